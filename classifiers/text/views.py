"""Reads prepared texts: every way in which a viewer might see one counts towards its one reading."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from classifiers.preprocessing.prepare import Prepared
from classifiers.text.models import TextModels
from classifiers.text.reading import Reading


def read_prepared(models: TextModels, texts: Sequence[Prepared], *, handles_from: float) -> list[Reading]:
    """Returns one reading for each text, with the highest of each score over its views.

    People's handles hold all sorts of words, so a text with its handles spelt out counts only if its `harm`
    reaches `handles_from`.
    """
    views = [(at, view) for at, text in enumerate(texts) if text.other_views for view in text.other_views]
    spelt = [(at, text.spelt_handles) for at, text in enumerate(texts) if text.spelt_handles]
    further = list(dict.fromkeys([view for _, view in views] + [handles.words for _, handles in spelt]))
    readings = models.read([text.text for text in texts] + further)
    read = dict(zip(further, readings[len(texts) :], strict=True))
    for at, view in views:
        readings[at] = worst_of(readings[at], read[view])
    # Most handles are plainly names. Only where the screen cannot clear their words is the text read again.
    spelt = [(at, handles) for at, handles in spelt if read[handles.words].tier == "model"]
    for (at, _), reading in zip(spelt, models.read([handles.text for _, handles in spelt]), strict=True):
        if reading.scores["harm"] >= handles_from:
            readings[at] = worst_of(readings[at], reading)
    return readings[: len(texts)]


def worst_of(main: Reading, other: Reading) -> Reading:
    """Returns `main` with whatever `other` found besides. Its main language and its meaning stay its own."""
    return replace(
        main,
        scores={name: max(score, other.scores[name]) for name, score in main.scores.items()},
        tier="model" if other.tier == "model" else main.tier,
        unjudged_language=main.unjudged_language or other.unjudged_language,
        violence_news=max(main.violence_news, other.violence_news),
        heads=np.vstack([main.heads, other.heads]),
    )
