"""The fault run's comparison must be able to fail."""

import pytest

from benchmarks.fault_posts import racing_copies
from benchmarks.fault_results import Report, Result, Results, compare

SAFE = Result("text", ("GROK_SFA", "PTOS_REVIEWED"), frozenset(), False)
COPY = Result("text", ("GROK_NSFA", "SPAM_HIGH_RECALL", "PTOS_REVIEWED"), frozenset(), True)
TEXT = "Honestly the autumn weather changed how our family handles weekly walks and evening meals"


@pytest.mark.parametrize(
    ("found", "right", "races", "counts"),
    [
        (SAFE, SAFE, False, (0, 0, 0)),
        (None, SAFE, True, (1, 0, 0)),
        (SAFE._replace(text="before the edit"), SAFE, True, (1, 0, 0)),
        (COPY, SAFE, False, (0, 1, 0)),
        (COPY, SAFE, True, (0, 0, 1)),
        (COPY._replace(in_campaign=False), SAFE, True, (0, 1, 0)),
        (COPY._replace(findings=frozenset({("spam", "scam", "text")})), SAFE, True, (0, 1, 0)),
        (COPY._replace(labels=COPY.labels[::-1]), COPY, False, (0, 1, 0)),
        (COPY._replace(labels=COPY.labels[::-1]), COPY, True, (0, 1, 0)),
    ],
)
def test_only_a_racing_copy_may_differ_and_only_by_its_campaign(found, right, races, counts):
    report = Report(1, 0)
    compare(report, Results({"1": found} if found else {}), Results({"1": right}), {"1"} if races else (), [])
    assert (len(report.lost), len(report.mislabelled), len(report.reordered)) == counts


@pytest.mark.parametrize(("spared", "faults"), [(0, 1), (1, 0), (2, 0), (3, 1)])
def test_of_a_burst_one_or_two_are_spared(spared, faults):
    def burst(spared):
        return Results({str(n): SAFE if n < spared else COPY for n in range(8)})

    report, ids = Report(8, 0), set(burst(0).stored)
    compare(report, burst(spared), burst(1), ids, [ids])
    assert len(report.wrong) == faults


def test_copies_race_only_if_there_are_enough_and_a_round_has_two():
    copies = [{"id": str(n), "text": TEXT, "author": {"id": str(n)}} for n in range(5)]
    assert not racing_copies([[copy] for copy in copies], campaign_size=5)
    assert not racing_copies([copies[:4]], campaign_size=5)
    assert racing_copies([copies[:2], *([copy] for copy in copies[2:])], campaign_size=5) == set("01234")
