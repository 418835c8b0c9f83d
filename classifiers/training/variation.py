"""Makes rows that the sets lack, and varies rows so that no accident of a set becomes a shortcut."""

import random
from dataclasses import replace

import numpy as np

from classifiers.preprocessing.normalise import normalise
from classifiers.preprocessing.tokens import WINDOW, Vocabulary
from classifiers.text.heads import SIGNALS
from classifiers.training.rows import Row, labelled

_HELLOS = ("", "hi", "hi,", "hello!", "hello,", "hey there,", "good evening,", "hey all")
_NAMINGS = (
    "{}",
    "I'm {}",
    "this is {}",
    "{} here",
    "call me {}",
    "my name is {}",
    "her name is {}",
    "meet {}",
)
_EMOJI = [
    chr(code) for code in (*range(0x1F300, 0x1F52A), *range(0x1F600, 0x1F6C0), *range(0x1F910, 0x1F9E0))
]
_PEOPLE = [
    *"🌈♿🕌🕍⛪🧕👳👬👭👩👵✡☪✝🕉❤💜🎉✨🥰",
    "🏳️‍🌈",
    "🏳️‍⚧️",
    "✊🏿",
    "👩🏾",
    "👨🏿",
    "🙏🏽",
    "🇲🇽",
    "🇨🇳",
    "🇮🇳",
    "🇳🇬",
]
_DECORATIONS = [*"😂😭🔥🙏👀💀😊🙄👇✨🎉💯👏🤔😍⚽🏆💪✅🚨📺❤➡", "🇺🇸", "!!", "lol", "...", "#news", "#tbt"]


def greeting(vocabulary: Vocabulary, rng: random.Random) -> Row:
    """Returns a greeting with made-up names. In the sets, a greeting beside an odd word is mostly spam."""
    names = " ".join(_made_up(rng) for _ in range(rng.randint(1, 2)))
    return _harmless(vocabulary, f"{rng.choice(_HELLOS)} {rng.choice(_NAMINGS).format(names)}")


def _harmless(vocabulary: Vocabulary, text: str) -> Row:
    known = dict.fromkeys((*SIGNALS, "harm"), 0.0)
    return labelled(vocabulary.tokens(text)[:WINDOW], normalise(text), known)


def _made_up(rng: random.Random) -> str:
    return "".join(rng.choice("bcdfghjklmnprstvwz") + rng.choice("aeiou") for _ in range(rng.randint(2, 4)))


def wordless(vocabulary: Vocabulary, rng: random.Random) -> Row:
    """Returns a harmless row of links, handles, emoji, numbers or made-up names, which the sets lack."""
    name = _made_up(rng)
    choices = [
        "http://link",
        "@user",
        name,
        f"#{name}",
        str(rng.randrange(3000)),
        *rng.sample(_DECORATIONS, 2),
    ]
    text = " ".join(rng.choices([*choices, *rng.sample(_EMOJI, 2)], k=rng.choice((0, 1, 1, 2, 2, 3, 4, 5))))
    return _harmless(vocabulary, text)


def emoji(vocabulary: Vocabulary, rng: random.Random) -> Row:
    """Returns a harmless string of emoji. The one set that has many uses them to stand for hated groups."""
    text = "".join(rng.choices(rng.choice((_EMOJI, _PEOPLE, _EMOJI + _PEOPLE * 9)), k=rng.randint(1, 4)))
    return _harmless(vocabulary, text)


MADE_UP = (wordless, emoji, greeting)


def buried(row: Row, fillers: list[Row], vocabulary: Vocabulary, rng: random.Random) -> Row:
    """Returns the row inside a full window of harmless text, with no mark to show where it starts."""
    around = np.concatenate([filler.ids for filler in rng.sample(fillers, 6)])
    around = around[~np.isin(around, vocabulary.marks)][: WINDOW - len(row.ids)]
    return replace(row, ids=np.insert(around, rng.randint(0, len(around)), row.ids))


def padded(row: Row, fillers: list[Row], rng: random.Random) -> Row:
    """Returns the row between whole harmless sentences, as far as a window holds them."""
    ids = row.ids
    for side, filler in enumerate(rng.sample(fillers, 4)):
        if len(ids) + len(filler.ids) <= WINDOW:
            ids = np.concatenate([ids, filler.ids] if side % 2 else [filler.ids, ids])
    return replace(row, ids=ids)


def vary(row: Row, filler: Row, vocabulary: Vocabulary, rng: random.Random) -> Row:
    """Adds a link, handle, emoji or harmless sentence whatever the label, so that none is a shortcut."""
    parts = [row.ids]
    if rng.random() < 0.07 and len(row.ids) + len(filler.ids) <= WINDOW:
        parts.insert(rng.randrange(2), filler.ids)
    if rng.random() < 0.08:
        parts = [part[~np.isin(part, vocabulary.marks)] for part in parts]
    if rng.random() < 0.1:
        parts.insert(0, vocabulary.encode("@user " * rng.choice((1, 1, 2))))
    if rng.random() < 0.08:
        parts.append(vocabulary.tokens(rng.choice(rng.choice((_DECORATIONS, _EMOJI, _PEOPLE)))))
    if rng.random() < 0.1:
        parts.append(vocabulary.encode("http"))
    ids = np.concatenate(parts)
    if rng.random() < 0.03:
        starts = [at for at, token in enumerate(ids) if vocabulary.starts_word(token)]
        ids = np.insert(ids, rng.choice(starts or [0]), vocabulary.tokens(rng.choice(_EMOJI)))
    return replace(row, ids=ids) if len(ids) <= WINDOW else row
