"""Timing the For You feed on a simulated community in a real store: `python -m benchmarks.for_you`."""

import argparse
import gc
import os
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable
from datetime import UTC, datetime
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import psutil
import uvloop

from benchmarks import command, community, texts
from grox.events import Event
from grox.feed_wire import FeedRequest, FeedViewer
from grox.labels import REVIEWED, SUITABLE
from grox.post import Author, Post
from grox.settings import Settings
from mixer.features import features_of
from mixer.query import Query
from mixer.serving import HomeMixer, open_mixer
from stores.content.posts import Entry
from stores.feed.store import FeedStore
from stores.store import Store
from workers.processes.lifetime import with_store

_NOW = community.START + 10 * 86_400
_MAX_AGE = 48 * 3600
_VIEWERS, _FOLLOWS, _ACTIONS = 20, 500, 100
_POSTS_AN_AUTHOR, _SUBJECTS = 10, 50
_CHUNK = 1000


def _moment(seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)


def _request(number: int) -> FeedRequest:
    return FeedRequest(viewer=FeedViewer(id=f"viewer{number % _VIEWERS}"), at=_moment(_NOW), record=False)


async def _add_posts(store: Store, feed: FeedStore, first: int, last: int) -> None:
    random = np.random.default_rng(first)
    for start in range(first, last, _CHUNK):
        numbers = np.arange(start, min(start + _CHUNK, last))
        authors, ages = numbers // _POSTS_AN_AUTHOR, random.uniform(60, _MAX_AGE, len(numbers))
        posts = [
            Post(id=f"p{n}", text="", author=Author(id=f"u{author}"), created_at=_moment(_NOW - age))
            for n, author, age in zip(numbers, authors, ages, strict=True)
        ]
        vectors = community.embeddings(authors % _SUBJECTS, random)
        pairs = zip(posts, vectors, strict=True)
        await store.posts.write(
            [Entry(p, "post", (SUITABLE, REVIEWED), b"{}", v.tobytes()) for p, v in pairs]
        )
        await feed.posts_stored(posts, [], _NOW)


