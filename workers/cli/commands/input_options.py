"""The arguments of every command that reads a file of posts."""

import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any, BinaryIO

from grox.readers import FORMATS

_OPTIONS = ("format", "text_column", "id_column", "encoding", "date_order", "sheet", "records")


def add_input_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a file of posts, or - for standard input")
    group = parser.add_argument_group("reading the file (each is recognised by itself unless given)")
    group.add_argument("--format", choices=FORMATS, help="how the file is laid out")
    group.add_argument(
        "--text-column", metavar="NAME", help="the column that holds the text, or a path such as snippet.text"
    )
    group.add_argument("--id-column", metavar="NAME", help="the column that holds the id; '' makes ids up")
    group.add_argument(
        "--records", metavar="PATH", help="the list of posts in a JSON file, such as data.items"
    )
    group.add_argument("--encoding", metavar="NAME", help="the text encoding, such as cp1251 or shift_jis")
    group.add_argument("--date-order", choices=("dmy", "mdy"), help="how to read a date such as 01/02/2026")
    group.add_argument("--sheet", metavar="NAME", help="the worksheet to read")


def add_site_argument(parser: ArgumentParser) -> None:
    """For the commands that store posts, which pass it to `read_records` as `site`."""
    parser.add_argument(
        "--site", metavar="NAME", help="put NAME: before every id, to keep this site's apart from another's"
    )


def reader_options(args: Namespace) -> dict[str, Any]:
    """Keyword arguments for `read_records` and `read_labelled`."""
    return {name: getattr(args, name) for name in _OPTIONS}


def source_of(args: Namespace) -> Path | BinaryIO:
    if args.file != "-":
        return Path(args.file)
    # Unbuffered, because a thread left waiting in `sys.stdin.buffer` holds a lock that aborts Python's exit.
    return open(sys.stdin.fileno(), "rb", buffering=0, closefd=False)
