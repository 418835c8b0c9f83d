from typing import get_args

import pytest

from grox.annotation import Category, Violation
from grox.labels import VERDICTS, verdict_of
from tasks.moderation.decisions import labels_for
from tasks.policy import load_policy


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
