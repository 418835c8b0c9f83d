"""Media's speed and accuracy, and what it costs the text beside it.

python -m benchmarks.media [speech] [pictures] [backlog] [--clips FOLDER] [--posts FILE] ...

The folder of clips has a `transcripts.tsv` with the columns file, text and lang. Settings come from GROX_*.
"""

import argparse
import asyncio
import csv
import re
import subprocess
import tempfile
import time
import unicodedata
from base64 import b64encode
from collections.abc import Sequence
from itertools import islice
from pathlib import Path

import orjson
import psutil

from benchmarks import texts
from benchmarks.backlog import ENTRANCES, time_text
from benchmarks.pictures import Picture, lines_read, mixed
from benchmarks.timeline import children_cpu
from classifiers.media.sound import RATE, decode_sound
from grox.settings import Settings
from tests.processes import GROX, environment
from workers.media.reader import MediaReader

_PARTS = ("speech", "pictures", "backlog")


def words(text: str) -> list[str]:
    """Without case and punctuation. Numbers and abbreviations stay as written, and count as errors."""
    return re.findall(r"\w+", re.sub("['’]", "", unicodedata.normalize("NFKC", text).casefold()))


def word_errors(said: Sequence[str], heard: Sequence[str]) -> int:
    row = list(range(len(heard) + 1))
    for done, word in enumerate(said, 1):
        above, row = row, [done]
        for at, other in enumerate(heard):
            row.append(min(above[at] + (word != other), above[at + 1] + 1, row[at] + 1))
    return row[-1]


def _children_cpu() -> float:
    return float(sum(sum(process.cpu_times()[:2]) for process in psutil.Process().children()))


def _inline(data: bytes) -> str:
    return f"data:;base64,{b64encode(data).decode()}"


