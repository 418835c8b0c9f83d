import csv
import gzip
import io
import json
import os
import queue
import subprocess
import sys
import threading
import tracemalloc
from datetime import UTC, datetime

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from grox.errors import InputError
from grox.post import MAX_RECORD_BYTES, Deletion, Post
from grox.readers import FORMATS, Labelled, Refused, Report, parse_record, read_labelled, read_records

TABLE = [
    ["text", "author", "followers", "date"],
    ['Café, “crème” and "tea"; 5 €', "zoë", "1200", "2026-03-28T10:00:00Z"],
    ["two\nlines", "bob", "7", "2026-04-02T00:00:00Z"],
    ["two\nlines", "bob", "7", "2026-04-02T00:00:00Z"],
]
ROWS = [dict(zip(TABLE[0], row, strict=True)) for row in TABLE[1:]]
GOOD = b'{"id": "%d", "text": "fine"}\n'


class Trickle(io.BytesIO):
    def __init__(self, data, size):
        super().__init__(data)
        self.size = size

    def read1(self, _size=-1):
        return self.read(self.size)


def read(data, **options):
    return list(read_records(io.BytesIO(data.encode() if isinstance(data, str) else data), **options))


def outline(records):
    return [record.where if isinstance(record, Refused) else record.id for record in records]


def as_csv(rows, **dialect):
    text = io.StringIO()
    csv.writer(text, **{"lineterminator": "\n", **dialect}).writerows(rows)
    return text.getvalue()


def as_xlsx(**sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


def cell(column, value, **options):
    return read(as_csv([["text", column], ["hello", value]]), format="csv", **options)[0]


CLEAN = as_csv(TABLE)
LINES = "".join(json.dumps(row, ensure_ascii=False) + "\n" for row in ROWS)
SAVED_AS = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": as_csv(TABLE, delimiter="\t").encode("utf-16"),
    "unmarked utf-16": CLEAN.encode("utf-16-be"),
    "windows-1252": CLEAN.encode("cp1252"),
    "semicolons": ("sep=;\n" + as_csv(TABLE, delimiter=";")).encode(),
    "crlf": CLEAN.replace("\n", "\r\n").encode(),
    "cr": CLEAN.replace("\n", "\r").encode(),
    "title": as_csv([["Comment"], ["Date", "today"], [], *TABLE[:2], [""] * 4, *TABLE[2:]]).encode(),
    "other names": as_csv(
        [[" BODY", "User Name", "Followers count", "Created At (UTC)"], *TABLE[1:]]
    ).encode(),
    "joined": as_csv([*TABLE[:2], TABLE[0], *TABLE[2:]]).encode(),
    "gzip in two members": gzip.compress(CLEAN[:40].encode()) + gzip.compress(CLEAN[40:].encode()),
    "json lines": LINES.encode(),
    "json lines in windows-1252": LINES.encode("cp1252"),
    "json array": json.dumps(ROWS).encode(),
    "indented array": json.dumps(ROWS, indent=2).encode("utf-16"),
    "indented objects": "\n".join(json.dumps(row, indent=1) for row in ROWS).encode(),
    "wrapped": json.dumps({"message": "ok", "data": ROWS}).encode(),
    "xlsx": as_xlsx(notes=[["About"]], posts=[["Export"], [], *([None, *row] for row in TABLE)]),
}


def test_a_table_gives_posts_with_ids_of_their_own():
    first, second, third = read(CLEAN)
    assert (first.text, first.author.handle, first.author.followers) == (TABLE[1][0], "zoë", 1200)
    assert first.created_at == datetime(2026, 3, 28, 10, tzinfo=UTC)
    assert second.text == third.text == "two\nlines"
    other_file = read(as_csv([TABLE[0], *TABLE[2:]]))
    assert len({post.id for post in [first, second, third, *other_file]}) == 5


@pytest.mark.parametrize("way", SAVED_AS)
@pytest.mark.parametrize("chunk", [1, 7, 1 << 16])
def test_however_a_file_is_saved_it_reads_the_same(way, chunk):
    assert list(read_records(Trickle(SAVED_AS[way], chunk))) == read(CLEAN)


