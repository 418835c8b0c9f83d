from typing import get_args

import pytest

from grox.annotation import Category, Violation
from grox.labels import VERDICTS, verdict_of
from tasks.moderation.decisions import labels_for, training_row
from tasks.policy import load_policy
from tests.support import CLEAN, decide, put


@pytest.mark.parametrize("lenient", ["", "[]", '["GROK_SFA"]', '["GROK_NSFA_LIMITED"]'])
def test_a_decisions_labels_give_its_verdict_under_any_policy(tmp_path, lenient):
    path = tmp_path / "policy.toml"
    path.write_text(lenient and f"[categories]\nspam = {lenient}")
    policy = load_policy(path)
    assert [verdict_of(labels_for(verdict, None, [], policy)) for verdict in VERDICTS] == list(VERDICTS)
    assert {verdict_of(labels_for("medium_risk", c, [], policy)) for c in get_args(Category)} == {
        "medium_risk"
    }


def test_confirming_distress_does_not_hide_the_person():
    category, policy = "suicide_or_self_harm", load_policy()
    found = Violation(category=category, policy="person_in_distress", score=0.9, source="text", reason="")
    assert "DO_NOT_AMPLIFY" in labels_for("medium_risk", category, [], policy)
    assert "DO_NOT_AMPLIFY" not in labels_for("medium_risk", category, [found], policy)


def test_confirming_a_copied_text_as_spam_hides_it():
    found = Violation(category="spam", policy="copied_text", score=1, source="coordination", reason="")
    assert "SPAM" in labels_for("medium_risk", "spam", [found], load_policy())


async def test_the_export_does_not_guess_between_hate_and_abuse(store):
    await put(store, "p")
    await put(store, "card", links=[{"url": "https://a.example", "title": "The fault may lie here"}])
    for key in ("p", "card"):
        await decide(store, key, "medium_risk", "hate_or_abuse")
    assert [training_row(post) for post in await store.posts.get(["p", "card"])] == [
        {"id": "p", "text": CLEAN, "labels": {"hate_or_abuse": 1, "harm": 1}, "decision": True},
        None,
    ]
