"""Finds the passages of a post that are not English, from how much each word belongs to which language."""

import re
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

from classifiers.preprocessing.letters import fold
from classifiers.preprocessing.lexicon import WEIGHTS
from classifiers.preprocessing.memo import Memo
from classifiers.preprocessing.normalise import HANDLE, LINK, normalise
from classifiers.preprocessing.word_table import WordTable

# The columns of the word list. `hi-Latn` is Hindi in Latin letters.
LATIN_LANGUAGES = ("es", "pt", "fr", "de", "it", "nl", "pl", "tr", "id", "hi-Latn")
# A word's evidence is about the log odds that it is foreign. A passage's strength is the sum over its words.
SURELY_FOREIGN, SURELY_ENGLISH = 7.0, -4.0
UNKNOWN_WORD = 1.5  # it may be a name, a slip, or of a language that the list lacks
_SWITCH = 3.0  # what a change of language costs, so that one doubtful word starts no passage
_WEAKEST = 4.0
_ACCENT = 1.5
ACCENTED = re.compile("[\u00c0-\u024f\u1e00-\u1eff]")
_LATIN_WORD = re.compile(r"(?<![a-z0-9])[a-z]{2,}(?![a-z0-9])")
_OTHER_LETTER = re.compile(r"[^\W\d_a-z]")
_NAME_OR_WORD = re.compile(r":[a-z0-9 ]{1,40}:(?!\S)|\S+")
_NAME_MARK = "\x03"  # unprintable, so normalised text never holds it


class Passage(NamedTuple):
    """The words from `start` up to `end`."""

    start: int
    end: int
    strength: float


@cache
def word_list() -> WordTable:
    return WordTable(WEIGHTS / "languages.npz")


def words_of(plain: str, posted: str) -> list[str]:
    """Returns the words of `plain`, the normalised form of `posted`.

    The name of an emoji is English in any post, so it stays in one piece, which counts for no language.
    Words that the writer put between colons are words like any other.
    """
    if ":" not in plain or posted.isascii():
        return plain.split()
    names = {fold(sign).strip() for sign in set(posted) if sign >= "\u2600" and not sign.isalnum()}
    words: list[str] = []
    for part in _NAME_OR_WORD.findall(plain):
        words += [_NAME_MARK + part] if part in names else part.split()
    return words


def spoken(words: Sequence[str]) -> str:
    """Returns `words_of`'s words as one text, without the names of emoji."""
    return " ".join(word for word in words if not word.startswith(_NAME_MARK))


def joined(words: Sequence[str]) -> str:
    """Returns `words_of`'s words as the normalised text that they came from."""
    return " ".join(words).replace(_NAME_MARK, "")


def latin_words(plain: str) -> list[str]:
    """Returns the words that the word list may know."""
    return _LATIN_WORD.findall(plain.replace(HANDLE, "").replace(LINK, ""))


def foreign_passages(words: Sequence[str]) -> list[Passage]:
    """Returns the foreign passages among words that `normalise` gave. No full stop need part them."""
    return _passages(list(map(_EVIDENCE.__getitem__, words)))


def foreign_passages_as_posted(words: Sequence[str]) -> list[Passage]:
    """As `foreign_passages`, for words that are not normalised yet."""
    return _passages(list(map(_POSTED_EVIDENCE.__getitem__, words)))


def _passages(evidence: list[float]) -> list[Passage]:
    foreign = sum(filter((0.0).__lt__, evidence))
    if foreign < _WEAKEST:
        # Most posts end here. One or two odd words with no English beside them may still be anything.
        return [Passage(0, len(evidence), foreign)] if foreign >= UNKNOWN_WORD and min(evidence) > -1 else []
    # Viterbi over two states. `lead` is how far the best path that ends in a foreign word is ahead of the
    # best that ends in an English one.
    leads, lead = [], 0.0
    for value in evidence:
        lead = value + (_SWITCH if lead > _SWITCH else -_SWITCH if lead < -_SWITCH else lead)
        leads.append(lead)
    found, end = [], len(leads) if lead > 0 else None
    for at in range(len(leads) - 1, -1, -1):
        if end is None and leads[at] > _SWITCH:
            end = at + 1
        elif end is not None and leads[at] < -_SWITCH:
            found.append(Passage(at + 1, end, sum(evidence[at + 1 : end])))
            end = None
    if end is not None:
        found.append(Passage(0, end, sum(evidence[:end])))
    return [passage for passage in reversed(found) if passage.strength >= _WEAKEST]


def _evidence(word: str) -> float:
    total = 0.0
    if word.startswith(_NAME_MARK):
        return total
    if not word.isascii():
        # One letter may be part of a drawn face. Chinese and Japanese have a word in every two.
        letters = len(_OTHER_LETTER.findall(word))
        total = UNKNOWN_WORD if letters == 1 else SURELY_FOREIGN * min(letters, max(1, letters / 3))
    known = word_list()
    for part in latin_words(word):
        if (row := known.row_of(part)) is not None:
            total += known.evidence[row]
        elif not word.startswith(("#", "$")):
            total += UNKNOWN_WORD
    return total


def _posted_evidence(word: str) -> float:
    total = sum(map(_EVIDENCE.__getitem__, words_of(normalise(word), word)))
    # Accents on an English word may be a disguise, which the English models will see through all the same.
    return max(total, 0) + _ACCENT if ACCENTED.search(word) else total


_EVIDENCE = Memo(_evidence)
_POSTED_EVIDENCE = Memo(_posted_evidence)
