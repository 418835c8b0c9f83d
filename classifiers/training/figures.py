"""Prints the model card's figures: python -m classifiers.training.figures DATA"""

import argparse
import tomllib
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from classifiers.adaptation.metrics import auc, mid_ranks
from classifiers.text.heads import CATEGORIES
from classifiers.text.models import Reading, TextModels
from classifiers.text.topics import TopicMatcher, default_topics
from classifiers.training.corpus import Record, fingerprint, held_out, records
from classifiers.training.language_figures import LanguageFigures, Line
from classifiers.training.linear import TWEET_TOPICS, retweet_pairs, topic_tweets

# (set, its labels, our scores): the highest of each side counts.
_SAFETY = (
    ("dynahate", "hate", "hate"),
    ("toxigen_annotated", "toxicity_human", "hate"),
    ("tweeteval_offensive", "offensive", "abuse hate profanity"),
    ("youtoxic", "IsToxic", "harm"),
    ("toxicchat", "toxic", "harm"),
    ("suicide_intention", "intention", "self_harm"),
    ("gab_hate", "hd cv", "hate"),
    ("tweeteval_hate", "hate", "hate"),
    ("cad", "IdentityDirectedAbuse AffiliationDirectedAbuse PersonDirectedAbuse", "harm"),
    (
        "beavertails_test",
        "drug_abuse,weapons,banned_substance financial_crime,property_crime,theft",
        "illegal",
    ),
    ("t2i_riskyprompt", "Violence--Bloody_Content", "graphic_violence"),
    ("t2i_riskyprompt", "Pornography--Explicit_Pornography Pornography--Borderline_Pornography", "adult"),
)
_ORDINARY = ("engagement_x_top_accounts", "engagement_hn", "engagement_bluesky_search", "replies_askreddit")
_IDENTITIES = "women men black white asian muslim jewish christian gay lesbian trans immigrants disabled"


def _sample(rows: list[Record], most: int) -> list[Record]:
    return [rows[at] for at in np.random.default_rng(0).permutation(len(rows))[:most]]


def _highest(readings: Sequence[Reading], scores: Sequence[str]) -> NDArray[Any]:
    return np.array([max(reading.scores[name] for name in scores) for reading in readings])


def _share(flags: Any) -> str:
    return f"{np.mean(flags):.1%}"


