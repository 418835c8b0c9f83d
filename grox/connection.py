"""Opening Redis, and turning its failures into one sentence that names the remedy."""

import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import unquote

from redis import exceptions
from redis.asyncio import Redis, RedisCluster
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff

from grox.errors import ConfigError, StoreUnavailable
from grox.redis_primary import SENTINEL_SCHEMES, Demoted, primary_pool

RedisClient = Redis | RedisCluster
FAILURES = (exceptions.RedisError, exceptions.RedisClusterException, OSError)
# The rules of `ACL SETUSER` that cover all that Grox does.
ACL_RULES = "~grox:* &grox:* +@read +@write +@scripting +@pubsub +@connection -@dangerous"

_POOL_SIZE = 32
_MIN_REPLICAS = re.compile(r"(?<=[?&])min_replicas=([^&]*)&?")
_NO_RIGHT = re.compile(r"no permissions|can't (run this command|access|publish)|ACL failure", re.IGNORECASE)
# Redis takes a half-written batch back before it exits, so a full disk may have this much left.
_NEARLY_FULL_BYTES = 16 * 1024 * 1024
_LOG_TAIL_BYTES = 600


def connect(url: str, *, cluster: bool = False, timeout: float = 10) -> RedisClient:
    """A client that connects at its first command, and follows the primary through a failover."""
    # One immediate retry replaces a pooled connection that died while idle, or whose node was demoted.
    # Waiting any longer is the caller's choice.
    options = {
        "protocol": 2,
        "socket_timeout": timeout,
        "socket_connect_timeout": min(timeout, 3),
        "retry": Retry(NoBackoff(), 1),
    }
    plain = _MIN_REPLICAS.sub("", url)
    try:
        if not cluster:
            return Redis.from_pool(
                primary_pool(plain, {**options, "max_connections": _POOL_SIZE, "timeout": timeout})
            )
        if url.startswith(SENTINEL_SCHEMES) or min_replicas(url):
            raise ValueError("a cluster takes neither Sentinel nor min_replicas")
        return RedisCluster.from_url(plain, **options)
    except (ValueError, exceptions.RedisClusterException) as error:
        raise ConfigError(f"The Redis address is wrong: {error}.") from None


def min_replicas(url: str) -> int:
    """How many replicas must hold a write before it counts as stored: the address's `min_replicas`."""
    given = _MIN_REPLICAS.search(url)
    if given and not given[1].isdecimal():
        raise ConfigError("The Redis address is wrong: min_replicas must be a whole number.")
    return int(given[1]) if given else 0


def address_of(url: str) -> str:
    """Where `url` points, without its password."""
    scheme, _, rest = url.partition("://")
    place = rest.partition("?")[0].rpartition("@")[2]
    if scheme == "unix":
        return unquote(rest[rest.find("/") :].partition("?")[0])
    return place if url.startswith(SENTINEL_SCHEMES) else place.partition("/")[0]


@contextmanager
def reaching(url: str) -> Iterator[None]:
    """Report any Redis failure as StoreUnavailable: a full or read-only server is no fault of a post."""
    try:
        yield
    except FAILURES as error:
        raise StoreUnavailable(_explain(url, error)) from error


def lacks_right(error: BaseException | None) -> bool:
    """Whether Redis refused for its ACL, either a command itself or one inside a script."""
    return isinstance(error, exceptions.NoPermissionError) or (
        isinstance(error, exceptions.ResponseError) and bool(_NO_RIGHT.search(str(error)))
    )


def disk_trouble(log: Path) -> str | None:
    """A sentence if the embedded server that logs to `log` has no room to write, else None.

    Such a server exits, so all that its clients see is a refused connection.
    """
    try:
        folder = log.resolve(strict=True).parent
        with log.open("rb") as file:
            file.seek(max(log.stat().st_size - _LOG_TAIL_BYTES, 0))
            last_words = file.read()
        free = shutil.disk_usage(folder).free
    except OSError:
        return None
    if free > _NEARLY_FULL_BYTES and not re.search(
        rb"No space left|quota exceeded|AOF write error", last_words
    ):
        return None
    return (
        f"The embedded store cannot write to {folder}: the disk is full or a quota is reached "
        f"({free / 1e6:,.0f} MB free); make room, or set GROX_DATA_DIR."
    )


def _explain(url: str, error: Exception) -> str:
    address, cause = address_of(url), str(error).rstrip(". ")[:200] or type(error).__name__
    remedy = "check it and GROX_REDIS_URL"
    if isinstance(error, Demoted):
        remedy = "wait for the failover to end, or point GROX_REDIS_URL at the primary"
    elif lacks_right(error):
        remedy = f"give its user the rights `{ACL_RULES}`"
    elif "MISCONF" in cause:
        cause, remedy = "MISCONF: it cannot write to its disk", "its disk is probably full, so make room"
    elif isinstance(error, exceptions.OutOfMemoryError) or "OOM command" in cause:
        remedy = "its memory is full, so raise its maxmemory or lower GROX_RETENTION_DAYS"
    elif isinstance(error, exceptions.AskError | exceptions.ClusterCrossSlotError):
        # A cluster's node that is spoken to as if it stood alone answers with one of these.
        remedy = "check it and GROX_REDIS_CLUSTER"
    elif isinstance(error, exceptions.ConnectionError | OSError) and not isinstance(
        error, exceptions.AuthenticationError | exceptions.BusyLoadingError
    ):
        if url.startswith("unix:") and (trouble := disk_trouble(Path(address).with_name("server.log"))):
            return trouble
        remedy = "check GROX_REDIS_URL, and that the server runs and its disk has room"
    return f"Redis at {address} is unavailable ({cause}); {remedy}."
