"""Large wrappers, containers, unknown shapes, and what the reader says about them."""

import bz2
import gzip
import io
import json
import lzma
import sys
import tracemalloc
import zipfile
from datetime import UTC, datetime

import openpyxl
import pytest
import zstandard
from hypothesis import given, settings
from hypothesis import strategies as st

from grox.errors import InputError
from grox.post import MAX_RECORD_BYTES, MAX_TEXT_CHARS, Post
from grox.readers import (
    Refused,
    RefusedRecord,
    Report,
    decoding,
    json_cursor,
    parse_record,
    read_labelled,
    read_records,
    workbook_xml,
)

LINES = b"".join(b'{"id": %d, "text": "post number %d"}\n' % (n, n**3) for n in range(9000))


class Trickle(io.BytesIO):
    def read1(self, _size=-1):
        return self.read(23)


def read(data, **options):
    data = data if isinstance(data, str | bytes) else json.dumps(data)
    return list(read_records(io.BytesIO(data.encode() if isinstance(data, str) else data), **options))


def summary(data, **options):
    report = Report()
    read(data, report=report, **options)
    return "\n".join(report.lines())


def message(number, text="hello"):
    return {"id": number, "type": "message", "from_id": "user1", "text": text}


def test_a_title_beside_a_body_is_kept_and_the_summary_names_each_column():
    table = "id,title,body,notes,url\n1,A title,a body,seen by nobody else,https://a.test/a-b-c\n2,Alone,,,\n"
    assert [(post.title, post.text) for post in read(table)] == [("A title", "a body"), ("Alone", None)]
    columns, warning = summary(table).split("\n")
    assert columns == "Columns: 'body' as text, 'id' as id, 'title' as title."
    assert warning.startswith("Warning: text in 'notes' was not read")


def test_unread_prose_is_found_in_any_row_and_at_any_depth():
    rows = [{"id": n, "text": "a", "extra": None} for n in range(999)]
    rows.append({"id": 999, "text": "a", "extra": {"replies": [{"body": "你是一个没用的白痴"}]}})
    assert "'extra.replies.body' was not read" in summary(rows)
    assert "'comments.text' was not read" in summary(
        {"posts": rows[:1], "comments": [{"text": "one two three"}]}
    )


def test_a_title_does_not_stand_in_for_a_text_under_an_unknown_name():
    assert parse_record({"id": "1", "title": "Hello"}) == [Post(id="1", title="Hello")]
    with pytest.raises(InputError, match="--text-column 'words'"):
        parse_record({"id": "1", "title": "Hello", "words": "you are a fool"})


def test_a_title_or_a_name_leaves_a_row_its_id():
    (plain,) = read("text,author\nhello,ann\n")
    (titled,) = read("text,author,title,display_name\nhello,ann,Hi,Ann\n")
    assert plain.id == titled.id
    assert (titled.title, titled.author.name) == ("Hi", "Ann")


def test_the_advice_for_an_unknown_wrapper_reads_it():
    item = {
        "key": {"n": 7},
        "snippet": {"words": "well I never", "publishedAt": "2026-03-28"},
        "label": "ham",
    }
    wrapper = {"data": {"items": [item]}}
    assert read(wrapper)[0].cause.endswith("pass --records 'data.items' --text-column 'snippet.words'")
    options = {"records": "data.items", "text_column": "snippet.words", "id_column": "key.n"}
    assert read(wrapper, **options) == [
        Post(id="7", text="well I never", created_at=datetime(2026, 3, 28, tzinfo=UTC))
    ]
    assert "Warning" not in summary(wrapper, **options)
    assert next(read_labelled(io.BytesIO(json.dumps(wrapper).encode()), **options)).labels == {"ham": 1}
    assert "the lists of objects here are: 'data.items'" in read(wrapper, records="data.rows")[0].cause
    assert "--text-column 'text.en'" in read({"id": 1, "text": {"en": "well I never"}})[0].cause


