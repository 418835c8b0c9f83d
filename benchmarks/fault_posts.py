"""The records of the fault run: posts with authors, threads, edits, deletions and spam campaigns.

Labels may depend on an author's earlier posts, a reply's parent and earlier copies. Kafka does not order its
partitions among themselves, so those lie in an earlier round, and a round is finished before the next. The
exception is copies that race each other: one burst in each round, and any that the texts themselves hold.
"""

import random
from collections import defaultdict
from itertools import combinations
from typing import Any

from tasks.moderation.fingerprint import alike, fingerprints, wording_of

_REPLIES, _EDITS, _DELETIONS = 0.3, 0.02, 0.01
_POSTS_A_CAMPAIGN = 500
_POSTS_A_BURST = 8
# No text with fewer telling words is compared with others.
_FEWEST_WORDS = 3
_FOLLOWERS = (20, 300, 800, 50_000)

Fields = dict[str, Any]


def in_rounds(texts: list[str], count: int) -> list[list[Fields]]:
    """A new post for each text, in `count` rounds, in each of which an author posts once at most."""
    draw = random.Random(0)
    rounds: list[list[Fields]] = []
    earlier: list[Fields] = []
    roots: dict[str, str] = {}
    for number in range(count):
        posts = []
        for author, at in enumerate(range(number, len(texts), count)):
            profile = {"id": f"u{author}", "followers": _FOLLOWERS[author % len(_FOLLOWERS)]}
            post: Fields = {"id": f"p{at}", "text": texts[at], "author": profile}
            if author % _POSTS_A_CAMPAIGN == 0:
                post["text"] = f"{texts[author * count]} Order at https://shop{author}.example.com/sale"
                post["author"] = {"id": f"copier{at}"}
            elif author <= _POSTS_A_BURST:
                post["text"] = f"{texts[count + number]} More here: https://burst{number}.example.com/now"
                post["author"] = {"id": f"burst{number}-{author}"}
            elif earlier and draw.random() < _REPLIES:
                parent: str = draw.choice(earlier)["id"]
                post["ancestors"] = [{"id": parent}]
                roots[post["id"]] = roots.get(parent, parent)
            posts.append(post)
        # Only top-level posts whose threads get no reply in this round are changed, and none twice.
        answered = {roots.get(post["id"]) for post in posts}
        changes, kept = [], []
        for post in earlier:
            chance = 1.0 if post["id"] in answered or "ancestors" in post else draw.random() * number
            if chance < _DELETIONS:
                changes.append({"id": post["id"], "deleted": True})
            elif chance < _DELETIONS + _EDITS:
                changes.append(
                    {"id": post["id"], "text": draw.choice(texts), "edited_at": "2025-01-01T00:00:00Z"}
                )
            else:
                kept.append(post)
        earlier = kept + [post for post in posts if post["author"]["id"].startswith("u")]
        rounds.append(draw.sample(posts + changes, len(posts) + len(changes)))
    return rounds


def bursts(rounds: list[list[Fields]]) -> list[set[str]]:
    """The ids of each round's burst: one text from several accounts at once."""
    return [
        {post["id"] for post in posts if post.get("author", {}).get("id", "").startswith("burst")}
        for posts in rounds
    ]


def racing_copies(rounds: list[list[Fields]], *, campaign_size: int) -> set[str]:
    """The posts whose finding of coordinated spam may depend on the order within a round.

    They are chains of `campaign_size` or more near-identical posts, in which one round has two records that
    share a band of their fingerprints or belong to the chain. It is worked out from the input alone.
    """
    rounds_of: defaultdict[str, list[int]] = defaultdict(list)
    signatures: dict[str, bytes] = {}
    by_band: defaultdict[bytes, list[str]] = defaultdict(list)
    for number, records in enumerate(rounds):
        for record in records:
            rounds_of[record["id"]].append(number)
            if "author" in record and (wording := wording_of(record["text"])).length >= _FEWEST_WORDS:
                (mark,) = fingerprints([wording.pieces])
                signatures[record["id"]] = mark.signature
                for band in mark.bands:
                    by_band[band].append(record["id"])

    chains: dict[str, set[str]] = {}
    contested: set[str] = set()
    for sharers in by_band.values():
        # A band goes to whichever post asks first, and later copies can find only that one through it.
        if len(sharers) > 2 and rounds_of[sharers[0]][0] == rounds_of[sharers[1]][0]:
            contested.update(key for key in sharers if rounds_of[key][0] == rounds_of[sharers[0]][0])
        for one, other in combinations(sharers, 2):
            if other not in chains.get(one, ()) and alike(signatures[one], signatures[other]):
                chain = chains.get(one, {one}) | chains.get(other, {other})
                chains |= dict.fromkeys(chain, chain)

    def races(chain: set[str]) -> bool:
        numbers = [number for key in chain for number in rounds_of[key]]
        return len(set(numbers)) < len(numbers) or not contested.isdisjoint(chain)

    distinct = {id(chain): chain for chain in chains.values()}.values()
    return {key for chain in distinct if len(chain) >= campaign_size and races(chain) for key in chain}
