"""Timing `grox run` and `grox serve` from outside, as a user sees them."""

import http.client
import subprocess
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import orjson
import redis

from grox.settings import Settings
from stores.embedded.server import embedded_server
from tests.processes import GROX, environment, family, megabytes, until
from workers.kafka.local_broker import free_port


@dataclass(frozen=True)
class Run:
    """`seconds` is the whole command; `working_seconds` runs from its first result to its last."""

    posts: int
    seconds: float
    first_result: float
    working_seconds: float
    peak_megabytes: float
    shares: dict[str, float]
    redis_bytes: float

    @property
    def rate(self) -> float:
        return self.posts / self.seconds

    @property
    def working_rate(self) -> float:
        return self.posts / self.working_seconds


def as_lines(texts: Sequence[str], *, authors: bool = False) -> list[bytes]:
    """Posts with ids as long as X's. With `authors`, each is by a different account."""
    return [
        orjson.dumps(
            {"id": str(10**18 + at), "text": text} | ({"author": {"id": f"u{at}"}} if authors else {})
        )
        for at, text in enumerate(texts)
    ]


def time_run(lines: Sequence[bytes], *flags: str) -> Run:
    """`grox run --json` with an empty embedded store. Memory is that of the command and its children."""
    with tempfile.TemporaryDirectory(prefix="grox-bench-") as name:
        folder, peak, ended = Path(name), [0.0], threading.Event()
        (folder / "posts.jsonl").write_bytes(b"\n".join(lines))
        command = [*GROX, "run", str(folder / "posts.jsonl"), "--json", *flags]
        env, chunks, started = environment(data_dir=folder, redis_url=""), [], time.perf_counter()
        with subprocess.Popen(
            command, env=env, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, bufsize=0
        ) as run:

            def watch() -> None:
                while not ended.wait(0.5):
                    peak.append(megabytes(family(run.pid), without="valkey"))

            threading.Thread(target=watch, daemon=True).start()
            while run.stdout and (chunk := run.stdout.read(1 << 20)):
                chunks.append((time.perf_counter(), chunk))
        seconds = time.perf_counter() - started
        ended.set()
        annotations = [orjson.loads(line) for line in b"".join(chunk for _, chunk in chunks).splitlines()]
        if run.returncode or len(annotations) != len(lines):
            raise RuntimeError(
                f"grox run ended with {run.returncode} after {len(annotations)} of {len(lines)} posts."
            )
        settings = Settings(data_dir=folder, redis_url=None)
        with embedded_server(settings), redis.Redis.from_url(settings.store_url) as client:
            memory = client.info("memory")
    counts = Counter(value for a in annotations for value in (a["verdict"], a["decided_by"]))
    return Run(
        posts=len(lines),
        seconds=seconds,
        first_result=chunks[0][0] - started,
        working_seconds=chunks[-1][0] - chunks[0][0],
        peak_megabytes=max(peak),
        shares={name: count / len(lines) for name, count in counts.items()},
        redis_bytes=(memory["used_memory"] - memory["used_memory_startup"]) / len(lines),
    )


async def time_moderations(texts: Sequence[str]) -> list[float]:
    """Seconds for each text through /v1/moderations, one at a time over a kept connection, sorted."""
    port, taken = free_port(), []
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=30)

    def moderate(text: str) -> bool:
        try:
            body = orjson.dumps({"input": text})
            connection.request("POST", "/v1/moderations", body, {"Content-Type": "application/json"})
            return b"category_scores" in connection.getresponse().read()
        except OSError:
            connection.close()
            return False

    with tempfile.TemporaryDirectory(prefix="grox-bench-") as folder:
        env = environment(data_dir=folder, redis_url="", api_key="", host="127.0.0.1", port=port)
        with subprocess.Popen([*GROX, "serve"], env=env, stderr=subprocess.DEVNULL) as server:
            try:
                await until(lambda: moderate("Hello"), "the server answers")
                for text in texts:
                    started = time.perf_counter()
                    if not moderate(text):
                        raise RuntimeError("The server refused a post.")
                    taken.append(time.perf_counter() - started)
            finally:
                connection.close()
                server.terminate()
    return sorted(taken)
