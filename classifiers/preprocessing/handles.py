"""Reads the words that handles spell, and counts the people that a text calls on."""

import re
from collections.abc import Container
from typing import NamedTuple

from classifiers.preprocessing.hosts import plain_characters
from classifiers.preprocessing.lexicon import ranks
from classifiers.preprocessing.names import words_in
from classifiers.preprocessing.normalise import HANDLE

# `@ann`, `@ann@host.example`, `@ann.bsky.social` and Discord's `<@123>`. The range is for Indian vowel signs.
_HANDLE = re.compile(r"(?<![a-zA-Z0-9@$/])@[!&]?(\w[\w\u0900-\u0dff]*+(?:[.@-][\w\u0900-\u0dff]++)*+)")
_REDDIT_HANDLE = re.compile(r"(?<![\w/])/?u/([\w-]++)")
_LINK = re.compile(r"https?://\S++")
_WORD = re.compile(r"[\u3040-\u30ff\u4e00-\u9fff]{1,2}|[^\W\d_]{2,}")
# In a language without a word list, two plain handles in a row may be a sentence.
_RUN = re.compile(r"(?:(?<!\S)@(?:[A-Z]?[a-z]++|[A-Z]++)[,.!?]*+(?:\s++|$)){2}")
_WORDS_IN_PHRASE = 3


class Mentions(NamedTuple):
    """How many mentions a text has, of how many different accounts, and how many words it has besides."""

    total: int
    accounts: int
    other_words: int


class Spelt(NamedTuple):
    """A `text` with words in the place of its handles, and those `words` alone."""

    text: str
    words: str


def spell_out(text: str, people: Container[str] = ()) -> Spelt | None:
    """Returns the text with words in the place of the handles that spell some, or None if none does.

    `people` holds the lower-case handles of accounts that are known to exist. Answering someone says nothing
    of the writer, whatever that person has called themselves.
    """
    if not text.isascii():
        text = plain_characters(text)
    in_a_row = text.count("@") > 1 and bool(_RUN.search(text))
    found: list[str] = []

    def spell(handle: re.Match[str]) -> str:
        name = handle[1]
        if handle[0] == HANDLE or name.lower() in people:
            return handle[0]
        words = words_in(name.removesuffix(".social"))
        is_prose = (
            len(words) >= _WORDS_IN_PHRASE
            or (len(words) > 1 and "_" in name)
            or not name.isascii()
            or (in_a_row and name.isalpha())
            or ranks().keys() >= set(words)
        )
        if not (words and is_prose):
            return handle[0]
        found.extend(words)
        return " ".join(words)

    spelt = _HANDLE.sub(spell, text)
    return Spelt(spelt, " ".join(found)) if found else None


def count_mentions(text: str, people: Container[str] = ()) -> Mentions:
    """Counts the mentions of anyone but `people`, whom some platforms name in every reply."""
    text = _LINK.sub(" ", text)
    names = [name.lower() for name in (*_HANDLE.findall(text), *_REDDIT_HANDLE.findall(text))]
    names = [name for name in names if name not in people]
    rest = _REDDIT_HANDLE.sub(" ", _HANDLE.sub(" ", text))
    return Mentions(len(names), len(set(names)), len(_WORD.findall(rest)))
