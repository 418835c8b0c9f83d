"""Media's speed and accuracy, and what it costs the text beside it.

python -m benchmarks.media [speech] [images] [beside] [--clips FOLDER] [--pictures FOLDER] [--posts FILE]

The folder of clips has a `transcripts.tsv` with the columns file, text and lang. Settings come from GROX_*.
"""

import argparse
import asyncio
import csv
import io
import itertools
import os
import re
import tempfile
import time
import unicodedata
from base64 import b64encode
from collections.abc import Iterator, Sequence
from pathlib import Path

import psutil
from PIL import Image, ImageDraw, ImageFont

from benchmarks import texts
from classifiers.media.sound import RATE, decode_sound
from grox.post import Media, Post
from grox.settings import Settings
from stores.embedded.server import embedded_server
from tests.processes import engines
from workers.engine.dispatcher import Dispatcher
from workers.media.reader import MediaReader

_PARTS = ("speech", "images", "beside")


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


def _cpu(processes: Sequence[psutil.Process]) -> float:
    return float(sum(sum(process.cpu_times()[:2]) for process in processes))


def _children_cpu() -> float:
    return _cpu(psutil.Process().children())


def _inline(data: bytes) -> str:
    return f"data:;base64,{b64encode(data).decode()}"


def _drawn() -> Iterator[bytes]:
    """Different 1280 × 720 JPEGs, each with three lines of text."""
    for number in itertools.count():
        image = Image.effect_noise((32, 18), 20).convert("RGB").resize((1280, 720), Image.Resampling.BICUBIC)
        caption = f"Street market number {number}\nOpen every Saturday morning\nBring your own bags"
        ImageDraw.Draw(image).multiline_text((80, 200), caption, "white", ImageFont.load_default(64))
        image.save(file := io.BytesIO(), "JPEG")
        yield file.getvalue()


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


async def images(folder: Path | None) -> None:
    drawn = map(_inline, _drawn())
    urls = [path.name for path in folder.iterdir()] if folder else list(itertools.islice(drawn, 20))
    async with MediaReader(Settings(media_dir=folder)) as reader:
        await reader.read(next(drawn))
        started, cpu = time.perf_counter(), _children_cpu()
        contents = await asyncio.gather(*map(reader.read, urls))
        seconds, cpu = time.perf_counter() - started, _children_cpu() - cpu
    print(
        f"Images: {len(urls)}, {sum(bool(content.seen.problems) for content in contents)} not fully read. "
        f"{len(urls) / seconds:.2f} a second, {len(urls) / cpu:.2f} a CPU second."
    )


async def beside(settings: Settings, chosen: list[str], clips: Path | None) -> None:
    """The same mix of text with idle media processes, and with every one of them busy."""
    numbers = itertools.count()
    streams = [itertools.cycle(list(itertools.islice(_drawn(), 4)))]
    if clips:
        streams.append(itertools.cycle([(clips / clip["file"]).read_bytes() for clip in _clips(clips)]))

    async def one_file(stream: Iterator[bytes]) -> None:
        number = next(numbers)
        # Trailing bytes keep the cache from answering.
        url = _inline(next(stream) + b"%d" % number)
        await dispatcher.process([Post(id=f"m{number}", media=(Media(type="video", url=url),))])

    async def load(stream: Iterator[bytes]) -> None:
        while True:
            await one_file(stream)

    async def rate(part: list[str]) -> tuple[float, float, float]:
        """Posts a second, and the cores that text and media took meanwhile."""
        posts = [Post(id=str(next(numbers)), text=text) for text in part]
        everything = [psutil.Process(), *psutil.Process().children(recursive=True)]
        media = [child for engine in engines(os.getpid()) for child in engine.children()]
        started, all_cpu, media_cpu = time.perf_counter(), _cpu(everything), _cpu(media)
        async with asyncio.TaskGroup() as group:
            for start in range(0, len(posts), settings.batch_size):
                await dispatcher.room()
                group.create_task(dispatcher.process(posts[start : start + settings.batch_size]))
                await asyncio.sleep(0)
        seconds, media_cpu = time.perf_counter() - started, _cpu(media) - media_cpu
        return len(posts) / seconds, (_cpu(everything) - all_cpu - media_cpu) / seconds, media_cpu / seconds

    async with Dispatcher(settings) as dispatcher:
        await asyncio.gather(*map(one_file, streams))
        await rate(chosen[0::3])
        alone, cores_alone, _ = await rate(chosen[1::3])
        loads = [asyncio.create_task(load(stream)) for stream in streams * 2]
        await asyncio.sleep(1)
        shared, cores_shared, media_cores = await rate(chosen[2::3])
        for task in loads:
            task.cancel()
    print(f"Text alone: {alone:,.0f} posts a second, on {cores_alone:.2f} cores.")
    print(f"Text beside media: {shared:,.0f} posts a second, on {cores_shared:.2f} cores.")
    share = media_cores / (media_cores + cores_shared)
    print(f"Text fell by {1 - shared / alone:.0%}. Media took {share:.0%} of the CPU that was used.")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"{', '.join(_PARTS)}; default: all")
    parser.add_argument("--clips", type=Path, help="recordings with their transcripts")
    parser.add_argument("--pictures", type=Path, help="a folder of pictures; default: drawn ones")
    parser.add_argument("--posts", type=Path, help="a file of posts; default: made-up ones")
    parser.add_argument("--count", type=int, default=15_000, help="text posts; a third of them warm up")
    args = parser.parse_args()
    if set(args.parts) - set(_PARTS) or ("speech" in args.parts and not args.clips):
        parser.error(f"the parts are {', '.join(_PARTS)}, and speech needs --clips")
    parts = args.parts or _PARTS
    if "speech" in parts and args.clips:
        asyncio.run(speech(args.clips))
    if "images" in parts:
        asyncio.run(images(args.pictures))
    if "beside" in parts:
        made_up = not args.posts
        chosen = (
            texts.made_up(args.count, harmful_share=0.1)
            if made_up
            else texts.from_file(args.posts, args.count)
        )
        with tempfile.TemporaryDirectory() as folder:
            settings = Settings(data_dir=Path(folder), redis_url=None)
            with embedded_server(settings):
                asyncio.run(beside(settings, chosen, args.clips))


if __name__ == "__main__":
    main()
