"""Splits text into the case-folded tokens that blocked keywords are matched on."""

import re
import unicodedata
from functools import lru_cache

# Lower-cases ASCII letters and blanks the rest of ASCII. Bytes of other characters pass unchanged.
_ASCII = bytes(byte if byte > 127 or chr(byte).isalnum() else 32 for byte in range(256)).lower()
# Thai, Lao, Tibetan, Myanmar, Khmer, Japanese, Chinese and Yi mark no word boundaries; Korean glues
# particles to its words. Each of their characters is a token, so a keyword matches anywhere in a run.
_UNSPACED = (
    (0x0E00, 0x109F),
    (0x1780, 0x17FF),
    (0x3005, 0xA4CF),
    (0xAC00, 0xD7FF),
    (0xF900, 0xFAFF),
    (0x20000, 0x3FFFF),
)
# Normalising would turn these into letters and digits, and join them to the word that they follow.
_RAISED = re.compile("[™℠¹²³⁰⁴-⁹]")
# Variation selectors, skin tones, the keycap, the grapheme joiner and the Arabic stretch mark.
_DECORATION = re.compile("[\ufe00-\ufe0f\U0001f3fb-\U0001f3ff\u20e3\u034f\u0640]")
# Normalising a run of combining marks takes time that grows with the square of its length. A grapheme joiner
# after every 30 ends the run, as Unicode's stream-safe format does. U+FF9E and U+FF9F turn into such marks.
_MANY_MARKS = re.compile(r"[\W\uff9e\uff9f]{30}")
_LONGEST_CACHED = 48


def tokens_of(text: str) -> list[bytes]:
    """Words, numbers and emoji in order, as UTF-8. Punctuation only separates them."""
    # Most words are ASCII even in a post that is not, and bytes split several times faster than a regex.
    words = text.encode("utf-8", "ignore").translate(_ASCII).split()
    if text.isascii():
        return words
    tokens: list[bytes] = []
    for word in words:
        if word.isascii():
            tokens.append(word)
        else:
            tokens += _split_short(word) if len(word) <= _LONGEST_CACHED else _split(word)
    return tokens


def _split(word: bytes) -> list[bytes]:
    text = _MANY_MARKS.sub("\\g<0>\u034f", _RAISED.sub(" ", word.decode()))
    folded = unicodedata.normalize("NFKC", text).casefold()
    # Folding the Turkish İ leaves a dot that its lower case does not have.
    folded = unicodedata.normalize("NFC", folded.replace("i\u0307", "i"))
    return "".join(map(_spaced, folded)).encode().split()


_split_short = lru_cache(maxsize=16_384)(_split)


@lru_cache(maxsize=16_384)
def _spaced(char: str) -> str:
    """What stands for `char`: itself within a word, itself between spaces as a token, a space, or nothing."""
    category = unicodedata.category(char)
    if category == "Cf" or _DECORATION.match(char):
        return ""
    if category[0] in "LMN":
        return f" {char} " if any(low <= ord(char) <= high for low, high in _UNSPACED) else char
    # Emoji newer than this Python's tables are unassigned (Cn).
    return f" {char} " if category in ("So", "Cn") else " "
