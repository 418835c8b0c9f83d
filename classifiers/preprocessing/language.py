"""Tells which posts are in a language that the models lack, and finds the English inside them."""

import re
from functools import cache
from itertools import groupby, islice

import pycld2

from classifiers.preprocessing.lexicon import ranks

UNDETERMINED = "und"
_SAMPLE = 4000
_LATIN_WORD = re.compile(r"(?<![\w'])[a-z]{2,}(?!\w)")
_WORD = re.compile(r"[^\W\d_]{2,}")
_OTHER_SCRIPT = re.compile(r"[^\W\d_a-z]{2,}")
_NOT_PROSE = re.compile(r"[#$]\w+|:[a-z ]{1,40}:|@user|\bhttp\b")
_RAW_NOT_PROSE = re.compile(r"https?://\S+|[@#]\w+")
_CODES = {"iw": "he", "jw": "jv", "zh-Hant": "zh", "sr-ME": "sr", "bh": "hi"}
# CLD2's guess at a line of names or slang is often a small language. Only these count on a guess alone.
_WIDELY_POSTED = "es pt fr de it nl id ms tr pl cs sk sv da no fi hu ro hr sr bs sl vi tl ca gl sw"


def other_language(text: str, normalised: str) -> str | None:
    """Returns an ISO code, or None for English and for text too short to tell."""
    if not normalised.isascii():
        letters = sum(map(len, _OTHER_SCRIPT.findall(normalised)))
        if letters >= 4 and (letters >= 20 or 6 * letters >= len(normalised)):
            foreign = " ".join(_OTHER_SCRIPT.findall(text.lower()))
            return _detect(foreign[:_SAMPLE], guess=True) or UNDETERMINED
    words = normalised.split()
    # Most posts end here, at a tenth of the detector's cost.
    if 7 * sum(map(_commonest().__contains__, words)) >= 2 * len(words):
        return None
    words = _LATIN_WORD.findall(_NOT_PROSE.sub(" ", normalised))
    unknown = len(words) - sum(map(ranks().__contains__, words))
    if len(words) < 3 or unknown < 2 or 4 * unknown < len(words):
        return None
    prose = _RAW_NOT_PROSE.sub(" ", text[:_SAMPLE])
    # Capitalised words may be names, which say nothing of the language around them.
    unnamed = sum(not word.istitle() and word.lower() not in ranks() for word in _WORD.findall(prose))
    if not unnamed and (len(words) < 8 or 2 * unknown < len(words)):
        return None
    if (code := _detect(prose, guess=False)) and (code in _WIDELY_POSTED.split() or len(words) >= 8):
        return code
    code = _detect(prose, guess=True) if unnamed >= 2 and 2 * unknown >= len(words) else None
    return code if code in _WIDELY_POSTED.split() else None


def english_part(normalised: str) -> str:
    """Returns the runs of English words in foreign text. The rest would only give false friends."""
    known = ranks()

    def fits(word: str) -> bool:
        return word.isascii() and all(part in known for part in _LATIN_WORD.findall(word))

    kept = []
    for english, group in groupby(normalised.split(), fits):
        run = " ".join(group)
        words = _LATIN_WORD.findall(_NOT_PROSE.sub(" ", run))
        letters = sum(len(word) for word in words if len(word) > 2)
        if english and letters >= 8 and len(words) >= (2 if _commonest().intersection(words) else 4):
            kept.append(run)
    return " . ".join(kept)


@cache
def _commonest() -> frozenset[str]:
    """The commonest English words, less the short ones that other languages share."""
    words = {word for word in islice(ranks(), 1500) if len(word) > 2}
    return frozenset(words - {"die", "des", "con"} | {"of", "is", "it", "to", "my", "at", "be", "we", "by"})


def _detect(text: str, *, guess: bool) -> str | None:
    # The detector refuses control characters and lone surrogates.
    printable = "".join(filter(str.isprintable, " ".join(text.split())))
    reliable, _, found = pycld2.detect(printable, isPlainText=True, bestEffort=guess)
    for _, code, percent, _ in found:
        if (reliable or guess) and percent >= 35 and not re.fullmatch("en|un|xx.*|zz.*", code):
            return _CODES.get(code, str(code))
    return None


JUDGED_LANGUAGES = ("en",)
