"""What follows from a moderator's decision: the post's labels, and a row of training data."""

from collections.abc import Sequence

from grox.annotation import CATEGORY_OF, Category, Violation
from grox.labels import LIMITED, REVIEWED, SUITABLE, UNSUITABLE, Verdict, verdict_of
from stores.content.posts import StoredPost
from tasks.policy import Policy


def labels_for(
    verdict: Verdict, category: Category | None, found: Sequence[Violation], policy: Policy
) -> tuple[str, ...]:
    """Labels that give `verdict`. `found` is what Grox held against the post."""
    if verdict != "medium_risk":
        return (SUITABLE if verdict == "safe" else LIMITED, REVIEWED)
    labels: list[str] = []
    if category:
        # Agreeing with Grox keeps the finer policy's labels: a person in distress is not hidden for it.
        usual = policy.categories[category]
        given = [policy.policies.get(v.policy, usual) for v in found if v.category == category] or [usual]
        labels = [label for group in given for label in group if label not in (SUITABLE, LIMITED)]
    # A user's policy may be lenient with the category, but the moderator named the verdict.
    if verdict_of([*labels, SUITABLE, REVIEWED]) != "medium_risk":
        labels.insert(0, UNSUITABLE)
    return tuple(dict.fromkeys([*labels, REVIEWED]))


def training_row(stored: StoredPost) -> dict[str, object] | None:
    """None where the decision says nothing of the text. A score that it does not settle is left out."""
    post, override, judgement = stored.post, stored.override, stored.judgement or {}
    if not (post and override and post.text and post.text.strip()):
        return None
    if override.verdict != "medium_risk":
        labels = dict.fromkeys((*CATEGORY_OF, "harm"), 0)
    elif override.category is None:
        return None
    else:
        sources = {v["source"] for v in judgement.get("violations", ()) if v["category"] == override.category}
        # The fault may lie in the picture or the quoted post, and a harmless caption must not get its label.
        if (post.media or post.quotes or post.reposts) and "text" not in sources:
            return None
        names = [name for name, category in CATEGORY_OF.items() if category == override.category]
        name = max(names, key=lambda name: judgement.get("scores", {}).get(name, 0))
        labels = {name: 1} if name == "spam" else {name: 1, "harm": 1}
    return {"id": stored.id, "text": post.text, "labels": labels}
