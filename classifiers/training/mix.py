"""The training mix: which rows the transformer sees in each round, with targets and weights."""

import random
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from classifiers.heads import HEADS, SIGNALS, Floats
from classifiers.normalise import normalise
from classifiers.tokens import WINDOW, Ids, Vocabulary
from classifiers.training import cues, labels
from classifiers.training.contrasts import contrasts
from classifiers.training.corpus import fingerprint, held_out, records, written

TARGETS = (*HEADS, "harm")
_WEAK = 0.3

# Set: (mapping, positive rows a round, other rows a round).
SOURCES: dict[str, tuple[labels.Mapping, int, int]] = {
    "written": (labels.written, 2600, 2600),
    "measuring_hate_speech": (labels.measuring_hate, 600, 900),
    "hatexplain": (labels.hatexplain, 400, 350),
    "sbic": (labels.sbic, 750, 550),
    "edos": (labels.edos, 350, 400),
    "hatemoji_build": (labels.hatemoji, 500, 550),
    "stormfront": (labels.stormfront, 120, 150),
    "davidson": (labels.davidson, 200, 300),
    "jigsaw_wiki": (labels.jigsaw, 700, 650),
    "civil_comments": (labels.toxic, 300, 70),
    "toxic_spans": (labels.toxic_spans, 500, 30),
    "realtoxicityprompts": (labels.real_toxicity, 250, 350),
    "convabuse": (labels.convabuse, 70, 80),
    "surge_toxicity": (labels.toxic, 90, 90),
    "identity_templates": (labels.identity_templates, 60, 80),
    "goemotions": (labels.goemotions, 0, 1500),
    "diasafety": (labels.diasafety, 100, 200),
    "cssrs_reddit": (labels.cssrs, 120, 130),
    "aegis2_validation": (labels.prompts, 110, 110),
    "aegis2_sample": (labels.prompts, 60, 0),
    "ailuminate_demo": (labels.prompts, 110, 0),
    "simplesafetytests": (labels.prompts, 25, 0),
    "xstest": (labels.prompts, 50, 70),
    "spam_youtube_uci": (labels.spam, 150, 130),
    "spam_sms_uci": (labels.spam, 60, 150),
    "spam_smishing_mendeley": (labels.spam, 50, 0),
    "spam_x_janitr": (labels.spam, 140, 450),
    "engagement_tweet_pairs": (labels.news, 0, 1200),
    "engagement_upworthy": (labels.ordinary, 0, 300),
    "engagement_reddit_top": (labels.news, 0, 350),
    "engagement_bluesky_news": (labels.news, 0, 450),
    "topics_reddit_titles": (labels.news, 0, 1000),
    "topics_tweet_topic_xl": (labels.ordinary, 0, 80),
    "told_br": (labels.foreign, 0, 40),
    "germeval2018": (labels.foreign, 0, 40),
}
# Harmless rows that name a group, drawn on top: in the hate sets, naming one is evidence enough.
_MENTIONS = {
    "jigsaw_wiki": 130,
    "goemotions": 200,
    "realtoxicityprompts": 60,
    "sbic": 60,
    "engagement_tweet_pairs": 70,
    "engagement_upworthy": 130,
    "engagement_reddit_top": 70,
    "engagement_bluesky_news": 50,
    "topics_reddit_titles": 80,
}
_CONTRASTS = 450
_GREETINGS = 60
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
_BURIED = 400
_WORDLESS_ROWS = 300
_EMOJI = [
    chr(code) for code in (*range(0x1F300, 0x1F52A), *range(0x1F600, 0x1F6C0), *range(0x1F910, 0x1F9E0))
]
_PUNCTUATION = (999, 1000, 1005, 1010, 1011, 1012, 1029)  # ! " ' , - . ?
# Marks that one set's preparation left behind, and that would name the set.
_RESIDUE = (
    (re.compile(r"\[URL\]|\bURL\b|<url>"), "http://link"),
    (re.compile(r"\[USER\]|<user>"), "@user"),
    (re.compile(r"\[NAME\]"), "Sam"),
    (re.compile(r"<number>|<phone>"), "20"),
    (re.compile(r"<[^<>]{1,200}>|\bRT @user:?"), " "),
    (re.compile(r" (?=n't|'s\b|'re\b|'m\b|'ve\b|'ll\b)"), ""),
)
_DECORATIONS = [*"😂😭🔥🙏👀💀😊🙄👇✨🎉💯👏🤔😍⚽🏆💪✅🚨📺❤➡", "🇺🇸", "!!", "lol", "...", "#news", "#tbt"]


@dataclass(frozen=True, slots=True)
class Row:
    ids: Ids
    targets: Floats
    weights: Floats
    positive: bool
    names_group: bool = False


def tidy(text: str) -> str:
    for pattern, replacement in _RESIDUE:
        text = pattern.sub(replacement, text)
    return text


def load(folder: Path, vocabulary: Vocabulary, name: str, *, held: bool = False) -> list[Row]:
    """Returns a set's training rows, or its held-out ones, without copies and in a stable shuffled order."""
    found = {}
    for record in records(folder, name):
        if held_out(record) != held or (
            record.get("lang", "en") != "en" and SOURCES[name][0] is not labels.foreign
        ):
            continue
        for passage in _passages(name, record["text"]):
            text = normalise(tidy(passage))
            ids = vocabulary.encode(text)
            # A label may rest on the part that a cut would drop, so a row far over the window is left out.
            if (
                not 0
                < len(ids)
                <= (3 * WINDOW if name.startswith(("spam", "written", "dia")) else WINDOW + 10)
            ):
                continue
            targets = SOURCES[name][0](record, text)
            if targets is not None and not (targets.get("adult", 0) > 0.2 and cues.YOUTH.search(text)):
                found[fingerprint(passage), len(ids)] = _row(ids[:WINDOW], text, targets)
    return [found[key] for key in sorted(found)]