async def _add_events(feed: FeedStore, posts: int) -> None:
    """The viewers' follows and likes, a crowd that likes a few posts most, and some authors' follows."""
    random, authors = np.random.default_rng(0), posts // _POSTS_AN_AUTHOR

    def likes(user: str, numbers: list[int]) -> list[Event]:
        moments = [_moment(_NOW - age) for age in random.uniform(0, 60, len(numbers))]
        return [
            Event(user=user, action="like", post=f"p{n}", at=at)
            for n, at in zip(numbers, moments, strict=True)
        ]

    def follows(user: str, count: int) -> list[Event]:
        followed = {f"u{n}" for n in random.choice(authors, min(count, authors), replace=False)} - {user}
        return [Event(user=user, action="follow", author=author) for author in followed]

    for number in range(_VIEWERS):
        # Most of a viewer's likes go to three subjects.
        liked = random.integers(max(authors // _SUBJECTS, 1), size=_ACTIONS) * _SUBJECTS
        liked = (liked + number + random.integers(3, size=_ACTIONS)) * _POSTS_AN_AUTHOR
        liked += random.integers(_POSTS_AN_AUTHOR, size=_ACTIONS)
        await feed.record(follows(f"viewer{number}", _FOLLOWS) + likes(f"viewer{number}", liked.tolist()))
    for number in range(1000):
        popular = (posts * random.random(20) ** 4).astype(int).tolist()
        await feed.record(follows(f"u{number}", 10) + likes(f"u{number}", popular))


def _median_ms(work: Callable[[], object]) -> float:
    taken = []
    for _ in range(15):
        started = time.process_time()
        work()
        taken.append(time.process_time() - started)
    return 1000 * float(np.median(taken))


async def _time_requests(mixer: HomeMixer, requests: int) -> None:
    stages: defaultdict[str, list[float]] = defaultdict(list)
    mixer.pipeline.observer = lambda _kind, name, seconds, _count, _failed: stages[name].append(seconds)
    taken = []
    for number in range(requests):
        started = time.perf_counter(), time.process_time()
        page = await mixer.feed(_request(number))
        page.model_dump_json()
        taken.append((time.perf_counter() - started[0], time.process_time() - started[1]))
        assert len(page.feed) == 35 and not page.counts.failed
    (wall, cpu), (wall_99, cpu_99) = 1000 * np.percentile(taken, [50, 99], axis=0)
    print(f"  a request: median {wall:.1f} ms, p99 {wall_99:.1f} ms; CPU {cpu:.1f} and {cpu_99:.1f} ms")
    medians = {name: 1000 * np.median(times) for name, times in stages.items()}
    print("  stages, ms: " + ", ".join(f"{name} {ms:.2f}" for name, ms in medians.items() if ms >= 0.2))
    if mixer.model:
        await _compare_with_bare_work(mixer, cpu)


async def _compare_with_bare_work(mixer: HomeMixer, request_ms: float) -> None:
    model, catalog = mixer.model, mixer.replica.catalog
    assert model and catalog.vectors
    live = np.flatnonzero(catalog.recommendable)
    vectors = np.concatenate(
        [
            model.post_vectors(catalog.embedding[rows], catalog.accounts.hashes[catalog.author[rows]])
            for rows in np.array_split(live, len(live) // _CHUNK + 1)
        ]
    )
    recalls = []
    for number in range(_VIEWERS):
        query, candidates = await mixer.pipeline.gather(
            Query(_request(number), mixer.replica, _NOW, _NOW - _MAX_AGE)
        )
        wanted = model.user_vector(query)
        exact = live[np.argpartition(vectors @ wanted, -100)[-100:]]
        recalls.append(np.isin(exact, catalog.vectors.search(wanted, query.recommendable, 100)[0]).mean())
    inputs = model.ranker_inputs(query, candidates.with_columns({"features": features_of(query, candidates)}))
    forward = _median_ms(lambda: model.forward(inputs))
    search = _median_ms(lambda: np.argpartition(vectors @ wanted, -1000))
    print(f"  bare: ranker on {len(candidates):,} candidates {forward:.2f} ms, exact search {search:.2f} ms")
    print(f"  request / (4 × ranker + search): {request_ms / (4 * forward + search):.2f}")
    print(f"  nearest-neighbour recall at 100: {np.mean(recalls):.3f}")


async def _measure(store: Store, settings: Settings, sizes: list[int], requests: int) -> None:
    feed, stored, process = FeedStore(store.connection, settings), 0, psutil.Process()
    for size in sorted(sizes):
        await _add_posts(store, feed, stored, size)
        if not stored:
            await _add_events(feed, size)
        stored = size
        print(f"{size:,} live posts, {'trained' if settings.feed_model else 'untrained'}")
        gc.collect()
        memory, started = process.memory_info().rss, time.process_time()
        async with open_mixer(settings, store.connection) as mixer:
            await mixer.feed(_request(0))
            grown = (process.memory_info().rss - memory) / size
            print(f"  loading: {time.process_time() - started:.1f} s of CPU, {grown:.0f} bytes a post")
            await _time_requests(mixer, requests)
        del mixer


def _trained_model(folder: Path) -> Path | None:
    if not (find_spec("torch") and find_spec("onnx")):
        print("Without the `train` extra or --model, only the untrained feed is timed.")
        return None
    from mixer.phoenix.training.train import train

    log = community.simulate(users=500, posts=5000, visits=3000, subjects=_SUBJECTS).log
    uvloop.run(train(log, len(log.events), folder, max_age=_MAX_AGE, progress=lambda steps, _name: steps))
    return folder


def _time_judging(count: int) -> None:
    lines = command.as_lines(texts.made_up(count, harmful_share=0.05), authors=True)
    for flag in ("--no-feed", "--feed"):
        before = sum(os.times()[2:4])
        run = command.time_run(lines, flag)
        cpu = sum(os.times()[2:4]) - before
        print(f"judging {count:,} posts with {flag}: {run.working_rate:,.0f} a second, {cpu:.1f} s of CPU")


def main() -> None:
    """Print the figures of docs/feed.md."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", type=int, nargs="+", default=[100_000, 1_000_000], metavar="POSTS")
    parser.add_argument("--requests", type=int, default=300)
    parser.add_argument("--judged", type=int, default=5000, help="posts to judge with the feed off and on")
    parser.add_argument("--model", type=Path, help="default: one trained on a simulated community")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory(prefix="grox-bench-") as folder:
        model = args.model or _trained_model(Path(folder) / "model")
        settings = Settings(
            data_dir=Path(folder), redis_url=None, webhook_url=None, feed=True, feed_model=model
        )
        with_store(settings, lambda store: _measure(store, settings, args.sizes, args.requests))
    if args.judged:
        _time_judging(args.judged)


if __name__ == "__main__":
    main()
