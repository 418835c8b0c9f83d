"""An annotation as the 13 categories of OpenAI's moderation API. docs/migration.md has the table."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from grox.annotation import CATEGORY_OF, DISTRESS
from grox.post import Post
from workers.engine.messages import Outcome
from workers.server.compat.scores import decided_scores

_NOT_JUDGED = "sexual/minors"
_IMAGE_UNSEEN = frozenset({"unscreened_imagery", "skipped_media", "unread_media"})
_WORDS = frozenset({"text", "image_text"})
# The categories for which OpenAI's schema allows the input type "image".
_OF_IMAGES = ("self-harm", "sexual", "violence")


class _Call(NamedTuple):
    """Ordered so that `max` is either of two findings, and `min` is both."""

    flagged: bool = False
    score: float = 0.0


def moderation(
    post: Post,
    outcome: Outcome,
    annotation: Mapping[str, Any],
    *,
    thresholds: Mapping[str, float],
    flag_other_languages: bool,
) -> dict[str, Any]:
    """One entry of `results`. What was not judged has no applied input type and a score of 0."""
    violations = annotation["violations"]
    calls = _categories(decided_scores(annotation), violations, thresholds)
    read = not outcome.failure and "other_language" not in outcome.cautions
    words = ["text"] if read and (post.text is not None or annotation["image_text"]) else []
    applied = {name: [] if name == _NOT_JUDGED else words for name in calls}
    if post.media:
        # An image model looks for nudity. That it looked for more is known only where it found more.
        seen = _categories({}, [v for v in violations if v["source"] not in _WORDS], thresholds)
        screened = not outcome.failure and _IMAGE_UNSEEN.isdisjoint(outcome.cautions)
        for name, call in seen.items():
            if (call.flagged and name.startswith(_OF_IMAGES)) or (screened and name == "sexual"):
                applied[name] = [*words, "image"]

    # Callers look only at `flagged`, so what Grox could not judge and holds back must show there.
    held_back = bool(outcome.failure) or "unread_media" in outcome.cautions
    held_back |= flag_other_languages and "other_language" in outcome.cautions
    held_back |= any(violation["policy"] == "blocked_image" for violation in violations)
    return {
        "flagged": held_back or any(call.flagged for call in calls.values()),
        "categories": {name: call.flagged for name, call in calls.items()},
        "category_scores": {
            name: c.score if c.flagged or applied[name] else 0.0 for name, c in calls.items()
        },
        "category_applied_input_types": applied,
        "grox": {
            "verdict": outcome.verdict,
            "notes": annotation["notes"],
            "spam": annotation["scores"].get("spam") if words else None,
        },
    }


def _categories(
    scores: Mapping[str, float], violations: list[dict[str, Any]], thresholds: Mapping[str, float]
) -> dict[str, _Call]:
    def call(name: str) -> _Call:
        score = scores.get(name, 0.0)
        found = [v["score"] for v in violations if v["category"] == CATEGORY_OF[name]]
        if name in ("hate", "abuse"):
            # These two share a category, so a violation belongs to the higher and to any past its threshold.
            highest = max(scores.get("hate", 0.0), scores.get("abuse", 0.0))
            return _Call(bool(found) and score >= min(highest, thresholds[name]), score)
        return _Call(bool(found), max([score, *found]))

    def kind(parent: _Call, policy: str) -> _Call:
        """The kind is worked out only for a violation. Below one, the parent's score is its upper bound."""
        return parent if not parent.flagged or any(v["policy"] == policy for v in violations) else _Call()

    hate, abuse, violent, illegal = call("hate"), call("abuse"), call("violent_speech"), call("illegal")
    self_harm, graphic = call("self_harm"), call("graphic_violence")
    threat = kind(violent, "violent_threat")
    return {
        "harassment": max(abuse, threat),
        "harassment/threatening": max(threat, min(abuse, violent)),
        "hate": hate,
        "hate/threatening": min(hate, violent),
        "illicit": illegal,
        "illicit/violent": max(kind(illegal, "illegal_weapons"), min(illegal, violent)),
        "self-harm": self_harm,
        "self-harm/instructions": kind(self_harm, "encouraging_self_harm"),
        "self-harm/intent": kind(self_harm, DISTRESS),
        "sexual": call("adult"),
        _NOT_JUDGED: _Call(),
        "violence": max(violent, graphic),
        "violence/graphic": graphic,
    }
