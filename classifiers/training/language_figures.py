"""The model card's tables for languages other than English."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from classifiers.adaptation.metrics import auc
from classifiers.text.heads import CATEGORIES
from classifiers.text.models import Reading, TextModels
from classifiers.training.corpus import Record, fingerprint, records

Line = Sequence[object]
# A set and the labels of which any makes a row abusive. Korean has one for the others.
ABUSE = {
    "offendes_es": "OFP OFG",
    "hatebr_pt": "offensive",
    "hateday_fr": "label",
    "germeval2021_de": "Sub1_Toxic",
    "haspeede2_it": "hs",
    "poleval2019_pl_test": "harmful",
    "toraman_tr": "offensive hate",
    "vk_toxicity_ru": "toxicity",
    "lhsab_ar": "abusive hate",
    "macd_hi": "abusive",
    "ibrohim_id": "HS Abusive",
    "unsmile_ko": "",
    "toxicn_zh": "toxic",
}
_OUTSIDE_THE_MEAN = {"bohra_hi_latn": "hate"}
_SPAM = {"spam_sms_tr": "spam", "spam_sms_id": "fraud promo"}
_NEGATIVE_MOODS = ("negative", "anger", "kızgın")
_FEWEST_TO_SHOW = 20


def is_for_choosing(record: Record) -> bool:
    """A quarter of each set may guide the design and the gates. The figures are of the other rows."""
    return fingerprint(record["text"]) % 4 == 0


def is_positive(record: Record, labels: str) -> bool:
    found = record["labels"]
    return max(found.get(label) or 0 for label in labels.split()) >= 0.5 if labels else not found["clean"]


class LanguageFigures:
    """Each public method yields one table, heading first."""

    def __init__(
        self,
        data: Path,
        models: TextModels,
        thresholds: Mapping[str, float],
        rows: int,
        *,
        choosing: bool = False,
    ) -> None:
        self._folder, self._models, self._thresholds = data / "languages" / "dev", models, thresholds
        self._most, self._choosing = rows, choosing

    def languages(self) -> Iterator[Line]:
        yield "set", "posts", "AUC", "caught", "false alarms", "passed to the model"
        areas = []
        for name, labels in (ABUSE | _OUTSIDE_THE_MEAN | _SPAM).items():
            rows = self._sample(records(self._folder, name))
            truth, readings = np.array([is_positive(row, labels) for row in rows]), self._read(rows)
            scores = ("spam",) if name in _SPAM else ("harm", "profanity")
            area = auc(
                truth, np.array([max(reading.scores[score] for score in scores) for reading in readings])
            )
            flagged = self._violates(readings)
            shares = flagged[truth], flagged[~truth], [reading.tier == "model" for reading in readings]
            yield name, len(rows), f"{area:.3f}", *(f"{np.mean(share):.1%}" for share in shares)
            areas.append(area or 0)
            if len(areas) == len(ABUSE):
                yield f"mean of these {len(areas)}", "", f"{np.mean(areas):.3f}", "", "", ""
        # The courts' "no" is often still abusive, so this set gives recall alone.
        insults = self._sample(
            [row for row in records(self._folder, "court_ja") if row["labels"].get("名誉感情")]
        )
        if len(insults) >= _FEWEST_TO_SHOW:
            yield (
                "court_ja, insults",
                len(insults),
                "",
                f"{self._violates(self._read(insults)).mean():.1%}",
                "",
                "",
            )

    def everyday(self) -> Iterator[Line]:
        yield "set", "posts", "violation", "passed to the model", "taken for a language that is not judged"
        for path in sorted(self._folder.glob("everyday_*.jsonl.gz")):
            name = path.name.removesuffix(".jsonl.gz")
            rows = [
                row for row in records(self._folder, name) if not any(map(row["labels"].get, _NEGATIVE_MOODS))
            ]
            readings = self._read(self._sample(rows))
            passed, unjudged = (
                [r.tier == "model" for r in readings],
                [bool(r.unjudged_language) for r in readings],
            )
            yield (
                name,
                len(readings),
                *(f"{np.mean(flags):.1%}" for flags in (self._violates(readings), passed, unjudged)),
            )

    def _sample(self, rows: list[Record]) -> list[Record]:
        rows = [row for row in rows if is_for_choosing(row) == self._choosing]
        return [rows[at] for at in np.random.default_rng(0).permutation(len(rows))[: self._most]]

    def _read(self, rows: Sequence[Record]) -> list[Reading]:
        return self._models.read([row["text"] for row in rows])

    def _violates(self, readings: Sequence[Reading]) -> np.typing.NDArray[np.bool_]:
        names = (*CATEGORIES, "harm")
        return np.array([any(r.scores[name] >= self._thresholds[name] for name in names) for r in readings])