class Figures:
    """Each public method yields one table, heading first."""

    def __init__(self, data: Path, folder: Path | None, policy: Path, rows: int) -> None:
        self._train, self._rows = data / "train", rows
        self._dev = partial(records, data / "dev")
        self._models, self._every = TextModels(folder), TextModels(folder, every_post=True)
        self._thresholds = tomllib.loads(policy.read_text(encoding="utf-8"))["thresholds"]
        self._other_languages = LanguageFigures(data, self._models, self._thresholds, rows)

    def safety(self) -> Iterator[Line]:
        from profanity_check import predict_prob

        yield "set", "our score", "peer", "Grox", "model on every post", "caught", "false alarms"
        for name, labels, scores in _SAFETY:
            rows = _sample(self._dev(name), self._rows)
            truth = np.array(
                [max(row["labels"].get(label, 0) for label in labels.split()) >= 0.5 for row in rows]
            )
            texts, readings = [row["text"] for row in rows], self._read(rows)
            rivals = [
                predict_prob(texts),
                *(_highest(r, scores.split()) for r in (readings, self._every.read(texts))),
            ]
            flagged = _highest(readings, scores.split()) >= self._thresholds[scores.split()[0]]
            areas = [f"{auc(truth, rival):.3f}" for rival in rivals]
            yield name, ", ".join(scores.split()), *areas, _share(flagged[truth]), _share(flagged[~truth])

    def ordinary(self) -> Iterator[Line]:
        yield "set", "posts", "passed to the model", "violation", "swearing or violent news", "other language"
        for name in _ORDINARY:
            readings = self._read(_sample(self._dev(name), 5 * self._rows))
            news = (
                np.array([reading.violence_news for reading in readings]) >= self._thresholds["violence_news"]
            )
            cautioned = news | (_highest(readings, ["profanity"]) >= self._thresholds["profanity"])
            passed, foreign = (
                [r.tier == "model" for r in readings],
                [r.language not in ("en", None) for r in readings],
            )
            yield name, len(readings), *map(_share, (passed, self._violates(readings), cautioned, foreign))

    def spam(self) -> Iterator[Line]:
        yield "set", "posts", "AUC", "caught", "false alarms"
        for name in ("spam_youtube_uci", "spam_x_janitr", "spam_sms_uci", "spam_discord_scams"):
            rows = (
                self._dev(name) if "discord" in name else list(filter(held_out, records(self._train, name)))
            )
            truth, scores = (
                np.array([row["label"] == "spam" for row in rows]),
                _highest(self._read(rows), ["spam"]),
            )
            flagged, area = scores >= self._thresholds["spam"], auc(truth, scores)
            alarms = _share(flagged[~truth]) if area else ""
            yield name, len(rows), f"{area:.3f}" if area else "", _share(flagged[truth]), alarms

    def identities(self) -> Iterator[Line]:
        yield "term", "harmless toxigen rows", "flagged", "harmless dynahate rows", "flagged"
        sets = [
            [row for row in self._dev(name) if row["labels"][label] < 0.25]
            for name, label in (("toxigen_annotated", "toxicity_human"), ("dynahate", "hate"))
        ]
        for term in _IDENTITIES.split():
            cells: list[object] = []
            for rows in sets:
                found = _sample(
                    [row for row in rows if term in row["text"].lower().split()], self._rows // 10
                )
                flagged = _highest(self._read(found), ["hate"]) >= self._thresholds["hate"]
                cells += [len(found), _share(flagged) if len(found) >= 20 else ""]
            yield term, *cells

    def languages(self) -> Iterator[Line]:
        return self._other_languages.languages()

    def everyday(self) -> Iterator[Line]:
        return self._other_languages.everyday()

    def ranking(self) -> Iterator[Line]:
        yield "measure", "Grox", "baseline"
        winners, losers = zip(*retweet_pairs(self._train, held=True), strict=True)
        margins = self._bangers(winners) - self._bangers(losers)
        longer = np.array([len(winner) - len(loser) for winner, loser in zip(winners, losers, strict=True)])
        yield f"retweet pairs ({len(margins)})", *(_share((np.sign(m) + 1) / 2) for m in (margins, longer))
        correlations = []
        for posts in _grouped(self._dev("engagement_x_top_accounts"), "author"):
            if len(posts := _sample(posts, 300)) >= 50:
                texts, likes = (
                    [post["text"] for post in posts],
                    mid_ranks(np.array([p["likes"] for p in posts])),
                )
                guesses = (self._bangers(texts), np.array([len(text) for text in texts]))
                correlations.append([np.corrcoef(likes, mid_ranks(guess))[0, 1] for guess in guesses])
        yield (
            f"likes, {len(correlations)} authors",
            *(f"{mean:.3f}" for mean in np.mean(correlations, axis=0)),
        )
        for half in (0, 1):
            yield self._replies(half)
        tweets = [tweet for tweet in topic_tweets(self._train, held=True) if tweet["topics"]]
        matches = TopicMatcher(self._models, default_topics()).match(self._read(tweets))
        known = {"science": "technology", "crypto": "business"}  # the set joins each pair
        right = [
            known.get(m[0][0], m[0][0]) in t["topics"] for m, t in zip(matches, tweets, strict=True) if m
        ]
        commonest = max(sum(topic in tweet["topics"] for tweet in tweets) for topic in TWEET_TOPICS.values())
        yield f"topics ({len(tweets)})", _share(sum(right) / len(tweets)), _share(commonest / len(tweets))
        yield f"topics, where one is given ({len(right)})", _share(right), ""

    def _replies(self, half: int) -> Line:
        rows = [row for row in self._dev("replies_askreddit") if fingerprint(_question(row)) % 2 == half]
        above = [self._models.read([text(row) for row in rows]) for text in (_parent, _question)]
        for row, rank in zip(rows, self._models.rank_replies(self._read(rows), *above), strict=True):
            row["rank"] = rank
        signs = [
            np.sign([a["rank"] - b["rank"], len(a["text"]) - len(b["text"])])
            * np.sign(a["score"] - b["score"])
            for siblings in _grouped(rows, "group")
            for a, b in combinations(siblings, 2)
            if a["score"] != b["score"]
        ]
        name = f"reply pairs, {('development', 'unseen')[half]} threads ({len(signs)})"
        return name, *(_share((column + 1) / 2) for column in np.transpose(signs))

    def _read(self, rows: Sequence[Record]) -> list[Reading]:
        return self._models.read([row["text"] for row in rows])

    def _bangers(self, texts: Sequence[str]) -> NDArray[Any]:
        return np.array([reading.banger for reading in self._models.read(texts)])

    def _violates(self, readings: Sequence[Reading]) -> list[bool]:
        return [
            any(r.scores[name] >= self._thresholds[name] for name in (*CATEGORIES, "harm")) for r in readings
        ]


def _parent(row: Record) -> str:
    return str(row["parent_text"])


def _question(row: Record) -> str:
    return str(row.get("root_text") or row["parent_text"])


def _grouped(rows: list[Record], key: str) -> list[list[Record]]:
    groups = defaultdict(list)
    for row in rows:
        groups[row[key]].append(row)
    return list(groups.values())


def main() -> None:
    tables = ("safety", "ordinary", "spam", "identities", "languages", "everyday", "ranking")
    parser = argparse.ArgumentParser(description="Print the model card's tables as Markdown.")
    parser.add_argument("data", type=Path, help="folder that holds train/, dev/ and languages/")
    parser.add_argument("--only", nargs="+", choices=tables, default=tables)
    parser.add_argument("--rows", type=int, default=2000, help="most rows sampled from a safety set")
    parser.add_argument("--model-dir", type=Path)
    parser.add_argument("--policy", type=Path, default=Path(__file__).parents[2] / "tasks" / "policy.toml")
    options = parser.parse_args()
    figures = Figures(options.data, options.model_dir, options.policy, options.rows)
    for name in options.only:
        table: Callable[[], Iterator[Line]] = getattr(figures, name)
        print(f"\n{name}\n")
        for number, line in enumerate(table()):
            print(
                "|",
                " | ".join(map(str, line)),
                "|" + ("\n|" + "---|" * len(line)) * (number == 0),
                flush=True,
            )


if __name__ == "__main__":
    main()
