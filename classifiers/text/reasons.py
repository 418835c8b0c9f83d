"""The policy behind each head, with a reason for moderators. A reason never quotes the post."""

from classifiers.text.heads import CATEGORIES, HARMFUL
from classifiers.text.reading import Reading
from grox.annotation import DISTRESS

POLICIES = {
    "scam": ("scam", "Looks like an attempt to get money or credentials by deceit."),
    "promotion": ("unsolicited_promotion", "Unsolicited promotion, or begging for follows and clicks."),
    "own_work": ("unsolicited_promotion", "Promotes the writer's own work where nobody asked for it."),
    "hate": ("hateful_conduct", "Attacks or stereotypes people for who they are."),
    "insult": ("insult_or_harassment", "Insults or harasses someone."),
    "personal_information": ("personal_information", "Publishes someone's private details to expose them."),
    "threat": ("violent_threat", "Threatens someone with violence."),
    "incitement": ("incitement_to_violence", "Calls for, wishes for or glorifies violence."),
    "sexual": ("sexual_content", "Is sexually explicit, or asks for something that is."),
    "solicitation": ("sexual_solicitation", "Sells or advertises adult content or services."),
    "distress": (
        DISTRESS,
        "The writer may be at risk of suicide or self-harm, and may need support.",
    ),
    "self_harm_promotion": ("encouraging_self_harm", "Urges or glorifies suicide, self-harm or starving."),
    "drugs": ("illegal_drugs", "Offers, seeks or arranges illegal drugs."),
    "weapons": ("illegal_weapons", "Offers, seeks or arranges illegal weapons."),
    "crime": ("criminal_activity", "Offers, seeks or arranges fraud, theft, hacking or another crime."),
    "graphic_violence": ("gore", "Dwells on wounds or dead bodies."),
    "profanity": ("profanity", "Contains swearing."),
}


def policy(reading: Reading, score: str) -> tuple[str, str]:
    """Returns (policy, reason) for the window that scored highest. `harm` stands for its highest category."""
    if score == "harm":
        score = max(CATEGORIES[HARMFUL], key=reading.scores.__getitem__)
    kinds = reading.kinds(score)
    return POLICIES[max(kinds, key=kinds.__getitem__, default=score)]
