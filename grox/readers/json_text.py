"""Parses JSON as people's programs write it, and says plainly what is wrong with the rest."""

import json
import re
from typing import Any

import orjson

from grox.errors import InputError
from grox.post import MAX_RECORD_BYTES
from grox.readers.decoding import TOO_LONG

NOT_AN_OBJECT = "A record is a JSON object, such as " + '{"id": "1", "text": "hello"}'
TOO_DEEP = "The JSON is nested too deeply"

# The standard parser is slower than orjson, but finds where a value ends, and takes NaN and lone surrogates.
LENIENT = json.JSONDecoder(parse_constant=lambda _name: None)
_ESCAPE = re.compile(r"\\\\|\\ud[89ab]..\\ud[c-f]..|(\\ud[89a-f]..)", re.IGNORECASE)


def loads(data: bytes) -> Any:
    """One whole JSON value. Lone surrogates become U+FFFD."""
    if len(data) > MAX_RECORD_BYTES:
        raise InputError(TOO_LONG)
    try:
        value = orjson.loads(data)
        if type(value) is not dict or type(value.get("id")) is not float:
            return value
    except orjson.JSONDecodeError:
        pass
    try:
        return LENIENT.decode(mended(data.decode("utf-8-sig")))
    except UnicodeDecodeError:
        raise InputError("The record is not valid UTF-8") from None
    except (ValueError, RecursionError) as error:
        raise InputError(cause_of(error)) from None


def mended(text: str) -> str:
    if "\\ud" not in text and "\\uD" not in text:
        return text
    return _ESCAPE.sub(lambda match: "\\ufffd" if match[1] else match[0], text)


def cause_of(error: Exception) -> str:
    if isinstance(error, json.JSONDecodeError):
        cause = "a string is not closed, or holds a raw control character" if "control" in error.msg else None
        return f"Not valid JSON: {cause or error.msg.removesuffix(' starting at').lower()}"
    return TOO_DEEP if isinstance(error, RecursionError) else "A number has too many digits"
