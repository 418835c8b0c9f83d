"""`grox export FILE`: a backup of everything stored."""

import sys
from argparse import ArgumentParser, Namespace
from contextlib import nullcontext
from pathlib import Path

from grox.backup_files import writing
from grox.settings import Settings
from stores import backup
from stores.store import Store
from workers.cli.terminal import say
from workers.processes.lifetime import with_store

SETTINGS = ("redis_url", "data_dir")


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "file", metavar="FILE", help="compressed if its name ends in .gz; - is standard output"
    )


def run(args: Namespace, settings: Settings) -> int:
    async def export(store: Store) -> None:
        lines = 0
        with nullcontext(sys.stdout.buffer) if args.file == "-" else writing(Path(args.file)) as file:
            async for some in backup.export(store.connection):
                file.write(some)
                lines += some.count(b"\n")
        # The first line and the last are no records.
        say(f"Exported {lines - 2:,} records.")

    with_store(settings, export)
    return 0