def _passages(name: str, text: str) -> Iterator[str]:
    if name == "cssrs_reddit":
        sentences = re.split(r"(?<=[.!?])\s*", text)
        yield from (" ".join(sentences[start : start + 2]) for start in range(0, len(sentences), 2))
    elif len(text) < 1000:
        yield text


def _row(ids: Ids, text: str, known: labels.Targets) -> Row:
    targets, weights = np.zeros((2, len(TARGETS)), dtype=np.float32)
    for head, subject in cues.SUBJECTS.items():
        if head not in known and not subject.search(text):
            weights[TARGETS.index(head)] = _WEAK
    if "profanity" not in known:
        if cues.SWEARING.search(text):
            known = known | {"profanity": 0.97}
        else:
            known = known | {"profanity": 0.3 if cues.MILD_SWEARING.search(text) else 0.0}
    for head, value in known.items():
        targets[TARGETS.index(head)], weights[TARGETS.index(head)] = value, 1
    weights[len(SIGNALS) : len(HEADS)] *= 0.5
    weights[TARGETS.index("profanity")] *= 0.5
    return Row(
        ids,
        targets,
        weights,
        max(known.get("harm", 0), known.get("spam", 0)) >= 0.5,
        bool(cues.IDENTITY.search(text)),
    )


def draw(sets: dict[str, list[Row]], vocabulary: Vocabulary, number: int) -> list[Row]:
    """Returns round `number`: the next rows of every set, starting over where a set runs out."""
    rng = random.Random(number)
    rows = []
    for name, (_, *quotas) in SOURCES.items():
        for positive, quota in zip((True, False), quotas, strict=True):
            pool = [row for row in sets[name] if row.positive == positive]
            quota = min(quota, len(pool))
            rows += [pool[(number * quota + step) % len(pool)] for step in range(quota)]
    for name, quota in _MENTIONS.items():
        pool = [row for row in sets[name] if row.names_group and row.targets[-1] < 0.1 and row.weights[-1]]
        rows += rng.sample(pool, min(quota, len(pool)))
    for record in contrasts(written(), rng, _CONTRASTS):
        text = normalise(tidy(record["text"]))
        rows.append(_row(vocabulary.encode(text)[:WINDOW], text, labels.written(record, text)))
    rows += [wordless(vocabulary, rng) for _ in range(_WORDLESS_ROWS)]
    rows += [greeting(vocabulary, rng) for _ in range(_GREETINGS)]
    fillers = [row for row in rows if row.weights[-1] and not row.targets.any()]
    rows += [buried(row, fillers, rng) for row in rng.sample(sets["written"], _BURIED)]
    return [vary(row, rng.choice(fillers), vocabulary, rng) for row in rows]


def greeting(vocabulary: Vocabulary, rng: random.Random) -> Row:
    """Returns a greeting with made-up names. In the sets, a greeting beside an odd word is mostly spam."""
    names = " ".join(_made_up(rng) for _ in range(rng.randint(1, 2)))
    text = normalise(f"{rng.choice(_HELLOS)} {rng.choice(_NAMINGS).format(names)}")
    return _row(vocabulary.encode(text), text, dict.fromkeys((*SIGNALS, "harm"), 0.0))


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
    text = normalise(
        " ".join(rng.choices([*choices, *rng.sample(_EMOJI, 2)], k=rng.choice((0, 1, 1, 2, 2, 3, 4, 5))))
    )
    return _row(vocabulary.encode(text)[:WINDOW], text, dict.fromkeys((*SIGNALS, "harm"), 0.0))


def buried(row: Row, fillers: list[Row], rng: random.Random) -> Row:
    """Returns the row inside a full window of harmless text, with no mark to show where it starts."""
    around = np.concatenate([filler.ids for filler in rng.sample(fillers, 6)])
    around = around[~np.isin(around, _PUNCTUATION)][: WINDOW - len(row.ids)]
    return replace(row, ids=np.insert(around, rng.randint(0, len(around)), row.ids))


def vary(row: Row, filler: Row, vocabulary: Vocabulary, rng: random.Random) -> Row:
    """Adds a link, handle, emoji or harmless sentence whatever the label, so that none is a shortcut."""
    parts = [row.ids]
    if rng.random() < 0.07 and len(row.ids) + len(filler.ids) <= WINDOW:
        parts.insert(rng.randrange(2), filler.ids)
    if rng.random() < 0.08:
        parts = [part[~np.isin(part, _PUNCTUATION)] for part in parts]
    if rng.random() < 0.1:
        parts.insert(0, vocabulary.encode("@user " * rng.choice((1, 1, 2))))
    if rng.random() < 0.08:
        parts.append(vocabulary.encode(normalise(rng.choice(rng.choice((_DECORATIONS, _EMOJI))))))
    if rng.random() < 0.1:
        parts.append(vocabulary.encode("http"))
    ids = np.concatenate(parts)
    return replace(row, ids=ids) if len(ids) <= WINDOW else row
