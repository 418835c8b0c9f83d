"""Folds styled, accented, invisible and look-alike characters to plain ones, and emoji to their names."""

import re
import unicodedata
from functools import lru_cache

from anyascii import anyascii

from classifiers.preprocessing.lexicon import ranks

# By shape, where a transliteration would go by sound.
SHAPES = dict(
    zip(
        "аеорсухіјѕԁһԛԝӏкмтвнпгьѵүғёїєяиАВЕКМНОРСТУХІЈЅԌԚԜҮαβεικνορτυχωγημϲϳςΑΒΕΖΗΙΚΜΝΟΡΤΥΧօսոհցզ",
        "aeopcyxijsdhqwlkmtbhnrbvyfeiernABEKMHOPCTYXIJSGQWYabeikvoptuxwynucjcABEZHIKMNOPTYXounhgq",
        strict=True,
    )
)
_LOOK_ALIKES = str.maketrans(SHAPES)
_CURRENCY = str.maketrans("€£¢¥", "elcy")
BLANK_LETTERS = "\u115f\u1160\u3164\uffa0"
_FLAG = re.compile("(?<![\U0001f1e6-\U0001f1ff])[\U0001f1e6-\U0001f1ff]{2}(?![\U0001f1e6-\U0001f1ff])")
_STYLED_LETTER = re.compile(r"(?:LATIN|REGIONAL INDICATOR) .*(?:LETTER|CAPITAL) ([A-Z])$")
_EMOJI_NAME = re.compile(r" :[^:]*: ")
_NAME_FILLER = re.compile(r"\b(?:with|and|of|sign|symbol|heavy|black|white|large|medium|small|mark)\b")


def fold(word: str) -> str:
    """Returns the word with only ASCII and the letters of other scripts left in it. Case is kept."""
    if (spelt := word.translate(_CURRENCY)) != word and len(word) > 3 and spelt.lower() in ranks():
        return spelt
    # A character at a time: normalising a whole word takes quadratic time on a long run of accents.
    folded = "".join(map(_fold_character, _FLAG.sub(" flag ", word)))
    # Emoji inside a word are a disguise if the word is whole without them.
    if " " in folded and len(parts := _EMOJI_NAME.sub(" ", folded).split()) > 1:
        known = ranks()
        joined = "".join(parts)
        if joined.lower().strip(".,!?") in known and not all(part.lower() in known for part in parts):
            return joined
    return folded


def as_latin(word: str) -> str | None:
    """Returns the Latin word this one looks like, or None if one of its letters looks like none."""
    latin = word.translate(_LOOK_ALIKES)
    return latin if latin.isascii() else None


def styled_letter(character: str) -> str | None:
    """Returns the plain letter behind a small capital, a boxed letter or the like."""
    styled = _STYLED_LETTER.search(unicodedata.name(character, ""))
    if styled is None:
        return None
    return styled[1] if unicodedata.category(character) == "Lu" else styled[1].lower()


@lru_cache(maxsize=20_000)
def _fold_character(character: str) -> str:
    if character.isascii():
        return character
    kind, name = unicodedata.category(character), unicodedata.name(character, "")
    if kind in ("Mn", "Me", "Cf", "Cc", "Cs", "Co", "Sk") or character in BLANK_LETTERS:
        return ""
    if styled := styled_letter(character):
        return styled
    if kind in ("So", "Cn"):
        return _symbol_name(character, name)
    plain = unicodedata.normalize("NFKC", character)
    if kind[0] in "LM" and not unicodedata.name(plain[0], "").startswith(("LATIN", "MODIFIER")):
        return plain if len(plain) <= 3 else character  # one ligature stands for a whole phrase
    return anyascii(character) if kind != "Sc" else "$"


def _symbol_name(character: str, name: str) -> str:
    if ord(character) < 0x2600 or name.startswith("BRAILLE"):
        return " "
    # anyascii knows emoji newer than this Python's Unicode tables.
    words = name.lower() or anyascii(character).strip(":").replace("_", " ")
    return f" :{' '.join(_NAME_FILLER.sub('', words).replace('-', ' ').split()[:3])}: "
