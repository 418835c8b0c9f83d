import pytest

from tests.support import post

PITCH = "Honestly the Brightwater planner changed how our family handles weekly meals and budgets"
VARIED = [
    PITCH,
    PITCH + "!! 🔥",
    "@sam " + PITCH.lower() + " 2931",
    PITCH.replace("Honestly", "Seriously"),
    PITCH.replace("family", "household") + " https://t.example/a1",
    "wow " + PITCH.replace("weekly ", ""),
    PITCH.replace("planner", "plаnner") + " today",
]


def crowd(texts, *, author=None, thread=None, minutes_apart=0):
    return [
        post(
            n,
            text,
            author={"id": author or f"u{n}"},
            created_at=1_800_000_000 + n * minutes_apart * 60,
            ancestors=[{"id": thread.format(n), "author": {"id": "host"}}] if thread else [],
        )
        for n, text in enumerate(texts)
    ]


def caught(contexts):
    return [("spam", "coordination") in context.violations for context in contexts]


async def test_varied_copies_are_caught_across_workers_and_the_first_ones_too(judge, store):
    # Each call to `judge` builds its own plans, as separate workers would.
    assert caught([(await judge(one))[0] for one in crowd(VARIED)]) == [False] * 4 + [True] * 3
    assert all("SPAM" in first.labels for first in await store.annotations.get(list("0123")))


async def test_one_account_in_many_threads_is_caught(judge):
    contexts = await judge(*crowd(VARIED, author="bot", thread="t{}"))
    assert all(caught(contexts))
    assert "threads" in contexts[0].violations["spam", "coordination"].reason


@pytest.mark.parametrize(
    "posts",
    [
        crowd(["Congratulations!!"] * 30),
        crowd(["Happy new year everyone, stay safe"] * 30),
        crowd(["Congratulations on the launch, wonderful news for your whole team"] * 30, thread="t"),
        crowd(["Congratulations!"] * 30, author="fan", thread="t{}"),
        crowd(VARIED, minutes_apart=45),
        crowd(VARIED, author="stutterer", thread="t"),
    ],
)
async def test_crowds_and_slow_repeats_are_left_alone(judge, posts):
    assert not any(caught(await judge(*posts)))


async def test_a_redelivery_is_not_counted_twice(judge):
    for _ in range(3):
        assert not any(caught(await judge(*crowd(VARIED[:4]))))
