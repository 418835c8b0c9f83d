"""`grox run FILE|-`: judge and store every post of a file."""

import asyncio
import sys
import time
from argparse import ArgumentParser, Namespace
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import orjson

from grox.errors import ConfigError
from grox.labels import VERDICTS
from grox.readers import Report, read_records
from grox.settings import Settings
from stores.store import Store
from workers.cli.commands.input_options import (
    add_input_arguments,
    add_site_argument,
    reader_options,
    source_of,
)
from workers.cli.dry_run import dry_run
from workers.cli.non_posts import NonPosts
from workers.cli.output import open_output
from workers.cli.source import Source
from workers.cli.terminal import say
from workers.engine.dispatcher import Dispatcher
from workers.engine.messages import Outcome
from workers.engine.stream import judge_in_order
from workers.processes.lifetime import StopSignal, with_store

SETTINGS = (
    "redis_url",
    "data_dir",
    "policy",
    "model_dir",
    "model_every_post",
    "engines",
    "media",
    "media_dir",
    "image_model",
)

_Emit = Callable[[list[Outcome]], None]


def add_arguments(parser: ArgumentParser) -> None:
    add_input_arguments(parser)
    add_site_argument(parser)
    parser.add_argument(
        "--dry-run",
        action="store_true",
        help="show the first posts as they are read; judge and store nothing",
    )
    parser.add_argument("--json", action="store_true", help="print one annotation a line, in input order")
    parser.add_argument(
        "--output", "-o", type=Path, metavar="FILE", help="write them to a .jsonl or .csv file"
    )


class _Tally:
    def __init__(self) -> None:
        self.verdicts: Counter[str] = Counter()
        self.categories: Counter[str] = Counter()
        self.failed = 0
        self.bytes_read = 0

    def add(self, outcomes: list[Outcome]) -> None:
        self.verdicts.update([outcome.verdict for outcome in outcomes])
        self.categories.update([category for outcome in outcomes for category in outcome.categories])
        for outcome in outcomes:
            if outcome.failure:
                self.failed += 1
                say(f"post {outcome.id}: {outcome.failure}")

    def report(self, source: Source, seconds: float) -> None:
        posts = self.verdicts.total()
        verdicts = ", ".join(f"{self.verdicts[verdict]:,} {verdict}" for verdict in VERDICTS)
        noun = "post" if posts == 1 else "posts"
        say(f"{posts:,} {noun} in {seconds:.1f} s ({posts / seconds:,.0f} a second): {verdicts}.")
        if self.categories:
            say(f"Violations: {', '.join(f'{n:,} {name}' for name, n in self.categories.most_common())}.")
        if source.refused or source.skipped or self.failed:
            say(f"Not judged: {source.summary()}, {self.failed:,} failed.")


def run(args: Namespace, settings: Settings) -> int:
    origin = source_of(args)
    report = Report()
    options: dict[str, Any] = reader_options(args) | {"site": args.site, "report": report}
    if args.dry_run:
        return dry_run(read_records(origin, **options), report, as_json=args.json, is_file=args.file != "-")
    size = None
    if isinstance(origin, Path):
        size = origin.stat().st_size
        if args.output and args.output.exists() and args.output.samefile(origin):
            raise ConfigError(f"--output {args.output} is the input file; name another.")
        if settings.media_dir is None and origin.is_file():
            settings = settings.model_copy(update={"media_dir": origin.absolute().parent})

    async def judge(store: Store) -> int:
        started, tally, stop = time.monotonic(), _Tally(), StopSignal()
        items = read_records(origin, **options, on_progress=lambda n: setattr(tally, "bytes_read", n))
        source = Source(items, chunk_size=settings.batch_size)
        stopper = asyncio.create_task(stop.wait())
        stopper.add_done_callback(lambda _: source.stop())
        others = NonPosts(store, settings, tally.verdicts.total)
        async with Dispatcher(settings) as dispatcher, others.marking_refusals():
            with _outputs(args, tally, size) as emit:
                await judge_in_order(dispatcher, source.chunks(others.take), emit, stop=stop)
        tally.report(source, time.monotonic() - started)
        if others.events:
            say(f"Stored for the feed: {others.events:,} likes, follows and blocks.")
        for line in report.lines():
            say(line)
        if stop.status:
            say("Stopped early: the posts counted above are stored, and the rest were not read.")
        return stop.status or int(bool(source.refused or tally.failed))

    return with_store(settings, judge)


@contextmanager
def _outputs(args: Namespace, tally: _Tally, size: int | None) -> Iterator[_Emit]:
    steps: list[_Emit] = [tally.add]
    with ExitStack() as stack:
        if args.output:
            output = stack.enter_context(open_output(args.output))
            steps.append(lambda outcomes: output.write([outcome.annotation for outcome in outcomes]))
        if args.json:
            steps.append(_print_json)
        as_table = not (args.json or args.output)
        # A bar would garble JSON that goes to the same terminal.
        with_bar = sys.stderr.isatty() and not (args.json and sys.stdout.isatty())
        if as_table or with_bar:
            steps += _for_people(stack, tally, size, as_table=as_table, with_bar=with_bar)

        def emit(outcomes: list[Outcome]) -> None:
            for step in steps:
                step(outcomes)

        yield emit


def _print_json(outcomes: list[Outcome]) -> None:
    sys.stdout.buffer.write(b"\n".join([outcome.annotation for outcome in outcomes]) + b"\n")
    sys.stdout.buffer.flush()


def _for_people(
    stack: ExitStack, tally: _Tally, size: int | None, *, as_table: bool, with_bar: bool
) -> list[_Emit]:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    from workers.cli.table import VerdictTable

    steps: list[_Emit] = []
    console = Console(width=None if sys.stdout.isatty() else 160)
    if as_table:
        table = VerdictTable(console)
        steps.append(lambda outcomes: table.add([orjson.loads(outcome.annotation) for outcome in outcomes]))
    if with_bar:
        columns = BarColumn(), TaskProgressColumn(), TextColumn("{task.description}"), TimeElapsedColumn()
        shown_on = console if sys.stdout.isatty() else Console(stderr=True)
        progress = stack.enter_context(
            Progress(*columns, console=shown_on, transient=True, redirect_stdout=False)
        )
        bar = progress.add_task("", total=size or None)
        steps.append(
            lambda _: progress.update(
                bar, completed=tally.bytes_read, description=f"{tally.verdicts.total():,} posts"
            )
        )
    return steps
