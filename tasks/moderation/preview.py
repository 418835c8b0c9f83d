"""What other thresholds would make of the scores that are stored, and the policy file that has them."""

import json
from collections.abc import Mapping
from typing import Any

from grox.annotation import CATEGORY_OF, SCORES
from grox.errors import InputError
from tasks.moderation.find_categories import harms_in
from tasks.policy import Policy, load_policy

Thresholds = Mapping[str, float]


def moved(policy: Policy, thresholds: Thresholds) -> Policy:
    """The policy with these thresholds in place of its own. Raises InputError for a name that it lacks."""
    if unknown := sorted(thresholds.keys() - policy.thresholds.keys()):
        raise InputError(
            f"No threshold is named {unknown[0][:70]!r}; they are {', '.join(policy.thresholds)}."
        )
    return policy.model_copy(update={"thresholds": {**policy.thresholds, **thresholds}})


def difference(judgement: Mapping[str, Any], old: Thresholds, new: Thresholds) -> tuple[list[str], list[str]]:
    """The scores by which a judged post would gain a finding, and those by which it would lose one.

    It is an estimate for spam, whose stored score is yet to be weighed by its kind and its thread.
    """
    scores = judgement.get("scores", {})
    if not all(name in scores for name in SCORES):
        return [], []
    before, after = _over(scores, old), _over(scores, new)
    violations = [found for found in judgement.get("violations", ()) if found["source"] != "coordination"]
    found = {violation["category"] for violation in violations}
    spam = max(
        (violation["score"] for violation in violations if violation["category"] == "spam"), default=None
    )
    # A reply is held to a lower threshold, so it may be spam with a score below the policy's.
    if spam is not None and new["spam"] > old["spam"]:
        before.add("spam")
        after = after | {"spam"} if spam >= new["spam"] and new["spam"] <= 1 else after - {"spam"}
    still = {CATEGORY_OF.get(name) for name in after}
    gains = [name for name in after - before if CATEGORY_OF.get(name) not in found]
    loses = [name for name in before - after if name == "profanity" or CATEGORY_OF[name] in found - still]
    return sorted(gains), sorted(loses)


def policy_file(policy: Policy) -> str:
    """TOML for `GROX_POLICY`: every threshold, and whatever else differs from the default policy."""
    default = load_policy().model_dump(mode="json")
    lines = [
        "# Set GROX_POLICY to this file and restart Grox. `grox rejudge` then applies it to stored posts."
    ]
    for name, table in policy.model_dump(mode="json").items():
        if own := {k: v for k, v in table.items() if name == "thresholds" or v != default[name].get(k)}:
            lines += ["", f"[{name}]", *(f"{_key(key)} = {_spelled(value)}" for key, value in own.items())]
    return "\n".join(lines) + "\n"


def _over(scores: Thresholds, thresholds: Thresholds) -> set[str]:
    plain = (name for name in ("spam", "profanity") if scores[name] >= thresholds[name])
    return {*harms_in(scores, thresholds), *plain}


def _key(name: str) -> str:
    return name if name.isascii() and name.isidentifier() else _spelled(name)


def _spelled(value: object) -> str:
    # TOML spells numbers, truth values, strings and lists of them as JSON does.
    return json.dumps(value, ensure_ascii=False)
