"""What `record.py` does with a release. The posts are model-written."""

GARDEN = "First tomatoes of the year, and worth every minute in the garden."
LIBRARY = "The library stays open late on Thursdays, and the reading room is lovely."
THREAT = "I know where you live and I am going to kill you tonight."
INSULT = "You are a worthless idiot and a stupid pathetic loser."
SCAM = "FREE crypto airdrop! Connect your wallet now to claim 5000 USDT: https://claim.example.com"
ANN = {"id": "u1", "handle": "ann", "followers": 120}
NOON = "2026-01-05T12:00:00Z"


def _posts(*posts):
    return "POST", "/v1/posts", {"posts": list(posts)}


def _reply(post_id, text, *ancestors):
    return {"id": post_id, "text": text, "author": {"id": f"by-{post_id}"}, "ancestors": list(ancestors)}


def _decide(post_id, verdict, **fields):
    return "PUT", f"/v1/overrides/{post_id}", {"verdict": verdict, "by": "ann", "reason": "Read it", **fields}


def writes(picture_url):
    """The requests that fill the store, as (method, path, body). The picture is on the blocklist."""
    topics = [{"name": "gardening", "description": "plants, seeds and tomatoes"}, {"name": "libraries"}]
    return [
        ("DELETE", "/v1/topics", None),
        ("PUT", "/v1/topics", {"topics": topics}),
        _posts(
            {"id": "root", "text": GARDEN, "lang": "en", "created_at": NOON, "author": ANN},
            {"id": "threat", "text": THREAT, "author": {"id": "u2"}},
            {"id": "scam", "text": SCAM, "author": {"handle": "rich"}},
            {
                "id": "spanish",
                "text": "Hoy por fin llegó el disco que llevaba meses esperando, y suena bien.",
            },
            {"id": "odd id/é", "text": LIBRARY},
            {"id": 1874312345678901234, "text": LIBRARY},
            {"id": "edited", "text": GARDEN, "created_at": NOON},
            {"id": "deleted", "text": "A note about the allotment that its author took back."},
            {"id": "approved", "text": INSULT},
            {"id": "undecided", "text": INSULT},
            {"id": "to-undo", "text": THREAT},
            {"id": "condemned", "text": LIBRARY},
            {"id": "noted", "text": LIBRARY},
            {"id": "to-delete", "text": "The marrows took over the whole greenhouse this summer."},
        ),
        _posts(
            _reply("reply", "Mine ripened sooner once I pinched out the side shoots.", {"id": "root"}),
            _reply("aside", "ok", {"id": "root"}, {"id": "reply"}),
            _reply("orphan", "Thursdays suit me very well.", {"id": "context", "text": LIBRARY}),
            {"id": "quote", "text": "Look at what this person wrote to me.", "quoted_id": "threat"},
            {"id": "encloses", "text": "Good news for readers.", "quoted": {"id": "inner", "text": LIBRARY}},
            {"id": "repost", "repost_of": "root"},
            {"id": "edited", "text": LIBRARY, "created_at": NOON, "edited_at": "2026-01-05T13:00:00Z"},
            {
                "id": "picture",
                "text": "A view",
                "media": [{"type": "image", "url": picture_url, "alt": "Hills"}],
            },
            {"id": "never-seen", "deleted": True},
        ),
        ("DELETE", "/v1/posts/deleted", None),
        _decide("approved", "safe", if_text=INSULT),
        _decide("to-undo", "low_risk"),
        _decide("condemned", "medium_risk", category="spam"),
        _decide("undecided", "safe"),
        ("DELETE", "/v1/overrides/undecided", None),
        ("PUT", "/v1/labels/noted", {"source": "community_notes", "labels": ["NSFA_COMMUNITY_NOTE"]}),
        ("PUT", "/v1/labels/not-yet-sent", {"source": "rules", "labels": ["NSFA_LIMITED_INVENTORY"]}),
    ]


IDS = [
    "root", "threat", "scam", "spanish", "odd id/é", "1874312345678901234", "edited", "deleted", "approved",
    "undecided", "to-undo", "condemned", "noted", "to-delete", "reply", "aside", "orphan", "context", "quote",
    "encloses", "inner", "repost", "picture", "never-seen", "not-yet-sent", "unknown",
]  # fmt: skip


