"""The exports of forums, chats and comment systems, as model-written records in each platform's shape."""

import copy
import csv
import io
import json
import zipfile
from datetime import UTC, datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from grox.errors import InputError
from grox.post import MAX_LINKS, MAX_MEDIA, AccountDeletion, Deletion, Link, Media, Post
from grox.readers import Refused, Report, Skipped, parse_record, read_records
from grox.readers.platforms.html_text import render

NOON = datetime(2026, 3, 28, 12, tzinfo=UTC)
ISO, UNIX = "2026-03-28T12:00:00Z", 1774699200


def read(data, **options):
    data = data if isinstance(data, str | bytes) else json.dumps(data, indent=1)
    return list(read_records(io.BytesIO(data.encode() if isinstance(data, str) else data), **options))


def as_csv(*rows):
    text = io.StringIO()
    csv.writer(text).writerows(rows)
    return text.getvalue()


def as_zip(files):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, value in files.items():
            archive.writestr(name, value if isinstance(value, str) else json.dumps(value))
    return file.getvalue()


def thread(post):
    return [ancestor.id for ancestor in post.ancestors]


def listing(*things):
    return {"kind": "Listing", "data": {"children": [{"kind": kind, "data": data} for kind, data in things]}}


SUBMISSION = {"id": "s1", "author": "ann", "title": "Q &amp; A", "selftext": "", "created_utc": UNIX}
COMMENT = {"id": "c1", "author": "bo", "body": "&gt; so", "link_id": "t3_s1", "parent_id": "t3_s1"}
REDDIT = listing(
    ("t3", SUBMISSION | {"url": "https://v.test/1", "over_18": True, "media": {"oembed": {"title": "Film"}}}),
    (
        "t1",
        COMMENT | {"replies": listing(("t1", COMMENT | {"id": "c2", "parent_id": "t1_c1"}), ("more", {}))},
    ),
)


def discourse(number, reply_to=None, **more):
    post = {"id": 500 + number, "topic_id": 7, "post_number": number, "reply_to_post_number": reply_to}
    return post | {"user_id": 1, "username": "ann", "created_at": ISO, "cooked": "<p>hi</p>"} | more


