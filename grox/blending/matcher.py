"""Finds which of many keyword lists a text holds, in one pass over the text."""

import re
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from itertools import accumulate, compress, pairwise

from grox.blending.tokens import tokens_of

_KEYWORDS_PER_CHECKPOINT = 2000


class Matcher:
    """An index of keyword lists. It answers with a set of lists, as an integer whose bit n is list n.

    A lookup costs at most one binary search for each token or punctuation mark of the text, however many
    keywords there are and however they overlap. It changes nothing, so threads may share a matcher.
    """

    def __init__(self, lists: Iterable[Iterable[str]], checkpoint: Callable[[], None] = lambda: None) -> None:
        """`checkpoint` is called now and then, and may raise to abandon the index."""
        lists_of: dict[str, int] = defaultdict(int)
        for number, keywords in enumerate(lists):
            for keyword in keywords:
                lists_of[keyword] |= 1 << number
        words: dict[bytes, int] = defaultdict(int)
        phrases: dict[bytes, int] = defaultdict(int)
        # Keywords without a token, such as $$$, which match as they are typed.
        literals: dict[bytes, int] = defaultdict(int)
        for count, (keyword, bits) in enumerate(lists_of.items(), 1):
            if count % _KEYWORDS_PER_CHECKPOINT == 0:
                checkpoint()
            tokens = tokens_of(keyword)
            if len(tokens) == 1:
                words[tokens[0]] |= bits
            elif tokens:
                phrases[_line(tokens)] |= bits
            elif keyword.strip():
                literals[_utf8(keyword.strip())] |= bits
        self._words = dict(words)
        self._phrases, self._literals = _Prefixes(phrases), _Prefixes(literals)
        self._first_pairs = frozenset(tuple(phrase.split(b" ", 2)[:2]) for phrase in phrases)
        self._first_tokens = frozenset(first for first, _ in self._first_pairs)
        first_bytes = bytes({literal[0] for literal in literals})
        self._literal_starts = re.compile(b"[%b]" % re.escape(first_bytes)) if literals else None

    def lists_in(self, text: str, tokens: list[bytes]) -> int:
        """The lists that have a keyword in `text`. `tokens` must be `tokens_of(text)`."""
        found = 0
        for word in self._words.keys() & tokens:
            found |= self._words[word]
        if not self._first_tokens.isdisjoint(tokens):
            offsets = accumulate((len(token) + 1 for token in tokens), initial=0)
            starts = compress(offsets, map(self._first_pairs.__contains__, pairwise(tokens)))
            found |= self._phrases.lists_at(_line(tokens), starts)
        if self._literal_starts:
            data = _utf8(text)
            found |= self._literals.lists_at(data, map(re.Match.start, self._literal_starts.finditer(data)))
        return found


class _Prefixes:
    """Tells which of many byte strings stand at a given place in a text.

    In sorted order, whatever starts with the string s lies from s up to s + 0xFF, a byte that UTF-8 never
    uses. Two such ranges are nested or apart. Their ends cut the order into stretches, and each stretch
    notes the lists of all the ranges that cover it.
    """

    def __init__(self, lists_of: Mapping[bytes, int]) -> None:
        self._longest = max(map(len, lists_of), default=0)
        self._ends = sorted([*lists_of, *(string + b"\xff" for string in lists_of)])
        self._stretches = [0]
        open_ranges = [0]
        for end in self._ends:
            if end in lists_of:
                open_ranges.append(open_ranges[-1] | lists_of[end])
            else:
                open_ranges.pop()
            self._stretches.append(open_ranges[-1])

    def lists_at(self, text: bytes, starts: Iterable[int]) -> int:
        found = 0
        for stretch in {bisect_right(self._ends, text[start : start + self._longest]) for start in starts}:
            found |= self._stretches[stretch]
        return found


def _line(tokens: list[bytes]) -> bytes:
    """A space ends every token, so that a phrase cannot match the start of a longer word."""
    return b" ".join(tokens) + b" "


def _utf8(text: str) -> bytes:
    return text.encode("utf-8", "surrogatepass")
