"""The current topic list."""

from collections.abc import Sequence

import orjson

from grox.errors import InputError, StoreUnavailable
from grox.label_record import FORMAT
from grox.topics import MAX_TOPICS, Topic
from stores.connection import Connection

_KEY = "grox:topics"


class Topics:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    async def get(self) -> list[Topic] | None:
        """None until someone stores a list: the default one applies."""
        stored = await self._connection.one("GET", _KEY)
        if stored is None:
            return None
        try:
            record = orjson.loads(stored)
            if record["format"] != FORMAT:
                raise ValueError(f"its format is {record['format']}, not {FORMAT}")
            return [Topic.model_validate(topic) for topic in record["topics"]]
        except (ValueError, KeyError, TypeError) as error:
            raise StoreUnavailable(
                "The stored topic list cannot be read; run `grox topics reset`."
            ) from error

    async def replace(self, topics: Sequence[Topic]) -> None:
        if len(topics) > MAX_TOPICS:
            raise InputError(f"There are {len(topics)} topics; the limit is {MAX_TOPICS}.")
        names = [topic.name for topic in topics]
        if repeated := next((name for name in names if names.count(name) > 1), None):
            raise InputError(f"The topic {repeated!r} is named twice.")
        record = {"format": FORMAT, "topics": [topic.model_dump() for topic in topics]}
        await self._connection.one("SET", _KEY, orjson.dumps(record))

    async def reset(self) -> None:
        await self._connection.one("DEL", _KEY)
