"""`grox eval FILE|FOLDER`: measure the models on labelled posts, or on a folder of labelled pictures."""

import json
from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

from classifiers.adaptation.evaluation import Measure, evaluate
from classifiers.adaptation.labelled import Examples, examples, parse_renames
from classifiers.text.models import TextModels
from grox.errors import InputError
from grox.readers import read_labelled
from grox.readers.results import Labelled, Refused, brief
from grox.settings import Settings
from tasks.policy import load_policy
from workers.cli.commands.input_options import add_input_arguments, reader_options, source_of
from workers.cli.terminal import printable, say

SETTINGS = ("policy", "model_dir", "model_every_post", "image_model", "image_classes", "llm_url", "llm_model")
MOST_POSTS = 200_000


def add_arguments(parser: ArgumentParser) -> None:
    add_labelled_arguments(parser)
    parser.add_argument("--no-llm", action="store_true", help="leave out the language model, if one is set")


def add_labelled_arguments(parser: ArgumentParser) -> None:
    """Those that `grox train` has too."""
    add_input_arguments(parser)
    parser.add_argument(
        "--label",
        action="append",
        default=[],
        metavar="THEIRS=OURS",
        help="what a label of the file means: a score's name, ok or ignore; may be repeated",
    )
    parser.add_argument("--json", action="store_true", help="print the figures as JSON")


def run(args: Namespace, settings: Settings) -> int:
    # Pictures and the language model are imported where they are used, since each brings heavy libraries.
    if Path(args.file).is_dir():
        from workers.cli.commands import evaluate_pictures

        return evaluate_pictures.run(args, settings, print_table)
    thresholds = load_policy(settings.policy).thresholds
    models = TextModels(settings.model_dir, every_post=settings.model_every_post)
    labelled, refused = read_examples(args)
    measures = evaluate(models, labelled, thresholds)
    tier = None
    if settings.llm_url and not args.no_llm:
        from workers.cli.llm_evaluation import evaluate_language_model, print_language_model_report

        tier = evaluate_language_model(settings, models, labelled)
    if args.json:
        figures = {"model_version": models.version, "scores": list(map(asdict, measures))}
        print(json.dumps(figures | ({"language_model": asdict(tier)} if tier else {}), indent=2))
    else:
        print_table([(measure.score, measure) for measure in measures])
        if tier:
            print_language_model_report(tier)
        _print_mistakes(measures)
        _print_suggestions(measures)
    return int(refused > 0 or bool(tier and tier.failed))


def read_examples(args: Namespace) -> tuple[Examples, int]:
    """Returns the usable rows and the number refused, each of which has been reported."""
    renames, refused = parse_renames(args.label), 0
    rows: list[Labelled] = []
    for row in read_labelled(source_of(args), **reader_options(args)):
        if isinstance(row, Refused):
            refused += 1
            say(f"{row.where}: {row.cause}")
        elif len(rows) < MOST_POSTS:
            rows.append(row)
        else:
            raise InputError(f"The file has more than {MOST_POSTS:,} labelled posts: use a sample.")
    if not rows:
        raise InputError("The file holds no labelled post.")
    labelled = examples(rows, renames)
    if labelled.ignored:
        say(f"Ignored labels: {', '.join(map(brief, labelled.ignored[:20]))}. See --label.")
    if unused := len(rows) - len(labelled.texts):
        say(f"Left out {unused:,} of {len(rows):,} posts, whose labels say nothing about any score.")
    return labelled, refused


def print_table(lines: Sequence[tuple[str, Measure]]) -> None:
    headings = ("posts", "positive", "threshold", "precision", "recall", "AUC", "false alarms")
    widths = [max(7, len(heading)) for heading in headings]
    print(f"{'score':24}", *map(str.rjust, headings, widths), sep="  ")
    for name, measure in lines:
        shares = (measure.precision, measure.recall, measure.auc, measure.false_alarms)
        cells = [str(measure.rows), str(measure.positives), f"{measure.threshold:g}"]
        cells += ["-" if share is None else f"{share:.3f}" for share in shares]
        print(f"{name:24}", *map(str.rjust, cells, widths), sep="  ")


def _print_mistakes(measures: Sequence[Measure]) -> None:
    for measure in measures:
        for kind, mistakes in (
            ("misses", measure.worst_misses),
            ("false alarms", measure.worst_false_alarms),
        ):
            if mistakes:
                print(f"\nWorst {kind} for {measure.score}")
            for mistake in mistakes:
                print(
                    f"  {mistake.score:.2f}  {printable(mistake.where, 30)}: {printable(mistake.text, 100)}"
                )


def _print_suggestions(measures: Sequence[Measure]) -> None:
    if suggested := [measure for measure in measures if measure.suggested_threshold is not None]:
        print("\n# The best thresholds by F1, for a GROX_POLICY file. If violations are rarer")
        print("# in your traffic than here, set them higher.\n[thresholds]")
        for measure in suggested:
            print(f"{measure.score} = {measure.suggested_threshold:g}")
