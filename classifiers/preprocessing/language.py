"""Shares a post between the English models and the multilingual ones, and names its languages.

Every word goes to at least one of them, so a wrong guess at a language never leaves a passage unread.
"""

import re
from collections import Counter
from typing import NamedTuple

from classifiers.preprocessing.detector import TRAINED_LANGUAGES, language_of, language_of_rare_script
from classifiers.preprocessing.normalise import normalise, shown_both_ways
from classifiers.preprocessing.passages import (
    ACCENTED,
    Passage,
    foreign_passages,
    foreign_passages_as_posted,
    joined,
    latin_words,
    spoken,
    words_of,
)

__all__ = ["JUDGED_LANGUAGES", "TRAINED_LANGUAGES", "Parts", "by_language"]

# A post can be `safe` only in these. The two left out have a measured AUC under 0.70: see the model card.
JUDGED_LANGUAGES = tuple(code for code in TRAINED_LANGUAGES if code not in ("de", "hi-Latn"))
# From this strength a passage is kept from the English models, to which it would be full of false friends.
_STRONG = 9.0
_SPACED_LETTERS = re.compile(r" [^\W\d_] {1,4}[^\W\d_] {1,4}[^\W\d_] {1,4}[^\W\d_]\b")
_LINK_OR_HANDLE = re.compile(r"https?://[!-~]*|@\w+\W?", re.ASCII)
_SENTENCE = re.compile(r"[^.!?。।؟]+[.!?。।؟]*")
# A passage's language is named in pieces of whole sentences, of about this many characters.
_SHORTEST_PIECE, _LONGEST_PIECE = 30, 300
_SURELY_WORDS = 8  # a post of more parts than this is not searched for a real word


class Parts(NamedTuple):
    english: str
    """What the English models read, normalised."""
    foreign: str
    """What the multilingual models read, as it was posted. Mostly empty."""
    language: str | None
    """The ISO code of most of the text; None if it has no words."""
    unjudged_language: str | None = None
    """The ISO code of a passage in a language that is not judged."""
    apart: bool = False
    """Whether `english` lacks some of the foreign words."""


def by_language(text: str) -> Parts:
    """Returns the parts of a text as it was posted."""
    plain, text = normalise(text), shown_both_ways(text)
    words = words_of(plain, text)
    passages = foreign_passages(words)
    # The normaliser joins spaced-out letters into English words, whatever they spelt, and drops accents.
    spaced = _SPACED_LETTERS.search(text) is not None
    found: list[Passage] = []
    if passages or (not text.isascii() and ACCENTED.search(text)):
        posted = [word for word in text.split() if not _LINK_OR_HANDLE.fullmatch(word)]
        found = foreign_passages_as_posted(posted)
    if not found:
        has_words = len(words) > _SURELY_WORDS or passages or latin_words(spoken(words))
        return Parts(plain, text if spaced or passages else "", "en" if has_words else None)
    pieces = [" ".join(posted[start:end]) for start, end, _ in found]
    english_size = len(" ".join(posted)) - sum(map(len, pieces))
    sizes = Counter({"en": english_size})
    for piece, passage in zip(pieces, found, strict=True):
        # A few unknown words in an English post are names far more often than a language.
        if passage.strength >= _STRONG or len(piece) > 2 * english_size:
            sizes.update(_language_sizes(piece, strong=passage.strength >= _STRONG))
    if rare := language_of_rare_script(" ".join(pieces)):
        sizes[rare] += 1
    strong = [passage for passage in passages if passage.strength >= _STRONG]
    mostly_foreign = sum(map(len, pieces)) >= english_size
    return Parts(
        _without(words, strong) if strong else plain,
        text if mostly_foreign or spaced or _lose_words(strong, found) else " . ".join(pieces),
        max(sizes, key=sizes.__getitem__),
        next((code for code in sizes if code not in JUDGED_LANGUAGES), None),
        bool(strong),
    )


def _lose_words(taken: list[Passage], found: list[Passage]) -> bool:
    """True if normalising showed foreign words that the posted text does not, which no model would read."""
    return sum(passage.strength for passage in taken) > sum(passage.strength for passage in found)


def _without(words: list[str], passages: list[Passage]) -> str:
    starts = [0, *(passage.end for passage in passages)]
    ends = [*(passage.start for passage in passages), len(words)]
    return " . ".join(
        joined(words[start:end]) for start, end in zip(starts, ends, strict=True) if start < end
    )


def _language_sizes(passage: str, *, strong: bool) -> Counter[str]:
    """Returns how many of the passage's bytes are in each language.

    Each sentence is named by itself, so that one in another language is not outvoted by the rest.
    """
    pieces = [""]
    for sentence in _SENTENCE.findall(passage):
        for start in range(0, len(sentence), _LONGEST_PIECE):
            part = sentence[start : start + _LONGEST_PIECE]
            if min(len(pieces[-1]), len(part)) >= _SHORTEST_PIECE or len(pieces[-1]) >= _LONGEST_PIECE:
                pieces.append("")
            pieces[-1] += part
    sizes: Counter[str] = Counter()
    for piece in pieces:
        sizes[language_of(piece, strong=strong)] += len(piece.encode(errors="replace"))
    return sizes
