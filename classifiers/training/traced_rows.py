"""Chooses the English rows that the general model reads for the screen, the exits and the specialist.

Reading is the dear step, so it is spent on the rows that the first screen does not plainly clear.
"""

import random
from dataclasses import replace

import numpy as np

from classifiers.preprocessing.normalise import LINK
from classifiers.preprocessing.tokens import WINDOW
from classifiers.text.heads import CATEGORIES, HEADS, Floats, outputs
from classifiers.text.tiers import Tiers
from classifiers.training import mix, variation
from classifiers.training.distillation_rows import Rewording
from classifiers.training.quoting import english_quotations
from classifiers.training.rows import Row
from classifiers.training.sources import POOLS

_EVERYDAY = ("engagement_", "topics_", "goemotions", *POOLS)
_TIMELINES = ("engagement_tweet_pairs", "engagement_bluesky_news", "engagement_upworthy")
_MOST_OF_A_SET, _OTHERS, _REWORDED, _QUOTATIONS = 12_000, 60_000, 30_000, 1500
_VARIANTS, _DROPPED = 10, 0.1  # of each hard case; the share of its tokens
_OWN_WORK = HEADS.index("own_work")
_NEARLY_PASSED = -0.6  # in logits, below a gate
_FLAGGED = 1.5  # the logit that a hard case which breaks a rule should reach


def everyday(sets: mix.Sets, tiers: Tiers) -> list[Row]:
    most = {name: None if name in _TIMELINES else _MOST_OF_A_SET for name in sets}
    return _doubtful(
        [row for name in sets if name.startswith(_EVERYDAY) for row in sets[name][: most[name]]], tiers
    )


def others(sets: mix.Sets, tiers: Tiers) -> list[Row]:
    """Returns rows of the sets that hold harm and spam, and reworded ones of those and of timelines."""
    rng, rewording = random.Random(0), _rewording(sets, tiers)
    names = [name for name in sets if not name.startswith((*_EVERYDAY, "hard_cases", "told_br", "germeval"))]
    rows = [row for name in names for row in sets[name][:_MOST_OF_A_SET]]
    rows = rng.sample(rows, min(_OTHERS, len(rows)))
    rows += [
        row for name in names if name.startswith(("spam_", "aegis", "xstest")) for row in sets[name][:2500]
    ]
    seeds = rng.choices([row for name in _TIMELINES for row in sets[name]], k=_REWORDED)
    seeds += rng.choices(sets["written"], k=_REWORDED // 3) + sets["spam_youtube_uci"] * 2
    rows += [replace(row, ids=rewording.apply(row.ids, rng)) for row in seeds]
    fillers = sets["engagement_tweet_pairs"]
    return _doubtful([variation.vary(row, rng.choice(fillers), tiers.vocabulary, rng) for row in rows], tiers)


def hard(sets: mix.Sets, tiers: Tiers) -> list[Row]:
    """Returns the hard cases, with two variants of each that breaks a rule, and rows without words."""
    rng, rewording, fillers = random.Random(0), _rewording(sets, tiers), sets["engagement_tweet_pairs"]
    bad = [row for row in sets["hard_cases"] if row.positive]
    rows = sets["hard_cases"] + [variation.padded(row, fillers, rng) for row in bad]
    rows += [replace(row, ids=rewording.apply(row.ids, rng, cut=False)) for row in bad]
    rows += [make(tiers.vocabulary, rng) for make in variation.MADE_UP for _ in range(600)]
    rows = [variation.vary(row, rng.choice(fillers), tiers.vocabulary, rng) for row in rows]
    return rows + english_quotations(tiers.vocabulary, _QUOTATIONS, rng)


def variants_of_hard(sets: mix.Sets, tiers: Tiers) -> list[Row]:
    """Returns many rewordings of the hard cases that break a rule. Only the screen reads these.

    They are few among its other rows, and one that it clears is lost, whatever the specialist would say.
    """
    rng, rewording, fillers = random.Random(1), _rewording(sets, tiers), sets["engagement_tweet_pairs"]
    link, rows = tiers.vocabulary.encode(LINK), []
    for row in [row for row in sets["hard_cases"] if row.positive and not row.targets[_OWN_WORK]] * _VARIANTS:
        ids = rewording.apply(row.ids, rng, cut=False)
        ids = ids[np.array([rng.random() > _DROPPED for _ in ids])]
        if row.targets[0] and rng.random() < 0.3:
            ids = np.concatenate([ids[: WINDOW - len(link)], link])
        rows.append(variation.vary(replace(row, ids=ids), rng.choice(fillers), tiers.vocabulary, rng))
    return rows


def raised(rows: list[Row], logits: Floats) -> Floats:
    """Returns the general model's logits, raised where it misses a hard case.

    They are never lowered: the cheap tiers must pass such posts on, and only the specialist may clear one.
    """
    targets = np.stack([row.targets[: len(CATEGORIES)] for row in rows])
    result = logits.copy()
    result[:, : len(CATEGORIES)] = np.maximum(
        logits[:, : len(CATEGORIES)], np.where(targets > 0.9, _FLAGGED, -np.inf)
    )
    return result


def _rewording(sets: mix.Sets, tiers: Tiers) -> Rewording:
    fillers = sets["engagement_tweet_pairs"] + sets["goemotions"]
    return Rewording(tiers.vocabulary, tiers.folder.arrays("static.npz"), fillers)


def _doubtful(rows: list[Row], tiers: Tiers) -> list[Row]:
    doubt = tiers.doubt(outputs(tiers.screened([row.ids for row in rows]).logits))
    return [row for row, value in zip(rows, doubt, strict=True) if value >= _NEARLY_PASSED]
