import copy
import io
import json
from collections import Counter
from datetime import UTC, datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from grox.errors import InputError
from grox.post import AccountDeletion, Author, Deletion, Link, Media, Post
from grox.readers import Refused, Skipped, parse_record, read_records

NOON = datetime(2026, 3, 28, 12, tzinfo=UTC)
ISO = "2026-03-28T12:00:00.000Z"

TWEET = {
    "id": 2.0,
    "id_str": "2",
    "created_at": "Sat Mar 28 12:00:00 +0000 2026",
    "text": "Fish &amp; ch…",
    "lang": "und",
    "user": {"id_str": "20", "screen_name": "ann", "followers_count": 12},
    "in_reply_to_status_id_str": "1",
    "in_reply_to_user_id_str": "10",
    "quoted_status": {"id_str": "0", "full_text": "quoted"},
    "extended_tweet": {
        "full_text": "Fish &amp; chips &amp;lt;3",
        "extended_entities": {
            "media": [
                {"type": "photo", "media_url_https": "https://m.test/a.jpg", "ext_alt_text": "a plate"},
                {
                    "type": "video",
                    "video_info": {
                        "variants": [
                            {"content_type": "application/x-mpegURL", "url": "https://m.test/a.m3u8"},
                            {"content_type": "video/mp4", "bitrate": 900, "url": "https://m.test/big.mp4"},
                            {"content_type": "video/mp4", "bitrate": 200, "url": "https://m.test/small.mp4"},
                        ]
                    },
                },
            ]
        },
    },
}
PAGE = {
    "data": [
        {
            "id": "3",
            "text": "cut…",
            "note_tweet": {"text": "long &amp; whole"},
            "created_at": ISO,
            "author_id": "30",
            "conversation_id": "1",
            "in_reply_to_user_id": "20",
            "referenced_tweets": [{"type": "replied_to", "id": "2"}, {"type": "quoted", "id": "0"}],
            "attachments": {"media_keys": ["3_1", "7_2"]},
        },
        {"id": "4", "text": "RT @bo: ori…", "referenced_tweets": [{"type": "retweeted", "id": "0"}]},
    ],
    "includes": {
        "users": [{"id": "30", "username": "cy", "public_metrics": {"followers_count": 5}}],
        "tweets": [{"id": "0", "text": "original"}],
        "media": [{"media_key": "3_1", "type": "photo", "url": "https://m.test/a.jpg", "alt_text": "a cat"}],
    },
}
STATUS = {
    "id": "2",
    "created_at": ISO,
    "in_reply_to_id": "1",
    "in_reply_to_account_id": "10",
    "spoiler_text": "Food",
    "content": '<p><a href="https://s.test/@bo">@<span>bo</span></a> a &lt;b&gt;<br />c</p><p>d &amp; e</p>',
    "account": {"id": "20", "acct": "ann@s.test", "followers_count": -1},
    "media_attachments": [{"type": "gifv", "url": "https://m.test/a.mp4", "description": "a wave"}],
    "poll": {"options": [{"title": "yes"}]},
}


def uri(name):
    return f"at://did:plc:{name}/app.bsky.feed.post/{name}"


def view(name, root=None, parent=None):
    record = {"text": f"by {name}", "createdAt": ISO}
    if root:
        record["reply"] = {"root": {"uri": uri(root)}, "parent": {"uri": uri(parent)}}
    return {"uri": uri(name), "author": {"did": f"did:plc:{name}", "handle": name}, "record": record}


def event(operation, collection, record=None):
    commit = {
        "operation": operation,
        "collection": f"app.bsky.feed.{collection}",
        "rkey": "a",
        "record": record,
    }
    return {"did": "did:plc:a", "time_us": 1774699260_000000, "kind": "commit", "commit": commit}


SKEET = view("a", "r", "p")["record"] | {
    "embed": {
        "record": {"record": {"uri": uri("q")}},
        "media": {"images": [{"alt": "a dog", "image": {"ref": {"$link": "cid1"}}}]},
    }
}
THREAD = {
    "thread": {
        "post": view("b", "a", "a"),
        "parent": {"post": view("a")},
        "replies": [
            {"post": view("c", "a", "b"), "replies": [{"post": view("d", "a", "c")}]},
            {"blocked": True},
        ],
    }
}
FEED = {
    "feed": [
        {"post": view("b", "a", "a"), "reply": {"root": view("a"), "parent": view("a")}},
        {
            "post": view("c"),
            "reason": {"$type": "app.bsky.feed.defs#reasonRepost", "by": {"did": "did:plc:z"}},
        },
    ]
}
CONTEXT = {"ancestors": [STATUS], "descendants": [STATUS | {"id": "3", "in_reply_to_id": "2"}]}


