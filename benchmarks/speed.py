"""Grox's speed on your posts, beside baselines measured in the same run."""

import argparse
import asyncio
import json
import random
import subprocess
import sys
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path

from benchmarks import feed, streaming, texts
from benchmarks.command import Run, as_lines, time_moderations, time_run
from benchmarks.timeline import time_timeline
from grox.blending import BLENDERS

_PARTS = ("timeline", "run", "languages", "kafka", "http", "feed", "traffic", "scale")


def _row(work: str, figure: str, against: str = "") -> None:
    print(f"| {work} | {figure} | {against} |", flush=True)


def _percentiles(ordered: Sequence[float]) -> str:
    return ", ".join(f"p{rank} {ordered[len(ordered) * rank // 100] * 1000:,.1f} ms" for rank in (50, 99))


class Bench:
    """One method for each part. What several parts need is measured once."""

    def __init__(self, args: argparse.Namespace) -> None:
        self._args = args
        self._texts = (
            texts.from_file(args.posts, args.count)
            if args.posts
            else texts.made_up(args.count, harmful_share=0)
        )
        self._lines = as_lines(self._texts, authors=True)

    def _baseline(self, name: str, python: str, count: int) -> dict[str, float]:
        script = Path(__file__).with_name("baselines.py")
        given = json.dumps(self._texts[:count])
        result = subprocess.run([python, "-P", script, name], input=given, capture_output=True, text=True)
        if result.returncode:
            _row(f"baseline {name}", "not measured", result.stderr.strip().rpartition("\n")[2][:100])
        return {} if result.returncode else dict(json.loads(result.stdout))

    @cached_property
    def _minilm(self) -> dict[str, float]:
        return self._baseline("minilm", sys.executable, 5000)

    @cached_property
    def _bert(self) -> dict[str, float]:
        return self._baseline("bert", self._args.torch_python, 512)

    @cached_property
    def _everyday(self) -> Run:
        return sorted((time_run(self._lines) for _ in range(3)), key=lambda run: run.seconds)[1]

    def _rate_row(self, work: str, run: Run) -> None:
        base = self._minilm.get("rate")
        figure = f"{run.rate:,.0f} posts/s, {run.shares.get('model', 0):.1%} by the model"
        _row(work, figure, f"{run.rate / base:.1f}× int8 MiniLM-L6 ({base:,.0f}/s)" if base else "")

    @cached_property
    def _other_languages(self) -> list[str]:
        found = [
            text for path in self._args.other_languages for text in texts.from_file(path, self._args.count)
        ]
        random.Random(0).shuffle(found)
        return found

    def timeline(self) -> None:
        timeline = time_timeline(self._texts, self._other_languages, photographs=self._args.photographs)
        _row("a mixed timeline, with start-up", timeline.describe())

    def languages(self) -> None:
        half = min(len(self._texts) // 2, len(self._other_languages))
        if not half:
            _row("half of the posts in other languages", "not measured", "give --other-languages")
            return
        mixed = self._texts[:half] + self._other_languages[:half]
        random.Random(0).shuffle(mixed)
        self._rate_row("half of the posts in other languages", time_run(as_lines(mixed, authors=True)))

    def run(self) -> None:
        run = self._everyday
        self._rate_row(f"`grox run`, {run.posts:,} posts, each by a new author, with start-up", run)
        for key, how in (("rate", "as they come"), ("sorted_rate", "sorted by length")):
            if base := self._bert.get(key):
                _row("the same", "", f"{run.rate / base:.0f}× BERT-base, batches {how} ({base:.1f}/s)")
        _row("the same, from first result to last", f"{run.working_rate:,.0f} posts/s")
        _row(
            "verdicts",
            ", ".join(
                f"{s:.1%} {name}" for name, s in run.shares.items() if "safe" in name or "risk" in name
            ),
        )
        _row("Redis memory", f"{run.redis_bytes:,.0f} bytes a post")
        starts = sorted(time_run(self._lines[n : n + 1]).first_result for n in range(5))
        _row("start-up to first result", f"{starts[2]:.2f} s")

    def kafka(self) -> None:
        backlog = asyncio.run(streaming.time_backlog(self._lines))
        share = f"{backlog.rate / self._everyday.working_rate:.0%} of `grox run` from first result to last"
        _row("Kafka in, Redis and Kafka out", f"{backlog.rate:,.0f} posts/s", share)
        _row(
            "worker and children",
            f"{backlog.peak_megabytes:.0f} MB at most; idle, {backlog.idle_cpu:.1%} of a core",
        )
        taken = asyncio.run(streaming.time_arrivals(self._lines, backlog.rate / 2))
        _row("arrival to label, at half that rate", _percentiles(taken))

    def http(self) -> None:
        taken = asyncio.run(time_moderations(self._texts[:2000]))
        base, p99 = self._bert.get("one_post"), taken[len(taken) * 99 // 100]
        against = f"p99 is {p99 / base:.2f} of BERT-base's median ({base * 1000:.0f} ms)" if base else ""
        _row("one post through `/v1/moderations`", _percentiles(taken), against)

    def feed(self) -> None:
        took = asyncio.run(feed.time_hydration())
        bare, cold, warm = (took[name] * 1000 for name in ("bare", "cold", "warm"))
        _row(
            "hydrating 1,000, cold",
            f"{cold:.2f} ms",
            f"{cold / bare:.1f}× a bare pipelined read ({bare:.2f} ms)",
        )
        _row("hydrating 1,000, warm", f"{warm:.2f} ms", f"{warm / cold:.2f} of cold")
        _row("cache of a million entries", f"{took['megabytes']:.0f} MB")
        for blender in BLENDERS:
            plain, choosy = (seconds * 1e6 for seconds in feed.time_blending(self._texts, blender))
            against = f"{choosy / plain:.1f}× without keywords ({plain:.0f} µs)"
            _row(f"`{blender}`, 50 posts, 10 ads of 1,000 keywords", f"{choosy:.0f} µs", against)

    def traffic(self) -> None:
        run = time_run(as_lines(self._texts))
        self._rate_row(f"no authors ({run.redis_bytes:,.0f} Redis bytes a post)", run)
        half = min(len(self._texts), 20_000) // 2
        given = self._args.abusive
        mixed = self._texts[:half] + (
            texts.from_file(given, half) if given else texts.made_up(half, harmful_share=1)
        )
        random.Random(0).shuffle(mixed)
        self._rate_row("half of the posts abusive", time_run(as_lines(mixed, authors=True)))
        self._rate_row("the model on every post", time_run(self._lines[: 2 * half], "--model-every-post"))

    def scale(self) -> None:
        # No file is likely to be ten times as long, so each round of the texts gets a word of its own.
        longer = as_lines(
            [f"{text} {round_number}" for round_number in range(10) for text in self._texts], authors=True
        )
        one, ten = self._everyday, time_run(longer)
        memory = f"{ten.peak_megabytes:.0f} MB at most against {one.peak_megabytes:.0f} MB"
        _row(
            "`grox run`, ten times the posts",
            f"{ten.rate:,.0f} posts/s",
            f"{ten.seconds / one.seconds:.1f}× the time; {memory}",
        )
        backlog = asyncio.run(streaming.time_backlog(longer))
        _row(
            "a worker, ten times the backlog",
            f"{backlog.rate:,.0f} posts/s",
            f"{backlog.peak_megabytes:.0f} MB at most",
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--posts", type=Path, help="a file of everyday posts, in any format that Grox reads")
    parser.add_argument("--abusive", type=Path, help="a file of abusive posts; default: made-up ones")
    parser.add_argument("--other-languages", type=Path, nargs="+", default=[], help="files of such posts")
    parser.add_argument("--photographs", type=Path, help="a folder of photographs, for the mixed timeline")
    parser.add_argument("--count", type=int, default=40_000, help="most posts to use")
    parser.add_argument("--only", nargs="+", choices=_PARTS, default=_PARTS)
    parser.add_argument("--torch-python", default=sys.executable, help="a Python with torch and transformers")
    args = parser.parse_args()
    if not args.posts:
        print(
            "No --posts given: these figures are for made-up posts, which the models have seen in training.\n"
        )
    bench = Bench(args)
    print("| work | figure | against |\n|---|---|---|")
    for part in args.only:
        getattr(bench, part)()


if __name__ == "__main__":
    main()
