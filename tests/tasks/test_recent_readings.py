import asyncio

import numpy as np
import pytest

from grox.post import Post
from tasks import recent_readings
from tasks.context import TaskContext
from tasks.moderation.read_text import ReadText
from tasks.recent_readings import RecentReadings

THREAT = "I know where you live and I am going to kill you tonight"


@pytest.fixture
def asked(models, monkeypatch):
    asked, read = [], models.read
    monkeypatch.setattr(models, "read", lambda texts: asked.extend(texts) or read(texts))
    return asked


async def test_a_text_is_read_once_and_each_post_gets_scores_of_its_own(models, asked):
    recent = RecentReadings(models.read)
    first, other, second = recent.of([THREAT, "Good morning", THREAT])
    scores = dict(first.scores)
    first.scores.clear()
    (third,) = recent.of([THREAT])
    assert asked == [THREAT, "Good morning"]
    assert second.scores == third.scores == scores != other.scores
    assert np.array_equal(first.embedding, third.embedding) and np.array_equal(first.heads, third.heads)


async def test_readings_are_forgotten_though_nothing_more_is_read(models, asked, monkeypatch):
    monkeypatch.setattr(recent_readings, "_KEPT_SECONDS", 0)
    recent = RecentReadings(models.read)
    for _ in range(3):
        recent.of(["Good morning"])
        await asyncio.sleep(0.01)
    assert len(asked) == 3


async def test_originals_and_cards_are_read_once_and_stay_with_their_own_posts(models, asked):
    task, card = ReadText(models), {"url": "https://a.example", "title": "The library stays open late"}
    for text in ("Good morning", "Good evening"):
        original = TaskContext(Post(id="1", text=THREAT), enclosed=True)
        sharer = TaskContext(Post(id="2", text=text, title="Lentil soup", links=[card]))
        await task.run([sharer, original])
        assert original.scores["violent_speech"] > 0.5 > sharer.scores["violent_speech"]
    assert [asked.count(text) for text in (THREAT, card["title"], "Lentil soup")] == [1, 1, 2]
