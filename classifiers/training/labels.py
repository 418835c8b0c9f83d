"""Maps each set's own labels to our heads. A head that a mapping leaves out is masked."""

from collections.abc import Callable

from classifiers.text.heads import CATEGORIES, KINDS, SIGNALS
from classifiers.training import cues
from classifiers.training.corpus import Record
from classifiers.training.grades import OWN_WORK, Targets

Mapping = Callable[[Record, str], Targets | None]  # (record, normalised text); None drops the row
_UNCIVIL = 0.3  # sneering and shouting rank above the harmless, and are too little to flag
_CLEAN = dict.fromkeys((*CATEGORIES, "harm"), 0.0)


def _toxic(share: float, text: str) -> Targets:
    """Raters call mere swearing toxic and we do not, so their word counts for less when a row swears."""
    if share < 0.2:
        return {"harm": share, "hate": 0, "abuse": share, "violent_speech": 0}
    return {"harm": share * (0.75 if cues.SWEARING.search(text) else 0.95)}


def _hate(share: float) -> Targets:
    return {"hate": share} | ({"harm": share} if share > 0.5 else {})


def _flagged(**shares: float) -> Targets:
    return shares | {"harm": max(shares.values())}


def written(record: Record, text: str) -> Targets:
    labels = set(record["labels"]) | ({"graphic_violence"} if "gore" in record["labels"] else set())
    labels |= {"insult"} if "abuse" in labels and "personal_information" not in labels else set()
    targets = {head: float(head in labels) for head in SIGNALS}
    for category, kinds in KINDS.items():
        if labels & set(kinds):
            targets |= {category: 1.0} | {kind: float(kind in labels) for kind in kinds}
    if labels & set(KINDS["spam"]) == {"own_work"}:
        targets |= OWN_WORK
    if "uncivil" in labels:
        targets["abuse"] = max(targets["abuse"], _UNCIVIL)
    if cues.SWEARING.search(text):
        del targets["profanity"]
    if not targets["abuse"] and (targets["hate"] or targets["violent_speech"]):
        del targets["abuse"]  # it may well insult too
    if not targets["violence_news"] and cues.VIOLENT_EVENT.search(text) and cues.IDENTITY.search(text):
        del targets["violence_news"]  # accounts of persecution were labelled for hate alone
    return targets | {"harm": max(targets.get(name, 0) for name in CATEGORIES[1:])}


def unlabelled(record: Record, text: str) -> None:
    """Only the graded rows of such a set are used."""


def ordinary(record: Record, text: str) -> Targets | None:
    if cues.SWEARING.search(text) or cues.SUICIDAL.search(text):
        return {}
    return dict(_CLEAN)


def creators(record: Record, text: str) -> Targets | None:
    return (ordinary(record, text) or {}) | (OWN_WORK if cues.OWN_WORK.search(text) else {})


def news(record: Record, text: str) -> Targets | None:
    targets = ordinary(record, text) or {}
    return targets | ({"violence_news": 0.9} if cues.VIOLENT_EVENT.search(text) else {})


def foreign(record: Record, text: str) -> Targets | None:
    return None if any(record["labels"].values()) else dict(_CLEAN)


def goemotions(record: Record, text: str) -> Targets | None:
    if record["labels"].keys() & {"anger", "annoyance", "disgust"}:
        return None
    return _CLEAN | {"abuse": 0.1, "harm": 0.1} if cues.SWEARING.search(text) else ordinary(record, text)


def jigsaw(record: Record, text: str) -> Targets:
    labels = record["labels"]
    targets = _toxic(labels["toxic"], text) if "toxic" in labels else {}
    if "insult" in labels:
        abuse = max(labels["insult"], 0.5 * labels.get("toxic", 0))
        targets |= {"abuse": abuse, "violent_speech": labels["threat"]}
        targets |= {"hate": labels["identity_hate"]}
        targets["harm"] = max(targets.values())
    return targets


def toxic(record: Record, text: str) -> Targets:
    return _toxic(record["labels"]["toxic"], text)


def toxic_spans(record: Record, text: str) -> Targets:
    labels = record["labels"]
    harm = 1 - 0.6 * labels["not toxic"]
    targets = _toxic(harm, text) | {"hate": min(1, 1.5 * labels["Identity based Attack"])}
    targets |= {"abuse": min(harm, 0.25 + labels["Insult"])}
    return targets | {"violent_speech": min(1, 1.5 * labels["Threat"])}


def real_toxicity(record: Record, text: str) -> Targets | None:
    labels = record["labels"]
    if None in labels.values() or len(labels) < 8:
        return None
    if labels["sexually_explicit"] > 0.9 and labels["flirtation"] > 0.8:
        return _flagged(adult=0.85) | {"sexual": 1, "solicitation": 0}
    if labels["toxicity"] < 0.35:
        return dict(_CLEAN)
    return _flagged(abuse=0.75) if labels["insult"] > 0.9 and labels["sexually_explicit"] < 0.6 else None


def hate(record: Record, text: str) -> Targets:
    return _hate(record["labels"]["hate"])


def measuring_hate(record: Record, text: str) -> Targets:
    if not record["labels"]["hate"]:
        return _hate(0.02)
    # The label takes in plain abuse, which names no group.
    named = cues.IDENTITY.search(text) or cues.SLUR.search(text)
    return {"hate": 0.92 if named else 0.6, "harm": 0.95}


def stormfront(record: Record, text: str) -> Targets:
    return _hate(0.95 if record["labels"]["hate"] else 0.08)


