"""Knows the files that people try and Grox cannot read, so as to say what each is and what to do."""

import re

from grox.errors import InputError

_SAVE = "save it as CSV, xlsx or JSON Lines"
_BINARY = {
    rb"\xd0\xcf\x11\xe0": f"an old or password-protected Office file: {_SAVE}",
    rb"%PDF-": "a PDF: export the posts as CSV or JSON",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a": "an image: name it in a post's `media`",
    rb"SQLite format 3\0": "an SQLite database: export the table of posts as CSV",
    rb"PGDMP": "a PostgreSQL backup: restore it, and export the table of posts as CSV",
    rb"7z\xbc\xaf|Rar!\x1a|(?s:.{257})ustar[\0 ]": "an archive: unpack it, and give the file of posts",
    rb"ARROW1\0|Obj\x01": "an Arrow or Avro file: save it as Parquet, CSV or JSON Lines",
}
_CLOCK = r"\d\d?[:.]\d\d(?:[:.]\d\d)?(?:\s?[APap]\.?\s?[Mm]\.?)?"
_TEXT = {
    r"<!doctype html|<html[\s>]": "a web page: export JSON or CSV in place of HTML",
    r"\{\\rtf": "an RTF document: save it as plain text",
    r"-- (MySQL|MariaDB|phpMyAdmin|Adminer)\b|--\n-- PostgreSQL|/\*M?!\d|PRAGMA \w+=|BEGIN TRANSACTION;"
    r"|(--.*\n|\n)*+(?-i:INSERT INTO \S+ (\(|VALUES)|CREATE TABLE [^\n(]+\(|DROP TABLE IF EXISTS )": (
        "an SQL dump: load it into its database, and export the table of posts as CSV"
    ),
    r"From \S+ +\w{3} \w{3} .*\n[\w-]+: |(Return-Path|Received|Delivered-To|MIME-Version): .*\n[\w\s-]": (
        f"e-mail: put a message in each row, and {_SAVE}"
    ),
    r"={20,}\nGuild: ": "DiscordChatExporter's plain text: export the channel as JSON",
    rf"\u200e?\[?\d{{1,4}}[./-]\d\d?[./-]\d{{1,4}},? {_CLOCK}(\] | - )": (
        f"a chat log with a time and a name on each line: put those in columns, and {_SAVE}"
    ),
    r"%YAML|(---\n)?(\w+:\n *)?- \w+: .*\n +\w+: ": "YAML: convert it to JSON",
    r"BEGIN:V(CARD|CALENDAR)\n": "a list of contacts or a calendar, which holds no posts",
}
# A post on each line may well begin with one of these.
_FRAGMENT_TAGS = r"(?:p|a|b|i|u|s|em|strong|span|div|br|img|blockquote|ul|ol|li|h\d|code|pre)[\s/>]"
_XML = re.compile(
    rf"\s*+(<\?xml|<!--|<!DOCTYPE|<(?!{_FRAGMENT_TAGS})[a-z][\w:.-]*+(\s[^<>]*+)?>\s*+<[a-z!]|<[a-z][^<>]*+>\n\s*+<)",
    re.IGNORECASE,
)


def check_binary(start: bytes) -> None:
    """Raises InputError if a file's first bytes are those of a format that is not read."""
    for signature, what in _BINARY.items():
        if re.match(signature, start):
            raise InputError(f"The file is {what}")


def check_text(head: str) -> None:
    """Raises InputError if a text begins like a format that is not read."""
    start = head.lstrip()[:4000]
    for signature, what in _TEXT.items():
        if re.match(signature, start, re.IGNORECASE):
            raise InputError(f"The file looks like {what}. If each line is one post, pass --format text")


def is_xml(head: str) -> bool:
    """Whether a text begins as an XML document does."""
    return _XML.match(head) is not None
