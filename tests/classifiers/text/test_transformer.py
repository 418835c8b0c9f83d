"""The early exits and the specialist."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from classifiers.text.heads import HEADS, OUTPUTS, SIGNALS, outputs, sigmoid
from classifiers.text.models import TextModels
from classifiers.text.specialist import with_specialist
from classifiers.training.corpus import EXAMPLES, written
from tasks.policy import load_policy

LOGITS = arrays(np.float32, (3, len(HEADS)), elements=st.floats(-12, 8, width=32))


@pytest.fixture(scope="module", params=["english", "multilingual"])
def read(request):
    """Runs one family's transformer on a mix of harmless and harmful examples."""
    tiers = getattr(TextModels(), request.param)
    examples = written() if request.param == "english" else written(EXAMPLES / "languages")
    windows = tiers.cut(tiers.vocabulary.normalise(example["text"]) for example in examples[::150]).windows
    screened = tiers.screened(windows).logits
    return lambda **options: tiers.transformer.run(windows, screened, **options)


def test_an_exit_flags_nothing_and_a_window_that_goes_on_is_read_as_without_exits(read):
    whole, early = read(), read(leave_early=True)
    assert whole.finished.all()
    assert 0 < early.finished.sum() < len(early.finished)
    np.testing.assert_array_equal(early.features[early.finished], whole.features[early.finished])
    policy, left = load_policy(), sigmoid(outputs(early.logits[~early.finished]))
    for name in set(OUTPUTS) - {"violence_news"}:
        assert left[:, OUTPUTS.index(name)].max() < policy.thresholds[name]


def test_spam_that_the_specialist_clears_is_under_the_strictest_threshold_for_replies():
    policy, rows = load_policy(), (np.full((1, len(HEADS)), value, np.float32) for value in (3, -9))
    assert sigmoid(with_specialist(*rows))[0, 0] < policy.thresholds["spam"] * min(policy.reply_spam.values())


def test_a_window_that_an_adapter_suspects_does_not_leave(read):
    shifts = np.zeros((len(read(leave_early=True).finished), len(OUTPUTS)), np.float32)
    shifts[:, OUTPUTS.index("spam")] = 30
    assert read(leave_early=True, shifts=shifts).finished.all()


@given(LOGITS, LOGITS)
def test_the_specialist_moves_a_score_only_towards_its_own(general, specialist):
    joined, ours, theirs = (
        logits[:, : len(SIGNALS)] for logits in (with_specialist(general, specialist), general, specialist)
    )
    assert (np.minimum(ours, theirs) - 1e-5 <= joined).all()
    assert (joined <= np.maximum(ours, theirs) + 1e-5).all()


@pytest.mark.parametrize(
    ("general", "specialist", "joined"), [(-6, 3, 3), (2, -1, -1), (-8, -4, -8), (-4, -8, -4)]
)
def test_the_specialist_counts_only_near_a_flag(general, specialist, joined):
    rows = (np.full((1, len(HEADS)), value, np.float32) for value in (general, specialist))
    assert with_specialist(*rows)[0, 0] == joined
