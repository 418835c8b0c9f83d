"""English words by frequency: the test of whether undoing a disguise gave a real word."""

import math
from functools import cache
from pathlib import Path

WEIGHTS = Path(__file__).parents[1] / "weights"
LEET = [str.maketrans("0134578@$!|9", f"o{one}eastbasi{one}g") for one in "il"]
_LONGEST_WORD = 16
_UNKNOWN_LETTER_COST = 14.0


@cache
def ranks() -> dict[str, int]:
    """Returns each known word's place in the frequency order, from 0."""
    words = (WEIGHTS / "words.txt").read_text(encoding="ascii").split()
    return dict(zip(words, range(len(words)), strict=True))


def segment(letters: str) -> list[str]:
    """Returns the likeliest split of run-together letters into words; the rest stay single letters."""
    known = ranks()
    best = [(0.0, 0)]
    for end in range(1, len(letters) + 1):
        options = [(best[end - 1][0] + _UNKNOWN_LETTER_COST, end - 1)]
        for start in range(max(0, end - _LONGEST_WORD), end):
            if (rank := known.get(letters[start:end])) is not None:
                options.append((best[start][0] + math.log(rank + 2) + 2.5, start))  # Zipf's law
        best.append(min(options))
    words, end = [], len(letters)
    while end:
        words.append(letters[best[end][1] : end])
        end = best[end][1]
    return words[::-1]