def reads():
    """The requests whose answers come from the store alone."""
    paths = [post_id.replace(" ", "%20").replace("/", "%2F") for post_id in IDS]
    candidates = [{"id": post_id} for post_id in IDS]
    candidates.append({"id": "root", "quoted_id": "scam", "repost_of": None, "created_at": NOON})
    posts = [{"id": post_id} for post_id in ("threat", "root", "reply", "edited", "inner", "encloses")]
    posts.append({"id": "given", "author_id": "u9", "score": 0.5, "verdict": "safe", "text": "Soup"})
    ads = [
        {"id": "a1", "insert_position": 2, "risk": "low", "blocked_keywords": ["tomatoes"]},
        {"id": "a2", "insert_position": 5, "blocked_authors": ["u9"]},
    ]
    return [
        *(("GET", f"/v1/posts/{path}", None) for path in paths),
        *(("GET", f"/v1/embeddings/{post_id}", None) for post_id in ("root", "reply", "deleted")),
        ("GET", "/v1/threads/root/replies", None),
        ("GET", "/v1/threads/root/replies?offset=1&limit=1", None),
        ("GET", "/v1/topics", None),
        ("GET", "/v1/overrides", None),
        ("GET", "/v1/overrides?offset=1&limit=1", None),
        ("POST", "/v1/hydrate", {"candidates": candidates}),
        (
            "POST",
            "/v1/hydrate",
            {"candidates": candidates, "viewer": {"minor": False, "show_sensitive": True}},
        ),
        ("POST", "/v1/blend", {"posts": posts, "ads": ads, "blender": "safe_gap", "result_size": 50}),
        ("POST", "/v1/blend", {"posts": posts, "ads": ads, "blender": "partition_organic"}),
    ]


OTHER_REQUESTS = [
    ("GET", "/healthz", None),
    ("GET", "/readyz", None),
    ("GET", "/v1/overrides.jsonl", None),
    ("GET", "/docs", None),
    ("POST", "/v1/moderations", {"input": [GARDEN, THREAT], "model": "omni-moderation-latest"}),
    (
        "POST",
        "/v1alpha1/comments:analyze",
        {"comment": {"text": INSULT}, "requestedAttributes": {"TOXICITY": {}}},
    ),
    ("GET", "/$discovery/rest?version=v1alpha1", None),
    ("POST", "/v1/posts", {"posts": [{"id": "fine", "text": GARDEN}, {"id": "empty"}]}),
    ("POST", "/v1/hydrate", {"candidates": [{}]}),
    ("PUT", "/v1/overrides/root", {"verdict": "safe", "by": "ann", "reason": "Read it", "if_text": "Other"}),
]

# Kafka records that no worker can read, as (key, value, headers).
BAD_RECORDS = [
    (b"1", b'{"id": "1", "text": ', [("trace", b"abc")]),
    (None, b"\xff\xfe\x00 not text", []),
    (b"3", b'{"id": "3"}', []),
]

# A community whose own kind of spam the shipped models have never seen.
_TIMES = ["today", "tonight", "on Monday", "this week", "after lunch", "at noon", "again", "on Friday"]
_OWN_SPAM = ["The quillwort circle meets {}", "Ask me about the quillwort circle {}", "Quillwort circle {}"]
_ORDINARY = ["The choir meets {}", "Ask me about the bus times {}", "Soup and bread {}"]
TRAINING_ROWS = [
    {"text": text.format(time), "labels": {"spam": label}}
    for label, texts in ((1, _OWN_SPAM), (0, _ORDINARY))
    for text in texts
    for time in _TIMES
]
PROBES = {"taught": "The quillwort circle meets tomorrow", "clean": GARDEN, "threat": THREAT}

FILES_TO_READ = {
    "posts.jsonl": '{"id": 7, "text": "Soup", "author": {"id": "u1", "followers": 3}}\n'
    '{"id": "8", "deleted": true}\n{"id": "9"}\n',
    "posts.csv": 'id,text,created_at\n1,"Soup, and bread",2026-01-05 12:00:00\n2,Tea,\n',
}
