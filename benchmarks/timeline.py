"""`grox run` on a mixed timeline: authors, replies, languages, links, and a picture on one post in ten.

python -m benchmarks.timeline [--posts FILE] [--other-languages FILE...] [--photographs FOLDER] [--count N]
"""

import argparse
import random
import resource
import tempfile
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import orjson

from benchmarks import pictures, texts
from benchmarks.command import Run, time_run

_PICTURE_EVERY = 10
# Shares of the posts.
_OTHER_LANGUAGES, _REPLIES, _QUOTES, _LINKS = 0.25, 0.3, 0.03, 0.15
_POSTS_AN_AUTHOR = 4
# A reply or a quote is to one of this many latest posts.
_RECENT = 2000
_SITES = ("news.example.com", "blog.example.org", "video.example.net")
# Model-written. Pairs of them stand in where no file of posts in other languages is given.
_SENTENCES = (
    ("Hoy por fin llegó el disco que esperaba.", "Mañana abrimos la biblioteca más temprano."),
    ("Der Zug hat heute wieder Verspätung.", "Am Wochenende fahren wir an den See."),
    ("Le marché ouvre tôt le samedi.", "Il pleut encore sur toute la ville."),
    ("O jogo de ontem foi muito bom.", "Vou fazer um bolo de cenoura hoje."),
    ("Сегодня в парке очень красиво.", "Завтра мы идём в новый музей."),
    ("今日は天気がとても良いですね。", "駅前に新しいパン屋ができました。"),
)


class Timeline(NamedTuple):
    """`cpu_seconds` is that of the command and its children."""

    run: Run
    pictures: int
    cpu_seconds: float

    def describe(self) -> str:
        """The figures, for a row of a table."""
        run = self.run
        return (
            f"{run.rate:,.0f} posts/s, {self.cpu_seconds / run.posts * 1000:.1f} ms of CPU a post "
            f"({run.posts:,} posts, {self.pictures:,} pictures, {run.peak_megabytes:.0f} MB at most)"
        )


def time_timeline(
    english: Sequence[str], other: Sequence[str] = (), *, photographs: Path | None = None, count: int = 2000
) -> Timeline:
    """Judge up to `count` posts made of these texts, start-up included. No picture comes twice."""
    with tempfile.TemporaryDirectory(prefix="grox-bench-") as folder:
        posts = list(_posts(english[:count], other or _made_up_other(count)))
        for post, picture in zip(posts[::_PICTURE_EVERY], pictures.mixed(photographs), strict=False):
            (Path(folder) / f"{post['id']}.jpg").write_bytes(picture.jpeg)
            post["media"] = [{"type": "image", "url": f"{post['id']}.jpg"}]
        before = children_cpu()
        run = time_run(list(map(orjson.dumps, posts)), "--media-dir", folder)
        return Timeline(run, len(posts[::_PICTURE_EVERY]), children_cpu() - before)


def children_cpu() -> float:
    """The CPU seconds of all the processes that this one has waited for, with their own children."""
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def _made_up_other(count: int) -> list[str]:
    rounds = product(range(count // len(_SENTENCES) + 1), _SENTENCES)
    return [f"{first} {second} {number}" for number, (first, second) in rounds]


def _posts(english: Sequence[str], other: Sequence[str]) -> Iterator[dict[str, Any]]:
    draw, start = random.Random(0), datetime.now(UTC) - timedelta(seconds=len(english))
    unused = draw.sample(other, min(len(other), len(english)))
    for number, text in enumerate(english):
        author = draw.randrange(len(english) // _POSTS_AN_AUTHOR + 1)
        post: dict[str, Any] = {
            "id": str(10**18 + number),
            "text": unused.pop() if unused and draw.random() < _OTHER_LANGUAGES else text,
            "created_at": start + timedelta(seconds=number),
            "author": {"id": f"u{author}", "handle": f"user{author}", "followers": author % 900},
        }
        earlier, kind = (
            str(10**18 + draw.randint(max(number - _RECENT, 0), max(number - 1, 0))),
            draw.random(),
        )
        if number and kind < _REPLIES:
            post["ancestors"] = [{"id": earlier}]
        elif number and kind < _REPLIES + _QUOTES:
            post["quoted_id"] = earlier
        if draw.random() < _LINKS:
            url = f"https://{draw.choice(_SITES)}/{number}"
            post["links"] = [{"url": url, "title": draw.choice(english)[:70]}]
        yield post


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--posts", type=Path, help="a file of everyday English posts; default: made-up ones")
    parser.add_argument("--other-languages", type=Path, nargs="+", default=[], help="files of other posts")
    parser.add_argument("--photographs", type=Path, help="a folder of them; default: scikit-learn's two")
    parser.add_argument("--count", type=int, default=2000, help="most posts to use")
    args = parser.parse_args()
    english = (
        texts.from_file(args.posts, args.count) if args.posts else texts.made_up(args.count, harmful_share=0)
    )
    other = [text for path in args.other_languages for text in texts.from_file(path, args.count)]
    print(time_timeline(english, other, photographs=args.photographs, count=args.count).describe())


if __name__ == "__main__":
    main()