ONEBOX = (
    '<aside class="onebox x" data-onebox-src="https://a.test/?a&amp;b"><img src="https://a.test/t.png">'
    '<h3><a href="https://a.test/">Deal</a></h3><p>Today</p></aside>'
    '<p><img class="emoji" src="/e.png" alt=":tada:"><img src="//f.test/1.png" alt="leaf"></p>'
)
TOPIC = {"post_stream": {"posts": [discourse(1, cooked=ONEBOX), discourse(2, post_type=3)]}, "title": "Basil"}
LEMMY_POST = {
    "post": {
        "id": 5,
        "ap_id": "https://l.test/post/5",
        "name": "Basil",
        "url": "https://a.test/",
        "nsfw": True,
    }
    | {"embed_title": "Deal", "published_at": ISO},
    "creator": {"name": "ann", "ap_id": "https://l.test/u/ann"},
}
LEMMY_COMMENT = LEMMY_POST | {
    "comment": {"id": 12, "ap_id": "https://far.test/comment/99", "path": "0.11.12"}
    | {"content": "![](https://a.test/1.png)"}
}
ANN = "https://m.test/users/ann"
NOTE = {
    "id": f"{ANN}/1",
    "type": "Note",
    "attributedTo": ANN,
    "published": ISO,
    "summary": "Food",
    "sensitive": True,
    "contentMap": {"en": "<p>one</p>", "de": "<p>eins</p>"},
    "inReplyTo": f"{ANN}/0",
    "attachment": {
        "type": "Document",
        "mediaType": "video/mp4",
        "url": "/x/media_attachments/1",
        "name": "alt",
    },
}
OUTBOX = {
    "type": "OrderedCollection",
    "orderedItems": [
        {"type": "Create", "actor": ANN, "object": NOTE},
        {"id": f"{ANN}/2", "type": "Announce", "actor": ANN, "object": "https://far.test/9"},
        {"type": "Like", "actor": ANN, "object": "https://far.test/9"},
    ],
}
REST = {
    "id": 12,
    "parent": 11,
    "author": 0,
    "author_name": "Bo",
    "author_url": "https://pills.test",
    "date_gmt": ISO[:-1],
    "content": {"rendered": '<p>It&#8217;s <a href="https://a.test/">here</a></p>'},
    "_links": {"self": [{"href": "https://www.b.test/blog/wp-json/wp/v2/comments/12"}]},
}
WXR = """
<?xml version="1.0" encoding="UTF-8"?>
<rss><channel><wp:wxr_version>1.2</wp:wxr_version><wp:base_blog_url>https://b.test/blog</wp:base_blog_url>
<item><title>A&nbsp;b</title><wp:post_type>post</wp:post_type>
<wp:comment><wp:comment_id>12</wp:comment_id><wp:comment_author>Bo</wp:comment_author>
<wp:comment_author_email>bo@mail.test</wp:comment_author_email><wp:comment_parent>11</wp:comment_parent>
<wp:comment_date>2026-03-28 12:00:00</wp:comment_date>
<wp:comment_date_gmt>0000-00-00 00:00:00</wp:comment_date_gmt>
<wp:comment_content>you\x0b<b>fool</b> <![CDATA[1 < 2]]></wp:comment_content></wp:comment>
<wp:comment><wp:comment_id>13</wp:comment_id><wp:comment_type>order_note</wp:comment_type></wp:comment></item>
<item><title>Help</title><dc:creator>cy</dc:creator><content:encoded>please</content:encoded>
<wp:post_id>12</wp:post_id><wp:post_type>topic</wp:post_type></item></channel></rss>"""
DISQUS = """<disqus xmlns:dsq="d"><thread dsq:id="5"><forum>herbs</forum></thread>
<post dsq:id="12"><id>wp_id=3</id><message><![CDATA[<p>hi</p>]]></message>
<createdAt>2026-03-28T12:00:00Z</createdAt>
<author><name>Bo</name></author><thread dsq:id="5"/><parent dsq:id="11"/></post>
<post dsq:id="13"><message>gone</message><isDeleted>true</isDeleted></post></disqus>"""
MESSAGE = {
    "id": "2",
    "type": "Reply",
    "timestamp": ISO,
    "content": "look",
    "author": {"id": "9", "name": "bo", "nickname": "Bo"},
    "attachments": [{"url": "x_Files\\a.mp4", "fileName": "a.mp4"}],
    "embeds": [
        {"title": "Deal", "fields": [{"name": "Pay", "value": "now"}], "image": {"url": "https://i.test"}}
    ],
    "reference": {"messageId": "1"},
}
FORWARD = MESSAGE | {"id": "3", "content": "", "forwardedMessage": {"content": "theirs"}}
DISCORD = {"guild": {"id": "8"}, "messages": [MESSAGE, FORWARD, MESSAGE | {"type": "8"}]}
TELEGRAM_MESSAGE = {
    "id": 2,
    "type": "message",
    "date": "2026-03-28T14:00:00",
    "date_unixtime": str(UNIX),
    "from": "Bo",
    "from_id": "user2",
    "reply_to_message_id": 1,
    "photo": "(File not included. Change data exporting settings to download.)",
    "text": ["go ", {"type": "text_link", "text": "here", "href": "https://a.test/"}],
    "poll": {"question": "Well?", "answers": [{"text": "yes"}]},
}
TELEGRAM = {
    "chats": {"list": [{"id": 10, "messages": [TELEGRAM_MESSAGE, {"id": 3, "type": "service"}]}]},
    "left_chats": {"list": [{"id": 20, "messages": [TELEGRAM_MESSAGE]}]},
}
TS = f"{UNIX}.000000"
SLACK = {
    "type": "message",
    "user": "U2",
    "ts": TS,
    "thread_ts": "1.000001",
    "text": "<@U1> a &lt; b <https://a.test/?a&amp;b|here> <https://b.test>",
    "attachments": [{"title": "Deal", "title_link": "https://b.test", "text": "Today"}],
    "files": [{"url_private": "https://f.test/1", "mimetype": "audio/mp4"}, {"mode": "tombstone"}],
}
YOUTUBE = {
    "kind": "youtube#comment",
    "id": "UgA.b",
    "snippet": {"textDisplay": "a<br>&quot;b&quot;", "authorDisplayName": "@bo", "publishedAt": ISO},
}


