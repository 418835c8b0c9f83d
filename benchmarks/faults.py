"""The fault run: a fleet is damaged in every way we know while it works, and must lose nothing.

python -m benchmarks.faults [--posts FILE] [--count N]
"""

import argparse
import asyncio
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import orjson

from benchmarks import texts
from benchmarks.fault_fleet import Fleet
from benchmarks.fault_posts import Fields, in_rounds
from grox import Hydrator
from grox.errors import BrokerUnavailable
from grox.readers import Skipped, parse_record
from grox.settings import Settings
from stores.embedded.server import embedded_server
from tests.processes import read_topic, uncommitted, until
from workers.engine.dispatcher import Dispatcher, in_order
from workers.kafka.producer import Message, Producer

_BAD_RECORDS = (
    b"not json %d",
    b'{"id": "bad-%d"}',
    b"\xff\xfe%d",
    b'{"id": "bad-%d", "text": ["x"]}',
    b"[%d",
)
_BAD_EVERY = 200
_PATIENCE_SECONDS = 300
# A round may take this much longer for each of its records.
_SECONDS_A_RECORD = 0.03

_Labels = dict[str, list[str]]


@dataclass
class Report:
    """`wrong` has a line for each thing that was lost, or differs from the undisturbed run."""

    posts: int
    bad_records: int
    published_twice: int = 0
    wrong: list[str] = field(default_factory=list)


@dataclass
class _Results:
    stored: _Labels
    published: _Labels
    scored_replies: set[str]


async def fault_run(post_texts: list[str], *, outage: float, say: Callable[[str], None]) -> Report:
    """One round of records for each fault: half are sent just before it, and half during it."""
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="grox-faults-")))
        fleet = Fleet(stack, folder, outage)
        rounds = in_rounds(post_texts, len(fleet.faults))
        # It runs alongside, since the fleet spends much of its time waiting.
        undisturbed = asyncio.create_task(_undisturbed(folder, rounds))
        await fleet.start()
        cluster, producer = fleet.cluster, Producer(fleet.cluster)
        places = range(0, len(post_texts), _BAD_EVERY)
        bad = [_BAD_RECORDS[n % len(_BAD_RECORDS)] % at for n, at in enumerate(places)]

        async def all_committed() -> bool:
            with suppress(BrokerUnavailable):
                if await uncommitted(cluster) == 0:
                    return True
            await asyncio.sleep(1)
            return False

        for number, (fault, records) in enumerate(zip(fleet.faults, rounds, strict=True)):
            messages = [Message(cluster.posts, r["id"].encode(), orjson.dumps(r)) for r in records]
            for at, value in enumerate(bad[number :: len(rounds)]):
                messages.insert(at * _BAD_EVERY, Message(cluster.posts, b"bad-%d" % at, value))
            await producer.send(messages[: len(messages) // 2], patience=_PATIENCE_SECONDS)
            with suppress(TimeoutError):
                await until(fleet.busy, "a worker is busy", seconds=2)
            say(fault.__name__.replace("_", " "))
            rest = producer.send(messages[len(messages) // 2 :], patience=_PATIENCE_SECONDS)
            await asyncio.gather(fault(), rest)
            seconds = _PATIENCE_SECONDS + _SECONDS_A_RECORD * len(records)
            await until(all_committed, "every offset is committed", seconds)
        await producer.close()

        report = await _compare(fleet, await undisturbed, set(bad), sum(map(len, rounds)))
        report.wrong += [f"a worker ended with status {s}" for w in fleet.workers if (s := await w.stop())]
        return report


async def _undisturbed(folder: Path, rounds: list[list[Fields]]) -> _Results:
    """The same rounds through one engine, with no Kafka, into a store of their own."""
    settings = Settings(data_dir=folder / "undisturbed", redis_url=None, engines=1)
    published: _Labels = {}
    replies: set[str] = set()
    with embedded_server(settings):
        async with Dispatcher(settings, patience=_PATIENCE_SECONDS) as dispatcher:
            for fields in rounds:
                records = [r for one in fields for r in parse_record(one) if not isinstance(r, Skipped)]
                for outcome in await in_order(
                    dispatcher.submit(records, arrived=[time.time()] * len(records))
                ):
                    published[outcome.id] = orjson.loads(outcome.annotation)["labels"]
                    replies.update([outcome.id] if outcome.reply else ())
        return _Results(await _stored(settings.store_url, list(published)), published, replies)


async def _stored(url: str, ids: list[str]) -> _Labels:
    async with Hydrator(url, timeout=_PATIENCE_SECONDS) as hydrator:
        chunks = [await hydrator.hydrate(ids[at : at + 10_000]) for at in range(0, len(ids), 10_000)]
    return {post.id: list(post.labels) for chunk in chunks for post in chunk}


async def _compare(fleet: Fleet, expected: _Results, bad: set[bytes], records: int) -> Report:
    read = partial(read_topic, fleet.cluster)
    stored = await _stored(fleet.redis_url, list(expected.stored))
    annotations = await read(fleet.cluster.annotations)
    published = {record.key.decode(): orjson.loads(record.value)["labels"] for record in annotations}
    wrong = [
        f"{key} is {how} with {found.get(key)}, not {labels}"
        for how, found, right in (
            ("stored", stored, expected.stored),
            ("published", published, expected.published),
        )
        for key, labels in right.items()
        if found.get(key) != labels
    ]
    scored = {record.key.decode() for record in await read(fleet.cluster.reply_scores)}
    wrong += [f"{key} has no reply score" for key in expected.scored_replies - scored]
    letters = {letter.value for letter in await read(fleet.cluster.dead_letters)}
    wrong += [f"{value!r} is no dead letter" for value in bad - letters]
    wrong += [f"{value!r} should be no dead letter" for value in letters - bad]
    return Report(len(expected.stored), len(bad), len(annotations) - records, wrong)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--posts", type=Path, help="a file of posts; default: made-up ones")
    parser.add_argument("--count", type=int, default=20_000)
    parser.add_argument("--outage", type=float, default=25, help="seconds for which the broker is cut off")
    parser.add_argument(
        "--harmful", type=float, default=0.1, help="share of the made-up posts that is harmful"
    )
    args = parser.parse_args()
    chosen = (
        texts.from_file(args.posts, args.count)
        if args.posts
        else texts.made_up(args.count, harmful_share=args.harmful)
    )
    started = time.monotonic()

    def say(step: str) -> None:
        print(f"{time.monotonic() - started:5.0f} s  {step}", flush=True)

    report = asyncio.run(fault_run(chosen, outage=args.outage, say=say))
    print(*report.wrong[:20], sep="\n")
    print(
        f"{report.posts:,} posts and {report.bad_records} bad records: {len(report.wrong)} wrong or lost, "
        f"{report.published_twice:,} annotations published more than once."
    )
    return int(bool(report.wrong))


if __name__ == "__main__":
    sys.exit(main())
