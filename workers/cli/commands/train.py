"""`grox train FILE`: adapt the models to labelled posts."""

import json
import shlex
from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

from classifiers.adaptation import train as adaptation
from classifiers.adaptation.comparison import Change, FalseAlarms, changes, false_alarms, ordinary_posts
from classifiers.adaptation.evaluation import measure, score_table
from classifiers.text.models import TextModels
from grox.settings import Settings
from tasks.policy import load_policy
from workers.cli.commands import evaluate as evaluate_command
from workers.cli.terminal import say

SETTINGS = ("policy", "model_dir", "model_every_post")


def add_arguments(parser: ArgumentParser) -> None:
    evaluate_command.add_labelled_arguments(parser)
    parser.add_argument(
        "--out", type=Path, default=Path("grox-model"), metavar="FOLDER", help="default: grox-model"
    )


def run(args: Namespace, settings: Settings) -> int:
    thresholds = load_policy(settings.policy).thresholds
    models = TextModels(settings.model_dir, every_post=settings.model_every_post)
    adaptation.check_destination(args.out)
    labelled, refused = evaluate_command.read_examples(args)
    training, held_out = adaptation.split(labelled)
    if models.english.adapter is not None:
        say(f"The new model replaces what {models.version} learned: train on all of your posts at once.")
    models.remembered = None  # or the earlier model would answer for the held-out posts from memory
    say(f"Training on {len(training.texts):,} posts; {len(held_out.texts):,} are held out.")
    old, old_ordinary = score_table(models, held_out.texts), score_table(models, ordinary_posts())
    corrected = adaptation.adapt(models, training, thresholds, args.out)
    adapted = TextModels(args.out, every_post=settings.model_every_post)
    new, new_ordinary = score_table(adapted, held_out.texts), score_table(adapted, ordinary_posts())
    # Only now, so that no figure above comes from memory.
    remembered = adaptation.remember(adapted, labelled, thresholds)
    version = TextModels(args.out).version
    before, after = measure(old, held_out, thresholds), measure(new, held_out, thresholds)
    found = changes(held_out, old, new)
    alarms = false_alarms(old_ordinary, thresholds), false_alarms(new_ordinary, thresholds)
    if args.json:
        figures = {
            "before": list(map(asdict, before)),
            "after": list(map(asdict, after)),
            "changes": list(map(asdict, found)),
            "ordinary_false_alarms": {"before": asdict(alarms[0]), "after": asdict(alarms[1])},
            "corrected": corrected,
            "remembered": remembered,
        }
        print(json.dumps({"model_version": version, "folder": str(args.out), **figures}, indent=2))
    else:
        lines = [
            ((f"{a.score} before", a), (f"{b.score} after", b)) for a, b in zip(before, after, strict=True)
        ]
        evaluate_command.print_table([line for pair in lines for line in pair])
        _print_changes(found, *alarms)
    say(_conclusion(found))
    if alarms[1].interval[0] > alarms[0].share:
        say("It flags more ordinary posts than before: add harmless ones to the file.")
    if remembered:
        say(f"It remembers the labels of {remembered:,} posts that it would still get wrong.")
    say(f"Wrote {version}. To use it: export GROX_MODEL_DIR={shlex.quote(str(args.out.resolve()))}")
    return int(refused > 0)


def _print_changes(found: Sequence[Change], before: FalseAlarms, after: FalseAlarms) -> None:
    print("\nChange of AUC on the held-out posts, with its 95% interval")
    for change in found:
        size = f"{change.rows:,} posts, {change.positives:,} positive"
        if change.interval is None:
            print(f"  {change.score}: too few to tell ({size})")
        else:
            low, high = change.interval
            print(
                f"  {change.score}: {change.auc_change:+.3f} ({low:+.3f} to {high:+.3f}; {size}): "
                f"{change.result}"
            )
    print(f"\nFalse alarms on {before.rows:,} ordinary model-written posts, with their 95% interval")
    for name, alarms in (("before", before), ("after", after)):
        print(f"  {name}: {alarms.share:.1%} ({alarms.interval[0]:.1%} to {alarms.interval[1]:.1%})")


def _conclusion(found: Sequence[Change]) -> str:
    if worse := [change.score for change in found if change.result == "worse"]:
        return f"The new model is worse for {', '.join(worse)}: check the labels before you use it."
    if better := [change.score for change in found if change.result == "better"]:
        return f"On posts that it has not seen, the new model is better for {', '.join(better)}."
    return (
        "On posts that it has not seen, the new model is no better, as far as these few can show. "
        "Label more posts, chosen at random and not only from those that were flagged."
    )
