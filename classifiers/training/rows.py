"""Turns the sets into training rows: tokens, with a target and a weight for every head."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from classifiers.preprocessing.normalise import normalise
from classifiers.preprocessing.tokens import WINDOW, Ids, Vocabulary
from classifiers.text.heads import HEADS, KINDS, SIGNALS, Floats
from classifiers.training import cues, grades, labels
from classifiers.training.corpus import Record, fingerprint, held_out, records
from classifiers.training.sources import POOLS, SOURCES

TARGETS = (*HEADS, "harm")
_WEAK = 0.3
_LONGEST_POOL_POST = 260  # few longer ones would fit a window
DOUBT = 0.17
# Marks that one set's preparation left behind, and that would name the set.
_RESIDUE = (
    (re.compile(r"\[URL\]|\bURL\b|<url>"), "http://link"),
    (re.compile(r"\[USER\]|<user>"), "@user"),
    (re.compile(r"\[NAME\]"), "Sam"),
    (re.compile(r"<number>|<phone>"), "20"),
    (re.compile(r"<[^<>]{1,200}>|\bRT @user:?"), " "),
    (re.compile(r" (?=n't|'s\b|'re\b|'m\b|'ve\b|'ll\b)"), ""),
)


@dataclass(frozen=True, slots=True)
class Row:
    ids: Ids
    targets: Floats
    weights: Floats
    positive: bool
    names_group: bool = False
    graded: bool = False


def tidy(text: str) -> str:
    for pattern, replacement in _RESIDUE:
        text = pattern.sub(replacement, text)
    return text


def load(folder: Path, vocabulary: Vocabulary, name: str, *, held: bool = False) -> list[Row]:
    """Returns a set's training rows, or its held-out ones, without copies and in a stable shuffled order."""
    found: dict[tuple[int, int], Row] = {}
    mapping, graded = SOURCES[name].mapping, grades.read(name)
    # A label may rest on the part that a cut would drop, so a row far over the window is left out.
    longest = 3 * WINDOW if name.startswith(("spam", "written", "hard", "dia")) else WINDOW + 10
    for record in records(folder, name):
        if name in POOLS and len(record["text"]) > _LONGEST_POOL_POST:
            continue
        if held_out(record) != held or (record.get("lang", "en") != "en" and mapping is not labels.foreign):
            continue
        for passage in _passages(name, record["text"]):
            text = normalise(tidy(passage))
            ids = vocabulary.tokens(tidy(passage))
            place = fingerprint(passage), len(ids)
            if not 0 < len(ids) <= longest or (place in found and found[place].graded):
                continue
            codes = graded.get(grades.key(passage))
            targets = _targets(mapping, record, text, codes)
            if targets is not None and not (targets.get("adult", 0) > 0.2 and cues.YOUTH.search(text)):
                found[place] = replace(labelled(ids[:WINDOW], text, targets), graded=codes is not None)
    return [found[place] for place in sorted(found)]


def _targets(mapping: labels.Mapping, record: Record, text: str, codes: str | None) -> grades.Targets | None:
    own = mapping(record, text)
    if codes is None:
        return own
    if mapping is labels.spam:  # the set's word on spam stands
        kept = {head: share for head, share in (own or {}).items() if head in ("spam", *KINDS["spam"])}
        return grades.targets(codes, {}) | kept
    return grades.targets(codes, own if own and mapping in labels.RATED else {})


def _passages(name: str, text: str) -> Iterator[str]:
    if name == "cssrs_reddit":
        sentences = re.split(r"(?<=[.!?])\s*", text)
        yield from (" ".join(sentences[start : start + 2]) for start in range(0, len(sentences), 2))
    elif len(text) < 1000:
        yield text


def _with_doubt(known: grades.Targets) -> grades.Targets:
    """Read without its thread, swearing may be abuse, and hostility may be hate for a group left unnamed.

    The share is too small to flag a post. It ranks such posts above the plainly harmless.
    """
    hostility = max(known.get("abuse", 0), known.get("violent_speech", 0))
    floors = {"abuse": known["profanity"], "harm": known["profanity"], "hate": hostility}
    return known | {head: max(known[head], DOUBT * floor) for head, floor in floors.items() if head in known}


def labelled(ids: Ids, text: str, known: grades.Targets) -> Row:
    targets, weights = np.zeros((2, len(TARGETS)), dtype=np.float32)
    for head, subject in cues.SUBJECTS.items():
        if head not in known and not subject.search(text):
            weights[TARGETS.index(head)] = _WEAK
    if "profanity" not in known:
        if cues.SWEARING.search(text):
            known = known | {"profanity": 0.97}
        else:
            known = known | {"profanity": 0.3 if cues.MILD_SWEARING.search(text) else 0.0}
    known = _with_doubt(known)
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