def thread_of(post):
    return [(ancestor.id, ancestor.author_key) for ancestor in post.ancestors]


def test_a_tweet_keeps_its_full_text_links_and_media():
    (post,) = parse_record(TWEET)
    assert (post.id, post.text, post.created_at, post.lang) == ("2", "Fish & chips &lt;3", NOON, None)
    assert post.author == Author(id="20", handle="ann", followers=12)
    assert (thread_of(post), post.quoted.text) == ([("1", "10")], "quoted")
    assert post.media == (
        Media(type="image", url="https://m.test/a.jpg", alt="a plate"),
        Media(type="video", url="https://m.test/small.mp4"),
    )


def test_a_retweet_has_no_text_of_its_own_and_notices_are_understood():
    (post,) = parse_record({"id_str": "5", "text": "RT @ann: Fi…", "retweeted_status": TWEET})
    assert (post.text, post.repost_of, post.reposted.text) == (None, "2", "Fish & chips &lt;3")
    assert parse_record({"delete": {"status": {"id_str": "5"}}}) == [Deletion(id="5")]
    assert parse_record({"limit": {"track": 9}}) == [Skipped("notice")]


def test_an_archive_reads_with_its_prefix():
    links = {"urls": [{"expanded_url": "https://x.com/bo/status/77?s=20"}]}
    tweets = [{"tweet": {"id_str": "1", "full_text": "so true", "entities": links}}]
    data = f"window.YTD.tweets.part0 = {json.dumps(tweets, indent=2)}".encode()
    assert list(read_records(io.BytesIO(data))) == [Post(id="1", text="so true", quoted_id="77")]


def test_an_x_page_is_joined_with_its_includes():
    reply, repost = parse_record(PAGE)
    assert (reply.text, reply.created_at, reply.quoted.text) == ("long & whole", NOON, "original")
    assert reply.author == Author(id="30", handle="cy", followers=5)
    assert thread_of(reply) == [("1", None), ("2", "20")]
    assert [(media.type, media.alt) for media in reply.media] == [("image", "a cat"), ("video", None)]
    assert (repost.text, repost.reposted.text) == (None, "original")


def test_a_bad_post_on_a_page_loses_no_other():
    page = PAGE | {"data": [{"id": "9"}, *PAGE["data"]]}
    bad, *rest = read_records(io.BytesIO(json.dumps(page).encode()))
    assert bad == Refused("line 1, post 1", "Not a valid X record: 'text' is missing")
    assert rest == parse_record(PAGE)
    with pytest.raises(InputError, match=r"^post 1: "):
        parse_record(page)


def test_an_outsized_page_is_refused():
    with pytest.raises(InputError, match="more than 5,000 posts"):
        parse_record(PAGE | {"data": PAGE["data"] * 2501})


def test_jetstream_events():
    (post,) = parse_record(event("create", "post", SKEET))
    assert (post.id, post.created_at, post.quoted_id) == (uri("a"), NOON, uri("q"))
    assert thread_of(post) == [(uri("r"), "did:plc:r"), (uri("p"), "did:plc:p")]
    assert post.media[0].alt == "a dog"
    assert post.media[0].url.endswith("/did:plc:a/cid1@jpeg")
    assert parse_record(event("update", "post", SKEET))[0].version > post.version
    assert parse_record(event("create", "post", SKEET | {"createdAt": "?"}))[0].created_at.minute == 1
    assert parse_record(event("delete", "post")) == [Deletion(id=uri("a"))]
    assert parse_record(event("create", "repost", {"subject": {"uri": uri("q")}}))[0].repost_of == uri("q")
    assert parse_record(event("create", "like", {})) == [Skipped("like")]


def test_bluesky_threads_and_feeds():
    *posts, blocked = parse_record(THREAD)
    assert ([post.id for post in posts], blocked) == (list(map(uri, "abcd")), Skipped("unavailable post"))
    assert [ancestor.text for ancestor in posts[3].ancestors] == ["by a", "by b", "by c"]
    reply, repost = parse_record(FEED)
    assert [ancestor.text for ancestor in reply.ancestors] == ["by a"]
    assert (repost.author.id, repost.text, repost.reposted.text) == ("did:plc:z", None, "by c")


