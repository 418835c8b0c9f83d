"""`grox demo`: the sample posts go the whole way, from the dispatcher to two viewers' feeds."""

import tempfile
from argparse import ArgumentParser, Namespace
from itertools import zip_longest
from pathlib import Path

import orjson
from rich.console import Console
from rich.table import Table
from rich.text import Text

from grox import Feed, FeedItem, Hydrator, ScoredPost, blend
from grox.blending import BLENDERS
from grox.feed_wire import FeedRequest, FeedViewer
from grox.settings import Settings
from grox.wire import AdBody
from mixer.serving import open_mixer
from stores.store import Store
from workers.cli.feed_table import counts_line, feed_table
from workers.cli.samples import SAMPLE_VIEWERS, sample_ads, sample_events, sample_posts
from workers.cli.table import COLOURS, VerdictTable
from workers.engine.dispatcher import Dispatcher
from workers.processes.lifetime import with_store

SETTINGS = ("policy", "model_dir")

_PAGE_SIZE = 10


def add_arguments(parser: ArgumentParser) -> None:
    """It takes settings only."""


def run(args: Namespace, settings: Settings) -> int:
    # A store of its own, so that made-up posts never land among real ones.
    with tempfile.TemporaryDirectory(prefix="grox-demo-") as folder:
        apart = {"redis_url": None, "redis_cluster": False, "data_dir": Path(folder), "webhook_url": None}
        own = settings.model_copy(update={**apart, "feed": True, "feed_model": None, "feed_pipeline": None})
        with_store(own, lambda store: _demo(own, store))
    return 0


async def _demo(settings: Settings, store: Store) -> None:
    console, posts = Console(), sample_posts()
    if not console.is_terminal:
        console.width = 120
    async with Dispatcher(settings) as dispatcher:
        annotations = [orjson.loads(outcome.annotation) for outcome in await dispatcher.process(posts)]
    console.rule(f"{len(posts)} sample posts, judged and stored")
    for post, annotation in zip(posts, annotations, strict=True):
        links = {
            "reply to": post.ancestors and post.ancestors[-1].id,
            "quotes": post.quotes,
            "reposts": post.reposts,
        }
        marks = [f"[{kind} {other}]" for kind, other in links.items() if other]
        annotation["text"] = " ".join([*marks, post.text or ""])
    VerdictTable(console).add(annotations)

    candidates = {
        post.id: (post, a) for post, a in zip(posts, annotations, strict=True) if not post.ancestors
    }
    async with Hydrator(settings.store_url, timeout=10) as hydrator:
        hydrated = await hydrator.hydrate(candidates)
    shown = {
        h.id: ScoredPost(h.id, candidates[h.id][0].author_key, -rank, h.verdict, candidates[h.id][1]["text"])
        for rank, h in enumerate(hydrated)
        if h.visibility != "drop"
    }
    feeds = {name: blend(list(shown.values()), sample_ads(), blender=name) for name in BLENDERS}
    console.print()
    console.rule("One feed, with verdicts read back from Redis, by both blenders")
    console.print(_side_by_side(feeds, shown))
    console.print(
        f"Left out of the feed as spam: {', '.join(i for i in candidates if i not in shown) or 'none'}."
    )
    for name, feed in feeds.items():
        dropped = ", ".join(f"{ad.id} ({ad.reason})" for ad in feed.dropped)
        console.print(f"Ads that {name} could not place: {dropped or 'none'}.")
    await _for_you(console, settings, store, {a["id"]: a["text"] for a in annotations})
    console.print("\nNext: `grox run FILE` judges your own posts, and `grox serve` opens the console.")


async def _for_you(console: Console, settings: Settings, store: Store, texts: dict[str, str]) -> None:
    ads = [AdBody.model_validate(ad, from_attributes=True) for ad in sample_ads()[:2]]
    async with open_mixer(settings, store.connection) as mixer:
        await mixer.store.record(sample_events())
        for viewer, about in SAMPLE_VIEWERS.items():
            page = await mixer.feed(FeedRequest(viewer=FeedViewer(id=viewer), size=_PAGE_SIZE, ads=ads))
            console.print()
            console.rule(f"For You: {viewer} {about}")
            console.print(feed_table(page, texts))
            console.print(counts_line(page))


def _side_by_side(feeds: dict[str, Feed], posts: dict[str, ScoredPost]) -> Table:
    def cell(item: FeedItem | None) -> Text:
        if item is None or item.kind == "ad":
            return Text(f"▶ AD {item.id}" if item else "", "bold cyan")
        verdict = posts[item.id].verdict or "medium_risk"
        return Text.assemble((f"{verdict:12}", COLOURS[verdict]), posts[item.id].text or "")

    table = Table(box=None, expand=True)
    for name in feeds:
        table.add_column(name, ratio=1, no_wrap=True)
    for row in zip_longest(*feeds.values()):
        table.add_row(*map(cell, row))
    return table
