"""What follows from a moderator's decision: the post's labels, and a row of training data."""

from collections.abc import Sequence

from grox.annotation import CATEGORY_OF, Category, Violation
from grox.labels import DO_NOT_AMPLIFY, LIMITED, REMOVED, REVIEWED, SUITABLE, UNSUITABLE, Verdict, verdict_of
from stores.content.posts import StoredPost
from tasks.policy import Policy


def labels_for(
    verdict: Verdict,
    category: Category | None,
    found: Sequence[Violation],
    policy: Policy,
    remove: bool = False,
) -> tuple[str, ...]:
    """Labels that give `verdict`. `found` is what Grox held against the post. `remove` drops it."""
    if verdict != "medium_risk" and not remove:
        return (SUITABLE if verdict == "safe" else LIMITED, REVIEWED)
    labels: list[str] = []
    if category:
        # Agreeing with Grox keeps the finer policy's labels: a person in distress is not hidden for it.
        given = [policy.labels(category, v.policy, hides=True) for v in found if v.category == category]
        # Spam's finer policies differ only in how sure Grox is, and a moderator is sure.
        if not given or category == "spam":
            given.append(policy.categories[category])
        labels = [label for group in given for label in group if label not in (SUITABLE, LIMITED)]
    if remove:
        # The first two are for hydrators that do not know the third.
        labels += (UNSUITABLE, DO_NOT_AMPLIFY, REMOVED)
    # A user's policy may be lenient with the category, but the moderator named the verdict.
    if verdict_of([*labels, SUITABLE, REVIEWED]) != "medium_risk":
        labels.insert(0, UNSUITABLE)
    return tuple(dict.fromkeys([*labels, REVIEWED]))


def training_row(stored: StoredPost) -> dict[str, object] | None:
    """None where the decision says nothing of the text. A score that it does not settle is left out.

    `hate_or_abuse` says that at least one of the two holds. `decision` tells training that the row is no
    random sample: moderators mostly see what was flagged.
    """
    post, override = stored.post, stored.override
    if not (post and override and post.text and post.text.strip()):
        return None
    if override.verdict != "medium_risk":
        labels = dict.fromkeys((*CATEGORY_OF, "harm"), 0)
    elif override.category is None:
        return None
    else:
        sources = {v.source for v in stored.violations if v.category == override.category}
        # The fault may lie outside the text, and a harmless caption must not get its picture's label.
        has_more = post.media or post.quotes or post.reposts or post.title or post.links
        if (has_more or sources) and "text" not in sources:
            return None
        names = [name for name, category in CATEGORY_OF.items() if category == override.category]
        name = names[0] if len(names) == 1 else override.category
        labels = {name: 1} if name == "spam" else {name: 1, "harm": 1}
    return {"id": stored.id, "text": post.text, "labels": labels, "decision": True}
