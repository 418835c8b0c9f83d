"""`grox feed show USER`, `grox feed train` and `grox feed eval`."""

import json
import sys
from argparse import ArgumentParser, Namespace
from datetime import UTC, datetime
from pathlib import Path

from pydantic import ValidationError
from rich.console import Console

from grox.errors import ConfigError, InputError, describe
from grox.feed_wire import FeedPage, FeedRequest
from grox.settings import Settings
from mixer.serving import open_mixer
from stores.store import Store
from workers.cli.feed_table import counts_line, feed_table
from workers.cli.terminal import say
from workers.processes.lifetime import with_store

SETTINGS = (
    "feed",
    "feed_model",
    "feed_max_age_hours",
    "feed_policy",
    "feed_pipeline",
    "redis_url",
    "data_dir",
)


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("verb", choices=("show", "train", "eval"))
    parser.add_argument("user", metavar="USER", nargs="?", help="with show: whose feed")
    parser.add_argument("--json", action="store_true", help="print the result as JSON")
    show = parser.add_argument_group("show")
    show.add_argument("--size", type=int, default=35, metavar="N", help="posts on the page; default: 35")
    show.add_argument("--at", metavar="TIME", help="stands in for now, such as 2026-12-21T10:00:00Z")
    show.add_argument("--in-network-only", action="store_true", help="only accounts that the user follows")
    show.add_argument("--minor", action="store_true", help="the user is a minor")
    show.add_argument("--show-sensitive", action="store_true", help="the user wants no warnings")
    for name in ("topic", "language", "muted-keyword"):
        show.add_argument(f"--{name}", action="append", default=[], metavar="NAME", help="may be repeated")
    show.add_argument("--record", action="store_true", help="remember the page, so that the next goes on")
    log = parser.add_argument_group("train and eval", "They read the store, or else both of these files.")
    log.add_argument("--posts", type=Path, metavar="FILE")
    log.add_argument("--events", type=Path, metavar="FILE")
    log.add_argument("--out", type=Path, default=Path("grox-feed-model"), metavar="DIR", help="for the model")
    log.add_argument(
        "--holdout",
        type=float,
        metavar="SHARE",
        help="the latest share of events, to measure on; default: 0.1 for train, 0.2 for eval",
    )
    log.add_argument("--examples", type=int, default=40_000, metavar="N", help="to learn; default: 40000")
    log.add_argument("--requests", type=int, default=1500, metavar="N", help="to measure; default: 1500")


def run(args: Namespace, settings: Settings) -> int:
    if (args.verb == "show") != (args.user is not None):
        raise ConfigError("Use `grox feed show USER`, `grox feed train` or `grox feed eval`.")
    if args.verb == "show":
        return _show(args, settings)
    from workers.cli import feed_learning

    return (feed_learning.train if args.verb == "train" else feed_learning.evaluate)(args, settings)


def _show(args: Namespace, settings: Settings) -> int:
    if not settings.feed:
        raise ConfigError("The feed is off; set GROX_FEED=true.")
    request = _request(args)

    async def fetch(store: Store) -> tuple[FeedPage, dict[str, str], float | None]:
        async with open_mixer(settings, store.connection) as mixer:
            page, timeline = await mixer.feed(request), mixer.store.timeline
            return page, await timeline.texts([item.id for item in page.feed]), await timeline.newest()

    page, texts, newest = with_store(settings, fetch)
    if args.json:
        print(json.dumps(page.model_dump(), ensure_ascii=sys.stdout.isatty()))
        return 0
    console = Console(width=None if sys.stdout.isatty() else 160)
    if page.feed:
        console.print(feed_table(page, texts))
    console.print(counts_line(page))
    if newest is None:
        say("No post is stored: `grox run FILE` stores some.")
    elif not any(page.counts.sources.values()):
        when = datetime.fromtimestamp(max(newest, 0), UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
        say(f"No post was found. The newest is from {when}: see --at and --feed-max-age-hours.")
    return 0


def _request(args: Namespace) -> FeedRequest:
    viewer = {"id": args.user, "languages": args.language, "muted_keywords": args.muted_keyword}
    viewer |= {"minor": args.minor, "show_sensitive": args.show_sensitive}
    options = {name: getattr(args, name) for name in ("size", "at", "in_network_only", "record")}
    try:
        return FeedRequest.model_validate({"viewer": viewer, "topics": args.topic, **options})
    except ValidationError as error:
        raise InputError(f"{describe(error)}.") from None
