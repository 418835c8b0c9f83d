import pytest
from hypothesis import given
from hypothesis import strategies as st

from grox import label_record
from grox.label_record import UNSCORED, LabelRecord
from grox.labels import VERDICTS, verdict_of
from grox.resolution import resolve
from grox.visibility import visibility_of
from tests.support import LOW, MEDIUM, SAFE

MEDIUM_LABELS = """GROK_NSFA NSFA_HIGH_PRECISION NSFA_KEYWORDS_HIGH_PRECISION NSFA_COMMUNITY_NOTE NSFW_TEXT
NSFW_HIGH_PRECISION NSFW_HIGH_RECALL NSFW_CARD_IMAGE NSFW_REPORTED_HEURISTICS EGREGIOUS_NSFW PDNA SPAM
GORE_AND_VIOLENCE_HIGH_PRECISION GORE_AND_VIOLENCE_REPORTED_HEURISTICS DO_NOT_AMPLIFY SPAM_HIGH_RECALL REMOVED
AUTHOR_BANNED"""


@pytest.mark.parametrize("label", MEDIUM_LABELS.split())
def test_any_medium_risk_label_wins(label):
    assert verdict_of([*SAFE, label]) == verdict_of([*LOW, label]) == "medium_risk"


@pytest.mark.parametrize(
    ("labels", "verdict"),
    [
        ([], "medium_risk"),
        (["GROK_SFA"], "medium_risk"),
        (["PTOS_REVIEWED"], "medium_risk"),
        (["PTOS_REVIEWED", "NSFA_HIGH_RECALL"], "medium_risk"),
        (LOW, "low_risk"),
        ([*SAFE, "NSFA_LIMITED_INVENTORY"], "low_risk"),
        ([*SAFE, "NSFA_HIGH_RECALL"], "low_risk"),
        ([*SAFE, "SOMETHING_ELSE"], "safe"),
    ],
)
def test_verdicts(labels, verdict):
    assert verdict_of(labels) == verdict


@pytest.mark.parametrize(
    ("labels", "quoted", "adult", "adult_who_opted_in", "minor"),
    [
        (SAFE, None, "allow", "allow", "allow"),
        (MEDIUM, None, "allow", "allow", "allow"),
        (("DELETED",), None, "drop", "drop", "drop"),
        (("SPAM",), None, "drop", "drop", "drop"),
        (("NSFW_TEXT",), None, "warn", "allow", "drop"),
        (("GORE_AND_VIOLENCE_HIGH_PRECISION",), None, "warn", "allow", "drop"),
        (("DO_NOT_AMPLIFY",), None, "warn", "warn", "drop"),
        (("SPAM_HIGH_RECALL",), None, "allow", "allow", "drop"),
        (("SENSITIVE",), None, "warn", "allow", "drop"),
        (("REMOVED",), None, "drop", "drop", "drop"),
        (("AUTHOR_BANNED",), None, "drop", "drop", "drop"),
        (SAFE, ("REMOVED",), "warn", "warn", "drop"),
        (SAFE, ("NSFW_TEXT",), "warn", "allow", "drop"),
        (SAFE, ("SPAM",), "warn", "warn", "drop"),
        (SAFE, ("DELETED",), "allow", "allow", "allow"),
    ],
)
def test_visibility(labels, quoted, adult, adult_who_opted_in, minor):
    assert visibility_of(labels, quoted, False, False) == adult
    assert visibility_of(labels, quoted, False, True) == adult_who_opted_in
    assert visibility_of(labels, quoted, True, True) == minor


@given(
    st.sampled_from([SAFE, LOW, MEDIUM, ()]), st.none() | st.floats(0, 4e9), st.none() | st.text(), st.text()
)
def test_a_record_reads_back(labels, created, quoted, reposted):
    field = label_record.encode(labels, created, quoted, reposted)
    assert label_record.decode(field) == (labels, verdict_of(labels), created, quoted, reposted)


def test_format_1_is_read_and_a_later_one_is_not_trusted():
    field = b';GROK_SFA PTOS_REVIEWED;[5.0,"q",null]'
    assert label_record.decode(b"1" + field) == (SAFE, "safe", 5.0, "q", None)
    assert label_record.decode(b"2" + field) == UNSCORED


@given(st.binary() | st.binary().map(lambda tail: b"1;;" + tail))
def test_a_damaged_record_is_medium_risk(field):
    assert label_record.decode(field).verdict == "medium_risk"


ids = st.sampled_from("abcde")
records = st.builds(
    lambda labels, quoted, reposted: LabelRecord(labels, verdict_of(labels), None, quoted, reposted),
    st.sampled_from([SAFE, SAFE, LOW, MEDIUM, ("DELETED",)]),
    st.none() | ids,
    st.none() | ids,
)


@given(st.dictionaries(ids, records), ids)
def test_no_post_is_better_than_itself_or_what_it_shows_even_in_a_cycle(graph, key):
    own = graph.get(key, UNSCORED)
    shown = [own, *(graph.get(link, UNSCORED) for link in (own.quoted_id, own.repost_of) if link)]
    assert all(VERDICTS.index(resolve(key, graph).verdict) >= VERDICTS.index(r.verdict) for r in shown)


def test_a_chain_of_any_length_is_followed_ten_links_deep():
    chain = {str(n): LabelRecord(SAFE, "safe", None, str(n - 1)) for n in range(1, 5000)}
    assert [resolve(key, chain).verdict for key in ("10", "11", "4999")] == ["medium_risk", "safe", "safe"]
