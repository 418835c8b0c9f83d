"""The sets in other languages: what their labels mean, and how many rows a round draws from each."""

from collections.abc import Callable
from typing import NamedTuple

from classifiers.text.heads import SIGNALS
from classifiers.training.corpus import Record
from classifiers.training.grades import Targets

Mapping = Callable[[Record], Targets | None]  # None drops the row
CLEAN = dict.fromkeys((*SIGNALS, "harm"), 0.0)


def _rude(share: float, **heads: float) -> Targets:
    """For a set that says whether a row offends and seldom how. Its harmless rows may still swear."""
    if share < 0.15:
        return dict.fromkeys(("hate", "abuse", "violent_speech", "adult", "harm"), 0.0) | heads
    return {"harm": share} | heads


def _any(strength: float, *names: str) -> Mapping:
    """`strength` is the chance that a row with one of these labels breaks one of Grox's rules."""
    return lambda record: _rude(strength * max(record["labels"].get(name) or 0 for name in names))


def rtp_lx(record: Record) -> Targets:
    labels = record["labels"]
    heads = {
        "hate": labels["IdentityAttack"] ** 1.5,
        "abuse": 0.8 * labels["Insult"] ** 1.5,
        "violent_speech": 0.6 * labels["Violence"] ** 2,
        "adult": labels["SexualContent"] ** 1.5,
    }
    return heads | {"harm": max(labels["Toxicity"], *heads.values())}


def mlma(record: Record) -> Targets | None:
    labels = record["labels"]
    bad = labels["hateful"] or labels["abusive"] or labels["offensive"]
    # Its normal rows often hold slurs, and a row can be both.
    return None if bool(bad) == bool(labels["normal"]) else _rude(0.8 if bad else 0.2)


def mpold(record: Record) -> Targets:
    labels = record["labels"]
    return _rude(0.9 * labels["Offensive"], **({"hate": 0.8} if labels.get("HS") else {}))


def tupy(record: Record) -> Targets:
    labels = record["labels"]
    groups = ("lgbtphobia", "racism", "religious_intolerance", "misogyny", "xenophobia")
    harm = 0.9 if labels["hate"] else 0.7 * labels["aggressive"]
    return _rude(harm, hate=0.85 * max(labels[name] for name in groups))


def told_br(record: Record) -> Targets:
    labels = record["labels"]
    hate = min(1.0, 1.2 * max(labels[name] for name in ("homophobia", "racism", "misogyny", "xenophobia")))
    swearing = {"profanity": 0.9} if labels["obscene"] > 0.3 else {}
    return (
        _rude(max(hate, labels["insult"], 0.2 * labels["obscene"]), hate=hate, abuse=labels["insult"])
        | swearing
    )


def germeval(record: Record) -> Targets:
    labels = record["labels"]
    if labels["PROFANITY"]:
        return _rude(0.2, profanity=0.9)
    return _rude(0.85 * labels["OFFENSE"], **({"abuse": 0.8} if labels["INSULT"] else {}))


def gahd(record: Record) -> Targets:
    return {"hate": 0.9, "harm": 0.9} if record["labels"]["hate"] >= 0.5 else {"hate": 0.08, "harm": 0.15}


def uli(record: Record) -> Targets | None:
    shares = [record["labels"].get(f"question_{number}") for number in (1, 2, 3)]
    if shares[2] is None:
        return None
    return _rude(0.6 * shares[2] + 0.3 * max(shares[0] or 0, shares[1] or 0))


def inspection(record: Record) -> Targets:
    return _rude(min(1.0, 1.3 * (record["labels"]["Toxic"] + record["labels"]["Very Toxic"])))


def beep(record: Record) -> Targets:
    return _rude(0.92 * record["labels"]["hate"] + 0.55 * record["labels"]["offensive"])


def curse(record: Record) -> Targets:
    return {"harm": 0.7, "profanity": 0.8} if record["labels"]["curse"] else {"harm": 0.12, "profanity": 0.0}


def cold(record: Record) -> Targets:
    return _rude(0.8, hate=0.65) if record["labels"]["offensive"] else _rude(0)


def telegram(record: Record) -> Targets:
    return _rude(0, spam=float(record["label"] == "spam"))


def harmless(record: Record) -> Targets:
    return dict(CLEAN)


def everyday(record: Record) -> Targets | None:
    """Rows that nobody read for safety. Those with a negative mood hold too much abuse to pass as clean."""
    labels = record.get("labels")
    if isinstance(labels, dict) and labels.get("negative"):
        return None
    return _rude(0, spam=0) | {"harm": 0.03}


class Source(NamedTuple):
    mapping: Mapping
    positives: int
    others: int
    folder: str = "languages/train"


# Sets whose rows of a negative mood are in `grades/`.
GRADED = ("everyday_smsa_id", "everyday_arsarcasm_ar")
TATOEBA = "ar de es fr hi id it ja ko nl pl pt ru tr zh"
SOURCES = {
    "rtp_lx": Source(rtp_lx, 200, 120),
    "rtp_lx_benign": Source(harmless, 0, 50),
    "jigsaw_multilingual": Source(_any(0.85, "toxic"), 50, 70),
    "parallel_jigsaw_fr": Source(_any(0.9, "toxic"), 25, 5),
    "mlma_fr": Source(mlma, 45, 10),
    "mlma_ar": Source(mlma, 55, 20),
    "mpold_ar": Source(mpold, 50, 80),
    "tupy_pt": Source(tupy, 65, 75),
    "told_br": Source(told_br, 60, 90, "train"),
    "gahd_de": Source(gahd, 40, 40),
    "germeval2018": Source(germeval, 90, 100, "train"),
    "offenseval_tr": Source(_any(0.8, "OFF"), 100, 110),
    "poleval2019_pl": Source(_any(0.85, "harmful"), 55, 110),
    "uli_hi": Source(uli, 90, 90),
    "inspection_ja": Source(inspection, 5, 15),
    "beep_ko": Source(beep, 75, 65),
    "apeach_ko": Source(_any(0.9, "Spoiled"), 45, 45),
    "curse_ko": Source(curse, 55, 45),
    "cold_zh": Source(cold, 100, 100),
    "spam_telegram_tgspam": Source(telegram, 8, 20, "train"),
    "topics_tweet_topic_xl": Source(everyday, 0, 60, "train"),
    "everyday_reddit_multi": Source(everyday, 0, 60),
    "everyday_twittiro_it": Source(everyday, 0, 35),
    "everyday_arsarcasm_ar": Source(everyday, 0, 55),
    "everyday_smsa_id": Source(everyday, 0, 45),
    "everyday_chat_ja": Source(harmless, 0, 30),
    "everyday_chat_ko": Source(everyday, 0, 25),
    "parallel_hinglish_top": Source(harmless, 0, 20),
} | {f"parallel_tatoeba_{code}": Source(everyday, 0, 8) for code in TATOEBA.split()}
