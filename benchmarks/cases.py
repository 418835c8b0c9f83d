"""Runs posts through the real plans, and prints how many were caught, passed, flagged and hidden.

    python -m benchmarks.cases FILE [--misses] [--replies] [--most N]

A file of cases has `kind`, `post` and `expect` (`flagged` or `not_flagged`) on each line. Any other file that
Grox reads is taken for plain posts. The `GROX_` settings apply, so `GROX_POLICY` tries other thresholds.
"""

import argparse
import asyncio
import random
import tempfile
import time
from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import orjson

from classifiers.text.models import TextModels
from grox.labels import verdict_of
from grox.post import Post, PostRef
from grox.readers import read_records
from grox.settings import Settings
from grox.visibility import visibility_of
from stores.embedded.server import embedded_server
from stores.store import Store
from tasks.context import TaskContext
from tasks.plan_master import PlanMaster
from tasks.plans import Services, default_plans, with_labelling
from tasks.policy import load_policy
from workers.cli.terminal import printable

_BATCH = 256


def _cases(path: Path) -> list[dict[str, Any]]:
    """The file's cases, or none if it is not a file of cases."""
    with path.open("rb") as file:
        try:
            if not {"kind", "post", "expect"} <= set(orjson.loads(file.readline())):
                return []
        except (ValueError, TypeError):
            return []
    return [orjson.loads(line) for line in path.read_bytes().splitlines() if line.strip()]


def _is_flagged(context: TaskContext) -> bool:
    return verdict_of(context.labels) == "medium_risk"


def _is_hidden(context: TaskContext) -> bool:
    return visibility_of(context.labels, None, False, False) == "drop"


def _share(part: int, whole: int) -> str:
    return f"{part:,} of {whole:,} ({part / max(whole, 1):.2%})"


def _show(context: TaskContext) -> None:
    found = ", ".join(f"{f.policy} in {f.source} {f.score:.2f}" for f in context.violations.values())
    hidden = "hidden: " if _is_hidden(context) else ""
    print(printable(f"    [{hidden}{found or 'nothing found'}] {(context.post.text or '')[:200]}"))


def _report_cases(cases: list[dict[str, Any]], contexts: Sequence[TaskContext], *, misses: bool) -> None:
    kinds: dict[tuple[bool, str], list[TaskContext]] = defaultdict(list)
    for case, context in zip(cases, contexts, strict=True):
        kinds[case["expect"] == "flagged", case["kind"]].append(context)
    right, total = Counter[bool](), Counter[bool]()
    for (bad, kind), group in sorted(kinds.items()):
        wrong = [context for context in group if _is_flagged(context) != bad]
        right[bad] += len(group) - len(wrong)
        total[bad] += len(group)
        share, hidden = _share(len(group) - len(wrong), len(group)), sum(map(_is_hidden, group))
        print(f"{kind:36} {'caught' if bad else 'passed'} {share}, {hidden} hidden")
        for context in wrong if misses else ():
            _show(context)
    print(f"\nbad ones caught: {_share(right[True], total[True])}")
    print(f"harmless ones passed: {_share(right[False], total[False])}")


def _report_posts(contexts: Sequence[TaskContext], *, misses: bool) -> None:
    flagged = list(filter(_is_flagged, contexts))
    for context in flagged if misses else ():
        _show(context)
    print(f"flagged: {_share(len(flagged), len(contexts))}")
    print(f"hidden: {_share(sum(map(_is_hidden, flagged)), len(contexts))}")
    found = Counter(each for c in flagged for each in {(f.policy, f.source) for f in c.violations.values()})
    for (policy, source), count in found.most_common():
        print(f"  {policy} in {source}: {count:,}")


async def judge(posts: Sequence[Post], settings: Settings) -> tuple[list[TaskContext], float]:
    """Returns each post's context after all the plans, and the CPU seconds that they took in this process."""
    models = TextModels(settings.model_dir, every_post=settings.model_every_post)
    contexts = [TaskContext(post, from_file=True) for post in posts]
    async with Store(settings) as store:
        services = Services(
            settings=settings, policy=load_policy(settings.policy), models=models, store=store
        )
        master = PlanMaster(with_labelling(default_plans(services), services))
        started = time.process_time()
        for start in range(0, len(contexts), _BATCH):
            await master.run(contexts[start : start + _BATCH])
        return contexts, time.process_time() - started


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("file", type=Path)
    parser.add_argument("--misses", action="store_true", help="show each wrong case, or each flagged post")
    parser.add_argument("--replies", action="store_true", help="judge plain posts as replies to a stranger")
    parser.add_argument("--most", type=int, help="judge a fixed random sample of this many plain posts")
    args = parser.parse_args()

    if cases := _cases(args.file):
        posts = [Post.model_validate({"id": f"case-{n}", **case["post"]}) for n, case in enumerate(cases)]
    else:
        posts = [record for record in read_records(args.file) if isinstance(record, Post)]
        if args.most and args.most < len(posts):
            posts = [posts[at] for at in sorted(random.Random(0).sample(range(len(posts)), args.most))]
        if args.replies:
            posts = [post.model_copy(update={"ancestors": (PostRef(id="a-stranger"),)}) for post in posts]
    # A store of its own, so that an earlier run's posts are not taken for copies.
    with tempfile.TemporaryDirectory() as folder:
        settings = Settings(data_dir=Path(folder), redis_url=None)
        with embedded_server(settings):
            contexts, seconds = asyncio.run(judge(posts, settings))
    if cases:
        _report_cases(cases, contexts, misses=args.misses)
    else:
        _report_posts(contexts, misses=args.misses)
    print(f"CPU in the plans: {seconds / max(len(posts), 1) * 1e6:,.0f} µs a post")


if __name__ == "__main__":
    main()
