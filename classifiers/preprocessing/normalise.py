"""Undoes the disguises that hide words from a model."""

import html
import re
from itertools import product

from classifiers.preprocessing.letters import as_latin, fold
from classifiers.preprocessing.lexicon import LEET, ranks
from classifiers.preprocessing.memo import Memo
from classifiers.preprocessing.spacing import mend, separate, spell, unknown_word

LINK = "http"
HANDLE = "@user"

WEB_ADDRESS = re.compile(r"(?:https?://|\bwww\.|\bpic\.twitter\.com/)[!-~]*", re.IGNORECASE)
# A handle ends where a script without spaces begins, or it would swallow the sentence after it.
_IN_HANDLE = "[^\\W\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff\u3040-\u9fff]"
MENTION = re.compile(rf"(?<![\w@$])@{_IN_HANDLE}+(?:[.@](?:{_IN_HANDLE}|-)+)*")
_HASHTAG = re.compile(r"#(\w+)")
_CAMEL_HUMP = re.compile(r"(?<=[a-z])(?=[A-Z0-9])|(?<=[A-Z])(?=[A-Z][a-z]{2})|_")
_LETTERS = re.compile(r"[^\W\d_]+")
_LATIN = re.compile("[A-Za-z]")
_EDGE_MARKS = ".,!?:;\"'()"
_CHUNK = re.compile(r"[A-Za-z0-9@$]+(?:[!*|]+[A-Za-z0-9@$]+)*")
_ZERO_WIDTH = re.compile("[\u00ad\u034f\u180e\u200b-\u200f\u2060-\u2064\u3164\ufeff]")
# Both directions are kept, since a page may or may not obey the mark.
_SHOWN_BACKWARDS = re.compile("\u202e([^\u202c\u202e\n]*)")
_LONG_RUN = re.compile("[a-z]{7,}")
_INNER_MARK = re.compile(r"[._*/+~|,-][a-z0-9]")
_DOTTED = re.compile(r"(?<![a-z0-9])[a-z0-9](?:[._*/+~|,-][a-z0-9](?![a-z0-9])){2,}")
_BROKEN = re.compile(r"([a-z]{1,12})[._*-]([a-z]{1,12})")
_STRETCHED = re.compile(r"([a-z])\1{2,}")
_REPEATED_MARK = re.compile(r"([^\w\s])\1{3,}")
_REPEATED_EMOJI = re.compile(r"(:[a-z ]{1,40}:)(?: +\1)+")
_CODE = re.compile(r"[A-Z]{1,2}\d+[A-Za-z]?|\$?\d+[A-Za-z]{0,2}")  # A55, 80s, $5m
_DIGIT = re.compile(r"\d")
_WAS_LEET = "\x02"  # follows a decoded word until the whole post has been seen
_SHORT_CHUNK = re.compile(r"(?<!\S)[a-z0-9]{1,4}(?!\S)")
_SMALL_WORDS = 150  # the commonest


def normalise(text: str) -> str:
    """Returns lower-case words with single spaces: disguises undone, emoji named, links and handles masked.

    A guess (leetspeak, spacing, look-alike letters) is kept only where it gives English words, so numbers,
    ids and other languages stay what they were.
    """
    plain = " ".join(filter(None, map(_WORDS.__getitem__, shown_both_ways(text).split())))
    if _WAS_LEET in plain:
        plain = _short_leet(plain)
    if not plain.isascii():
        plain = _whole_look_alikes(plain)
    return mend(plain)


def shown_both_ways(text: str) -> str:
    """Returns the text with each passage that is marked to show backwards in both of its directions."""
    if "\u202e" not in text:
        return text
    return _SHOWN_BACKWARDS.sub(lambda match: f"{match[1][::-1]} {match[1]}", text)


def split_hashtags(word: str) -> str:
    """Returns "#Game Day" for "#GameDay"."""
    return _HASHTAG.sub(lambda tag: "#" + _CAMEL_HUMP.sub(" ", tag[1]), word)


