"""A page of the For You feed as a table for people."""

from collections.abc import Mapping

from rich.table import Table
from rich.text import Text

from grox.feed_wire import FeedPage
from workers.cli.table import COLOURS
from workers.cli.terminal import printable


def feed_table(page: FeedPage, texts: Mapping[str, str]) -> Table:
    """One row an item, with its reason. `texts` has the posts' words by id."""
    table = Table(box=None, expand=True, pad_edge=False)
    table.add_column("#", justify="right")
    table.add_column("id", max_width=24, overflow="fold")
    table.add_column("verdict", no_wrap=True)
    table.add_column("post", ratio=1, no_wrap=True)
    table.add_column("why", ratio=1, overflow="fold")
    for item in page.feed:
        verdict = Text(item.verdict, COLOURS[item.verdict]) if item.verdict else Text("▶ AD", "bold cyan")
        words = (texts.get(item.id) or "(no text of its own)") if item.kind == "post" else ""
        words = f"(behind a warning) {words}" if item.visibility == "warn" else words
        cells = (Text(printable(item.id)), verdict, Text(printable(words, 200)))
        table.add_row(str(item.position + 1), *cells, Text(printable(item.reason or ""), "dim"))
    return table


def counts_line(page: FeedPage) -> Text:
    """What each source found and each filter removed."""

    def listed(counts: Mapping[str, int]) -> str:
        return ", ".join(f"{name} {count:,}" for name, count in counts.items() if count) or "nothing"

    failed = f" Failed: {', '.join(page.counts.failed)}." if page.counts.failed else ""
    return Text(f"Found: {listed(page.counts.sources)}. Removed: {listed(page.counts.filters)}.{failed}")