def test_reddit_listings_give_threads_that_join():
    submission, comment, reply, more = parse_record(REDDIT)
    assert (submission.id, submission.title, submission.created_at) == ("s1", "Q & A", NOON)
    assert (submission.links, submission.sensitive) == ((Link(url="https://v.test/1", title="Film"),), True)
    assert (comment.text, thread(comment), thread(reply)) == ("> so", ["s1"], ["s1", "c1"])
    assert more == Skipped("link to more comments")


def test_reddit_galleries_crossposts_and_deleted_comments():
    gallery = SUBMISSION | {
        "is_gallery": True,
        "url": "https://www.reddit.com/gallery/s1",
        "gallery_data": {"items": [{"media_id": "m", "caption": "a leaf"}]},
        "media_metadata": {"m": {"s": {"u": "https://p.test/m.jpg?a&amp;b"}}},
    }
    (crosspost,) = parse_record(SUBMISSION | {"id": "s2", "crosspost_parent_list": [gallery]})
    assert crosspost.quoted.media == (Media(type="image", url="https://p.test/m.jpg?a&b", alt="a leaf"),)
    assert parse_record(COMMENT | {"author": "[deleted]", "body": "[deleted]"}) == [Deletion(id="c1")]
    assert parse_record(COMMENT | {"author": "[deleted]"})[0].author is None
    assert thread(parse_record(COMMENT | {"parent_id": int("c0", 36)})[0]) == ["s1", "c0"]
    assert thread(read("id,body,parent_id\nc2,hi,t1_c1\n")[0]) == ["c1"]


def test_reddit_submissions_in_a_scripts_table_or_deleted():
    (post,) = read(f"id,title,selftext,url,created\nnull,Look,,https://a.test/,{UNIX}\n")
    assert (post.id, post.links, post.created_at) == ("null", (Link(url="https://a.test/"),), NOON)
    gone = SUBMISSION | {"title": "[deleted by user]"}
    assert parse_record(gone | {"author": "[deleted]"}) == [Deletion(id="s1")]
    assert parse_record(gone)[0].title == gone["title"]


def test_an_id_that_two_texts_share_is_warned_of():
    report = Report()
    read("message_id,text,edited_at\n1,a,\n1,a,\n1,b,2026-03-28\n2,a,\n", report=report)
    assert not report.warnings
    read("message_id,text,chat\n1,a,herbs\n1,b,roses\n", report=report)
    assert "row 3: an earlier row has the id '1'" in report.warnings["repeated id"]


def test_phpmyadmins_json_has_headings_that_are_no_posts():
    header = {"type": "header", "version": "5.2.1", "comment": "Export to JSON plugin for PHPMyAdmin"}
    table = {"type": "table", "name": "wp_comments", "data": [{"comment_ID": "1", "comment_content": "hi"}]}
    *headings, post = read([header, {"type": "database", "name": "wp"}, table])
    assert (headings, post.id) == ([Skipped("heading")] * 2, "wordpress:1")


def test_a_discourse_topic_keeps_its_title_cards_and_uploads():
    post, notice = parse_record(TOPIC)
    assert (post.id, post.title, post.text) == ("discourse:501", "Basil", "https://a.test/?a&b\n\n:tada:")
    card = Link(url="https://a.test/?a&b", title="Deal", description="Today", image="https://a.test/t.png")
    assert (post.links, post.media) == (
        (card,),
        (Media(type="image", url="https://f.test/1.png", alt="leaf"),),
    )
    assert notice == Skipped("service notice")


