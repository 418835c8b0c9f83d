"""Undoes disguises that move the gaps between words: letters spaced out, words split or run together."""

import re
from statistics import geometric_mean

from classifiers.preprocessing.lexicon import LEET, ranks, segment

# Marks a short unknown word until `mend` has seen its neighbours. Text never holds it: it is unprintable.
FRAGMENT = "\x01"
_SPACED = re.compile(r" [a-z0-9$@](?: [a-z0-9$@](?![\w'])){2,}")
_EMOJI_RUN = re.compile(r"(?: :[a-z0-9 ]{1,40}:(?!\S))+")
_COMMON = 130  # the highest geometric mean of ranks for the words that a bare run of letters is split into


def mend(plain: str) -> str:
    """Returns normalised words with separating emoji moved to the end, and split words joined."""
    plain = " " + plain
    if plain.count(":") >= 6:
        plain = _emoji_last(plain)
    if FRAGMENT in plain:
        plain = _join_fragments(plain)
    return _SPACED.sub(_close_up, plain)[1:]


def separate(letters: str) -> str:
    """Splits a hashtag, or words with invisible spaces, if all the parts are words of a fair length."""
    if letters in ranks():
        return letters
    words = segment(letters)
    return " ".join(words) if 3 * len(words) <= len(letters) and ranks().keys() >= set(words) else letters


def unknown_word(word: str) -> str:
    """Returns a word that is not English marked as a fragment, or split if it is a sentence without gaps."""
    if len(word) <= 7:
        return FRAGMENT + word if len(word) > 1 else word
    if 11 <= len(word) <= 60:
        # Names and foreign words often split into two English words, or into rare ones.
        words = separate(word).split()
        if len(words) >= 3 and geometric_mean(ranks()[part] + 1 for part in words) < _COMMON:
            return " ".join(words)
    return word


def spell(characters: str) -> str | None:
    """Returns the words that separated characters spell, or None if they are mostly digits or no words."""
    if 2 * sum(map(str.isalpha, characters)) <= len(characters):
        return None
    words = segment(characters.translate(LEET[0]))
    return " ".join(words) if 2 * len(words) <= len(characters) else None


def _close_up(match: re.Match[str]) -> str:
    return " " + (spell(match[0][1::2]) or match[0][1:])


def _emoji_last(plain: str) -> str:
    """Emoji between nearly all the words stand for spaces. Fewer may stand for words, and stay in place."""
    runs, words = _EMOJI_RUN.findall(plain), _EMOJI_RUN.sub("", plain)
    if len(runs) < 3 or not 3 <= words.count(" ") < 2 * len(runs):
        return plain
    return words + "".join(list(dict.fromkeys(runs))[:3])


def _join_fragments(plain: str) -> str:
    joined, known, after_fragment, strangers = [""], ranks(), False, plain.count(FRAGMENT)
    for word in plain.split():
        if fragment := word.startswith(FRAGMENT):
            word = word[1:]
        # A short word is too easily made by chance where one half is a word itself ("an Al Pacino film").
        if (fragment or after_fragment) and joined[-1]:
            whole = (joined[-1] + word).rstrip(".,!?")
            if whole in known and len(whole) >= (4 if fragment and after_fragment else 5):
                strangers -= fragment + after_fragment
                joined[-1], after_fragment = joined[-1] + word, False
                continue
        joined.append(word)
        after_fragment = fragment
    # Among many unknown words the text is foreign, and its words make English ones by chance.
    return " ".join(joined) if 6 * strangers < len(joined) else plain.replace(FRAGMENT, "")
