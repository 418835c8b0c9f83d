"""How fast text is judged and stored behind a backlog of pictures, through each entrance."""

import signal
import subprocess
import tempfile
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import httpx
import orjson
import redis

from grox.label_record import POST_PREFIX
from grox.settings import Settings
from stores.embedded.server import embedded_server
from tests.media_samples import Site
from tests.processes import GROX, environment
from workers.kafka.local_broker import free_port, local_broker

_REQUEST_POSTS = 500
_MOST_SECONDS = 900
# Every post in so many is watched for.
_WATCHED = 100

_Posts = Sequence[dict[str, Any]]


class Timing(NamedTuple):
    """`rate` is text posts a second, from the first being stored to the last. `seconds` includes start-up."""

    rate: float
    seconds: float
    pictures_fetched: int


def time_text(entrance: str, texts: Sequence[str], jpegs: Sequence[bytes], backlog: int) -> Timing:
    """Send `backlog` posts with a picture each and then the texts, and stop once the texts are stored."""
    site = Site()  # type: ignore[no-untyped-call]
    with tempfile.TemporaryDirectory(prefix="grox-bench-") as name, site:
        pictures = []
        for number in range(backlog):
            # Bytes after a JPEG's end make it other content, so no result is shared.
            site.pages[f"/{number}"] = 200, {}, [jpegs[number % len(jpegs)], b"%d" % number]
            media = [{"type": "image", "url": f"{site.url}/{number}"}]
            pictures.append({"id": f"p{number}", "text": f"Picture {number}", "media": media})
        posts = [{"id": f"t{number}", "text": text} for number, text in enumerate(texts)]
        settings = Settings(data_dir=Path(name), redis_url=None)
        env = environment(data_dir=name, redis_url="", media_allow="127.0.0.1", api_key="")
        with embedded_server(settings), redis.Redis.from_url(settings.store_url) as client:
            started = time.perf_counter()
            with ENTRANCES[entrance](pictures, posts, env):
                first, last = _watch(client, [POST_PREFIX + post["id"] for post in posts[::-_WATCHED]])
                return Timing(len(posts) / (last - first), last - started, len(site.requests))


def _watch(client: redis.Redis, keys: list[str]) -> tuple[float, float]:
    """When the first of `keys` appeared, and when the last did."""
    first, deadline = None, time.perf_counter() + _MOST_SECONDS
    while (now := time.perf_counter()) < deadline:
        if found := client.exists(*keys):
            first = first or now
            if found == len(keys) and now > first:
                return first, now
        time.sleep(0.02)
    raise TimeoutError(f"The text was not stored within {_MOST_SECONDS} seconds.")


@contextmanager
def _command(env: dict[str, str], *arguments: str) -> Iterator[None]:
    quiet = subprocess.DEVNULL
    with subprocess.Popen([*GROX, *arguments], env=env, stdout=quiet, stderr=quiet) as process:
        try:
            yield
        finally:
            # The second signal gives up on the backlog.
            for _ in range(2):
                process.send_signal(signal.SIGTERM)
                with suppress(subprocess.TimeoutExpired):
                    process.wait(5)
            process.kill()


def _written(posts: _Posts, env: dict[str, str]) -> str:
    path = Path(env["GROX_DATA_DIR"]) / "posts.jsonl"
    path.write_bytes(b"\n".join(map(orjson.dumps, posts)))
    return str(path)


@contextmanager
def _run(pictures: _Posts, posts: _Posts, env: dict[str, str]) -> Iterator[None]:
    with _command(env, "run", _written([*pictures, *posts], env), "--json"):
        yield


@contextmanager
def _kafka(pictures: _Posts, posts: _Posts, env: dict[str, str]) -> Iterator[None]:
    with local_broker() as broker:
        env = env | {"GROX_KAFKA_BROKERS": broker.address}
        publish = [*GROX, "publish", _written([*pictures, *posts], env)]
        subprocess.run(publish, env=env, check=True, capture_output=True)
        with _command(env, "worker"):
            yield


@contextmanager
def _http(pictures: _Posts, posts: _Posts, env: dict[str, str]) -> Iterator[None]:
    port = free_port()
    client = httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=_MOST_SECONDS, trust_env=False)

    def send(some: _Posts) -> None:
        with suppress(httpx.TransportError):
            while client.post("/v1/posts", json={"posts": some}).status_code == 429:
                time.sleep(0.2)

    def requests(all_posts: _Posts) -> list[_Posts]:
        return [all_posts[at : at + _REQUEST_POSTS] for at in range(0, len(all_posts), _REQUEST_POSTS)]

    def wait_for(path: str) -> None:
        deadline = time.monotonic() + _MOST_SECONDS
        while time.monotonic() < deadline:
            with suppress(httpx.TransportError):
                if client.get(path).is_success:
                    return
            time.sleep(0.1)
        raise TimeoutError(f"{path} was not answered.")

    # A request with pictures is not answered until they are read, so each needs a thread of its own.
    waiting, sending = ThreadPoolExecutor(len(requests(pictures)) or 1), ThreadPoolExecutor(4)
    with client, waiting, sending, _command(env, "serve", "--host", "127.0.0.1", "--port", str(port)):
        wait_for("/readyz")
        for some in requests(pictures):
            waiting.submit(send, some)
            wait_for(f"/v1/posts/{some[-1]['id']}")
        sending.map(send, requests(posts))
        yield


ENTRANCES = {"run": _run, "http": _http, "kafka": _kafka}
