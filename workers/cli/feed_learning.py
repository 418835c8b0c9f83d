"""`grox feed train` and `grox feed eval`."""

import json
import shlex
import sys
from argparse import Namespace
from bisect import bisect_right
from collections.abc import Iterable
from dataclasses import asdict
from importlib.util import find_spec

import uvloop
from tqdm import tqdm

from grox.errors import ConfigError, InputError
from grox.settings import Settings
from mixer.catalog import Catalog
from mixer.home import configured_pipeline
from mixer.phoenix.model import Phoenix
from mixer.replay import evaluation
from mixer.replay.evaluation import Evaluation
from mixer.replay.log import Log
from workers.cli.feed_log import log_of_files, log_of_store
from workers.cli.terminal import say


def train(args: Namespace, settings: Settings) -> int:
    """Train on the earlier events, write the folder, and measure it on the latest."""
    if not (find_spec("torch") and find_spec("onnx")):
        raise ConfigError("Training the feed needs PyTorch: install Grox's `train` extra, grox[train].")
    from mixer.phoenix.training import train as training

    holdout = _holdout(args, 0.1)
    training.check_destination(args.out)
    configured_pipeline(settings, None)  # A wrong policy or pipeline is reported before the long work.
    log, refused = _log(args, settings)
    end, max_age = log.cut(1 - holdout), settings.feed_max_age_hours * 3600
    say(f"Training on the first {end:,} of {len(log.events):,} events, with {len(log.posts):,} posts.")
    work = training.train(log, end, args.out, max_age=max_age, progress=_progress, most=args.examples)
    manifest = uvloop.run(work)
    say(f"Wrote {manifest.version}, which predicts: {', '.join(manifest.rates)}.")
    about = {"model_version": manifest.version, "folder": str(args.out)}
    try:
        result = _measure(args, settings, log, end, Phoenix(args.out))
    except InputError as error:
        say(f"The model is not measured. {error}")
        if args.json:
            print(json.dumps(about, indent=2))
    else:
        _report(args, result, about)
    say(f"To use it: export GROX_FEED_MODEL={shlex.quote(str(args.out.resolve()))}")
    return int(refused > 0)


def evaluate(args: Namespace, settings: Settings) -> int:
    """Measure the feed as it is set up, on the latest events that its model has not learned from."""
    holdout = _holdout(args, 0.2)
    model = Phoenix(settings.feed_model) if settings.feed_model else None
    configured_pipeline(settings, model)  # A wrong policy or pipeline is reported before the long work.
    log, refused = _log(args, settings)
    start = log.cut(1 - holdout)
    if model:
        unlearned = bisect_right(log.events, model.manifest.trained_until, key=lambda event: event.at)
        if unlearned == len(log.events):
            raise InputError("The model was trained on events as late as this log's last, so none is unseen.")
        if unlearned > start:
            say(f"Only the last {len(log.events) - unlearned:,} events are later than the model's training.")
            start = unlearned
    about = {"model_version": model.manifest.version if model else None}
    _report(args, _measure(args, settings, log, start, model), about)
    return int(refused > 0)


def _holdout(args: Namespace, default: float) -> float:
    share: float = default if args.holdout is None else args.holdout
    if not 0 <= share <= 1 or min(args.requests, args.examples) < 1:
        raise ConfigError("--holdout is a share from 0 to 1, and --requests and --examples are at least 1.")
    return share


def _log(args: Namespace, settings: Settings) -> tuple[Log, int]:
    if bool(args.posts) != bool(args.events):
        raise ConfigError("Give both --posts and --events, or neither to read the store.")
    log, refused = (
        log_of_files(settings, args.posts, args.events) if args.posts else (log_of_store(settings), 0)
    )
    if not (log.posts and log.events):
        raise InputError(
            f"The log has {len(log.posts):,} posts and {len(log.events):,} events; it needs both."
        )
    return log, refused


def _progress(steps: list[int], name: str) -> Iterable[int]:
    # In a log file, the bar is redrawn seldom.
    return tqdm(steps, name, mininterval=0.2 if sys.stderr.isatty() else 30, unit="")


def _measure(args: Namespace, settings: Settings, log: Log, start: int, model: Phoenix | None) -> Evaluation:
    pipelines = {"untrained": configured_pipeline(settings, None)}
    if model:
        pipelines["trained"] = configured_pipeline(settings, model)
    measuring = evaluation.evaluate(
        log,
        pipelines,
        Catalog(model.new_index() if model else None),
        start=start,
        max_age=settings.feed_max_age_hours * 3600,
        progress=_progress,
        requests=args.requests,
    )
    return uvloop.run(measuring)


def _report(args: Namespace, result: Evaluation, about: dict[str, str | None] | dict[str, str]) -> None:
    if args.json:
        print(json.dumps({**about, **asdict(result)}, indent=2))
    else:
        print(f"{result.requests:,} held-out engagements by users with a history\n")
        print(f"{'':12}{'hit rate@10':>12}{'NDCG@10':>10}")
        for name, quality in result.rankers.items():
            print(f"{name:12}{quality.hit_rate:12.3f}{quality.ndcg:10.3f}")
        recall = ", ".join(f"{name} {share:.3f}" for name, share in result.recall.items())
        print(f"\nRecall of the retrieval stage, by source: {recall}")
        print(f"Posts that are never recommended to strangers: {result.not_recommendable:.1%}")
    if trained := result.rankers.get("trained"):
        rivals = [
            name
            for name, other in result.rankers.items()
            if other is not trained and other.ndcg >= trained.ndcg
        ]
        if rivals:
            say(f"The model is no better than {' or '.join(rivals)} here: do without it for now.")
