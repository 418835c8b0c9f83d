import asyncio

import pytest

from grox.errors import ConfigError, StoreUnavailable
from tasks.context import TaskContext
from tasks.moderation.apply_labels import ApplyLabels
from tasks.plan import Plan
from tasks.plan_master import PlanMaster
from tasks.policy import load_policy
from tasks.task import Task, TaskWithPost
from tests.support import post


class First(TaskWithPost):
    def __init__(self, error=ValueError):
        self.seen, self.error = [], error

    def select(self, contexts):
        return [context for context in contexts if context.post.text != "skip"]

    def run_one(self, context):
        self.seen.append(context.post.text)
        if context.post.text == "bad" or (context.post.text == "flaky" and self.seen.count("flaky") == 1):
            raise self.error("secret words")


class Second(TaskWithPost):
    needs = (First,)

    def run_one(self, context):
        context.banger = 1.0


class Other(TaskWithPost):
    def run_one(self, context):
        context.reply_score = 1.0


def contexts_of(*texts):
    return [TaskContext(post(number, text)) for number, text in enumerate(texts)]


async def test_skips_and_failures_reach_dependants_and_nothing_else(caplog):
    first, contexts = First(), contexts_of("good", "skip", "flaky", "bad")
    runs = await PlanMaster([Plan("one", [first, Second()]), Plan("two", [Other()])]).run(contexts)
    assert [context.banger for context in contexts] == [1.0, None, 1.0, None]
    assert [context.reply_score for context in contexts] == [1.0] * 4
    assert [context.failures for context in contexts] == [{}, {}, {}, {"one": "First: ValueError"}]
    assert first.seen.count("bad") == First.attempts
    assert {run.task: (run.posts, run.failures) for run in runs} == {
        "First": (3, 1),
        "Second": (2, 0),
        "Other": (4, 0),
    }
    assert "secret" not in str([vars(record) for record in caplog.records if record.levelname != "DEBUG"])


async def test_a_broken_eligibility_rule_costs_only_its_post():
    contexts = contexts_of("1", "x", "0")
    await PlanMaster([Plan("one", [Other()], lambda c: int(c.post.text))]).run(contexts)
    assert [(c.reply_score, bool(c.failures)) for c in contexts] == [
        (1.0, False),
        (None, True),
        (None, False),
    ]


async def test_plans_run_concurrently_and_a_hung_task_is_given_up():
    meeting = asyncio.Barrier(2)

    class Meet(Task):
        async def run(self, contexts):
            await meeting.wait()

    class Hang(Task):
        timeout = 0.01

        async def run(self, contexts):
            await asyncio.Event().wait()

    contexts = contexts_of("good")
    await PlanMaster([Plan("a", [Meet()]), Plan("b", [Meet()]), Plan("c", [Hang()])]).run(contexts)
    assert contexts[0].failures == {"c": "Hang: TimeoutError"}


async def test_a_store_that_is_down_is_no_failure_of_a_post():
    contexts = contexts_of("bad")
    with pytest.raises(StoreUnavailable):
        await PlanMaster([Plan("one", [First(StoreUnavailable)])]).run(contexts)
    assert not contexts[0].failures


@pytest.mark.parametrize(
    ("failed", "labels"), [("ptos", ("GROK_NSFA",)), ("banger", ("GROK_SFA", "PTOS_REVIEWED"))]
)
def test_only_a_guarding_plans_failure_costs_a_post_its_verdict(failed, labels):
    context = TaskContext(post("1"), failures={failed: "cause"})
    ApplyLabels(load_policy(), guards=["ptos"], refuse_other_languages=False).run_one(context)
    assert context.labels == labels


def test_a_graph_in_the_wrong_order_is_refused():
    with pytest.raises(ConfigError, match="First must come before Second"):
        Plan("one", [Second(), First()])
    with pytest.raises(ConfigError, match="runs after two"):
        PlanMaster([Plan("one", [], after=["two"]), Plan("two", [])])