@pytest.mark.parametrize("layout", ["page", "lines", "table", "floats"])
def test_a_discourse_reply_finds_a_parent_that_is_listed_after_it(layout):
    posts = [discourse(3, 2), discourse(2), discourse(1)]
    data = {
        "page": {"latest_posts": posts},
        "lines": "\n".join(map(json.dumps, posts)),
        "table": as_csv(posts[0], *(post.values() for post in posts)),
        "floats": [post | {"reply_to_post_number": 2.0 if post is posts[0] else None} for post in posts],
    }
    assert list(map(thread, read(data[layout]))) == [
        ["discourse:501", "discourse:502"],
        ["discourse:501"],
        [],
    ]


def test_a_file_that_says_it_is_partial_or_names_no_site_is_warned_of():
    report, stream = Report(), TOPIC["post_stream"] | {"stream": [1, 2, 3]}
    read(TOPIC | {"post_stream": stream}, report=report)
    assert ["?print=true" in line or "--site" in line for line in report.lines()] == [False, True, True]


def test_a_site_keeps_posts_and_authors_apart():
    (post,) = read(discourse(2), site="herbs")
    assert (post.id, post.author.id) == ("herbs:discourse:502", "herbs:discourse:user:1")
    assert parse_record({"post": discourse(2), "site": "herbs"}) == [post]
    (row,) = read("id,text,author,parent_id\n2,a,ann,1\n", site="herbs")
    assert (row.id, row.author.key, thread(row)) == ("herbs:2", "herbs:ann", ["herbs:1"])


def test_lemmy_comments_join_their_post_whichever_server_wrote_them():
    post, comment = parse_record({"posts": [LEMMY_POST], "comments": [LEMMY_COMMENT]})
    assert (post.title, post.sensitive, post.links[0].title, post.created_at) == ("Basil", True, "Deal", NOON)
    assert (comment.id, thread(comment)) == (f"{post.id}:12", [post.id, f"{post.id}:11"])
    assert comment.media[0].url == "https://a.test/1.png"


def test_an_outbox_alone_or_in_its_archive():
    note, boost, like = parse_record(OUTBOX)
    assert (note.text, note.sensitive, thread(note)) == ("Food\n\none\n\neins", True, [f"{ANN}/0"])
    assert note.media == (Media(type="video", url="media_attachments/1", alt="alt"),)
    assert (note.author.handle, boost.repost_of, like) == ("ann", "https://far.test/9", Skipped("like"))
    assert read(as_zip({"outbox.json": OUTBOX, "actor.json": {}})) == [note, boost, like]


def test_an_activity_speaks_only_for_its_own_server():
    delete = {"type": "Delete", "actor": ANN, "object": {"id": NOTE["id"], "type": "Tombstone"}}
    assert parse_record(delete) == [Deletion(id=NOTE["id"])]
    assert parse_record(delete | {"object": ANN}) == [AccountDeletion(id=ANN)]
    for activity in (delete, OUTBOX["orderedItems"][0]):
        with pytest.raises(InputError, match="another server"):
            parse_record(activity | {"actor": "https://evil.test/users/eve"})


EVE = "https://evil.test/users/eve"
FORGED = NOTE | {"id": f"{EVE}/1"}


def announce(thing, actor=EVE):
    return {"id": f"{actor}/boost", "type": "Announce", "actor": actor, "object": thing}


@pytest.mark.parametrize(
    "activity",
    [
        announce({"type": "Delete", "actor": ANN, "object": ANN}),
        announce({"type": "Delete", "actor": ANN, "object": NOTE["id"]}),
        announce(announce({"type": "Delete", "actor": ANN, "object": ANN}, ANN)),
        announce({"type": "Tombstone", "id": NOTE["id"], "actor": EVE, "object": EVE}),
        announce("https://evil.test/1") | {"id": NOTE["id"]},
        {"type": "Create", "actor": EVE, "object": FORGED},
        FORGED,
    ],
)
def test_no_server_erases_replaces_or_signs_for_anothers_posts(activity):
    with pytest.raises(InputError, match="another server") as refusal:
        parse_record(activity)
    assert refusal.value.id is None


