"""`grox dead-letters [list|replay]`: the records that workers gave up on."""

import json
from argparse import ArgumentParser, Namespace
from base64 import b64encode
from typing import Any

import uvloop

from grox.settings import Settings
from workers.cli.terminal import printable, say
from workers.kafka import dead_letters
from workers.kafka.cluster import Cluster

SETTINGS = ("kafka_brokers", "kafka_prefix")


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("action", nargs="?", choices=("list", "replay"), default="list")
    parser.add_argument("--all", action="store_true", help="include those that were replayed before")
    parser.add_argument("--json", action="store_true", help="one object a line, with the record in base64")


def run(args: Namespace, settings: Settings) -> int:
    replay = args.action == "replay"

    async def read() -> int:
        count = 0
        letters = dead_letters.read(
            Cluster(settings), everything=args.all, replay=replay, on_expired=_expired
        )
        async for letter in letters:
            about = dead_letters.details(letter)
            if replay and "truncated" in about:
                say(f"Not replayed, as it was cut short: {_line(letter, about)}")
                continue
            print(_json(letter, about) if args.json else _line(letter, about))
            count += 1
        return count

    say(f"{uvloop.run(read()):,} dead letters{' replayed' if replay else ''}.")
    return 0


def _expired(count: int) -> None:
    say(f"{count:,} dead letters expired before they were replayed; raise their topic's retention.ms.")


def _line(letter: Any, about: dict[str, str]) -> str:
    start = (letter.value or b"")[:200].decode(errors="replace")
    place = f"{about.get('topic')}[{about.get('partition')}]@{about.get('offset')}"
    return printable(f"{place}  {about.get('cause')}  {printable(start, 60)}")


def _json(letter: Any, about: dict[str, str]) -> str:
    key = letter.key and letter.key.decode(errors="replace")
    return json.dumps({**about, "key": key or None, "value_base64": b64encode(letter.value or b"").decode()})
