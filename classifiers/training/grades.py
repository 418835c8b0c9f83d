"""A language model's grades for rows of the public sets, on one scale for every category.

The sets disagree on what is harmful, and each is silent on most categories. `grades/SET.txt` holds no text:
a line is a row's key and its grades, such as `a7p9`. Each is a letter and a digit from 1 (a faint hint)
through 5 (on the line) to 9 (blatant). A letter left out is 0.
"""

import zlib
from pathlib import Path

from classifiers.text.heads import CATEGORIES

Targets = dict[str, float]
GRADES = Path(__file__).parent / "grades"
LETTERS = {
    "a": "abuse",
    "h": "hate",
    "v": "violent_speech",
    "x": "adult",
    "s": "distress",
    "k": "self_harm_promotion",
    "i": "illegal",
    "g": "graphic_violence",
    "p": "profanity",
    "n": "violence_news",
    "m": "spam",
    "o": "own_work",
}
# Plugging one's own work is spam only in some places. The `own_work` head lets the policy tell which.
OWN_WORK: Targets = {"spam": 0.5, "scam": 0.0, "promotion": 0.0, "own_work": 1.0}
# Mild grades are far from 0 in logits, which is what teaches the order among harmless posts.
_CHANCES = (0, 0.05, 0.12, 0.22, 0.36, 0.54, 0.72, 0.86, 0.94, 0.98)
_RATERS_SHARE = 0.25


def key(text: str) -> str:
    return f"{zlib.crc32(text.encode(errors='replace')):08x}"


def read(name: str) -> dict[str, str]:
    """Returns a set's grades by key: none, if the set was not graded."""
    path = GRADES / f"{name}.txt"
    lines = path.read_text("ascii").splitlines() if path.exists() else []
    return {line[:8]: line[9:] for line in lines}


def targets(codes: str, rated: Targets) -> Targets:
    """Returns a target for every signal. `rated` is what the set's own raters said, which counts as well."""
    found: Targets = dict.fromkeys(LETTERS.values(), 0.0)
    for letter, digit in zip(codes[::2], codes[1::2], strict=True):
        found[LETTERS[letter]] = _CHANCES[int(digit)]
    distress, promotion = found.pop("distress"), found.pop("self_harm_promotion")
    found["self_harm"] = max(distress, promotion)
    if found["self_harm"] > 0.3:
        found |= {
            "distress": float(distress >= promotion),
            "self_harm_promotion": float(distress < promotion),
        }
    if found.pop("own_work"):
        found |= OWN_WORK
    if found["abuse"] > 0.3:
        found |= {"insult": 1.0, "personal_information": 0.0}
    found = _joined(found, rated)
    odds = sum(found[name] / (1 - found[name]) for name in CATEGORIES[1:])
    return rated | found | _joined({"harm": odds / (1 + odds)}, rated)


def _joined(graded: Targets, rated: Targets) -> Targets:
    return {head: share + _RATERS_SHARE * (rated.get(head, share) - share) for head, share in graded.items()}
