"""Opening Redis, and turning its failures into one sentence."""

from collections.abc import Iterator
from contextlib import contextmanager
from urllib.parse import unquote, urlsplit

from redis.asyncio import BlockingConnectionPool, Redis, RedisCluster
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff
from redis.exceptions import AskError, ClusterCrossSlotError, RedisClusterException, RedisError

from grox.errors import ConfigError, StoreUnavailable

RedisClient = Redis | RedisCluster
FAILURES = (RedisError, RedisClusterException, OSError)

_POOL_SIZE = 32


def connect(url: str, *, cluster: bool = False, timeout: float = 10) -> RedisClient:
    """A client that connects at its first command."""
    # One immediate retry replaces a pooled connection that died while idle. Waiting is the caller's choice.
    options = {
        "protocol": 2,
        "socket_timeout": timeout,
        "socket_connect_timeout": min(timeout, 3),
        "retry": Retry(NoBackoff(), 1),
    }
    try:
        if cluster:
            return RedisCluster.from_url(url, **options)
        pool = BlockingConnectionPool.from_url(url, max_connections=_POOL_SIZE, timeout=timeout, **options)
    except (ValueError, RedisClusterException) as error:
        raise ConfigError(f"The Redis address is wrong: {error}.") from None
    return Redis.from_pool(pool)


def address_of(url: str) -> str:
    """Where `url` points, without its password."""
    parts = urlsplit(url)
    return unquote(parts.path) if parts.scheme == "unix" else parts.netloc.rpartition("@")[2]


@contextmanager
def reaching(url: str) -> Iterator[None]:
    """Report any Redis failure as StoreUnavailable: a full or read-only server is no fault of a post."""
    try:
        yield
    except FAILURES as error:
        cause = str(error).rstrip(". ")[:200] or type(error).__name__
        # A cluster's node that is spoken to as if it stood alone answers with one of these.
        setting = "CLUSTER" if isinstance(error, AskError | ClusterCrossSlotError) else "URL"
        raise StoreUnavailable(
            f"Redis at {address_of(url)} is unavailable ({cause}); check it and GROX_REDIS_{setting}."
        ) from error
