"""Timing what a feed does: hydrating and blending."""

import random
import statistics
import string
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

import psutil

from grox import Ad, Candidate, Hydrator, Post, ScoredPost, blend, label_record
from grox.connection import connect
from grox.labels import REVIEWED, SUITABLE
from grox.settings import Settings
from stores.content.posts import Entry
from stores.embedded.server import embedded_server
from stores.store import Store

_CANDIDATES = 1000
_ROUNDS = 40
_FULL_CACHE = 1_000_000
_COPY_FIELD = """
local value = redis.call('HGET', KEYS[1], ARGV[1])
for number = tonumber(ARGV[3]), tonumber(ARGV[4]) - 1 do
    redis.call('HSET', ARGV[2] .. string.format('1%018d', number), ARGV[1], value)
end
"""
_COPIES_AT_ONCE = 40_000


def _id(number: int) -> str:
    return str(10**18 + number)


async def _fill(store: Store) -> None:
    """The posts that are timed are stored whole. The rest only fill the cache, and get nothing but labels."""
    timed = _ROUNDS * _CANDIDATES
    for start in range(0, timed, _CANDIDATES):
        posts = [Post(id=_id(n), text="") for n in range(start, start + _CANDIDATES)]
        await store.posts.write([Entry(post, "post", (SUITABLE, REVIEWED)) for post in posts])
    prefix, field = label_record.POST_PREFIX, label_record.LABELS_FIELD
    for start in range(timed, _FULL_CACHE, _COPIES_AT_ONCE):
        end = min(start + _COPIES_AT_ONCE, _FULL_CACHE)
        await store.connection.one("EVAL", _COPY_FIELD, 1, prefix + _id(0), field, prefix, start, end)


async def time_hydration() -> dict[str, float]:
    """Median seconds for 1,000 candidates (`bare`, `cold`, `warm`), and a full cache's `megabytes`."""
    taken: dict[str, list[float]] = {"bare": [], "cold": [], "warm": []}
    with tempfile.TemporaryDirectory(prefix="grox-bench-") as folder:
        settings = Settings(data_dir=Path(folder), redis_url=None)
        with embedded_server(settings):
            async with Store(settings) as store:
                await _fill(store)
            client, before = connect(settings.store_url), psutil.Process().memory_info().rss
            async with Hydrator(settings.store_url, timeout=60) as hydrator:
                for number, start in enumerate(range(0, _FULL_CACHE, _CANDIDATES)):
                    candidates = [Candidate(_id(n)) for n in range(start, start + _CANDIDATES)]
                    for name in taken if number < _ROUNDS else ["fill"]:
                        started = time.perf_counter()
                        if name == "bare":
                            pipeline = client.pipeline(transaction=False)
                            for candidate in candidates:
                                pipeline.hget(
                                    label_record.POST_PREFIX + candidate.id, label_record.LABELS_FIELD
                                )
                            await pipeline.execute()
                        else:
                            await hydrator.hydrate(candidates)
                        taken.get(name, []).append(time.perf_counter() - started)
                grown = psutil.Process().memory_info().rss - before
            await client.aclose()
    return {name: statistics.median(times) for name, times in taken.items()} | {"megabytes": grown / 1e6}


def time_blending(texts: Sequence[str], blender: str) -> tuple[float, float]:
    """Median seconds for 50 new posts and 10 known ads: without keywords, and with 1,000 each."""
    draw = random.Random(0)

    def keyword() -> str:
        return " ".join("".join(draw.choices(string.ascii_lowercase, k=7)) for _ in range(draw.randint(1, 2)))

    plain = [Ad(f"a{n}", 1 + 4 * n) for n in range(10)]
    choosy = [
        Ad(ad.id, ad.insert_position, blocked_keywords=[keyword() for _ in range(1000)]) for ad in plain
    ]
    taken: tuple[list[float], list[float]] = ([], [])
    for start in range(0, min(len(texts), 20_000) - 49, 50):
        posts = [ScoredPost(str(n), f"u{n}", -n, "safe", texts[n]) for n in range(start, start + 50)]
        for ads, times in zip((plain, choosy), taken, strict=True):
            started = time.perf_counter()
            blend(posts, ads, blender=blender)
            times.append(time.perf_counter() - started)
    return statistics.median(taken[0]), statistics.median(taken[1])
