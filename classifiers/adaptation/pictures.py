"""Measures an image model on a user's labelled pictures."""

import csv
from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from classifiers.adaptation.evaluation import Measure, Mistake
from classifiers.adaptation.labelled import CLEAN, Examples, examples
from classifiers.adaptation.metrics import auc, best_threshold
from classifiers.media.frames import spread
from classifiers.media.images import decode_image
from classifiers.media.safety import SafetyModel
from classifiers.media.sight import MOST_FRAMES_READ
from classifiers.text.heads import SCORES
from grox.errors import InputError
from grox.readers import read_labelled
from grox.readers.results import Labelled

# Takes a file's name or a row's place, and what is wrong with it.
Report = Callable[[str, str], None]

_LISTS = ("labels.csv", "metadata.csv")
# Class names that are usual in sets of pictures, beyond those of texts.
_NAMES = {
    **dict.fromkeys(("pornography", "hentai", "explicit", "nudity", "nude", "sexual"), "adult"),
    **dict.fromkeys(("nsfl", "violence", "violent", "graphic"), "graphic_violence"),
    **dict.fromkeys(("sfw", "drawing", "drawings"), CLEAN),
}
_FEWEST_TO_SUGGEST = 10
_WORST = 3


def labelled_pictures(folder: Path, renames: Mapping[str, str], report: Report) -> Examples:
    """The files with their labels: from the folder's list, or else by the subfolder that each is in.

    The `texts` of the result are the files' paths within the folder.
    """
    listing = next((folder / name for name in _LISTS if (folder / name).is_file()), None)
    rows = _listed(listing, report) if listing else _by_subfolder(folder)
    if not rows:
        raise InputError(
            "The folder holds no labelled picture: sort them into subfolders such as safe/ and adult/, "
            "or add a labels.csv with the columns file and label."
        )
    return examples(rows, {**_NAMES, **renames})


def measure_pictures(
    model: SafetyModel, folder: Path, labelled: Examples, thresholds: Mapping[str, float], report: Report
) -> list[Measure]:
    """A measure for each score that the model gives and the labels speak of. Unread files are left out."""
    scored: dict[int, dict[str, float]] = {}
    for row, name in enumerate(labelled.texts):
        try:
            scored[row] = _scores(model, folder / name)
        except InputError as error:
            report(name, str(error))
    measures = []
    for score in next(iter(scored.values()), {}):
        targets = labelled.targets[:, SCORES.index(score)]
        if rows := [row for row in scored if not np.isnan(targets[row])]:
            scores = np.array([scored[row][score] for row in rows])
            names = [labelled.texts[row] for row in rows]
            measures.append(_measure(score, names, targets[rows] == 1, scores, thresholds[score]))
    if not measures:
        raise InputError("No picture that could be read is labelled for a score that the image model gives.")
    return measures


def _by_subfolder(folder: Path) -> list[Labelled]:
    paths = sorted(path.relative_to(folder) for path in folder.glob("*/**/*") if path.is_file())
    shown = [path for path in paths if not any(part.startswith(".") for part in path.parts)]
    return [Labelled(str(path), {path.parts[0]: 1.0}, str(path)) for path in shown]


def _listed(listing: Path, report: Report) -> list[Labelled]:
    with listing.open(encoding="utf-8-sig", errors="replace", newline="") as file:
        header = next(csv.reader([file.readline(10_000).replace(";", ",").replace("\t", ",")]), [])
    known = ("file", "file_name", "filename", "path", "image", "picture")
    if (column := next((name for name in header if name.strip().lower() in known), None)) is None:
        raise InputError(f"{listing.name} needs a column that is named file, and one for the labels.")
    rows = []
    for row in read_labelled(listing, text_column=column.strip()):
        if isinstance(row, Labelled):
            rows.append(row)
        else:
            report(f"{listing.name}, {row.where}", row.cause)
    return rows


def _scores(model: SafetyModel, path: Path) -> dict[str, float]:
    """The highest over its frames, as when a post is judged."""
    if not path.is_file():
        raise InputError("There is no such file.")
    decoded = decode_image(path)
    if not (decoded and decoded.frames):
        raise InputError("It is damaged, or no JPEG, PNG, WebP or GIF.")
    frames = [model.scores(frame) for frame in spread(decoded.frames, MOST_FRAMES_READ)]
    return {name: max(frame[name] for frame in frames) for name in frames[0]}


def _measure(
    score: str, names: list[str], truth: NDArray[np.bool_], scores: NDArray[np.float64], threshold: float
) -> Measure:
    flagged, rising = scores >= threshold, np.argsort(scores, kind="stable")
    misses, alarms = (
        [Mistake(names[at], float(scores[at]), "") for at in order if wrong[at]][:_WORST]
        for wrong, order in ((truth & ~flagged, rising), (~truth & flagged, rising[::-1]))
    )
    enough = min(truth.sum(), (~truth).sum()) >= _FEWEST_TO_SUGGEST
    return Measure(
        score=score,
        rows=len(names),
        positives=int(truth.sum()),
        threshold=threshold,
        precision=float(truth[flagged].mean()) if flagged.any() else None,
        recall=float(flagged[truth].mean()) if truth.any() else None,
        auc=auc(truth, scores),
        false_alarms=None if truth.all() else float(flagged[~truth].mean()),
        suggested_threshold=best_threshold(truth, scores, threshold) if enough else None,
        worst_misses=misses,
        worst_false_alarms=alarms,
    )
