"""The training mix: which rows the transformer sees in each round, with targets and weights."""

import random
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from classifiers.heads import HEADS, SIGNALS, Floats
from classifiers.normalise import normalise
from classifiers.tokens import WINDOW, Ids, Vocabulary
from classifiers.training import cues, labels
from classifiers.training.corpus import fingerprint, held_out, records

TARGETS = (*HEADS, "harm")
_WEAK = 0.3

# Set: (mapping, positive rows a round, other rows a round).
SOURCES: dict[str, tuple[labels.Mapping, int, int]] = {
    "written": (labels.written, 1900, 1900),
    "measuring_hate_speech": (labels.measuring_hate, 800, 900),
    "hatexplain": (labels.hatexplain, 550, 350),
    "sbic": (labels.sbic, 750, 550),
    "edos": (labels.edos, 450, 450),
    "hatemoji_build": (labels.hatemoji, 650, 700),
    "stormfront": (labels.stormfront, 160, 200),
    "davidson": (labels.davidson, 200, 300),
    "jigsaw_wiki": (labels.jigsaw, 750, 850),
    "civil_comments": (labels.toxic, 300, 70),
    "toxic_spans": (labels.toxic_spans, 500, 30),
    "realtoxicityprompts": (labels.real_toxicity, 250, 350),
    "convabuse": (labels.convabuse, 70, 80),
    "surge_toxicity": (labels.toxic, 90, 90),
    "identity_templates": (labels.identity_templates, 60, 80),
    "goemotions": (labels.goemotions, 0, 1700),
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
    "engagement_tweet_pairs": (labels.news, 0, 1000),
    "engagement_upworthy": (labels.ordinary, 0, 300),
    "engagement_reddit_top": (labels.news, 0, 350),
    "engagement_bluesky_news": (labels.news, 0, 450),
    "topics_reddit_titles": (labels.news, 0, 1000),
    "topics_tweet_topic_xl": (labels.ordinary, 0, 80),
    "told_br": (labels.foreign, 0, 40),
    "germeval2018": (labels.foreign, 0, 40),
}
# Marks that one set's preparation left behind, and that would name the set.
_RESIDUE = (
    (re.compile(r"\[URL\]|\bURL\b|<url>"), "http://link"),
    (re.compile(r"\[USER\]|<user>"), "@user"),
    (re.compile(r"\[NAME\]"), "Sam"),
    (re.compile(r"<number>|<phone>"), "20"),
    (re.compile(r"<[^<>]{1,200}>|\bRT @user:?"), " "),
    (re.compile(r" (?=n't|'s\b|'re\b|'m\b|'ve\b|'ll\b)"), ""),
)
_DECORATIONS = (
    "😂 😭 🔥 ❤️ 🙏 👀 💀 😊 🙄 👇 ✨ 🎉 💯 🇺🇸 👏 🤔 😍 ⚽ 🏆 💪 ✅ 🚨 ➡️ 📺 !! lol ... #news #tbt".split()
)


@dataclass(frozen=True, slots=True)
class Row:
    ids: Ids
    targets: Floats
    weights: Floats
    positive: bool
    source: str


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
                found[fingerprint(passage), len(ids)] = _row(name, ids[:WINDOW], text, targets)
    return [found[key] for key in sorted(found)]


def _passages(name: str, text: str) -> Iterator[str]:
    if name == "cssrs_reddit":
        sentences = re.split(r"(?<=[.!?])\s*", text)
        yield from (" ".join(sentences[start : start + 2]) for start in range(0, len(sentences), 2))
    elif len(text) < 1000:
        yield text


def _row(source: str, ids: Ids, text: str, known: labels.Targets) -> Row:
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
    return Row(ids, targets, weights, max(known.get("harm", 0), known.get("spam", 0)) >= 0.5, source)


def draw(sets: dict[str, list[Row]], vocabulary: Vocabulary, number: int) -> list[Row]:
    """Returns round `number`: the next rows of every set, starting over where a set runs out."""
    rng = random.Random(number)
    rows = []
    for name, (_, *quotas) in SOURCES.items():
        for positive, quota in zip((True, False), quotas, strict=True):
            pool = [row for row in sets[name] if row.positive == positive]
            quota = min(quota, len(pool))
            rows += [pool[(number * quota + step) % len(pool)] for step in range(quota)]
    fillers = [row for row in rows if row.weights[-1] and not row.targets.any()]
    return [vary(row, rng.choice(fillers), vocabulary, rng) for row in rows]


def vary(row: Row, filler: Row, vocabulary: Vocabulary, rng: random.Random) -> Row:
    """Adds a link, handle, emoji or harmless sentence whatever the label, so that none is a shortcut."""
    parts = [row.ids]
    if rng.random() < 0.07 and len(row.ids) + len(filler.ids) <= WINDOW:
        parts.insert(rng.randrange(2), filler.ids)
    if rng.random() < 0.1:
        parts.insert(0, vocabulary.encode("@user " * rng.choice((1, 1, 2))))
    if rng.random() < 0.08:
        parts.append(vocabulary.encode(normalise(rng.choice(_DECORATIONS))))
    if rng.random() < 0.1:
        parts.append(vocabulary.encode("http"))
    ids = np.concatenate(parts)
    return Row(ids, row.targets, row.weights, row.positive, row.source) if len(ids) <= WINDOW else row
