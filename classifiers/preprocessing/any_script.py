"""Normalises text for the multilingual models. Unlike `normalise`, it keeps accents and uses no lexicon."""

import html
import re
import unicodedata
from functools import lru_cache

from classifiers.preprocessing.letters import BLANK_LETTERS, SHAPES, styled_letter
from classifiers.preprocessing.memo import Memo
from classifiers.preprocessing.normalise import HANDLE, LINK, MENTION, WEB_ADDRESS, split_hashtags

# Stands before letters that were spaced out, and so may be several words. Text never holds it.
GAPS_LOST = "\x04"
# Scripts that put no spaces between words: Chinese characters and Japanese kana.
UNSPACED = "\u3040-\u30ff\u3400-\u4dbf\u4e00-\u9fff"
_GAP_IN_UNSPACED = re.compile(f"(?<=[{UNSPACED}])[ ._*/|-](?=[{UNSPACED}](?:[ ._*/|-]|$))")
_SPACED_LETTERS = re.compile(r"(?<!\S)[^\W\d_](?: [^\W\d_](?!\S)){3,}")
_LETTERS_AND_GAPS = re.compile(r"(?<!\S)[^\W\d_](?: {1,4}[^\W\d_](?!\S)){3,}")
_DOTTED_LETTERS = re.compile(r"(?<!\w)[^\W\d_](?:[._*/+~|-][^\W\d_](?!\w)){2,}")
_STRETCHED = re.compile(r"(\D)\1{3,}")
_LETTERS = re.compile(r"[^\W\d_]+")
_LATIN = re.compile("[a-z\u00e0-\u024f]")
_CYRILLIC = re.compile("[\u0400-\u04ff]")
_LEET_INSIDE = re.compile("(?<=[a-z\u00e0-\u024f])[0134@$](?=[a-z\u00e0-\u024f])")
_LEET = dict(zip("0134@$", "oieaas", strict=True))
_TO_LATIN = str.maketrans(SHAPES)
_TO_CYRILLIC = str.maketrans("aeopcyxkmtbh", "аеорсухкмтвн")
# Accents that are left over once letters are composed only decorate. So do Arabic's vowels and stretching.
_DECORATION = re.compile(
    "[\u0300-\u036f\u0483-\u0489\u0640\u064b-\u065f\u1ab0-\u1aff\u1dc0-\u1dff\u20d0-\u20ff]"
)
_LONGEST_COMPOSED = 64  # composing takes quadratic time on a long run of accents


def normalise_any_script(text: str) -> str:
    """Returns lower-case words with single spaces: disguises undone, links and handles masked."""
    if "  " in text:
        text = _LETTERS_AND_GAPS.sub(_words_by_wide_gaps, text)
    plain = " ".join(filter(None, map(_WORDS.__getitem__, text.split())))
    if not plain.isascii():
        plain = _GAP_IN_UNSPACED.sub("", plain)
    return _SPACED_LETTERS.sub(lambda run: GAPS_LOST + run[0][::2], plain)


def _words_by_wide_gaps(run: re.Match[str]) -> str:
    """Spaced-out letters often keep a wider gap between words, which then says where each word ends."""
    return " ".join(word.replace(" ", "") for word in run[0].split("  ")) if "  " in run[0] else run[0]


def _word(word: str) -> str:
    if word.isascii() and word.isalpha():
        return _STRETCHED.sub(r"\1\1\1", word.lower())
    if "&" in word:
        word = html.unescape(re.sub(r"&#\d{8,}", " ", word))
    if not (word.isascii() and word.isprintable()):
        word = _fold(word)
    word = MENTION.sub(f" {HANDLE} ", WEB_ADDRESS.sub(f" {LINK} ", word))
    word = split_hashtags(word).replace("İ", "i").lower()
    word = _LEET_INSIDE.sub(lambda sign: _LEET[sign[0]], word)
    if not word.isascii():
        word = _LETTERS.sub(_in_one_script, word)
    word = _DOTTED_LETTERS.sub(lambda run: run[0][::2], word)
    return " ".join(_STRETCHED.sub(r"\1\1\1", word).split())


def _fold(word: str) -> str:
    word = "".join(map(_fold_character, word))
    starts = range(0, len(word), _LONGEST_COMPOSED)
    composed = "".join(unicodedata.normalize("NFC", word[at : at + _LONGEST_COMPOSED]) for at in starts)
    return _DECORATION.sub("", composed)


@lru_cache(maxsize=20_000)
def _fold_character(character: str) -> str:
    kind = unicodedata.category(character)
    if kind in ("Cf", "Cc", "Cs", "Co") or character in BLANK_LETTERS or "\ufe00" <= character <= "\ufe0f":
        return ""
    plain = unicodedata.normalize("NFKC", character)
    # Small capitals and boxed letters have no plain form in Unicode. Turkish's dotless i is no disguise.
    if plain == character and character > "\u024f":
        return styled_letter(character) or character
    return plain if len(plain) <= 3 else character  # one ligature stands for a whole phrase


def _in_one_script(match: re.Match[str]) -> str:
    """Rewrites a word that mixes look-alike Latin and Cyrillic letters in the script that can spell it."""
    word = match[0]
    latin, cyrillic = len(_LATIN.findall(word)), len(_CYRILLIC.findall(word))
    if not (latin and cyrillic):
        return word
    as_cyrillic, as_latin = word.translate(_TO_CYRILLIC), word.translate(_TO_LATIN)
    if not _LATIN.search(as_cyrillic) and (cyrillic >= latin or _CYRILLIC.search(as_latin)):
        return as_cyrillic
    return word if _CYRILLIC.search(as_latin) else as_latin


_WORDS = Memo(_word)