def test_mastodon_statuses_boosts_and_contexts():
    (post,) = parse_record(STATUS)
    assert post.text == "Food\n\n@bo a <b>\nc\n\nd & e\n\nyes"
    assert (post.author, post.created_at) == (Author(id="20", handle="ann@s.test"), NOON)
    assert post.media == (Media(type="video", url="https://m.test/a.mp4", alt="a wave"),)
    (boost,) = parse_record({"id": "9", "content": "", "reblog": STATUS})
    assert (boost.text, boost.reposted.text) == (None, post.text)
    assert [[a.id for a in each.ancestors] for each in parse_record(CONTEXT)] == [["1"], ["1", "2"]]
    assert parse_record({"event": "update", "payload": json.dumps(STATUS)}) == [post]


def test_a_post_with_a_key_like_a_platforms_is_still_ours():
    extras = {
        "uri": "a",
        "data": [1],
        "account": "b",
        "meta": {},
        "thread": 3,
        "limit": {},
        "attachments": [],
    }
    assert parse_record({"id": "1", "text": "a &amp; b", **extras}) == [Post(id="1", text="a &amp; b")]


def objects_in(value):
    if isinstance(value, dict):
        yield value
    for inner in value.values() if isinstance(value, dict) else value if isinstance(value, list) else ():
        yield from objects_in(inner)


@settings(max_examples=500)
@given(
    st.sampled_from([TWEET, PAGE, STATUS, CONTEXT, THREAD, FEED, event("update", "post", SKEET)]),
    st.integers(0, 999),
    st.sampled_from([None, True, -1, 1e30, "", "x", "\ud800", [], [None], [{}], {}, {"id": []}]),
)
def test_a_misshapen_record_gives_no_traceback(record, place, value):
    record = copy.deepcopy(record)
    places = [(holder, key) for holder in objects_in(record) for key in holder]
    holder, key = places[place % len(places)]
    holder[key] = value
    found = list(read_records(io.BytesIO(json.dumps(record).encode())))
    if any(isinstance(each, Refused) for each in found):
        with pytest.raises(InputError):
            parse_record(record)
    else:
        assert parse_record(record) == found


def is_post_event(line):
    return line.get("commit", {}).get("collection") in ("app.bsky.feed.post", "app.bsky.feed.repost")


# The ids that each capture holds, found without the readers.
CAPTURES = {
    "twitter_v1_stream.jsonl": lambda lines: [line["id_str"] for line in lines],
    "twitter_v1_rest.json": lambda doc: [tweet["id_str"] for tweet in doc],
    "twitter_archive_tweets.js": lambda doc: [item["tweet"]["id_str"] for item in doc],
    "x_v2_response.json": lambda doc: [tweet["id"] for tweet in doc["data"]],
    "x_v2_twarc_page.jsonl": lambda lines: [tweet["id"] for line in lines for tweet in line["data"]],
    "x_v2_stream.jsonl": lambda lines: [line["data"]["id"] for line in lines],
    "mastodon_tag_timeline.json": lambda doc: [str(status["id"]) for status in doc],
    "mastodon_context.json": lambda doc: [status["id"] for status in doc["ancestors"] + doc["descendants"]],
    "bluesky_post_views.json": lambda doc: [each["uri"] for each in doc],
    "bluesky_author_feed.json": lambda doc: [item["post"]["uri"] for item in doc["feed"]],
    "bluesky_thread.json": lambda doc: [node["post"]["uri"] for node in objects_in(doc) if "post" in node],
    "bluesky_jetstream.jsonl": lambda lines: [
        "at://{did}/{collection}/{rkey}".format(**line, **line["commit"])
        for line in filter(is_post_event, lines)
    ],
}


@pytest.mark.parametrize("name", CAPTURES)
def test_real_captures_give_exactly_the_posts_they_hold(shared, name):
    path = shared / "formats" / name
    data = path.read_bytes().removeprefix(b"window.YTD.tweets.part0 =")
    expected = CAPTURES[name](
        [*map(json.loads, data.splitlines())] if name.endswith("l") else json.loads(data)
    )
    records = list(read_records(path))
    assert records == list(read_records(io.BytesIO(path.read_bytes())))
    assert not [record for record in records if isinstance(record, Refused)]
    ids = [record.id.partition("#")[0] for record in records if not isinstance(record, Skipped)]
    assert Counter(ids) == Counter(expected)


def test_x_under_its_new_names_reads_as_under_its_old():
    renamed = json.dumps(PAGE).replace("note_tweet", "note_post").replace('tweets"', 'posts"')
    assert "tweet" not in renamed.replace("retweeted", "")
    assert parse_record(renamed.encode()) == parse_record(PAGE)