@pytest.mark.parametrize("name", ["posts.jsonl", None])
@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (b"not json", "JSON object"),
        (b"[1, 2]", "JSON object"),
        (b'{"id": "9", "text": "cut', "string is not closed"),
        (b'{"id": "9", "quoted":', "Not valid JSON"),
        (b'{"id": "9", "text": "\xff\xfe"}', "UTF-8"),
        (b'{"id": "9", "text": "' + b"x" * MAX_RECORD_BYTES + b'"}', "8 MiB"),
        (b'{"id": "9", "text": "' + b"x" * 100_001 + b'"}', "text: "),
        (b'{"a":' * 50_000, "nested"),
        (b"[" * 50_000, "nested"),
        (b'{"id": "9"}', "text, media or repost_of"),
        (b'{"id": "9", "text": 5}', "text: "),
        (b'{"id": "", "text": "a"}', "id: "),
        (b'{"id": 1.2e18, "text": "a"}', "lost digits"),
        (b'{"id": "9", "text": "a", "created_at": "soon"}', "created_at: "),
        (b'{"id": "9", "text": "a", "author": {"followers": -1}}', "author.followers: "),
        (b'{"id": "9", "text": "a", "media": [{"type": "gif", "url": "a"}]}', "media.0.type: "),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_bad_line_is_refused_alone_even_if_it_is_the_first(tmp_path, name, line, cause):
    data = line + b"\n" + GOOD % 1 + b"\n" + line + b"\n" + GOOD % 2
    if name:
        (tmp_path / name).write_bytes(data)
    records = list(read_records(tmp_path / name)) if name else read(data)
    assert outline(records) == ["line 1", "1", "line 4", "2"]
    assert cause in records[0].cause


@pytest.mark.parametrize("indent", [None, 2])
def test_a_bad_item_of_an_array_is_refused_alone(indent):
    items = [{"id": n, "text": 'a "]}', "ancestors": [{"id": "inner", "text": "b"}]} for n in (1, 2, 3)]
    first, bad, last = read(json.dumps(items, indent=indent).replace('"id": 2', '"id": two'))
    assert (first.id, last.id) == ("1", "3")
    assert bad.where.endswith("item 2")


def test_an_array_that_is_cut_short_says_so():
    post, refusal = read('[{"id": 1, "text": "a"},')
    assert (post.id, refusal.cause) == ("1", "The file ends before its JSON array does")


def test_lone_surrogates_and_huge_ids_are_kept():
    line = r'{"id": 123456789012345678901234, "text": "a\ud83d \\ud83d \ud83d\ude00"}'
    expected = [Post(id="123456789012345678901234", text="a\ufffd \\ud83d 😀")]
    assert read(line + "\n") == parse_record(line.encode()) == parse_record(json.loads(line)) == expected


def test_a_single_record_needs_an_id_and_may_be_a_deletion():
    assert parse_record(b'{"id": 7, "deleted": true}') == [Deletion(id="7")]
    with pytest.raises(InputError, match="id: "):
        parse_record({"text": "hello"})


def test_a_cut_gzip_keeps_the_whole_rows_before_the_cut():
    texts = [f"post number {n * n} ends here" for n in range(2000)]
    *posts, refusal = read(gzip.compress("\n".join(texts).encode())[:-900])
    assert len(posts) > 1000
    assert [post.text for post in posts] == texts[: len(posts)]
    assert "cut short" in refusal.cause


def test_bad_rows_of_a_table_are_refused_alone():
    rows = 'id,text\n1,"never closed\n2,fine\n3,a, b\n4,"fine" \n5,\n1.23E+18,a\n7,"So" she said\n8,né\n'
    records = read(rows.encode() + b"9,n\xe9\n")
    assert outline(records) == ["row 2", "2", "row 4", "4", "row 6", "row 7", "7", "8", "row 10"]
    assert "'1.23E+18' has lost digits" in records[5].cause
    assert records[6].text == '"So" she said'


def test_another_code_page_is_refused_until_it_is_named():
    data = "id,text\n1,Привет всем друзьям\n".encode("cp1251")
    assert "--encoding" in read(data)[0].cause
    assert read(data, encoding="cp1251")[0].text == "Привет всем друзьям"


def test_a_code_page_that_breaks_the_json_is_named_as_the_cause():
    assert "--encoding" in read('{"id": "1", "text": "状況表です"}\n'.encode("cp932"))[0].cause


def test_utf8_lines_after_windows_1252_ones_stay_utf8():
    data = "café\n".encode("cp1252") + "café\nα\n".encode()
    assert [post.text for post in read_records(Trickle(data, 5), format="text")] == ["café", "café", "α"]


def test_a_totals_row_is_no_post():
    post, totals = read("text,author,likes\nTotal,ann,3\nTotal,,3\n")
    assert (post.text, totals.kind) == ("Total", "totals row")


def test_a_language_cell_is_kept_only_if_it_is_a_code():
    assert [cell("Language", value).lang for value in ("EN", "pt-BR", "English")] == ["en", "pt-BR", None]


def test_several_media_addresses_in_a_cell():
    post = cell("media_urls", "['https://a.test/1,2.jpg', 'https://a.test/b.mp3']")
    assert [(m.type, m.url) for m in post.media] == [
        ("image", "https://a.test/1,2.jpg"),
        ("audio", "https://a.test/b.mp3"),
    ]


