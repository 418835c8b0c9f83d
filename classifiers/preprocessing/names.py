"""Finds the words in a name that has no spaces: a handle, a host or the path of an address."""

import re
from statistics import geometric_mean

from classifiers.preprocessing.lexicon import LEET, ranks, segment
from classifiers.preprocessing.memo import Memo

# Anything but ASCII's punctuation, so that the vowel signs of Indian scripts stay in their words.
_PIECE = re.compile(r"[^\s!-/:-@\[-`{-~]+")
_HUMP = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])")
_DIGITS = "0123456789"
_LONGEST_WORD = 20
_LONGEST_RUN = 80
_SHORTEST_HALF = 4
_COMMON = 200  # a mean place in the word list. The scraps of a name or a foreign word are rarer.
# The parts of an address that say nothing. `example` is the suffix that is reserved for examples.
_PLUMBING = frozenset(
    {"www", "http", "https", "com", "org", "net", "gov", "edu", "co", "example", "bsky", "index", "amp"}
    | {"html", "htm", "php", "asp", "aspx", "jpg", "jpeg", "png", "gif", "pdf"}
)


def words_in(name: str) -> list[str]:
    """Returns the lower-case words that a person would read in `name`, without its numbers and random ids.

    Words of any language are found between marks and at capitals. Run together, only English ones are.
    """
    return [word for piece in _PIECE.findall(name) for word in _WORDS[piece]]


def _words(piece: str) -> tuple[str, ...]:
    lower, known = piece.lower(), ranks()
    if lower in _PLUMBING:
        return ()
    if not piece.isascii() or (lower in known and lower.isalpha()):
        return (lower,)
    if len(piece) > _LONGEST_RUN:
        return ()
    if not piece.isalpha():
        return _with_digits(piece)
    if len(parts := _HUMP.sub(" ", piece).lower().split()) > 1:
        # A random id has capitals too, but they cut it into scraps.
        is_id = sum(len(part) <= 2 and part not in known for part in parts) > 1 or max(map(len, parts)) < 4
        return () if is_id and not known.keys() >= set(parts) else tuple(parts)
    return tuple(word for word in _apart(lower) if len(word) <= _LONGEST_WORD)


def _apart(letters: str) -> list[str]:
    """Splits run-together letters if all the parts are words, and are either of a fair length or common."""
    words, known = segment(letters), ranks()
    if not known.keys() >= set(words):
        return [letters]
    # Many a rare word is two others by chance, one of them short: "slit her". None is so with "you".
    if len(words) == 2 and min(map(len, words)) < _SHORTEST_HALF and "you" not in words:
        return [letters]
    is_long = 3 * len(words) <= len(letters)
    return words if is_long or geometric_mean(known[word] + 1 for word in words) < _COMMON else [letters]


def _with_digits(piece: str) -> tuple[str, ...]:
    """Digits may stand for letters ("k1ll"), or follow a name ("winner77"). Otherwise the piece is an id."""
    bare = piece.strip(_DIGITS)
    if len(bare) < 3:
        return ()
    for table in LEET:
        if (word := piece.lower().translate(table)) in ranks():
            return (word,)
    return _words(bare) if bare.isalpha() else ()


_WORDS = Memo(_words)