def test_an_unexpanded_retweet_keeps_the_words_only_under_the_originals_id():
    (post,) = parse_record({"data": [PAGE["data"][1]]})
    assert (post.text, post.reposted.id, post.reposted.text) == (None, "0", "ori…")
    assert [media.url for media in post.reposted.media] == ["cut-short:"]


def test_x_links_cards_and_profiles():
    urls = [
        {"expanded_url": "https://bit.test/1", "unwound_url": "https://a.test/", "title": "Deal"},
        {"expanded_url": "https://x.com/cy/status/3/photo/1"},
    ]
    tweet = {
        "id": "3",
        "text": "a",
        "author_id": "30",
        "entities": {"urls": urls},
        "possibly_sensitive": True,
    }
    (post,) = parse_record(
        {"data": tweet, "includes": {"users": [{"id": "30", "name": "Cy", "description": "Hi"}]}}
    )
    assert (post.links, post.sensitive) == ((Link(url="https://a.test/", title="Deal"),), True)
    assert (post.author.name, post.author.bio) == ("Cy", "Hi")


def in_second_version(first):
    inner = first["commit"] if first["kind"] == "commit" else {"account": first["account"]}
    kind = f"network.bsky.jetstream.subscribeEvents#{first['kind']}"
    return {
        "$type": "message",
        "payload": {"$type": kind, "did": first["did"], "time": "2026-03-28T12:01:00Z", **inner},
    }


def account(status):
    return {"did": "did:plc:a", "kind": "account", "account": {"active": False, "status": status}}


@pytest.mark.parametrize("frame", [lambda first: first, in_second_version])
def test_jetstream_orders_by_its_own_clock_and_erases_deleted_accounts(frame):
    future = SKEET | {"createdAt": "2099-01-01T00:00:00Z"}
    assert parse_record(frame(event("create", "post", future)))[0].edited_at is None
    assert parse_record(frame(event("update", "post", future)))[0].edited_at == NOON.replace(minute=1)
    (erased,) = parse_record(frame(account("deleted")))
    assert [erased] == [AccountDeletion(id="did:plc:a")] == parse_record(erased.model_dump())
    assert parse_record(frame(account("deactivated"))) == [Skipped("account")]


@pytest.mark.parametrize("frame", [lambda first: first, in_second_version])
def test_jetstreams_likes_and_follows_are_events(frame):
    def event_of(operation, collection, subject=None):
        first = event(operation, "", {"subject": subject})
        first["commit"]["collection"] = f"app.bsky.{collection}"
        return parse_record(frame(first))[0].event

    like, undo = event_of("create", "feed.like", {"uri": uri("q")}), event_of("delete", "feed.like")
    assert (like.user, like.action, like.post, like.at.minute) == ("did:plc:a", "like", uri("q"), 1)
    assert (undo.action, undo.record) == ("undo", like.record)
    assert event_of("create", "graph.block", "did:plc:b").author == "did:plc:b"
    assert event_of("create", "graph.follow", "did:plc:a") is None


def test_bluesky_cards_gifs_hidden_links_and_labels():
    card = {"uri": "https://g.test/a.gif?hh=1", "title": "Deal", "thumb": {"ref": {"$link": "cid1"}}}
    record = {
        "text": "é here",
        "facets": [{"index": {"byteStart": 3, "byteEnd": 7}, "features": [{"uri": "https://a.test/"}]}],
        "embed": {"external": card},
        "labels": {"values": [{"val": "porn"}]},
    }
    (post,) = parse_record(event("create", "post", record))
    assert [(link.url, link.title) for link in post.links] == [
        ("https://a.test/", "here"),
        (card["uri"], "Deal"),
    ]
    assert (post.media[0].url, post.sensitive, post.content_labels) == (card["uri"], True, ("adult",))
    labels = [{"val": "graphic-media"}, {"val": "sexual"}, {"val": "sexual", "neg": True}]
    assert parse_record(view("a") | {"labels": labels})[0].content_labels == ("gore",)


def test_mastodon_cards_warnings_and_profiles():
    profile = STATUS["account"] | {"display_name": "Ann", "note": "<p>Hi</p>"}
    card = {"url": "https://a.test/", "title": "Deal", "description": "", "image": "https://a.test/1.png"}
    (post,) = parse_record(STATUS | {"account": profile, "card": card, "sensitive": True})
    assert post.links == (Link(url="https://a.test/", title="Deal", image="https://a.test/1.png"),)
    assert (post.sensitive, post.author.name, post.author.bio) == (True, "Ann", "Hi")
