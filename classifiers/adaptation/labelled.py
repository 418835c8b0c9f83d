"""Maps the label names of a user's file to our scores."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from classifiers.text.heads import CATEGORIES, HARMFUL, KINDS, SCORES, Floats
from grox.errors import InputError
from grox.readers.results import Labelled, brief

CLEAN, IGNORE, ANY_ABUSE = "ok", "ignore", "hate_or_abuse"
_SYNONYMS = {
    "spam": "is_spam phishing smishing",
    "hate": "hateful hate_speech hatespeech identity_hate identity_attack racist racism sexist sexism",
    "abuse": "abusive insult harassment bullying cyberbullying personal_attack",
    "violent_speech": "violence violent threats threatening",
    "adult": "adult_content nsfw porn sexually_explicit sexual_explicit",
    "self_harm": "suicide_or_self_harm suicide suicidal selfharm",
    "illegal": "illegal_or_regulated illicit",
    "graphic_violence": "violent_media gore violence_graphic",
    "profanity": "profane obscene swearing",
    "harm": "harmful toxic toxicity unsafe offensive offensive_language",
    ANY_ABUSE: "",
    CLEAN: "ham clean safe normal neutral neither none benign harmless",
}
_NAMES = {
    name: ours for ours, names in _SYNONYMS.items() for name in (ours, *names.split(), *KINDS.get(ours, ()))
}
_COLUMN = {score: at for at, score in enumerate(SCORES)}


@dataclass(frozen=True, slots=True)
class Examples:
    texts: list[str]
    places: list[str]
    targets: Floats
    """One row a text and one column for each of SCORES: 0, 1, or NaN where the file does not say."""
    ignored: Sequence[str] = ()
    """Label names that stand for none of our scores."""

    def subset(self, rows: Sequence[int]) -> "Examples":
        return Examples(
            [self.texts[at] for at in rows], [self.places[at] for at in rows], self.targets[list(rows)]
        )


def parse_renames(options: Iterable[str]) -> dict[str, str]:
    """Returns {their name: ours} from values of `--label`."""
    renames = {}
    for option in options:
        theirs, _, ours = option.rpartition("=")
        if not theirs or _key(ours) not in (*_NAMES, IGNORE):
            choices = ", ".join((*SCORES, CLEAN, IGNORE))
            raise InputError(f"--label {brief(option)} is not THEIRS=OURS, with OURS one of {choices}.")
        renames[_key(theirs)] = _NAMES.get(_key(ours), IGNORE)
    return renames


def examples(rows: Sequence[Labelled], renames: Mapping[str, str]) -> Examples:
    """Returns the rows that say something about a score. A value of 0.5 or more is a yes.

    In a file that names classes (it holds no 0), a class that a row does not name is a no. In one that gives
    numbers, it is unknown.
    """
    meanings = {name: _meaning(name, renames) for row in rows for name in row.labels}
    in_file = [score for score in SCORES if score in meanings.values()]
    in_file += ["hate", "abuse"] * (ANY_ABUSE in meanings.values())
    if not in_file and CLEAN not in meanings.values():
        found = ", ".join(map(brief, sorted(meanings)[:12])) or "none"
        raise InputError(
            f"No label in the file stands for a score (found: {found}): "
            f"add --label THEIRS=OURS, with OURS one of {', '.join(SCORES)} or {CLEAN}."
        )
    classes = all(value == 1 for row in rows for value in row.labels.values())
    absent = in_file if classes else []
    targets = np.array(
        [_targets(row, meanings, in_file or list(SCORES), absent) for row in rows], dtype=np.float32
    )
    kept = np.flatnonzero(~np.isnan(targets).all(axis=1)).tolist()
    ignored = sorted(name for name, meaning in meanings.items() if meaning is None)
    return Examples([rows[at].text for at in kept], [rows[at].where for at in kept], targets[kept], ignored)


def _targets(
    row: Labelled, meanings: Mapping[str, str | None], in_file: list[str], absent: list[str]
) -> Floats:
    said: dict[str | None, bool] = {}
    for name, value in row.labels.items():
        said[meanings[name]] = said.get(meanings[name], False) or value >= 0.5
    targets = np.full(len(SCORES), np.nan, dtype=np.float32)
    if said.get(CLEAN) or not said:
        targets[[_COLUMN[score] for score in in_file]] = 0
    elif said.keys() - {None, IGNORE}:
        # Hate is often abuse too, so one harmful class does not rule out another, nor harm itself.
        harmful = any(said.get(score) for score in (*CATEGORIES[HARMFUL], "harm", ANY_ABUSE))
        targets[[_COLUMN[score] for score in absent if score == "spam" or not harmful]] = 0
    if said.get(ANY_ABUSE) is False:
        targets[[_COLUMN["hate"], _COLUMN["abuse"]]] = 0
    for score in said.keys() & _COLUMN.keys():
        targets[_COLUMN[str(score)]] = said[score]
    if said.get(ANY_ABUSE) or ("harm" in in_file and "harm" not in said and (targets[HARMFUL] == 1).any()):
        targets[_COLUMN["harm"]] = 1
    elif ANY_ABUSE in meanings.values() and np.isnan(targets[-1]) and targets[_COLUMN["hate"]] == 0:
        targets[_COLUMN["harm"]] = np.nan if (targets[HARMFUL] == 1).any() else 0
    return targets


def _meaning(name: str, renames: Mapping[str, str]) -> str | None:
    key = _key(name)
    if key in renames:
        return renames[key]
    if (negated := re.fullmatch(r"(?:not|non|no)_?(.+)", key)) and negated[1] in _NAMES:
        return CLEAN
    return _NAMES.get(key) or _NAMES.get(re.sub(r"^is_?", "", key))


def _key(name: str) -> str:
    return re.sub(r"[\W_]+", "_", name.casefold()).strip("_")
