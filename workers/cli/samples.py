"""The model-written sample posts, ads and events of the demo. Every account in them is made up."""

from importlib.resources import files

from grox.blending import Ad
from grox.events import Event
from grox.post import Post

SAMPLE_VIEWERS = {
    "demo-ann": "follows a football club and a music shop, and muted a news desk",
    "demo-ben": "follows a gardener and a hiker, and liked a post about space",
}


def sample_posts() -> list[Post]:
    lines = (files("workers.cli") / "samples.jsonl").read_bytes().splitlines()
    return [Post.model_validate_json(line) for line in lines]


def sample_ads() -> list[Ad]:
    return [
        Ad("running-shoes", 2),
        Ad("family-bank", 7, risk="low"),
        Ad("airline", 12, blocked_keywords=["crash", "delayed", "storm"]),
        Ad("coffee", 17, risk="high", blocked_authors=["daily_brew"]),
        Ad("headphones", 22, risk="ias"),
    ]


def sample_events() -> list[Event]:
    """What the two sample viewers, and a few passers-by, have done."""
    ann, ben = SAMPLE_VIEWERS
    follows = {ann: ("city_fc", "vinyl_corner", "night_owl"), ben: ("garden_notes", "trail_diary")}
    likes = {
        ann: ("demo-1", "demo-6"),
        ben: ("demo-5", "demo-2"),
        "demo-cy": ("demo-1", "demo-23", "demo-18"),
        "demo-di": ("demo-23", "demo-11", "demo-5"),
    }
    return [
        *(
            Event(user=user, action="follow", author=a)
            for user, accounts in follows.items()
            for a in accounts
        ),
        *(Event(user=user, action="like", post=post) for user, posts in likes.items() for post in posts),
        Event(user=ann, action="mute", author="metro_news"),
    ]
