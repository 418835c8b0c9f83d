"""Timing the moderators' routes over a large store: `python -m benchmarks.desk [POSTS]`.

The posts are written straight to the store with made-up judgements, so no model runs. One in ten is queued.
"""

import asyncio
import random
import re
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from itertools import accumulate
from pathlib import Path

import orjson
import psutil

from grox import Client, Post
from grox.annotation import CATEGORY_OF, SCORES
from grox.labels import REVIEWED, SUITABLE, UNSUITABLE
from grox.settings import Settings
from stores.content.posts import Entry
from stores.embedded.server import embedded_server
from stores.moderation.desk import Stored
from stores.store import Store

_BATCH = 500
_WORDS = [f"word{number}x" for number in range(5000)]
_WEIGHTS = list(accumulate(1 / rank for rank in range(1, len(_WORDS) + 1)))


def _entry(number: int, chance: random.Random) -> Entry:
    text = " ".join(chance.choices(_WORDS, cum_weights=_WEIGHTS, k=20))
    post = Post.model_validate({"id": str(number), "text": text, "author": {"id": f"u{number % 2000}"}})
    scores = {name: round(chance.random() * 0.3, 4) for name in SCORES}
    category = chance.choice(list(CATEGORY_OF.values()))
    found = {"category": category, "policy": "made_up", "score": 0.8, "source": "text", "reason": "Made up."}
    flagged = number % 10 == 0
    judgement = orjson.dumps({"scores": scores, "violations": [found] if flagged else []})
    return Entry(post, "post", (UNSUITABLE if flagged else SUITABLE, REVIEWED), judgement, bytes(256))


async def _fill(settings: Settings, posts: int) -> None:
    chance = random.Random(1)
    async with Store(settings) as store:
        await store.desk.index.complete()
        for start in range(0, posts, _BATCH):
            entries = [_entry(number, chance) for number in range(start, min(start + _BATCH, posts))]
            await store.posts.write(entries)
            writes = [
                Stored(e.post.id, e.post.author_key, None, tuple(e.labels), UNSUITABLE in e.labels)
                for e in entries
            ]
            await store.desk.after_store(writes, time.time())


def _measure(name: str, call: Callable[[], object], rounds: int = 5) -> None:
    """Prints the median time to an answer, and the mean CPU time of the server and the store together."""
    children = psutil.Process().children(recursive=True)
    cpu, waits = -sum(sum(child.cpu_times()[:2]) for child in children), []
    for _ in range(rounds):
        started = time.perf_counter()
        call()
        waits.append(time.perf_counter() - started)
    cpu += sum(sum(child.cpu_times()[:2]) for child in children)
    print(
        f"{name:40} {statistics.median(waits) * 1000:8.0f} ms {cpu / rounds * 1000:8.0f} ms of CPU",
        flush=True,
    )


def _measure_all(client: Client, folder: Path) -> None:
    _measure("queue, 50 rows", client.queue)
    _measure("search, a common word", lambda: client.search(_WORDS[0]))
    _measure("search, a word that no post has", lambda: client.search("absent"))
    _measure("search, by author", lambda: client.search(author="u7"))
    _measure("search, by category", lambda: client.search(category="violent_media"))
    _measure("an author's page", lambda: client.author("u7"))
    _measure("a decision", lambda: client.override("10", remove=True, by="ann", reason="Timing"))
    _measure("a ban", lambda: client.set_author("u8", "banned", by="ann", reason="Timing"), 1)
    _measure("a threshold preview", lambda: client.preview_thresholds({"hate": 0.29}), 1)
    _measure("an erasure", lambda: client.erase_author("u9"), 1)
    _measure("an export", lambda: client.export_store(folder / "backup.jsonl"), 1)


def main(posts: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        settings = Settings(data_dir=Path(folder))
        with embedded_server(settings):
            asyncio.run(_fill(settings, posts))
            command = [
                sys.executable,
                "-m",
                "workers",
                "serve",
                "--port",
                "0",
                "--data-dir",
                folder,
                "--no-media",
            ]
            with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
                try:
                    url = next(
                        found[1]
                        for line in server.stderr or ()
                        if (found := re.search(r"serving at (\S+)", line))
                    )
                    with Client(url, timeout=600) as client:
                        print(f"{posts:,} posts, {client.queue().queues['all']:,} queued")
                        _measure_all(client, Path(folder))
                finally:
                    server.terminate()


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 100_000)