def test_prose_is_not_taken_for_a_table_or_for_json():
    lines = ["[news] hello, world", "call, text, or write", "one; two", '"quoted"']
    assert [post.text for post in read("\n".join(lines))] == lines
    assert [post.text for post in read("Text\nhello, world\n")] == ["hello, world"]


@pytest.mark.parametrize(
    ("data", "options", "cause"),
    [
        ("id,words\n1,a\n", {}, "among 'id', 'words': name it with --text-column"),
        ("id,kind,words\n1,message,a\n", {}, "among 'id', 'kind', 'words'"),
        ("nr,art,was\n1,comment,a\n", {"format": "csv"}, "among 'nr', 'art', 'was'"),
        ("id,text\n1,a\n", {"text_column": "words"}, "No column named 'words'"),
        ("id,body,comment\n1,a,b\n", {}, "any of 'body', 'comment'"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", {}, "Office file"),
        (b"PK\x03\x04 and no more", {}, "damaged workbook"),
        (bytes(range(9)) * 50, {}, "not text"),
        ("a", {"encoding": "klingon"}, "no text encoding"),
    ],
)
def test_an_unusable_file_is_one_error(data, options, cause):
    with pytest.raises(InputError, match=cause):
        read(data, **options)


def test_columns_can_be_named():
    (post,) = read("Key;Words;text\nk1;hello;no\n", text_column="words", id_column="Key")
    assert (post.id, post.text) == ("k1", "hello")
    assert read("id,text\n1.23E+18,a\n", id_column="")[0].id.startswith("row-")
    assert len({post.id for post in read("post_id,comment\n1,a\n1,b\n")}) == 2


def test_flat_columns_give_the_thread_and_the_media():
    reply, gone = read("id,text,parent_id,media_url,deleted\n2,a,1,https://a.test/b.mp4?c,no\n3,,,,TRUE\n")
    assert (reply.ancestors[0].id, reply.media[0].type, gone) == ("1", "video", Deletion(id="3"))


@pytest.mark.parametrize(
    "value",
    [
        *("2026-03-28 14:30", "2026-03-28T16:30:00+0200", "2026/03/28 14:30", "28/03/2026 14:30"),
        *("3/28/26 2:30 PM", "28.03.2026 14:30:00", "March 28, 2026 at 2:30pm", "28-Mar-2026 10:30 EDT"),
        *("Sat Mar 28 2026 16:30:00 GMT+0200", "1774708200", "1774708200000", "46109.6041667"),
    ],
)
def test_spellings_of_a_date(value):
    assert cell("date", value).created_at == datetime(2026, 3, 28, 14, 30, tzinfo=UTC)


def test_day_and_month_are_told_apart_by_other_rows_or_not_at_all():
    assert read("text,date\na,01/02/2026\nb,13/02/2026\n")[0].created_at.month == 2
    assert read("text,date\na,01/02/2026\nb,02/13/2026\n")[0].created_at.month == 1
    assert cell("date", "01/02/2026", date_order="dmy").created_at.month == 2
    assert "--date-order" in cell("date", "01/02/2026").cause


def test_spellings_of_a_count():
    for value in [
        "12,300",
        "12.300",
        "12\xa0300",
        "12'300",
        "12.3K",
        "12,3 k",
        "1.23E+4",
        "12300.0",
        "1.23万",
    ]:
        assert cell("followers", value).author.followers == 12_300, value
    assert cell("followers", "N/A").author is None


@pytest.mark.parametrize(
    ("column", "value", "cause"),
    [
        ("followers", "about 1200", "'about 1200' is not a count"),
        ("followers", "12.5", "'12.5' is not a count"),
        ("date", "March 2026", "'March 2026' is not a date"),
        ("parent_id", "1.23E+18", "'1.23E+18' has lost digits"),
    ],
)
def test_an_unreadable_optional_cell_is_a_warning_and_the_text_is_kept(column, value, cause):
    report = Report()
    post = cell(column, value, report=report)
    assert post == Post(id=post.id, text="hello")
    assert report.lines()[-1].startswith(f"Warning: row 2: {column}: {cause}")


def test_a_workbook_keeps_types_and_refuses_rounded_ids():
    day = datetime(2026, 3, 28, tzinfo=UTC)
    rows = [["id", "text", "date"], [7, 42, day.replace(tzinfo=None)], [1234567890123450000, "a", None]]
    data = as_xlsx(posts=rows, more=[["text"], ["other"]])
    post, refusal, skipped = read(data)
    assert (post, skipped.kind) == (Post(id="7", text="42", created_at=day), "worksheet")
    assert "lost digits" in refusal.cause
    assert [post.text for post in read(data, sheet="More")] == ["other"]


@pytest.mark.parametrize("start", [GOOD % 1, b"id,text\n1,fine\n", b"fine\n", b'[{"text": "fine"},\n'])
def test_a_live_pipe_yields_each_line_before_it_closes(start):
    arrived = queue.Queue()
    read_end, write_end = os.pipe()
    with open(read_end, "rb") as pipe, open(write_end, "wb", buffering=0) as writer:
        thread = threading.Thread(target=lambda: [arrived.put(record) for record in read_records(pipe)])
        thread.start()
        try:
            writer.write(start)
            assert arrived.get(timeout=20).text == "fine"
        finally:
            writer.close()
            thread.join()


@pytest.mark.parametrize(
    ("start", "row"), [(b"", b'{"text": "%b"}\n'), (b"[", b'{"text": "%b"},'), (b"id,text\n", b"1,%b\n")]
)
def test_memory_stays_flat_and_progress_reaches_the_size(start, row):
    data, progress = start + row % (b"x" * 5000) * 2000, []
    source = io.BytesIO(data)
    tracemalloc.start()
    try:
        count = sum(isinstance(record, Post) for record in read_records(source, on_progress=progress.append))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert (count, progress[-1]) == (2000, len(data))
    assert peak < len(data) / 4


def test_json_lines_load_no_heavy_library():
    code = "import sys, grox.readers as r; list(r.read_records(sys.stdin.buffer)); print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", code], input=LINES.encode(), capture_output=True, check=True)
    assert not {b"openpyxl", b"dateutil", b"charset_normalizer"} & set(done.stdout.split())