def test_a_group_is_believed_only_about_its_own_server():
    update = {"type": "Update", "actor": ANN, "object": NOTE}
    (note,) = parse_record(update)
    assert parse_record(announce(update, "https://m.test/c/herbs")) == [note]
    (boost,) = parse_record(announce(update))
    assert (boost.id, boost.reposted.id, boost.reposted.text) == (f"{EVE}/boost", note.id, note.text)
    assert parse_record(update | {"object": {"id": note.id, "type": "Tombstone"}}) == [Deletion(id=note.id)]


def test_a_column_about_the_authors_account_erases_no_account():
    assert read("id,text,author_id,deleted,account_deleted\n7,hi,3,true,true\n") == [Deletion(id="7")]
    assert read({"id": "7", "deleted": True, "account_deleted": True}) == [AccountDeletion(id="7")]


def test_wordpress_gives_one_id_by_rest_and_by_wxr():
    (rest,) = parse_record(REST)
    comment, notice, article, topic = read(WXR)
    assert rest.id == comment.id == "wordpress:b.test/blog:12" != topic.id
    assert thread(rest) == thread(comment) == ["wordpress:b.test/blog:11"]
    assert (rest.text, [link.url for link in rest.links]) == (
        "It’s here",
        ["https://a.test/", "https://pills.test"],
    )
    assert (comment.text, comment.created_at, comment.author.name) == ("you fool 1 < 2", NOON, "Bo")
    assert "mail.test" not in comment.model_dump_json()
    assert (notice.kind, article.kind, topic.title, topic.text) == (
        "service notice",
        "article",
        "Help",
        "please",
    )


def test_guests_are_not_one_author():
    table = "comment_ID,comment_author,comment_content,comment_parent,user_id\n1,ann,a,0,0\n2,bo,a,0.0,0.0\n"
    for posts in (read(table), read("id,author,text,user_id\n1,ann,a,0\n2,bo,a,0\n")):
        assert len({post.author_key for post in posts}) == 2
        assert list(map(thread, posts)) == [[], []]


def test_disqus():
    post, gone = read(DISQUS)
    assert (post.id, post.text, post.created_at) == ("disqus:herbs:12", "hi", NOON)
    assert (thread(post), post.author.name, gone) == (
        ["disqus:herbs:11"],
        "Bo",
        Deletion(id="disqus:herbs:13"),
    )


@pytest.mark.parametrize("entity", ['<!ENTITY a "aaaa">', '<!ENTITY a SYSTEM "secret.txt">'])
def test_no_entity_is_expanded(entity):
    with pytest.raises(InputError, match="never expands"):
        read(f"<!DOCTYPE disqus [{entity}]>" + DISQUS.replace("gone", "&a;"))


def test_xml_that_is_cut_or_badly_encoded_loses_only_what_it_must():
    post, refusal = read(DISQUS[:-30])
    assert (post.text, "ends too soon" in refusal.cause) == ("hi", True)
    refusal, gone = read(("<!-- é -->" + DISQUS).encode().replace(b"hi", b"h\xff"))
    assert ("--encoding" in refusal.cause, gone.id) == (True, "disqus:herbs:13")
    declared = '<?xml version="1.0" encoding="koi8-r"?>' + DISQUS.replace("hi", "привет")
    assert read(declared.encode("koi8-r"))[0].text == "привет"


def test_discord_keeps_embeds_attachments_and_forwarded_text():
    reply, forward, boost = parse_record(DISCORD)
    assert (reply.id, reply.author.name, thread(reply), reply.created_at) == ("2", "Bo", ["1"], NOON)
    assert reply.links == (Link(url="", title="Deal", description="Pay: now", image="https://i.test"),)
    assert reply.media == (Media(type="video", url="x_Files/a.mp4"),)
    assert (forward.text, thread(forward), boost) == ("theirs", [], Skipped("service notice"))


def test_discords_csv():
    rows = [("", "a/1.png,a/2.webm"), ("Joined the server.", ""), ("Joined the server. Fools.", "")]
    header = ["AuthorID", "Author", "Date", "Content", "Attachments", "Reactions"]
    pictures, notice, post = read(as_csv(header, *(["9", "bo", ISO, *row, ""] for row in rows)))
    assert [(each.type, each.url) for each in pictures.media] == [("image", "a/1.png"), ("video", "a/2.webm")]
    assert (notice, post.text) == (Skipped("service notice"), "Joined the server. Fools.")