def _word(word: str) -> str:
    if word.isascii():
        # Short cuts for the commonest words that the cache has not seen: links, handles, words with a mark.
        if word.startswith(("https://", "http://")):
            return LINK
        if word[0] == "@" and word[1:].isalnum():
            return _handle(word).strip()
        if (bare := word.strip(_EDGE_MARKS)).isalpha() and len(word) - len(bare) < 4:
            word, bare = word.lower(), bare.lower()
            if bare in ranks():
                return word
            if (short := _unstretch(bare)) != bare or not word.startswith(bare):
                return word.replace(bare, short)
            return word.replace(bare, unknown_word(bare))
    if "&" in word:
        word = html.unescape(re.sub(r"&#\d{8,}", " ", word))
    parts = _ZERO_WIDTH.split(word.lower())
    if len(parts) > 1 and ranks().keys() >= set(parts) and "".join(parts) not in ranks():
        return " ".join(parts)
    run_together = "#" in word or len(parts) > 1
    if not word.isascii():
        word = fold(word)
        if word.count(":") > 3:
            word = _REPEATED_EMOJI.sub(r"\1", word)
        if not word.isascii():
            if word.isalpha() and not _LATIN.search(word):
                return word.lower()
            word = _LETTERS.sub(_mixed_script, word)
    if not word.isprintable():
        word = "".join(filter(str.isprintable, word))
    if "." in word or "/" in word:
        word = WEB_ADDRESS.sub(f" {LINK} ", word)
    if "@" in word:
        word = MENTION.sub(lambda mention: _handle(mention[0]), word)
    if "#" in word:
        word = split_hashtags(word)
    digits = _DIGIT.findall(word)
    word = _CHUNK.sub(_unleet, word).lower()
    mark = _WAS_LEET if digits and not _DIGIT.search(word) else ""
    if run_together:
        word = _LONG_RUN.sub(lambda run: separate(run[0]), word)
    if _INNER_MARK.search(word):
        word = _DOTTED.sub(_undot, _unbreak(word))
    if _REPEATED_MARK.search(word):
        word = _REPEATED_MARK.sub(r"\1\1\1", word)
    return " ".join(word.split()) + mark


def _short_leet(plain: str) -> str:
    """Alone, "1" or "4nd" is a number or a code. Beside several words of leetspeak it is a word too."""
    sure, plain = plain.count(_WAS_LEET), plain.replace(_WAS_LEET, "")
    if sure < 2 or 6 * sure < plain.count(" "):
        return plain

    def decode(match: re.Match[str]) -> str:
        guess = match[0].translate(LEET[0])
        return guess if ranks().get(guess, _SMALL_WORDS) < _SMALL_WORDS else match[0]

    return _SHORT_CHUNK.sub(decode, plain)


def _handle(mention: str) -> str:
    """The @ may be a disguised letter instead."""
    word = mention.lower().translate(LEET[0])
    return word if word in ranks() else f" {HANDLE} "


def _mixed_script(match: re.Match[str]) -> str:
    word = match[0]
    return (as_latin(word) or word) if _LATIN.search(word) else word


def _whole_look_alikes(text: str) -> str:
    """A word with no Latin letter is a disguise only if it spells English and the text is mostly Latin."""
    words = _LETTERS.findall(text)
    if 2 * sum(map(str.isascii, words)) <= len(words):
        return text

    def swap(match: re.Match[str]) -> str:
        if match[0].isascii():
            return match[0]
        latin = (as_latin(match[0]) or as_latin(match[0].upper()) or "").lower()
        return latin if latin in ranks() or len(latin) == 1 else match[0]

    return _LETTERS.sub(swap, text)


def _unleet(match: re.Match[str]) -> str:
    word = match[0]
    if word.isalpha():
        return word if word.lower() in ranks() else _unstretch(word.lower())
    if not 3 <= len(word) <= 20 or word == HANDLE or _CODE.fullmatch(word) or not _LETTERS.search(word):
        return word
    if word[0] == "$" and word[1:].isupper() and word[1:].isalpha():  # a cashtag
        return word
    guesses = [word.lower().translate(table) for table in LEET]
    if word.count("*") == 1:
        guesses = [guess.replace("*", vowel) for guess in guesses for vowel in "aeiou"]
    return _commonest(guesses) or word


def _unstretch(word: str) -> str:
    if not _STRETCHED.search(word):
        return word
    # Split leaves each stretched letter at an odd place. It may stand for one letter or two.
    parts = _STRETCHED.split(word)
    options = [(part * 2, part) if at % 2 else (part,) for at, part in enumerate(parts)]
    guesses = list(map("".join, product(*options))) if len(parts) < 12 else []
    return _commonest(guesses) or _STRETCHED.sub(r"\1\1", word)


def _commonest(guesses: list[str]) -> str | None:
    known = ranks()
    return min((guess for guess in guesses if guess in known), key=known.__getitem__, default=None)


def _unbreak(word: str) -> str:
    """Joins a word broken by one mark ("ki.ll"), unless both halves are words."""
    halves, known = _BROKEN.fullmatch(word), ranks()
    if halves and halves[1] + halves[2] in known and not (halves[1] in known and halves[2] in known):
        return halves[1] + halves[2]
    return word


def _undot(match: re.Match[str]) -> str:
    return spell(match[0][::2]) or match[0]


_WORDS = Memo(_word)
