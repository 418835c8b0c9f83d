"""The model-written sample posts and ads of the demo. Every account in them is made up."""

from importlib.resources import files

from grox.blending import Ad
from grox.post import Post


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
