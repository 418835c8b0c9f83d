import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tasks.moderation.spam import decide_spam
from tasks.policy import Policy, load_policy

NUMBERS = """
[thresholds]
spam = 0.4
[spam]
promotion = 1
own_work = 0
hide_scam = 0.9
hide_reply = 0.95
hide_post = 2
"""


class Reading:
    """The two things that the decision takes from a reading."""

    def __init__(self, score, **kinds):
        self.scores = {"spam": score}
        self._kinds = dict.fromkeys(("scam", "promotion", "own_work"), np.finfo(np.float32).eps) | kinds

    def kinds(self, _):
        return self._kinds


@pytest.mark.parametrize(
    ("kind", "score", "in_own_post", "in_replies"),
    [
        ("scam", 0.3, (False, False), (False, False)),
        ("scam", 0.6, (True, False), (True, False)),
        ("scam", 0.92, (True, True), (True, True)),
        ("promotion", 0.99, (True, False), (True, True)),
        ("own_work", 0.6, (False, False), (True, False)),
        ("own_work", 0.99, (False, False), (True, True)),
    ],
)
def test_what_is_flagged_and_what_is_hidden(edited_policy, kind, score, in_own_post, in_replies):
    policy, reading = edited_policy(NUMBERS), Reading(score, **{kind: 1})
    assert decide_spam(reading, policy, uninvited=False)[1:] == in_own_post
    assert decide_spam(reading, policy, uninvited=True)[1:] == in_replies


@settings(max_examples=200, derandomize=True, deadline=None)
@given(st.integers(0, 10_000), st.tuples(*[st.floats(1e-6, 1)] * 3))
def test_a_reply_is_flagged_by_its_whole_score_and_an_own_post_never_more(points, kinds):
    policy = load_policy()
    reading = Reading(points / 10_000, **dict(zip(("scam", "promotion", "own_work"), kinds, strict=True)))
    own, reply = (decide_spam(reading, policy, uninvited=uninvited) for uninvited in (False, True))
    assert reply.flagged == (reading.scores["spam"] >= policy.thresholds["spam"])
    assert own.hides <= own.flagged <= reply.flagged


def test_a_raised_threshold_also_raises_the_bar_for_hiding(edited_policy):
    policy = edited_policy("[thresholds]\nspam = 0.999")
    assert decide_spam(Reading(0.998, scam=1), policy, uninvited=True)[1:] == (False, False)


def test_the_lesser_label_follows_an_older_policy_file(edited_policy):
    assert load_policy().labels("spam", "scam", hides=False) == ("GROK_NSFA", "SPAM_HIGH_RECALL")
    lenient = edited_policy('[categories]\nspam = ["GROK_NSFA_LIMITED"]')
    assert lenient.labels("spam", "scam", hides=False) == ("GROK_NSFA_LIMITED",)


def test_a_policy_built_without_the_newer_tables_has_the_shipped_ones():
    older = load_policy().model_dump(exclude={"spam", "fragments", "mentions", "links"})
    assert Policy(**older) == load_policy()
