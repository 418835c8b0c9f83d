"""`grox import FILE`: fill an empty store from a backup."""

import sys
from argparse import ArgumentParser, Namespace
from contextlib import nullcontext
from pathlib import Path

from grox.backup_files import CUT_SHORT, parts
from grox.errors import InputError
from grox.settings import Settings
from stores import backup
from stores.store import Store
from workers.cli.terminal import say
from workers.processes.lifetime import with_store

SETTINGS = ("redis_url", "data_dir")


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="made by `grox export`; - is standard input")
    parser.epilog = "If an import is interrupted, run it again with the same file."


def run(args: Namespace, settings: Settings) -> int:
    path = None if args.file == "-" else Path(args.file)
    # A file is read twice, so that a damaged one leaves the store empty. A pipe can be read only once.
    if path and (path.is_file() or not path.exists()):
        with path.open("rb") as file:
            backup.check(line for part in parts(file) for line in part)

    async def restore(store: Store) -> None:
        records, expired, done = 0, 0, False
        with path.open("rb") if path else nullcontext(sys.stdin.buffer) as file:
            for part in parts(file):
                taken = await backup.restore(store.connection, part)
                records, expired, done = records + taken.records, expired + taken.expired, done or taken.done
        if not done:
            raise InputError(CUT_SHORT)
        say(
            f"Imported {records - expired:,} records"
            + (f"; {expired:,} more had expired." if expired else ".")
        )

    with_store(settings, restore)
    return 0