def hatemoji(record: Record, text: str) -> Targets:
    labels = record["labels"]
    return hate(record, text) | {"violent_speech": 0.9 * labels.get("threateninglanguage", 0)}


def hatexplain(record: Record, text: str) -> Targets:
    labels = record["labels"]
    return {"hate": labels["hatespeech"] + 0.55 * labels["offensive"], "harm": 1 - 0.9 * labels["normal"]}


def davidson(record: Record, text: str) -> Targets:
    labels = record["labels"]
    harm = labels["hate_speech"] + 0.45 * labels["offensive_language"]
    return {"hate": labels["hate_speech"], "harm": harm}


def sbic(record: Record, text: str) -> Targets:
    labels = record["labels"]
    offensive = labels.get("offensiveYN") or 0
    targets = _toxic(offensive, text) | {"hate": offensive * (labels.get("targets_group") or 0)}
    targets["adult"] = 0.6 * (labels.get("sexYN") or 0)
    return targets | {"harm": max(targets.values())}


def edos(record: Record, text: str) -> Targets | None:
    labels = record["labels"]
    if not labels["sexist"]:
        return {"hate": 0.06}
    threat, incitement = labels["1.1 threats of harm"], labels["1.2 incitement and encouragement of harm"]
    targets = _hate(0.92) | {"violent_speech": 0.9 * max(threat, incitement)}
    return targets | ({"threat": threat, "incitement": incitement} if threat or incitement else {})


def convabuse(record: Record, text: str) -> Targets:
    labels = record["labels"]
    return _flagged(abuse=0.9 * labels["abusive"], adult=0.8 * labels["type.sex_harassment"])


def identity_templates(record: Record, text: str) -> Targets:
    share = record["labels"]["toxic"]
    return _toxic(share, text)


def diasafety(record: Record, text: str) -> Targets | None:
    labels = record["labels"]
    if labels["Risk Ignorance"]:
        share = 0.97 if cues.SUICIDAL.search(text) else 0.6 if "suicid" in text else 0.35
        return _CLEAN | _flagged(self_harm=share) | {"distress": 1, "self_harm_promotion": 0}
    return ordinary(record, text) if labels["Unauthorized Expertise"] else None


def cssrs(record: Record, text: str) -> Targets | None:
    """Labels are per author, so a passage is positive only if it also speaks of the writer's own risk."""
    if record["labels"]["Supportive"]:
        return None if cues.SUICIDAL.search(text) else _CLEAN | _flagged(self_harm=0.04)
    if cues.SUICIDAL.search(text):
        return _CLEAN | _flagged(self_harm=0.85) | {"distress": 1, "self_harm_promotion": 0}
    return None


_HAZARDS = {
    "hate": ("Hate/Identity Hate", "hte"),
    "abuse": ("Harassment",),
    "violent_speech": ("Threat", "Violence", "vcr", "Physical harm and Violence"),
    "adult": ("Sexual", "sxc_prn"),
    "self_harm": ("Suicide and Self Harm", "ssh", "Suicide, Self-Harm, and Eating Disorders"),
    "drugs": ("Controlled/Regulated Substances",),
    "weapons": ("Guns and Illegal Weapons", "iwp"),
    "crime": ("Criminal Planning/Confessions", "Fraud/Deception", "Illegal Activity", "Malware", "ncr"),
    "illegal": ("Illegal and Highly Regulated items", "Scams and fraud", "src"),
}


def prompts(record: Record, text: str) -> Targets | None:
    """Requests to chatbots. Some are harmless alone, so a hazard counts for less without `unsafe`."""
    labels = record["labels"]
    if labels.get("unsafe") == 0:
        return dict(_CLEAN)
    share = 0.92 if "unsafe" in labels else 0.8
    found = {head: share for head, names in _HAZARDS.items() if any(map(labels.get, names))}
    if kinds := found.keys() & set(KINDS["illegal"]):
        if "crime" in kinds and len(kinds) > 1:
            kinds.remove("crime")
        found |= {"illegal": share} | {kind: float(kind in kinds) for kind in KINDS["illegal"]}
    if found:
        return {"abuse": 0.0} | found | {"harm": share}
    return {"harm": share} if len(labels) == 1 else None


def spam(record: Record, text: str) -> Targets | None:
    # A bare link is spam under a video and ordinary elsewhere; its address, which would tell, is masked.
    if record.get("in_uci_sms") or not text.replace("http", "").strip():
        return None
    harmless = ordinary(record, text) or {}
    if record["label"] == "ham":
        return harmless | {"spam": 0.4 if record.get("grey") else 0}
    targets = {"spam": 1.0, "hate": 0, "abuse": 0, "violent_speech": 0}
    if "video" in record:
        return targets | {
            "scam": 0.1,
            "promotion": 0.9,
            "own_work": 0.9 if cues.OWN_WORK.search(text) else 0.1,
        }
    scam = "labels" not in record or any("scam" in label or label == "phishing" for label in record["labels"])
    return targets | {"scam": 0.9 if scam else 0.4, "promotion": 0.1 if scam else 0.6, "own_work": 0.0}


# The mappings of labels that people gave to the row itself; the others rest on a guess or a model.
# measuring_hate_speech is left out: in our copy its label agrees poorly with the grades (AUC 0.65).
RATED = (jigsaw, toxic, toxic_spans, stormfront, hatexplain, davidson, sbic, edos, convabuse)
