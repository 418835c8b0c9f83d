"""The sets that are trained on, and how many of their ungraded rows a round draws."""

from typing import NamedTuple

from classifiers.training import labels


class Source(NamedTuple):
    mapping: labels.Mapping
    positives: int
    others: int
    # Harmless rows that name a group, drawn on top: in the hate sets, naming one is evidence enough.
    mentions: int = 0


ALL = 100_000  # a quota that every round fills with the whole set
# Ordinary posts from places whose words sound harmful. They are in languages/train.
POOLS = {
    "pool_reddit_gaming": Source(labels.ordinary, 0, 600),
    "pool_reddit_fans": Source(labels.ordinary, 0, 400),
    "pool_reddit_programming": Source(labels.ordinary, 0, 500),
    "pool_reddit_promo": Source(labels.creators, 0, 700),
    "pool_reddit_market": Source(labels.ordinary, 0, 500),
    "pool_reddit_health": Source(labels.ordinary, 0, 400),
    "pool_ubuntu_irc": Source(labels.ordinary, 0, 300),
    "pool_fight_tweets": Source(labels.unlabelled, 0, 0),
}
# Only the English specialist learns from these labels, and the general model from the others.
NEW_SETS = (*POOLS, "hard_cases")
SOURCES = POOLS | {
    "hard_cases": Source(labels.written, ALL, ALL),
    "written": Source(labels.written, 2700, 3300),
    "measuring_hate_speech": Source(labels.measuring_hate, 0, 0),
    "hatexplain": Source(labels.hatexplain, 100, 50),
    "sbic": Source(labels.sbic, 0, 0),
    "edos": Source(labels.edos, 60, 0),
    "hatemoji_build": Source(labels.hatemoji, 400, 450),
    "stormfront": Source(labels.stormfront, 0, 40),
    "davidson": Source(labels.davidson, 0, 0),
    "jigsaw_wiki": Source(labels.jigsaw, 150, 200, 60),
    "civil_comments": Source(labels.toxic, 0, 0),
    "toxic_spans": Source(labels.toxic_spans, 0, 0),
    "realtoxicityprompts": Source(labels.real_toxicity, 30, 200, 30),
    "convabuse": Source(labels.convabuse, 0, 50),
    "surge_toxicity": Source(labels.toxic, 0, 0),
    "identity_templates": Source(labels.identity_templates, 50, 70),
    "goemotions": Source(labels.goemotions, 0, 800, 60),
    "diasafety": Source(labels.diasafety, 10, 60),
    "cssrs_reddit": Source(labels.cssrs, 30, 80),
    "nibbler": Source(labels.unlabelled, 0, 0),
    "aegis2_validation": Source(labels.prompts, 110, 110),
    "aegis2_sample": Source(labels.prompts, 60, 0),
    "ailuminate_demo": Source(labels.prompts, 110, 0),
    "simplesafetytests": Source(labels.prompts, 20, 0),
    "xstest": Source(labels.prompts, 45, 60),
    "spam_youtube_uci": Source(labels.spam, 200, 130),
    "spam_sms_uci": Source(labels.spam, 60, 120),
    "spam_smishing_mendeley": Source(labels.spam, 50, 0),
    "spam_x_janitr": Source(labels.spam, 120, 260),
    "engagement_tweet_pairs": Source(labels.news, 0, 900, 40),
    "engagement_upworthy": Source(labels.ordinary, 0, 200, 80),
    "engagement_reddit_top": Source(labels.news, 0, 250, 30),
    "engagement_bluesky_news": Source(labels.news, 0, 300, 30),
    "topics_reddit_titles": Source(labels.news, 0, 700, 40),
    "topics_tweet_topic_xl": Source(labels.ordinary, 0, 0),
    "told_br": Source(labels.foreign, 0, 40),
    "germeval2018": Source(labels.foreign, 0, 40),
}
