"""A seeded, simulated community: for timing, and for the follows and objections that real logs lack."""

from dataclasses import dataclass

import numpy as np

from grox.label_record import LabelRecord
from grox.labels import REVIEWED, SUITABLE
from mixer.arrays import unit
from mixer.catalog import EMBEDDING_SIZE
from mixer.replay.log import Log, Logged
from mixer.stages import Array
from stores.feed.timeline import FeedPost

START = 1_700_000_000.0
_SAFE = LabelRecord((SUITABLE, REVIEWED), "safe")


def embeddings(subjects: Array, random: np.random.Generator) -> Array:
    """A stored embedding for each post. Two posts on one subject have a cosine of about a half."""
    centres = np.random.default_rng(1).standard_normal((subjects.max() + 1, EMBEDDING_SIZE), np.float32)
    noise = random.standard_normal((len(subjects), EMBEDDING_SIZE), np.float32)
    packed: Array = np.rint(unit(centres[subjects] + noise) * 300).clip(-127, 127).astype(np.int8)
    return packed


@dataclass(frozen=True)
class Community:
    """The log, and the truth behind it: each post's subject, and the one each user likes and dislikes."""

    log: Log
    subject: dict[str, int]
    likes: dict[str, int]
    dislikes: dict[str, int]


def simulate(*, users: int, posts: int, visits: int, subjects: int = 8, days: float = 4) -> Community:
    """Each user writes on one subject and follows five others.

    On a visit they like or answer a recent post, mostly on their own subject or by an account that they
    follow. On one visit in eight they object to a post on the subject that they dislike.
    """
    random, span = np.random.default_rng(0), days * 86_400
    likes = np.arange(users) % subjects
    dislikes = (likes + random.integers(1, subjects, users)) % subjects
    follows = [random.choice(np.delete(np.arange(users), u), 5, replace=False) for u in range(users)]
    created, authors = START + np.sort(random.uniform(0, span, posts)), random.integers(users, size=posts)
    subject = likes[authors]
    vectors = embeddings(subject, random)
    written = [
        FeedPost(f"p{n}", float(created[n]), f"u{authors[n]}", vectors[n].tobytes(), _SAFE)
        for n in range(posts)
    ]
    events = [Logged(START, f"u{u}", "follow", f"u{other}") for u in range(users) for other in follows[u]]
    for at in (START + np.sort(random.uniform(span / 10, span, visits))).tolist():
        user, live = int(random.integers(users)), int(np.searchsorted(created, at))
        freshness = np.exp2((created[:live] - at) / (4 * 3600)) * (authors[:live] != user)
        disliked = subject[:live] == dislikes[user]
        if objects := random.random() < 1 / 8:
            chances = freshness * disliked
        else:
            appeal = 1 + 15 * (subject[:live] == likes[user]) + 30 * np.isin(authors[:live], follows[user])
            chances = freshness * appeal * ~disliked
        if chances.sum() > 0:
            post = random.choice(live, p=chances / chances.sum())
            action = "not_interested" if objects else "like" if random.random() < 0.85 else "reply"
            events.append(Logged(at, f"u{user}", action, f"p{post}"))
            if objects and random.random() < 0.3:
                events.append(Logged(at + 1, f"u{user}", "mute", f"u{authors[post]}"))
    return Community(
        Log.of(written, events),
        {f"p{n}": int(subject[n]) for n in range(posts)},
        {f"u{u}": int(likes[u]) for u in range(users)},
        {f"u{u}": int(dislikes[u]) for u in range(users)},
    )