def test_a_full_telegram_export_keeps_its_chats_apart():
    post, notice, other = parse_record(TELEGRAM)
    assert (post.id, thread(post), other.id) == ("telegram:10:2", ["telegram:10:1"], "telegram:20:2")
    assert (post.text, post.created_at, post.author.id) == ("go here\n\nWell?\n\nyes", NOON, "user2")
    assert (post.links[0].url, post.media[0].url) == ("https://a.test/", "not-exported:")
    assert notice == Skipped("service notice")
    assert read(json.dumps(TELEGRAM).replace("go ", r"g\x01\\x01 "))[0].text.startswith("g\x01\\x01 here")


def test_telegrams_kinds_of_message():
    kinds = [{"type": "unsupported"}, {"type": "service"}, {"photo": None, "poll": None, "text": ""}]
    found = read({"id": 10, "messages": [TELEGRAM_MESSAGE | kind for kind in kinds]})
    assert [each.kind for each in found] == [
        "message that the export leaves out",
        "service notice",
        "message without text",
    ]
    for kind in ("private_group", "public_supergroup", "private_channel", "bot_chat", "saved_messages"):
        old = {"id": 2, "type": "message", "date": "2026-03-28T12:00:00", "text": "hi"}
        assert read({"id": 10, "type": kind, "messages": [old]})[0].id == "telegram:10:2"
    files = {"video_message": "video", "animation": "video", "voice_message": "audio", "sticker": "image"}
    for media_type, kind in files.items():
        (post,) = read(TELEGRAM_MESSAGE | {"photo": None, "file": "files/1", "media_type": media_type})
        assert post.media == (Media(type=kind, url="files/1"),)


def test_takeout_text_with_raw_line_ends_and_its_empty_rows():
    header = ["Comment ID", "Channel ID", "Comment create timestamp", "Comment text"]
    cells = ['{"text":"a\nb\tc"},{"text":"\r\nd"}', '{"text":""}', ""]
    post, *empty = read(as_csv(header, *(["UgA", "UCbo", ISO, cell] for cell in cells)))
    assert (post.text, empty) == ("a\nb\tc\nd", [Skipped("empty row")] * 2)


def test_slack_markup_cards_and_events():
    (post,) = parse_record({"type": "event_callback", "event": SLACK | {"channel": "C1"}})
    assert (post.id, thread(post), post.created_at) == (f"slack:C1:{TS}", ["slack:C1:1.000001"], NOON)
    assert (post.text, post.media[0].type) == ("@U1 a < b here https://b.test", "audio")
    assert [(link.url, link.title) for link in post.links] == [
        ("https://a.test/?a&b", "here"),
        ("https://b.test", "Deal"),
    ]
    event = {"type": "message", "channel": "C1", "ts": f"{UNIX + 60}.000000"}
    (edit,) = parse_record(event | {"subtype": "message_changed", "message": SLACK})
    assert (edit.id, edit.edited_at.minute) == (post.id, 1)
    assert parse_record(event | {"subtype": "message_deleted", "deleted_ts": TS}) == [Deletion(id=post.id)]


def test_a_slack_export_reads_the_same_zipped_or_unpacked(tmp_path):
    files = {
        "channels.json": [{"id": "C1", "name": "general"}],
        "users.json": [{"id": "U2", "name": "bo"}],
        "general/2026-03-28.json": [SLACK, SLACK | {"subtype": "channel_join"}],
        "general/2026-03-29.json": "[{broken}]",
        "random/2026-03-28.json": [SLACK],
    }
    post, notice, refusal, other = read(as_zip(files))
    assert (post.id, post.author.handle, other.id) == (f"slack:C1:{TS}", "bo", f"slack:random:{TS}")
    assert refusal.where.startswith("general/2026-03-29.json, line 1")
    zipfile.ZipFile(io.BytesIO(as_zip(files))).extractall(tmp_path)
    assert list(read_records(tmp_path / "general/2026-03-28.json")) == [post, notice]


