"""What a reading's spam score means for a post: nothing, the loss of its ad, or being hidden."""

from typing import NamedTuple

from classifiers.text.reading import Reading
from tasks.policy import Policy


class SpamDecision(NamedTuple):
    """`chance` is the part of the spam score that counts where the text stands."""

    chance: float
    flagged: bool
    hides: bool


def decide_spam(
    reading: Reading, policy: Policy, *, uninvited: bool, score: float | None = None, factor: float = 1.0
) -> SpamDecision:
    """Decides by the policy's `thresholds.spam` and its `spam` table, and by nothing else.

    A text is `uninvited` if it stands in someone else's replies. There every kind of spam counts in full.
    `score` replaces the reading's spam score, and `factor` scales the threshold for flagging it.
    """
    rules, threshold = policy.spam, policy.thresholds["spam"]
    score = reading.scores["spam"] if score is None else score
    kinds = reading.kinds("spam")
    share = {kind: chance / sum(kinds.values()) for kind, chance in kinds.items()}
    excused = (1 - rules.promotion) * share["promotion"] + (1 - rules.own_work) * share["own_work"]
    chance = score if uninvited else round(score * (1 - excused), 4)
    flagged = threshold <= 1 and chance >= threshold * factor
    is_sure = score * share["scam"] >= rules.hide_scam or chance >= (
        rules.hide_reply if uninvited else rules.hide_post
    )
    return SpamDecision(chance, flagged, flagged and is_sure)
