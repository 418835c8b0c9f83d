"""The records of the fault run: posts with authors, threads, edits, deletions and spam campaigns.

Labels may depend on an author's earlier posts, a reply's parent and earlier copies. Kafka does not order its
partitions among themselves, so those always lie in an earlier round, and a round is finished before the next.
"""

import random
from typing import Any

_REPLIES, _EDITS, _DELETIONS = 0.3, 0.02, 0.01
_POSTS_A_CAMPAIGN = 500
_FOLLOWERS = (20, 300, 800, 50_000)

Fields = dict[str, Any]


def in_rounds(texts: list[str], count: int) -> list[list[Fields]]:
    """A new post for each text, in `count` rounds, in each of which an author posts once at most."""
    draw = random.Random(0)
    rounds: list[list[Fields]] = []
    earlier: list[Fields] = []
    for number in range(count):
        posts = []
        for author, at in enumerate(range(number, len(texts), count)):
            profile = {"id": f"u{author}", "followers": _FOLLOWERS[author % len(_FOLLOWERS)]}
            post: Fields = {"id": f"p{at}", "text": texts[at], "author": profile}
            if author % _POSTS_A_CAMPAIGN == 0:
                post["text"] = f"{texts[author * count]} Order at https://shop{author}.example.com/sale"
                post["author"] = {"id": f"copier{at}"}
            elif earlier and draw.random() < _REPLIES:
                post["ancestors"] = [{"id": draw.choice(earlier)["id"]}]
            posts.append(post)
        # Only posts that nothing in this round answers are changed, and none twice.
        answered = {parent["id"] for post in posts for parent in post.get("ancestors", ())}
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