@pytest.mark.parametrize(
    ("data", "looks_like"),
    [
        ("<forum>\n<entry>hello</entry>\n</forum>\n", "XML that begins with the element 'forum'"),
        ('<?xml version="1.0"?><rss><channel><item><title>a</title></item></channel></rss>', "RSS feed"),
        ("<!DOCTYPE html>\n<html><body>hello", "web page"),
        ("-- MySQL dump 10.13\n--\n", "SQL dump"),
        ("INSERT INTO `wp_comments` VALUES (1,'a');\n", "SQL dump"),
        ("From ann@a.test Sat Mar 28 12:00:00 2026\nSubject: a\n", "e-mail"),
        ("28/03/2026, 12:00 - Ann: hello\n", "chat log"),
        ("- id: 1\n  text: hello\n", "YAML"),
        ("wer,was,wann\nann,hallo,heute\nbo,tag,gestern\n", "name it with --text-column"),
        (b"SQLite format 3\0" + bytes(99), "SQLite"),
        (gzip.compress(b"a" * 257 + b"ustar\0", mtime=0), "unpack it"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_format_that_is_not_understood_is_named_and_refused(data, looks_like):
    with pytest.raises(InputError, match=looks_like):
        read(data)


def test_lines_of_text_may_look_like_anything_when_asked_to():
    lines = ["<p>hello</p>", "<b>there</b>"]
    assert [post.text for post in read("\n".join(lines))] == lines
    assert len(read("<forum>\n<entry>\n", format="text")) == 2


@pytest.mark.parametrize("indent", [None, 1])
def test_an_export_of_any_size_is_read_in_flat_memory(monkeypatch, indent):
    monkeypatch.setattr(json_cursor, "MAX_RECORD_BYTES", 100_000)
    chat = {"id": 7, "type": "public_supergroup", "messages": [message(n, "x" * 10_000) for n in range(1500)]}
    data = json.dumps(chat, indent=indent).encode()
    source = io.BytesIO(data)
    tracemalloc.start()
    try:
        ids = [post.id for post in read_records(source)]
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert ids == [f"telegram:7:{n}" for n in range(1500)]
    assert peak < len(data) / 5


@settings(max_examples=60)
@given(
    st.lists(st.text('ab"\\{}[],:\n é', min_size=1, max_size=9), min_size=6, max_size=9),
    st.sampled_from([None, 1]),
    st.sampled_from(["chat", "account", "video", "plain", "named"]),
)
def test_a_streamed_export_reads_as_a_small_one_does(texts, indent, kind):
    messages = [message(n, text) for n, text in enumerate(texts)]
    rows = [
        {"id": f"Ug{n}", "text": text, "parent": "root", "author": "a" * 30} for n, text in enumerate(texts)
    ]
    chats = [
        {"id": 1234567, "messages": messages},
        {"id": 2, "messages": []},
        {"id": 3, "messages": messages},
    ]
    export = {
        "chat": chats[0],
        "account": {"about": "a", "chats": {"list": chats}, "left_chats": {"list": chats[:1]}},
        "video": {"id": "v", "captions": {f"l{n}": [{"url": "a" * 99}] for n in range(9)}, "uploader": "a"}
        | {"comments": rows, "epoch": 12345},
        "plain": {"count": 12345, "items": [], "results": rows},
        "named": {"a": {"b": rows}},
    }[kind]
    data, options = (
        json.dumps(export, indent=indent).encode(),
        {"records": "a.b" if kind == "named" else None},
    )
    whole = read(data, **options)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(json_cursor, "MAX_RECORD_BYTES", 250)
        assert list(read_records(Trickle(data), format="json", **options)) == whole
    assert len(whole) >= len(texts)


@pytest.mark.parametrize("indent", [None, 1])
def test_an_export_that_is_cut_short_keeps_the_posts_before_the_cut(indent):
    text = json.dumps({"id": 7, "messages": [message(n) for n in range(3)]}, indent=indent)
    found = read(text[: text.rindex("hello")])
    assert [post.id for post in found[:2]] == ["telegram:7:0", "telegram:7:1"]
    assert "ends before" in found[-1].cause


def test_a_bad_post_in_an_export_is_refused_alone():
    text = json.dumps({"id": 7, "messages": [message(0), message(1, "bad"), message(2)]}, indent=1)
    first, bad, last = read(text.replace('"bad"', "bad"))
    assert (first.id, bad.where, last.id) == ("telegram:7:0", "line 10, item 2", "telegram:7:2")


def test_what_a_large_wrapper_leaves_unread_is_said(monkeypatch):
    monkeypatch.setattr(json_cursor, "MAX_RECORD_BYTES", 250)
    rows = [{"id": n, "text": "hello"} for n in range(30)]
    for wrapper, cause in [
        ({"a": {"b": rows}}, "if the list 'a.b' holds the posts, name it with --records"),
        ({"posts": rows, "comments": rows[:1]}, "The list 'comments' was not read"),
        ({"data": rows, "includes": {}}, "without 'includes'"),
        ({"comments": rows, "id": "1", "text": "a post"}, decoding.TOO_LONG),
    ]:
        assert cause in list(read_records(Trickle(json.dumps(wrapper).encode()), format="json"))[-1].cause


@pytest.mark.parametrize("length", [MAX_TEXT_CHARS + 1, MAX_RECORD_BYTES + 1])
def test_a_record_that_is_too_long_still_gives_its_id(length):
    edited = datetime(2026, 3, 28, tzinfo=UTC)
    own = {"text": "x" * length, "id": "7", "edited_at": edited.isoformat()}
    telegram = message(7, "x" * length) | {"chat_id": 5, "edited_unixtime": "1774656000"}
    for record, post_id in [(own, "7"), (telegram, "telegram:5:7")]:
        line = json.dumps(record).encode()
        refusal, after = read(line + b'\n{"id": "8", "text": "a"}\n')
        assert (refusal.id, refusal.edited_at, after.id) == (post_id, edited, "8")
        with pytest.raises(RefusedRecord) as raised:
            parse_record(line)
        assert (raised.value.id, raised.value.edited_at) == (post_id, edited)


def test_a_refusal_names_no_id_that_is_made_up_or_no_posts():
    assert [each.id for each in read("id,text\n7,\n,\x20" + "x" * (MAX_TEXT_CHARS + 1))] == ["7", None]
    assert read(",text,date\n5,a,01/02/2026\n")[0].id is None
    assert read({"id": "7", "name": "a channel"})[0].id is None


def long_zstd(data):
    parameters = zstandard.ZstdCompressionParameters(window_log=31, hash_log=12, chain_log=12)
    compressor = zstandard.ZstdCompressor(compression_params=parameters).compressobj()
    return compressor.compress(data) + compressor.flush()


@pytest.mark.parametrize("compress", [long_zstd, lambda data: bz2.compress(data, 1), lzma.compress])
def test_compressed_files_whole_joined_and_cut(compress):
    packed = compress(LINES)
    assert len(read(packed + compress(LINES[: LINES.index(b"\n") + 1]))) == 9001
    *posts, refusal = read(packed[:-2000])
    assert [post.id for post in posts] == list(map(str, range(len(posts))))
    assert (len(posts) > 1000, "cut short" in refusal.cause) == (True, True)


def test_a_zip_of_one_file_is_read_and_one_of_several_is_refused():
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("posts.csv", "id,text\n1,42\n")
        archive.writestr("__MACOSX/._posts.csv", "")
    assert read(file.getvalue()) == [Post(id="1", text="42")]
    with zipfile.ZipFile(file, "a") as archive:
        archive.writestr("users.csv", "id\n")
    with pytest.raises(InputError, match=r"zip archive of 'posts\.csv', 'users\.csv': unpack it"):
        read(file.getvalue())


def test_parquet():
    pyarrow, parquet = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")
    columns = {
        "id": [1, 2],
        "text": [b"hello", b"\xff"],
        "author": [{"handle": "ann", "followers": None}, None],
        "parent_id": [float("nan"), 1.0],
        "created_at": pyarrow.array([1774656000_000000001, None], pyarrow.timestamp("ns", "Asia/Tokyo")),
    }
    file = io.BytesIO()
    parquet.write_table(pyarrow.table(columns), file)
    post = Post(id="1", text="hello", author={"handle": "ann"}, created_at=datetime(2026, 3, 28, tzinfo=UTC))
    assert read(file.getvalue()) == [post, Refused("row 2", "The text is not valid UTF-8")]
    with pytest.raises(InputError, match="cut short"):
        read(file.getvalue()[:-9])


def test_parquet_names_its_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(InputError, match="parquet extra, which is pyarrow: pip install pyarrow"):
        read(b"PAR1\x15\x04\x15\x10")


def workbook_with(part, before, insert):
    book, plain, changed = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    book.active.append(["text"])
    book.save(plain)
    with zipfile.ZipFile(plain) as source, zipfile.ZipFile(changed, "w", zipfile.ZIP_DEFLATED) as target:
        for name in source.namelist():
            data = source.read(name)
            target.writestr(name, data.replace(before, insert + before) if name.endswith(part) else data)
    return changed.getvalue()


@pytest.mark.parametrize(
    ("part", "before", "unit", "count", "cause"),
    [
        ("styles.xml", b"</cellXfs>", b"<xf/>", 30_000, "more styles"),
        ("sheet1.xml", b"</row>", b"<c/>", 30_000, "more than 16,384 cells"),
        ("sheet1.xml", b"</c>", b"<x/>", 30_000, "parts in one row"),
        ("sheet1.xml", b"</sheetData>", b" " * 1000, 40_000, "too large once unpacked"),
    ],
    ids=["styles", "cells", "unknown elements", "packing"],
)
def test_a_workbook_that_would_explode_is_refused(monkeypatch, part, before, unit, count, cause):
    monkeypatch.setattr(workbook_xml, "MAX_ELEMENTS", 20_000)
    with pytest.raises(InputError, match=cause):
        read(workbook_with(part, before, unit * count))


def test_a_workbooks_inline_rich_and_computed_text():
    rich = b'<row><c t="inlineStr"><is><r><t>a </t></r><r><t>b_x000D_\nc</t></r>'
    rich += b"<rPh><t>x</t></rPh></is></c></row>"
    computed = b'<row r="9"><c r="A9" t="str"><f>UPPER("d")</f><v>D</v></c></row>'
    posts = read(workbook_with("sheet1.xml", b"</sheetData>", rich + computed))
    assert [post.text for post in posts] == ["a b\nc", "D"]
