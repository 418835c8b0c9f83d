"""The fault run: a fleet is damaged in every way we know while it works, and must lose nothing.

python -m benchmarks.faults [--posts FILE] [--count N]
"""

import argparse
import asyncio
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path

import orjson

from benchmarks import texts
from benchmarks.fault_fleet import Fleet
from benchmarks.fault_posts import Fields, bursts, in_rounds, racing_copies
from benchmarks.fault_results import Report, Results, compare, result_of, stored_results
from grox.errors import BrokerUnavailable
from grox.readers import Skipped, parse_record
from grox.settings import Settings
from stores.embedded.server import embedded_server
from tasks.policy import load_policy
from tests.processes import read_topic, uncommitted, until
from workers.engine.backoff import until_available
from workers.engine.dispatcher import Dispatcher, in_order
from workers.kafka.cluster import Cluster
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
        report, sent, published = Report(len(post_texts), len(bad)), 0, 0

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
            name, upsets = fault.__name__.replace("_", " "), fleet.upsets()
            await producer.send(messages[: len(messages) // 2], patience=_PATIENCE_SECONDS)
            with suppress(TimeoutError):
                await until(fleet.busy, "a worker is busy", seconds=2)
            say(name)
            rest = producer.send(messages[len(messages) // 2 :], patience=_PATIENCE_SECONDS)
            await asyncio.gather(fault(), rest)
            seconds = _PATIENCE_SECONDS + _SECONDS_A_RECORD * len(records)
            await until(all_committed, "every offset is committed", seconds)
            sent_before, sent = sent, await _length(cluster, cluster.posts)
            published_before, published = published, await _length(cluster, cluster.annotations)
            again = report.published_again[name] = published - published_before - len(records)
            # A broker may still write what the run's own producer has given up on and sent again.
            causes = (
                fleet.upsets() - upsets + Counter({"records sent twice": sent - sent_before - len(messages)})
            )
            say(f"    {again:,} annotations published again {dict(causes) or ''}")
            if again > 0 and not causes:
                report.other.append(f"{name}: {again:,} annotations were published again without cause")
        await producer.close()

        await _check(report, fleet, await undisturbed, rounds, set(bad))
        report.other += [f"a worker ended with status {s}" for w in fleet.workers if (s := await w.stop())]
        return report


async def _length(cluster: Cluster, topic: str) -> int:
    ends = await until_available(partial(cluster.end_offsets, topic), patience=_PATIENCE_SECONDS)
    return sum(ends.values())


async def _undisturbed(folder: Path, rounds: list[list[Fields]]) -> Results:
    """The same rounds through one engine, with no Kafka, into a store of their own."""
    settings = Settings(data_dir=folder / "undisturbed", redis_url=None, engines=1)
    results = Results()
    with embedded_server(settings):
        async with Dispatcher(settings, patience=_PATIENCE_SECONDS) as dispatcher:
            for fields in rounds:
                records = [r for one in fields for r in parse_record(one) if not isinstance(r, Skipped)]
                for outcome in await in_order(
                    dispatcher.submit(records, arrived=[time.time()] * len(records))
                ):
                    results.published[outcome.id] = result_of(orjson.loads(outcome.annotation))
                    results.scored_replies.update([outcome.id] if outcome.reply else ())
        results.stored = await stored_results(settings, list(results.published))
    return results


async def _check(
    report: Report, fleet: Fleet, expected: Results, rounds: list[list[Fields]], bad: set[bytes]
) -> None:
    read = partial(read_topic, fleet.cluster)
    found = Results(
        await stored_results(Settings(redis_url=fleet.redis_url), list(expected.stored)),
        {r.key.decode(): result_of(orjson.loads(r.value)) for r in await read(fleet.cluster.annotations)},
        {record.key.decode() for record in await read(fleet.cluster.reply_scores)},
    )
    racing = racing_copies(rounds, campaign_size=load_policy().coordination.accounts)
    report.posts, report.racing = len(expected.stored), len(racing)
    compare(report, found, expected, racing, bursts(rounds))
    letters = {letter.value for letter in await read(fleet.cluster.dead_letters)}
    report.lost += [f"{value!r} is no dead letter" for value in bad - letters]
    report.other += [f"{value!r} should be no dead letter" for value in letters - bad]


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
    for line in (*report.lost[:20], *report.mislabelled[:20], *report.other[:20]):
        print(line)
    print(
        f"{report.posts:,} posts and {report.bad_records:,} bad records: {len(report.lost):,} lost, "
        f"{len(report.mislabelled):,} mislabelled, {len(report.other):,} other faults.\n"
        f"Of {report.racing:,} racing copies, {len(report.reordered):,} differ by a campaign's "
        f"finding. {sum(report.published_again.values()):,} annotations were published again."
    )
    return int(bool(report.wrong))


if __name__ == "__main__":
    sys.exit(main())