def test_youtubes_sources_agree():
    cell = json.dumps({"takeoutSegments": [{"text": "a\n"}, {"text": '"b"'}]})
    row = ["UgA.b", "UCbo", ISO, "0", "UgA", cell]
    header = [
        "Comment ID",
        "Channel ID",
        "Comment create timestamp",
        "Price",
        "Parent comment ID",
        "Comment text",
    ]
    comment = {"text": 'a\n"b"', "author": "@bo"}
    sources = [
        {"items": [YOUTUBE]},
        {"id": "v", "extractor": "youtube", "comments": [comment | {"id": "UgA.b", "timestamp": UNIX}]},
        comment | {"cid": "UgA.b", "channel": "UCbo", "time": "il y a 2 ans", "time_parsed": UNIX},
        as_csv(header, row),
        as_csv(["Kommentar-ID", "Kanal-ID", "Zeitstempel", "Preis", "Übergeordnet", "Kommentartext"], row),
    ]
    for source in sources:
        (post,) = read(source)
        assert (post.id, post.text, thread(post), post.created_at) == ("UgA.b", 'a\n"b"', ["UgA"], NOON)
    assert "--write-comments" in read({"id": "v", "title": "A film", "extractor": "youtube"})[0].cause


def test_too_many_links_or_files_do_not_keep_a_post_from_being_judged():
    links = "".join(f'<a href="https://a.test/{n}">x</a><img src="{n}.png">' for n in range(MAX_LINKS + 1))
    (post,) = parse_record(discourse(1, cooked=links))
    assert (len(post.links), len(post.media), post.media[-1].url) == (
        MAX_LINKS,
        MAX_MEDIA,
        "too-many-attachments:",
    )
    assert post.text.endswith(f"https://a.test/{MAX_LINKS}")


@pytest.mark.parametrize(
    ("markup", "text", "targets"),
    [
        ("<blockquote><p>a</p><p>b</p></blockquote>c", "> a\n> b\n\nc", []),
        ("<you utter fool> 1 < 2 <3", "<you utter fool> 1 < 2 <3", []),
        ('<a href="https://www.a.test/">a.test</a> <a href="https://m.test/tags/x">#x</a>', "a.test #x", []),
        ('<a class="mention" href="https://evil.test">@bank</a>', "@bank", ["https://evil.test"]),
        ("<a href=https://a.test href='https://b.test' title='>'></a>", ">", ["https://a.test"]),
    ],
)
def test_html(markup, text, targets):
    page = render(markup)
    assert (page.text, [link["url"] for link in page.links]) == (text, targets)


@pytest.mark.parametrize(
    "extras",
    [
        {"thread": {"id": 5}},
        {"feed": ["news"]},
        {"type": "comment", "actor": "ann", "object": "article"},
        {
            "kind": "t1",
            "subreddit": "herbs",
            "ts": "1.5",
            "post": {"id": 5},
            "comments": 3,
            "links": {"self": "a"},
        },
    ],
)
def test_a_row_with_keys_like_a_platforms_is_still_read(extras):
    assert parse_record({"id": "1", "body": "a &amp; b", **extras}) == [Post(id="1", text="a &amp; b")]


def places_in(value):
    for key, inner in value.items() if isinstance(value, dict) else enumerate(value):
        yield value, key
        if isinstance(inner, dict | list):
            yield from places_in(inner)


RECORDS = [REDDIT, TOPIC, discourse(3, 2), LEMMY_COMMENT, OUTBOX, REST, DISCORD, TELEGRAM, SLACK, YOUTUBE]


@settings(max_examples=600)
@given(
    st.sampled_from(RECORDS),
    st.integers(0, 999),
    st.sampled_from(
        [None, True, -1, 1e30, "", "x", "01/02/2026", "\ud800", [], [None], [{}], {}, {"id": []}]
    ),
)
def test_a_misshapen_export_gives_no_traceback(record, place, value):
    record = copy.deepcopy(record)
    places = list(places_in(record))
    holder, key = places[place % len(places)]
    holder[key] = value
    found = read(record, report=Report())
    # Only a file may leave its posts' ids to be made up.
    if any(isinstance(each, Refused) or getattr(each, "id", "").startswith("row-") for each in found):
        with pytest.raises(InputError):
            parse_record(record)
    else:
        assert parse_record(record) == found


