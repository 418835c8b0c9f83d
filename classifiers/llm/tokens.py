"""Keeping a prompt inside a model's context without its tokenizer, by counting on the high side."""

import re
from bisect import bisect_right
from math import ceil

import orjson

_WORD = re.compile(rb" ?[A-Z]?[a-z]+| ?[A-Z]+")
# Tokenizers give English about four characters a token. Longer runs of letters, and capitals, are seldom
# words that they know.
_CHARS_A_TOKEN, _CHARS_A_RARE_TOKEN, _LONGEST_WORD = 3.5, 1.5, 14


def as_json(document: object) -> str:
    """With no "<" left in it, no text can spell a chat template's own markers."""
    return orjson.dumps(document).decode().replace("<", "\\u003c")


def count_tokens(text: str) -> int:
    """An estimate that is seldom too low: each byte outside a word of Latin letters counts as a token."""
    data = text.encode(errors="replace")
    tokens = len(data)
    for word in _WORD.findall(data):
        rare = len(word) > _LONGEST_WORD or word.isupper()
        tokens += ceil(len(word) / (_CHARS_A_RARE_TOKEN if rare else _CHARS_A_TOKEN)) - len(word)
    return tokens


def tokens_in_json(text: str) -> int:
    """What `text` costs as a string inside a JSON document, with its quotes and a comma."""
    return count_tokens(as_json(text)) + 1


def cut_to_fit(texts: list[str], room: int) -> list[str]:
    """The starts of `texts`, to cost `room` tokens together at most. Only the longest ones are cut."""
    costs = [tokens_in_json(text) for text in texts]
    fitted = list(texts)
    for done, at in enumerate(sorted(range(len(texts)), key=costs.__getitem__)):
        share, text = room // (len(texts) - done), texts[at]
        if costs[at] > share:
            fitted[at] = _start_of(text, share)
        room -= min(costs[at], share)
    return fitted


def _start_of(text: str, room: int) -> str:
    fitting = bisect_right(range(len(text) + 1), room, key=lambda length: tokens_in_json(text[:length]))
    return text[: max(fitting - 1, 0)]