@pytest.mark.parametrize(
    ("data", "labels"),
    [
        ('{"text": "a", "labels": {"Hate": true, "spam": 0.5, "adult": null}}', {"Hate": 1, "spam": 0.5}),
        ('{"text": "a", "labels": ["hate", "spam"], "date": "soon"}', {"hate": 1, "spam": 1}),
        ('{"text": "a", "labels": []}', {}),
        ('{"text": "a", "label": false}', {"label": 0}),
        ("Comment,Category\na,spam\n", {"spam": 1}),
        ("text,label\na,1\n", {"label": 1}),
        ("text,labels\na,hate|spam\n", {"hate": 1, "spam": 1}),
        ("id;text;Toxic;threat;likes\n1;a;0,5;TRUE;1\n", {"Toxic": 0.5, "threat": 1}),
    ],
)
def test_labels_keep_their_names(data, labels):
    (row,) = read_labelled(io.BytesIO(data.encode()))
    assert (row.text, row.labels) == ("a", labels)


def test_a_row_without_a_label_is_refused():
    rows = list(read_labelled(io.BytesIO(b"text,label\na,\nb,ham\n")))
    assert rows == [Refused("row 2", "The row has no label"), Labelled("b", {"ham": 1}, "row 3")]


edits = st.tuples(
    st.integers(0, 6000),
    st.integers(0, 9),
    st.binary(max_size=3) | st.text('{}[]",;\n\\0', max_size=3).map(str.encode),
)


@settings(max_examples=400)
@given(st.sampled_from(sorted(SAVED_AS)), st.lists(edits, max_size=4), st.sampled_from([None, *FORMATS]))
def test_a_damaged_file_gives_no_traceback(way, changes, format):
    data = bytearray(SAVED_AS[way])
    for place, length, insert in changes:
        place %= len(data) + 1
        data[place : place + length] = insert
    for reader in (read_records, read_labelled):
        try:
            causes = [r.cause for r in reader(io.BytesIO(data), format=format) if isinstance(r, Refused)]
        except InputError as error:
            causes = [str(error)]
        assert all(0 < len(cause.encode()) < 1000 for cause in causes)


@given(
    st.lists(st.text(st.characters(codec="utf-8", exclude_characters="\r")).map("<{}>".format), min_size=1)
)
def test_any_text_survives_csv_and_json(texts):
    rows = [{"id": n, "text": text} for n, text in enumerate(texts)]
    table = as_csv([["id", "text"], *enumerate(texts)])
    for data, format in [(table, "csv"), (json.dumps(rows), None), ("\n".join(map(json.dumps, rows)), None)]:
        assert [post.text for post in read_records(Trickle(data.encode(), 11), format=format)] == texts


@settings(max_examples=300)
@given(
    st.sampled_from(["id", "date", "followers", "deleted", "author", "media", "image_url", "label"]),
    st.text("0123456789 -/.,:+eEkTZ", max_size=24) | st.text(max_size=9) | st.floats() | st.integers(),
)
def test_any_value_gives_one_post_or_one_refusal(column, value):
    data = json.dumps({"text": "a", column: value}).encode()
    assert len(read(data)) == len(list(read_labelled(io.BytesIO(data)))) == 1
