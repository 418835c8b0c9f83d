"""What a run leaves behind, and how the damaged run's must agree with the undisturbed one's."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from grox.labels import LIKELY_SPAM, LIMITED, SPAM, SUITABLE, UNSUITABLE
from grox.settings import Settings
from stores.store import Store
from tasks.moderation.find_campaigns import SOURCE

# The labels that a finding of coordinated spam adds or takes away.
_CAMPAIGN_LABELS = frozenset({SUITABLE, LIMITED, UNSUITABLE, SPAM, LIKELY_SPAM})
_POSTS_A_READ = 2000


class Result(NamedTuple):
    """What is compared. `findings` are each (category, policy, source), and leave out a campaign's."""

    text: str | None
    labels: tuple[str, ...]
    findings: frozenset[tuple[str, str, str]]
    in_campaign: bool


@dataclass
class Results:
    """By post id: what is in the store, and the last annotation that was published."""

    stored: dict[str, Result] = field(default_factory=dict)
    published: dict[str, Result] = field(default_factory=dict)
    scored_replies: set[str] = field(default_factory=set)


@dataclass
class Report:
    """The run passes if `lost`, `mislabelled` and `other` are empty. They have a line for each fault."""

    posts: int
    bad_records: int
    lost: list[str] = field(default_factory=list)
    mislabelled: list[str] = field(default_factory=list)
    other: list[str] = field(default_factory=list)
    # How many copies raced each other, and those of them whose campaign's finding came out differently.
    racing: int = 0
    reordered: set[str] = field(default_factory=set)
    # By fault: the annotations that were published more than once in its round.
    published_again: dict[str, int] = field(default_factory=dict)

    @property
    def wrong(self) -> list[str]:
        """Every line."""
        return [*self.lost, *self.mislabelled, *self.other]


def result_of(annotation: Mapping[str, Any]) -> Result:
    """From an annotation as decoded JSON."""
    found = [(v["category"], v["policy"], v["source"]) for v in annotation["violations"]]
    others = frozenset(finding for finding in found if finding[2] != SOURCE)
    in_campaign = any(finding[2] == SOURCE for finding in found)
    return Result(annotation["text"], tuple(annotation["labels"]), others, in_campaign)


async def stored_results(settings: Settings, ids: list[str]) -> dict[str, Result]:
    """The results of those posts that are judged or deleted."""
    results = {}
    async with Store(settings) as store:
        for at in range(0, len(ids), _POSTS_A_READ):
            for annotation in await store.annotations.get(ids[at : at + _POSTS_A_READ]):
                if annotation and (annotation.scores or annotation.deleted):
                    fields = annotation.model_dump(include={"text", "labels", "violations"})
                    results[annotation.id] = result_of(fields)
    return results


def compare(
    report: Report, found: Results, expected: Results, racing: Collection[str], bursts: Iterable[set[str]]
) -> None:
    """Add the differences to `report`. Only `racing` posts may differ, and only by a campaign's finding."""
    for how, results, right_results in (
        ("stored", found.stored, expected.stored),
        ("published", found.published, expected.published),
    ):
        for key, right in right_results.items():
            if (result := results.get(key)) == right:
                continue
            if result is None:
                report.lost.append(f"{key} is not {how}")
            elif result.text != right.text:
                report.lost.append(f"{key} is {how} in another version than its last")
            elif key in racing and _differ_by_a_campaign(result, right):
                report.reordered.add(key)
            else:
                report.mislabelled.append(f"{key} is {how} as {result}, not {right[1:]}")
    report.lost += [f"{key} has no reply score" for key in expected.scored_replies - found.scored_replies]
    for burst in bursts:
        flagged, most = _in_campaign(found, burst), _in_campaign(expected, burst)
        # On Kafka the first to be judged need not be the oldest, and then both are spared.
        if flagged not in (most, most - 1):
            report.mislabelled.append(f"{flagged} of the copies {sorted(burst)} are flagged, not {most}")


def _differ_by_a_campaign(one: Result, other: Result) -> bool:
    different = set(one.labels) ^ set(other.labels)
    same_otherwise = one.findings == other.findings and different <= _CAMPAIGN_LABELS
    # The order of labels is no finding, so it must not be all that differs.
    only_order = not different and one.in_campaign == other.in_campaign
    return same_otherwise and (one.in_campaign or other.in_campaign) and not only_order


def _in_campaign(results: Results, ids: Iterable[str]) -> int:
    return sum(results.stored[key].in_campaign for key in ids if key in results.stored)