@given(
    st.sampled_from([WXR, DISQUS]), st.integers(0, 999), st.integers(0, 30), st.text('<>/&;"a!\0', max_size=4)
)
def test_damaged_xml_gives_no_traceback(text, place, length, insert):
    place %= len(text)
    try:
        found = read(text[:place] + insert + text[place + length :], format="xml", report=Report())
    except InputError as error:
        found = [Refused("", str(error))]
    assert all(len(each.cause) < 300 for each in found if isinstance(each, Refused))


# For each sample: the end of each post's id, its author, and the end of the id that it replies to.
COMMENTS = [("11", "ann", None), ("12", "bob", "11"), ("13", "cat", None)]
VIDEO = [("UgxA", "@ann", None), ("UgxA.r1", "@bob", "UgxA"), ("UgxC", "@cat", None)]
DUMP = [("kc00001", "ann", "1abc00"), ("kc00002", "bob", "kc00001"), ("kc00003", "cat", "kc00002")]
DAY = [("5600.000100", "ann", None), ("5900.000100", "bob", "5600.000100"), ("6200.000100", "cat", None)]
SAMPLES = {
    **dict.fromkeys(["disqus.xml", "wordpress_wxr.xml", "wordpress_rest_comments.json"], COMMENTS),
    **dict.fromkeys(["youtube_comment_threads.json", "ytdlp.info.json"], VIDEO),
    **dict.fromkeys(["reddit_comments.ndjson", "reddit_comments.zst"], DUMP),
    **dict.fromkeys(["slack_2026-03-01.json", "slack_export.zip"], DAY),
    "wordpress_wp_comments.csv": COMMENTS,
    "lemmy_comments.json": [("11", "ann", "/5"), ("12", "bob", "11"), ("13", "cat", "/5")],
    "discourse_posts.json": [("503", "cat", "502"), ("502", "bob", "501"), ("501", "ann", None)],
    "activitypub_notes.jsonl": [("/1", "ann", None), ("/2", "ann", "/1"), ("/3", "ann", None)],
    "telegram_result.json": [
        ("101", "Ann", None),
        ("102", "Bob", "101"),
        ("103", "Cat", None),
        ("104", "Cat", None),
    ],
    "discord_chat_exporter.json": [
        ("1", "ann", None),
        ("2", "bob", "1"),
        ("3", "cat", None),
        ("4", "cat", None),
    ],
}


@pytest.mark.parametrize("name", SAMPLES)
def test_the_reference_samples(shared, name):
    posts = [
        each for each in read_records(shared / "formats/exports" / name) if not isinstance(each, Skipped)
    ]
    for post, (own, author, parent) in zip(posts, SAMPLES[name], strict=True):
        assert post.id.endswith(own)
        assert post.author.handle == author
        assert thread(post)[-1].endswith(parent) if parent else not post.ancestors


def test_slack_file_addresses_lose_their_token():
    secret = "https://files.slack.com/a.png?t=xoxe-1"
    message = SLACK | {
        "text": f"<{secret}&amp;v=2> <{secret}|here> <https://b.test/?t=90>",
        "files": [{"url_private": secret}, {"url_private_download": "https://f.test/1?v=2&token=xoxe-1"}],
        "attachments": [{"title": "A file", "from_url": secret, "thumb_url": secret}],
        "blocks": [{"type": "image", "image_url": secret}, {"type": "button", "url": secret}],
    }
    (post,) = parse_record(message)
    assert "xoxe" not in post.model_dump_json()
    assert [item.url for item in post.media[:2]] == ["https://files.slack.com/a.png", "https://f.test/1?v=2"]
    assert post.text == "https://files.slack.com/a.png?v=2 here https://b.test/?t=90"
