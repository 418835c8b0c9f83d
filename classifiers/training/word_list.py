"""Counts words in the training texts of each language in Latin letters, for `preprocessing.passages`."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from classifiers.preprocessing.lexicon import ranks
from classifiers.preprocessing.normalise import normalise
from classifiers.preprocessing.passages import (
    LATIN_LANGUAGES,
    SURELY_ENGLISH,
    SURELY_FOREIGN,
    latin_words,
    spoken,
    words_of,
)
from classifiers.text.folder import Arrays
from classifiers.training.corpus import held_out, records
from classifiers.training.multilingual.rows import is_held_out, public_records, written_records
from classifiers.training.multilingual.sources import SOURCES

_ENGLISH = {
    "written": 30_000,
    "hard_cases": 10_000,
    "goemotions": 25_000,
    "davidson": 25_000,
    "hatexplain": 10_000,
    "sbic": 10_000,
    "engagement_tweet_pairs": 20_000,
    "engagement_bluesky_news": 10_000,
    "topics_reddit_titles": 20_000,
    "spam_x_janitr": 4000,
    "spam_sms_uci": 5000,
    "pool_reddit_fans": 6000,
    "pool_reddit_gaming": 4000,
    "pool_ubuntu_irc": 4000,
}
_LANGUAGE_OF_SET = {"told_br": "pt", "germeval2018": "de"}
_SUBTITLES = ("de", "es", "fr", "id", "it", "nl", "pl", "pt", "tr")
_RAREST = 1.2e-5  # the lowest share of a language's words at which a word is listed
_UNSEEN_IN_ENGLISH = 0.5  # counts
# The best of ten languages is ahead of English by chance, and every one of them borrows English words.
_HEAD_START = 2.0
_MOST_IF_ENGLISH, _COMMON = 2.5, 5e-4


def _texts(data: Path) -> Iterator[tuple[str, str]]:
    for name, count in _ENGLISH.items():
        yield from (
            ("en", row["text"][:300]) for row in records(data / "train", name)[:count] if not held_out(row)
        )
    rows = [(name, row) for name in SOURCES for row in public_records(data, name)]
    for code in _SUBTITLES:
        rows += [("", row) for row in records(data / "languages" / "train", f"parallel_xed_{code}")]
    rows += [("", row | {"lang": row["file"]}) for row in written_records()]
    for name, row in rows:
        code = row.get("lang") or _LANGUAGE_OF_SET.get(name, "")
        if code in LATIN_LANGUAGES and not is_held_out(row):
            yield code, row["text"][:300]


def build(data: Path) -> Arrays:
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    for code, text in _texts(data):
        counts[code].update(set(latin_words(spoken(words_of(normalise(text), text)))))
    totals = {code: found.total() for code, found in counts.items()}
    english = counts["en"]
    # Romanised Hindi is full of English, which would make half of the dictionary look Hindi.
    for word in [word for word in counts["hi-Latn"] if english[word] > 15 and len(word) > 3]:
        del counts["hi-Latn"][word]
    words = {word for word, count in english.items() if count >= 3} | ranks().keys()
    for code in LATIN_LANGUAGES:
        fewest = _RAREST * totals[code]
        words |= {word for word, count in counts[code].items() if count >= min(2, fewest) and len(word) <= 20}
    listed = sorted(words)
    shares = np.array([[counts[code][word] / totals[code] for code in LATIN_LANGUAGES] for word in listed])
    evidence = []
    for word, share in zip(listed, shares.max(axis=1).tolist(), strict=True):
        in_english = (english[word] + (2 if word in ranks() else _UNSEEN_IN_ENGLISH)) / totals["en"]
        odds = math.log(max(share, 1e-6) / in_english)
        # A word that English lacks altogether needs no head start, however rare it is elsewhere.
        odds += 2.5 if not english[word] and word not in ranks() else -_HEAD_START
        # One rare English word or name must not make a foreign passage by itself.
        most = _MOST_IF_ENGLISH if word in ranks() and share < _COMMON else SURELY_FOREIGN
        evidence.append(min(most, max(SURELY_ENGLISH, odds)))
    return {
        "words": np.frombuffer("\n".join(listed).encode("ascii"), np.uint8),
        "evidence": np.rint(2 * np.array(evidence)).astype(np.int8),
        "frequencies": np.rint(np.log1p(shares * 3e6)).astype(np.uint8),
    }
