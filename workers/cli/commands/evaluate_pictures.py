"""`grox eval FOLDER`: measure the image model on labelled pictures."""

import json
from argparse import Namespace
from collections.abc import Callable, Sequence
from dataclasses import asdict
from pathlib import Path

from classifiers.adaptation.evaluation import Measure
from classifiers.adaptation.labelled import parse_renames
from classifiers.adaptation.pictures import labelled_pictures, measure_pictures
from classifiers.media.safety import SafetyModel
from grox.errors import ConfigError
from grox.readers.results import brief
from grox.settings import Settings
from tasks.policy import load_policy
from workers.cli.terminal import printable, say

Table = Callable[[Sequence[tuple[str, Measure]]], None]


def run(args: Namespace, settings: Settings, print_table: Table) -> int:
    """Returns 1 if a file could not be read; each of those is reported, and left out."""
    if not settings.image_model:
        raise ConfigError("A folder is taken as pictures, and needs an image model: add --image-model NAME.")
    policy = load_policy(settings.policy).thresholds
    # As when judging, a picture must pass both its score's threshold and the one for imagery.
    thresholds = {name: max(threshold, policy["imagery"]) for name, threshold in policy.items()}
    folder, problems = Path(args.file), []

    def report(where: str, cause: str) -> None:
        problems.append(where)
        say(f"{printable(where, 200)}: {cause}")

    labelled = labelled_pictures(folder, parse_renames(args.label), report)
    if labelled.ignored:
        say(f"Ignored labels: {', '.join(map(brief, labelled.ignored[:20]))}. See --label.")
    model = SafetyModel(settings.image_model, settings.image_classes)
    measures = measure_pictures(model, folder, labelled, thresholds, report)
    if args.json:
        print(
            json.dumps({"image_model": settings.image_model, "scores": list(map(asdict, measures))}, indent=2)
        )
    else:
        print_table([(measure.score, measure) for measure in measures])
        _print_details(measures)
    return int(bool(problems))


def _print_details(measures: Sequence[Measure]) -> None:
    for measure in measures:
        kinds = {"misses": measure.worst_misses, "false alarms": measure.worst_false_alarms}
        for kind, mistakes in kinds.items():
            if mistakes:
                print(f"\nWorst {kind} for {measure.score}")
            for mistake in mistakes:
                print(f"  {mistake.score:.2f}  {printable(mistake.where, 100)}")
        if (best := measure.suggested_threshold) is not None:
            print(f"\nThe best threshold by F1 for {measure.score} is {best:g}; the policy's is `imagery`.")
