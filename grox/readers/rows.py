"""Makes a post of an everyday row: a table's, or a JSON object with names of its own."""

from collections.abc import Callable
from hashlib import blake2b
from typing import Any

from grox.errors import InputError
from grox.post import MAX_ID_CHARS
from grox.readers import row_parts
from grox.readers.dates import AmbiguousDate, Dates
from grox.readers.report import Report
from grox.readers.results import Fields, brief
from grox.readers.values import count_of, id_of

# A post is judged without any of these that cannot be read. The other parts hold what a viewer is shown.
_OPTIONAL = frozenset(
    {"author", "author_id", "followers", "created_at", "edited_at", "parent_id", "deleted", "sensitive"}
    | {"name", "bio"}
)
_MOST_IDS_COMPARED = 50_000
_OF_A_POST = frozenset({"text", "title", "author", "author_id", "created_at", "parent_id"})
# Where a row's id comes from, besides its text, author and time.
_HASHED = ("media", "ancestors", "quoted", "quoted_id", "reposted", "repost_of")
_HASHED_WITHOUT_TEXT = (*_HASHED, "title", "links", "attachments")
# Reddit puts the kind of a parent before its id, and does not put it before the id of the post itself.
_REDDIT_KINDS = ("t1_", "t3_")


class Rows:
    """Reads the rows of one file, in order. `cells` says that values are a table's, and so have no types.

    Without a `report` the row came alone: it gets no id, and any part that cannot be read refuses it.
    """

    def __init__(self, dates: Dates, report: Report | None, *, cells: bool) -> None:
        self._report, self._cells = report, cells
        self._chain = b""
        # Hashes of the latest rows' ids, and of their texts.
        self._texts_by_id: dict[int, int] = {}
        self._readers: dict[str, Callable[[Any], Any]] = {
            **dict.fromkeys(("id", "author_id", "parent_id", "quoted_id", "repost_of"), id_of),
            **dict.fromkeys(("created_at", "edited_at"), dates.read),
            **dict.fromkeys(("deleted", "account_deleted", "sensitive"), row_parts.flag),
            **dict.fromkeys(("title", "name", "bio"), row_parts.words),
            "followers": count_of,
            "author": row_parts.author,
            "links": row_parts.links,
            "attachments": row_parts.attachments,
            "content_labels": row_parts.content_labels,
        }
        if cells:
            self._readers |= dict.fromkeys(("ancestors", "quoted", "reposted"), row_parts.enclosed)
            self._readers |= dict.fromkeys(("text", "parent_text"), row_parts.text_of_cell)
            self._readers |= {"media": row_parts.media_cell, "lang": row_parts.language}

    def fields(self, row: Fields, columns: dict[str, str], where: str, *, is_strict: bool) -> Fields:
        """The row in Grox's own schema, not yet validated. `is_strict` refuses it for any bad value."""
        fields: Fields = {}
        for part, name in columns.items():
            value = row.get(name)
            if value is None:
                continue
            if part == "created_at" and "clock" in columns:
                value = row_parts.with_clock(value, row.get(columns["clock"]))
            if read := self._readers.get(part):
                try:
                    value = read(value)
                except AmbiguousDate as error:
                    raise AmbiguousDate(f"{name[:40]}: {error}") from None
                except (ValueError, InputError) as error:
                    self._unreadable(name[:40], error, where, refuses=is_strict or part not in _OPTIONAL)
                    continue
            if value is not None:
                fields[part] = value
        if fields.get("deleted"):
            # Beside a post's own parts, `account_deleted` describes its author, and the id is the post's.
            if not _OF_A_POST.isdisjoint(fields):
                fields.pop("account_deleted", None)
            return fields
        if "followers" in (author := fields.get("author", {})):
            try:
                author["followers"] = count_of(author["followers"])
            except ValueError as error:
                # A count in words was copied from a page, and is no sign of a broken program.
                refuses = is_strict and not isinstance(author["followers"], str)
                self._unreadable(f"{columns['author'][:40]}.followers", error, where, refuses=refuses)
                author["followers"] = None
        if self._cells and self._report and fields.get("text", "").startswith(('{"', '[{"')):
            self._report.warn("text", f"{where}: the text is JSON, and was judged as it is written")
        _gather(fields)
        if "id" not in fields and self._report:
            fields["id"] = self._next_id(fields)
        elif self._report and "edited_at" not in fields:
            self._note_id(fields, where, self._report)
        _finish(fields)
        return fields

    def _unreadable(self, name: str, error: Exception, where: str, *, refuses: bool) -> None:
        if refuses or self._report is None:
            raise InputError(f"{name}: {error}") from None
        self._report.warn(name, f"{where}: {name}: {error}; the post was read without it")

    def _note_id(self, fields: Fields, where: str, report: Report) -> None:
        """Warn of an id that another text had, as where a table joins several chats."""
        if len(self._texts_by_id) >= _MOST_IDS_COMPARED:
            self._texts_by_id.clear()
        text = hash(str(fields.get("text")))
        if self._texts_by_id.setdefault(hash(fields["id"]), text) != text:
            advice = "if they are two posts, name another --id-column, or '' to have ids made up"
            message = f"an earlier row has the id {brief(fields['id'])} too, and only one is kept: {advice}"
            report.warn("repeated id", f"{where}: {message}")

    def _next_id(self, fields: Fields) -> str:
        """A hash of this post and of those before it, so it does not depend on how the file was saved."""
        moment, author = fields.get("created_at"), fields.get("author", {})
        when = moment and int(moment.timestamp())
        content = f"{fields.get('text')}\0{author.get('id')}\0{author.get('handle')}\0{when}"
        for part in _HASHED if fields.get("text") or fields.get("media") else _HASHED_WITHOUT_TEXT:
            if part in fields:
                content += f"\0{part}{fields[part]}"
        self._chain = blake2b(self._chain + content.encode(errors="replace"), digest_size=12).digest()
        return "row-" + self._chain.hex()