def _clips(folder: Path) -> list[dict[str, str]]:
    with (folder / "transcripts.tsv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file, delimiter="\t", quoting=csv.QUOTE_NONE))


async def speech(folder: Path) -> None:
    clips = _clips(folder)
    async with MediaReader(Settings(media_dir=folder)) as reader:
        # A byte more makes it other content to the cache.
        await reader.read(_inline((folder / clips[0]["file"]).read_bytes() + b"\0"))
        for language in sorted({clip["lang"] for clip in clips}):
            chosen = [clip for clip in clips if clip["lang"] == language]
            started, cpu = time.perf_counter(), _children_cpu()
            contents = await asyncio.gather(*(reader.read(clip["file"]) for clip in chosen))
            seconds, cpu = time.perf_counter() - started, _children_cpu() - cpu
            audio = sum(len(decode_sound(folder / clip["file"], 3600)[0][0]) for clip in chosen) / RATE
            pairs = [
                (words(c["text"]), words(got.heard.text)) for c, got in zip(chosen, contents, strict=True)
            ]
            errors, total = sum(word_errors(*pair) for pair in pairs), sum(len(said) for said, _ in pairs)
            unread = sum(bool(got.seen.problems or got.heard.problems) for got in contents)
            print(
                f"Speech, {language}: {len(chosen)} clips, {audio:.0f} s, {unread} not fully read. "
                f"WER {errors / total:.1%} ({errors} of {total} words). "
                f"{audio / seconds:.1f} s of audio a second, {audio / cpu:.1f} a CPU second."
            )


def pictures(chosen: Sequence[Picture]) -> None:
    """`grox run` with its start-up, against stock RapidOCR on one thread without its own."""
    figures = {"Stock RapidOCR": _stock(chosen), "grox run": _grox_run(chosen)}
    for name, (seconds, cpu, found) in figures.items():
        shares = []
        for kind in ("caption", "screenshot"):
            pairs = [(one.lines, text) for one, text in zip(chosen, found, strict=True) if one.kind == kind]
            read, drawn = sum(lines_read(*pair) for pair in pairs), sum(len(lines) for lines, _ in pairs)
            shares.append(f"{read} of {drawn} {kind} lines")
        rate = f"{len(chosen) / seconds:.2f} pictures a second, {cpu / len(chosen):.3f} s of CPU each"
        print(f"{name}: {rate}; read {' and '.join(shares)}.")
    (stock_seconds, stock_cpu, _), (seconds, cpu, _) = figures.values()
    print(
        f"{len(chosen)} pictures: {stock_seconds / seconds:.1f}× the rate, {cpu / stock_cpu:.2f} of the CPU."
    )


def _stock(chosen: Sequence[Picture]) -> tuple[float, float, list[str]]:
    from rapidocr import RapidOCR

    threads = {f"EngineConfig.onnxruntime.{kind}_op_num_threads": 1 for kind in ("intra", "inter")}
    engine = RapidOCR(params={"Global.log_level": "critical", **threads})
    engine(chosen[0].jpeg)
    started, cpu = time.perf_counter(), time.process_time()
    found = ["\n".join(getattr(engine(picture.jpeg), "txts", None) or ()) for picture in chosen]
    return time.perf_counter() - started, time.process_time() - cpu, found


def _grox_run(chosen: Sequence[Picture]) -> tuple[float, float, list[str]]:
    with tempfile.TemporaryDirectory(prefix="grox-bench-") as name:
        folder, posts = Path(name), []
        for number, picture in enumerate(chosen):
            (folder / f"{number}.jpg").write_bytes(picture.jpeg)
            posts.append({"id": number, "media": [{"type": "image", "url": f"{number}.jpg"}]})
        (folder / "posts.jsonl").write_bytes(b"\n".join(map(orjson.dumps, posts)))
        command, env = (
            [*GROX, "run", f"{name}/posts.jsonl", "--json"],
            environment(data_dir=name, redis_url=""),
        )
        started, cpu = time.perf_counter(), children_cpu()
        printed = subprocess.run(command, env=env, capture_output=True, check=True).stdout
        seconds, cpu = time.perf_counter() - started, children_cpu() - cpu
    return seconds, cpu, [orjson.loads(line)["image_text"] or "" for line in printed.splitlines()]


def backlog(posts: Sequence[str], chosen: Sequence[Picture], size: int, entrances: Sequence[str]) -> None:
    """The same text alone, and sent after `size` posts with a picture each."""
    jpegs = [picture.jpeg for picture in chosen]
    for entrance in entrances:
        alone, behind = (time_text(entrance, posts, jpegs, waiting) for waiting in (0, size))
        print(
            f"Text through {entrance}: {alone.rate:,.0f} posts a second alone, and {behind.rate:,.0f} behind "
            f"{size:,} pictures ({behind.rate / alone.rate:.0%}). With start-up and the picture "
            f"posts' own text, {alone.seconds:.1f} s and {behind.seconds:.1f} s, by when "
            f"{behind.pictures_fetched} pictures were fetched."
        )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"{', '.join(_PARTS)}; default: all")
    parser.add_argument("--clips", type=Path, help="recordings with their transcripts")
    parser.add_argument("--photographs", type=Path, help="a folder of them; default: scikit-learn's two")
    parser.add_argument("--pictures", type=int, default=200, help="pictures to read")
    parser.add_argument("--posts", type=Path, help="a file of posts; default: made-up ones")
    parser.add_argument("--count", type=int, default=20_000, help="text posts")
    parser.add_argument("--backlog", type=int, default=10_000, help="pictures ahead of the text")
    parser.add_argument("--through", nargs="+", choices=ENTRANCES, default=list(ENTRANCES))
    args = parser.parse_args()
    if set(args.parts) - set(_PARTS) or ("speech" in args.parts and not args.clips):
        parser.error(f"the parts are {', '.join(_PARTS)}, and speech needs --clips")
    parts = args.parts or _PARTS
    if "speech" in parts and args.clips:
        asyncio.run(speech(args.clips))
    if "pictures" in parts:
        pictures(list(islice(mixed(args.photographs), args.pictures)))
    if "backlog" in parts:
        posts = (
            texts.from_file(args.posts, args.count)
            if args.posts
            else texts.made_up(args.count, harmful_share=0)
        )
        backlog(posts, list(islice(mixed(args.photographs), 10)), args.backlog, args.through)


if __name__ == "__main__":
    main()
