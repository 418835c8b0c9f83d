"""`grox train FILE`: adapt the models to labelled posts."""

import json
import shlex
from argparse import ArgumentParser, Namespace
from dataclasses import asdict
from pathlib import Path

from classifiers.adaptation import train as adaptation
from classifiers.adaptation.evaluation import evaluate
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
    if models.adapter:
        say(f"The new model replaces what {models.version} learned: train on all of your posts at once.")
    say(f"Training on {len(training.texts):,} posts; {len(held_out.texts):,} are held out.")
    before = evaluate(models, held_out, thresholds)
    version = adaptation.write(models, adaptation.fit(models, training), args.out)
    after = evaluate(TextModels(args.out, every_post=settings.model_every_post), held_out, thresholds)
    pairs = list(zip(before, after, strict=True))
    if args.json:
        figures = {"before": list(map(asdict, before)), "after": list(map(asdict, after))}
        print(json.dumps({"model_version": version, "folder": str(args.out), **figures}, indent=2))
    else:
        evaluate_command.print_table(
            [
                line
                for old, new in pairs
                for line in ((f"{old.score} before", old), (f"{new.score} after", new))
            ]
        )
    if worse := [
        old.score for old, new in pairs if old.auc and new.auc is not None and new.auc < old.auc - 0.01
    ]:
        say(f"The held-out AUC fell for {', '.join(worse)}: add posts, or check the labels.")
    say(f"Wrote {version}. To use it: export GROX_MODEL_DIR={shlex.quote(str(args.out.resolve()))}")
    return int(refused > 0)