def _gather(fields: Fields) -> None:
    """Fold flat columns into the author, the thread and the media."""
    if "followers" in fields:
        fields.setdefault("author", {})["followers"] = fields["followers"]
    if "author_id" in fields:
        fields.setdefault("author", {})["id"] = fields["author_id"]
    parent_id, parent_text = fields.get("parent_id", "0"), fields.get("parent_text")
    parent_id = "0" if parent_id in ("root", "-1") else parent_id
    if parent_id.startswith(_REDDIT_KINDS) and not str(fields.get("id", parent_id)).startswith(_REDDIT_KINDS):
        parent_id = parent_id[3:]
    if (parent_id != "0" or parent_text) and "ancestors" not in fields:
        if parent_id == "0":
            parent_id = "parent-" + blake2b(repr(parent_text).encode(), digest_size=12).hexdigest()
        fields["ancestors"] = [{"id": parent_id, "text": parent_text}]
    for column in ("media_url", "image_url", "video_url", "audio_url"):
        if column in fields and isinstance(media := fields.get("media", []), list):
            fields["media"] = media + row_parts.media(fields[column], column.removesuffix("_url"))


def _finish(fields: Fields) -> None:
    """The steps that come after a row's id is made, so that they leave stored rows their ids."""
    for part in ("name", "bio"):
        if part in fields:
            fields.setdefault("author", {})[part] = fields[part]
    if author := fields.get("author"):
        # A database gives all guests the user 0, which must not make them one author.
        author |= {name: None for name in ("id", "handle") if author.get(name) == "0"}
        if not (author.get("id") or author.get("handle")) and author.get("name"):
            author["handle"] = author["name"][:MAX_ID_CHARS]
    if "attachments" in fields and isinstance(media := fields.get("media", []), list):
        fields["media"] = media + fields["attachments"]
