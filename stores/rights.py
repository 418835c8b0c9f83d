"""Checking at start that Redis's ACL lets Grox write, so that no batch fails halfway for want of a right."""

from contextlib import suppress

from grox.connection import ACL_RULES, lacks_right
from grox.errors import ConfigError, StoreUnavailable
from grox.label_record import CHANGES_CHANNEL
from stores.connection import PROBE_KEY, Connection

# What storing and deleting posts needs, each with the number of arguments that follow its key.
_COMMANDS = {
    **dict.fromkeys(("DEL", "EXISTS", "GET", "HGETALL", "HLEN", "INCR", "PERSIST"), 0),
    **dict.fromkeys(("EXPIRE", "HDEL", "HEXISTS", "HGET", "HMGET", "SET", "ZREM", "ZSCORE"), 1),
    **dict.fromkeys(("GETRANGE", "HINCRBY", "HSET", "HSETNX", "ZADD", "ZRANGE", "ZREMRANGEBYRANK"), 2),
}
# Replies with the commands that the user may not run on the key. Redis 6 cannot tell, and names none.
_FORBIDDEN = """
local forbidden = {}
for i = 1, redis.acl_check_cmd and #ARGV or 0, 2 do
  if not redis.acl_check_cmd(ARGV[i], KEYS[1], unpack({'0', '0'}, 1, tonumber(ARGV[i + 1]))) then
    forbidden[#forbidden + 1] = ARGV[i]
  end
end
return forbidden"""


async def missing_rights(connection: Connection) -> list[str]:
    """What a writer needs and this user lacks, in words. Changes nothing. Raises StoreUnavailable."""
    missing = []
    arguments = [part for pair in _COMMANDS.items() for part in pair]
    try:
        forbidden = await connection.one("EVAL", _FORBIDDEN, 1, PROBE_KEY, *arguments)
        missing += [f"the command {name.decode()}" for name in forbidden]
    except StoreUnavailable as error:
        if not lacks_right(error.__cause__):
            raise
        return ["the keys grox:*" if "key" in str(error.__cause__) else "the command EVAL"]
    try:
        # From a script, as the store does it. An empty list of ids changes no hydrator's cache.
        await connection.one(
            "EVAL", "return redis.call('PUBLISH', ARGV[1], '[]')", 1, PROBE_KEY, CHANGES_CHANNEL
        )
    except StoreUnavailable as error:
        if not lacks_right(error.__cause__):
            raise
        missing.append(f"PUBLISH on the channel {CHANGES_CHANNEL}")
    return missing


async def require_rights(connection: Connection) -> bool:
    """Raise ConfigError, naming each missing right. False if Redis is away, so that nothing is known."""
    with suppress(StoreUnavailable):
        if missing := await missing_rights(connection):
            raise ConfigError(f"The Redis user has no right to {', '.join(missing)}; give it `{ACL_RULES}`.")
        return True
    return False
