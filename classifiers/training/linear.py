"""Fits the two linear models: the banger screen and the default topics."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.linear_model import LogisticRegression

from classifiers.preprocessing.normalise import normalise
from classifiers.preprocessing.tokens import WINDOW, Ids, Vocabulary
from classifiers.text import banger
from classifiers.text.batches import PAIR_BUCKETS, pair_buckets, unit
from classifiers.text.folder import Arrays
from classifiers.text.screen import content, meaning_table
from classifiers.text.topics import default_topics
from classifiers.training.corpus import Record, fingerprint, records

_SUBREDDIT_TOPICS = {
    "politics_news": "politics",
    "business_finance": "business",
    "film_tv": "film and tv",
    "health_fitness": "health",
    "arts_books": "arts and books",
    "relationships_family": "relationships",
    "autos": "cars",
}
_X_TOPICS = {f"topic_{name}": name for name in ("crypto", "politics", "sports", "gaming", "music", "travel")}
_X_TOPICS |= {"topic_ai": "technology", "topic_programming_dev": "technology", "topic_finance": "business"}
TWEET_TOPICS = {
    "news_&_social_concern": "politics",
    "relationships": "relationships",
    "family": "relationships",
    "film_tv_&_video": "film and tv",
    "sports": "sports",
    "fitness_&_health": "health",
    "music": "music",
    "business_&_entrepreneurs": "business",
    "gaming": "gaming",
    "youth_&_student_life": "education",
    "learning_&_educational": "education",
    "arts_&_culture": "arts and books",
    "food_&_dining": "food",
    "science_&_technology": "technology",
    "travel_&_adventure": "travel",
    "fashion_&_style": "fashion",
}


def retweet_pairs(data: Path, *, held: bool) -> list[tuple[str, str]]:
    """Returns (winner, loser) from the set's training split, or from its other two."""
    groups: dict[int, dict[bool, str]] = defaultdict(dict)
    for record in records(data, "engagement_tweet_pairs"):
        if (record["split"] != "train") == held:
            groups[record["group"]][record["won"]] = record["text"]
    return [(group[True], group[False]) for group in groups.values() if len(group) == 2]


def _other_pairs(data: Path) -> Iterator[tuple[str, str]]:
    """Yields (winner, loser) among headlines of one test, and among an account's neighbouring posts."""
    tests: dict[tuple[int, int], list[tuple[float, str]]] = defaultdict(list)
    for record in records(data, "engagement_upworthy"):
        if not record["randomisation_suspect"]:
            tests[record["group"], record["image"]].append(
                (record["clicks"] / record["impressions"], record["text"])
            )
    posts = sorted(records(data, "engagement_bluesky_news"), key=lambda post: (post["author"], post["date"]))
    runs = [
        [(post["likes"] + 1, post["text"]) for post in posts[at : at + 3]] for at in range(0, len(posts), 3)
    ]
    for group in (*tests.values(), *runs):
        for (more, winner), (less, loser) in combinations(sorted(group, reverse=True), 2):
            if more > 1.6 * less and winner != loser:
                yield winner, loser


def _counts(windows: list[Ids], size: int) -> Any:
    columns = [
        np.concatenate([pair_buckets(w.astype(np.intp)), w.astype(np.intp) + PAIR_BUCKETS]) for w in windows
    ]
    bounds = np.cumsum([0, *map(len, columns)])
    shape = (len(windows), PAIR_BUCKETS + size)
    return sparse.csr_matrix((np.ones(bounds[-1]), np.concatenate(columns), bounds), shape)


def fit_banger(data: Path, vocabulary: Vocabulary) -> Arrays:
    retweets = retweet_pairs(data, held=False)
    pairs = [*retweets, *_other_pairs(data)]
    steps = np.arange(WINDOW + 1)
    curves = np.column_stack([3 * np.log1p(steps), *(np.minimum(steps, knee) / 4 for knee in (15, 30))])
    sides = []
    for texts in zip(*pairs, strict=True):
        windows = [vocabulary.windows(vocabulary.encode(normalise(text)))[0] for text in texts]
        lengths = curves[[len(window) for window in windows]]
        sides.append(sparse.hstack([_counts(windows, len(vocabulary.pieces)), lengths]).tocsr())
    signs = np.where(np.arange(len(pairs)) % 2, 1, -1)
    weights = np.where(np.arange(len(pairs)) < len(retweets), 1, 0.3)
    model = LogisticRegression(C=0.03, fit_intercept=False, max_iter=300)
    learned = model.fit(sparse.diags(signs * 1.0) @ (sides[0] - sides[1]), signs, weights).coef_[0]
    whole = np.rint(learned[: -curves.shape[1]] * banger.STEPS).astype(np.int16)
    return {
        "pairs": whole[:PAIR_BUCKETS],
        "tokens": whole[PAIR_BUCKETS:],
        "lengths": curves @ learned[-curves.shape[1] :],
        "quantiles": np.quantile(sparse.vstack(sides) @ learned, banger.QUANTILES),
    }


def topic_tweets(data: Path, *, held: bool) -> list[Record]:
    """Returns half of the English tweets, with `topics` in our names."""
    return [
        record | {"topics": {TWEET_TOPICS[label] for label in record["labels"] if label in TWEET_TOPICS}}
        for record in records(data, "topics_tweet_topic_xl")
        if record["lang"] == "en" and (fingerprint(record["text"]) % 2 == 0) == held
    ]


def fit_topics(data: Path, vocabulary: Vocabulary, static: Arrays) -> Arrays:
    """Returns a softmax over the default topics and, last, no topic."""
    names = [*(topic.name for topic in default_topics()), ""]
    rows: list[tuple[str, str, float]] = [(topic.description, topic.name, 10) for topic in default_topics()]
    for tweet in topic_tweets(data, held=False):
        rows += [(tweet["text"], topic, 5) for topic in sorted(tweet["topics"]) or [""]]
    for title in records(data, "topics_reddit_titles"):
        rows.append((title["text"], _SUBREDDIT_TOPICS.get(title["label"]) or title["label"], 1))
    for post in records(data, "spam_x_janitr"):
        topics = [_X_TOPICS[label] for label in post["labels"] if label in _X_TOPICS]
        rows += [(post["text"], topic, 0.2 if topic == "crypto" else 3) for topic in topics]
    rows += [(comment["text"], "", 0.4) for comment in records(data, "goemotions")[:8000]]
    texts, labels, weights = zip(*rows, strict=True)
    table = meaning_table(static)
    sums = np.array([table[vocabulary.encode(normalise(text))].sum(0) for text in texts])
    model = LogisticRegression(C=1.5, max_iter=300)
    model.fit(
        unit(sums) * content(sums)[:, None], [names.index(label) for label in labels], np.array(weights)
    )
    return {"weights": model.coef_.T.astype(np.float32), "bias": model.intercept_.astype(np.float32)}
