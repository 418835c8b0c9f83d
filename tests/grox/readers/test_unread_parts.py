"""Whatever a viewer is shown reaches the post, or is marked or reported as unread."""

import io
import json
import zipfile

import pytest

from grox.errors import InputError
from grox.post import Post
from grox.readers import Refused, Report, parse_record, read_records

WORDS, PICTURE, UNREAD = "you utter fool", "https://a.test/1.png", "not-exported:"
UPLOAD = "https://uploads.disquscdn.com/images/ab12.png"


def wordpress(markup):
    return {"comment_ID": 1, "comment_content": markup}


def discourse(**content):
    return {"id": 1, "topic_id": 1, "post_number": 1, **content}


def lemmy(text):
    return {"id": 1, "ap_id": "https://l.test/post/1", "creator_id": 1, "name": "Hi", "body": text}


def note(**parts):
    return {"id": "https://m.test/1", "type": "Note", "attributedTo": "https://m.test/ann", **parts}


def slack(text, *elements, **parts):
    blocks = [{"type": "rich_text", "elements": [{"type": "rich_text_section", "elements": list(elements)}]}]
    return {"type": "message", "ts": "1774699200.000100", "text": text, "blocks": blocks, **parts}


def bluesky(shown):
    record = {"text": "hi", "embed": {"record": {"uri": "at://did:plc:a/app.bsky.graph.list/1"}}}
    return {"uri": "at://did:plc:a/app.bsky.feed.post/1", "record": record, "embed": {"record": shown}}


def x(**parts):
    return {"data": {"id": "1", "text": "hi", **parts}}


@pytest.mark.parametrize(
    "record",
    [
        wordpress(f'<abbr title="{WORDS}">hi</abbr>'),
        wordpress(f'<a href="https://a.test" title="{WORDS}">hi</a>'),
        wordpress(f'hi <img alt="{WORDS}">'),
        note(content="hi", summaryMap={"en": WORDS}),
        note(source={"content": WORDS}),
        note(content="hi", nameMap={"en": WORDS}),
        slack("New message", {"type": "text", "text": WORDS}),
        slack("hi", attachments=[{"actions": [{"type": "button", "text": WORDS}]}]),
        bluesky({"name": "People", "description": WORDS}),
        bluesky({"record": {"name": WORDS}}),
        {"id": "1", "body": "hi", "title": ["a", "b", "c", {"text": WORDS}]},
        {"id": "1", "body": "hi", "attachments": [{"url": PICTURE, "description": WORDS}]},
        {"id": "1", "text": WORDS, "did": "a", "kind": "comment"},
        {"id": "1", "text": WORDS, "event": "comment", "payload": {}},
    ],
)
def test_words_reach_the_post(record):
    (post,) = parse_record(record)
    assert WORDS in post.model_dump_json()


@pytest.mark.parametrize(
    ("record", "media"),
    [
        ({"id": "1", "content": f'<img src="{PICTURE}">', "spoiler_text": ""}, [PICTURE]),
        (note(content="hi", image={"type": "Image", "url": PICTURE}), [PICTURE]),
        (discourse(raw=f'<img src="{PICTURE}">'), [PICTURE]),
        (
            discourse(cooked=f'<aside class="onebox"><img src="0.png"><img src="{PICTURE}"></aside>'),
            [PICTURE],
        ),
        ({"id": 1, "isSpam": False, "thread": 1, "message": f'<a href="{UPLOAD}">{UPLOAD}</a>'}, [UPLOAD]),
        (lemmy(f"![]( {PICTURE} ) and [a link](https://a.test)"), [PICTURE]),
        (lemmy(f"![a [b]]({PICTURE})"), [UNREAD]),
        (lemmy(f"[1]: {PICTURE}\n\n![a][1]"), [UNREAD]),
        (lemmy("Wow![sic]"), []),
        ({"id_str": "1", "text": "The start…", "truncated": True, "entities": {}}, [UNREAD]),
        ({"id_str": "1", "truncated": True, "extended_tweet": {"full_text": "All of it"}}, []),
        (x(attachments={"poll_ids": ["2"]}), [UNREAD]),
        (x(article={"title": "Thoughts"}), [UNREAD]),
        (bluesky(None), [UNREAD]),
    ],
)
def test_pictures_reach_the_post_and_a_missing_part_is_marked(record, media):
    (post,) = parse_record(record)
    assert [item.url for item in post.media] == media


def test_what_only_repeats_the_text_is_read_once():
    link = {"type": "link", "url": "https://a.test"}
    (post,) = parse_record(slack("_so_ good <https://a.test>", {"type": "text", "text": "so good "}, link))
    assert (post.text, post.links) == ("_so_ good https://a.test", ())
    (post,) = parse_record(wordpress('<a href="https://a.test" title="https://a.test">hi</a>'))
    assert post.text == "hi"


def test_a_column_of_pictures_that_is_not_read_is_named():
    report = Report()
    list(read_records(io.BytesIO(f"text,photo,avatar\nhi,{PICTURE},{PICTURE}\n".encode()), report=report))
    list(read_records(io.BytesIO(b'{"caption": "hi", "videos": [{"file_id": "a"}]}'), report=report))
    assert list(report.warnings) == ["photo", "videos"]


def test_a_table_beside_the_one_that_is_read_from_a_zip_is_named():
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name in ("site/comments.csv", "site/posts.csv", "other/playlists.csv"):
            archive.writestr(name, "id,text\n1,hi\n")
    refusal, post = read_records(io.BytesIO(file.getvalue()))
    assert (type(refusal), refusal.where, post) == (Refused, "site/posts.csv", Post(id="1", text="hi"))


def test_a_table_without_a_header_is_not_taken_for_a_post_a_line():
    rows = [[str(number), "5", "Bo", "bo@mail.test", "192.0.2.1", "Well, hello"] for number in range(3)]
    text = "".join(",".join(map(json.dumps, row)) + "\n" for row in rows)
    with pytest.raises(InputError, match="No column with the text"):
        list(read_records(io.BytesIO(text.encode())))
    assert len(list(read_records(io.BytesIO(b"1, 2, 3, 4, go\n5, 6, 7, 8, stop\n")))) == 2
