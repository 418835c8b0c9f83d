"""Turns chunks of bytes into text with plain newlines, and text into lines.

A byte that cannot be decoded stays in the text as a lone surrogate, so that only its own record is refused.
"""

import codecs
import re
from collections.abc import Iterable, Iterator

from grox.errors import InputError
from grox.post import MAX_RECORD_BYTES
from grox.readers.source import Source

TOO_LONG = f"The record is longer than {MAX_RECORD_BYTES >> 20} MiB"

_BOMS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_SURROGATE = re.compile("[\ud800-\udfff]")
# Windows-1252 forms valid UTF-8 by chance now and then (é, a space and »), but hardly ever these.
_SURELY_UTF8 = re.compile(
    "[\xa0-\u017f\u2000-\u27ff\ufffd\U0001f000-\U0001faff]|(?<![^\0-\x7f])[^\0-\x7f\ud800-\udfff]{2,}+(?![^\0-\x7f])"
)
_WORD = re.compile("[^\0-@[-`{-\x7f\xa0“”„‘’‚…–—«»•€£¥°¡¿©®™´·§×½¼¾²]+")
# What other code pages look like when taken for Windows-1252: runs of accents, or signs within a word.
_NOT_WESTERN = re.compile(
    r"^([^\0-\x7f])(?!\1)[^\0-\x7f]$|[^\0-\x7f]{4}|^[^\0-\x7f]{3}|[ƒ†‡ˆ‰˜¤¦¨¬¯¸¹¶\ufffd]|\w[±³÷]|[±³÷]\w"
)


class Decoder:
    """The text of a source, in the encoding that is named, marked, or failing those, evident."""

    def __init__(self, source: Source, encoding: str | None) -> None:
        if encoding:
            try:
                b"a".decode(encoding, "ignore")
            except (LookupError, ValueError):
                raise InputError(f"There is no text encoding called {encoding!r}") from None
        self._source = source
        self._encoding = encoding
        self._saw_utf8 = False
        self._mixed = False
        self._western_lead = 0
        self._foreign = b""
        self._advice: str | None = None

    def __iter__(self) -> Iterator[str]:
        after_return = False
        for text in filter(None, self._decode()):
            ended = text.endswith("\r")
            text = text.removeprefix("\n") if after_return else text
            after_return = ended
            yield text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text

    def fault(self, record: str) -> str | None:
        """Why a record's text cannot be used, if it cannot."""
        if len(record) > MAX_RECORD_BYTES:
            return TOO_LONG
        if record.isascii():
            return None
        try:
            return TOO_LONG if len(record.encode()) > MAX_RECORD_BYTES else None
        except UnicodeEncodeError:
            self._advice = self._advice or self._advise()
            return f"The text is not valid {(self._encoding or 'utf-8').upper()}: {self._advice}"

    def _advise(self) -> str:
        advice = "save the file as UTF-8, or name its encoding with --encoding"
        if len(self._foreign) >= 40:
            from charset_normalizer import from_bytes

            if guess := from_bytes(self._foreign).best():
                return f"{advice} (it may be {guess.encoding})"
        return advice

    def _decode(self) -> Iterator[str]:
        chunks = self._source.chunks
        data = next(chunks, b"")
        bom, marked = next((mark for mark in _BOMS if data.startswith(mark[0])), (b"", None))
        data = data[len(bom) :]
        self._encoding = marked or self._encoding or _unmarked_utf16(data)
        name = codecs.lookup(self._encoding or "utf-8").name
        wide = name.startswith(("utf-16", "utf-32"))
        decoder = codecs.getincrementaldecoder(name)("replace" if wide else "surrogateescape")
        try:
            while True:
                text = decoder.decode(data)
                yield text if self._encoding or text.isascii() else self._settle(text)
                if not (data := next(chunks, b"")):
                    break
            text = decoder.decode(b"", final=True)
            yield text if self._encoding else self._settle(text)
        except UnicodeError:
            self._source.damage = f"The rest of the file is not valid {name.upper()}"

    def _settle(self, text: str) -> str:
        """Read `text` again as Windows-1252 if that, and not UTF-8, is what the file has shown so far."""
        if self._saw_utf8:
            return text
        if self._western_lead <= 0 and _SURELY_UTF8.search(text):
            self._saw_utf8 = True
            return text
        if self._western_lead <= 0 and not _SURROGATE.search(text):
            return text
        data = text.encode("utf-8", "surrogateescape")
        for word in _WORD.findall(data.decode("cp1252", "replace")):
            if not word.isascii():
                self._western_lead += -2 if _NOT_WESTERN.search(word) and len(set(word)) > 1 else 1
        if self._western_lead < 0:
            self._foreign = self._foreign or data[: data.rfind(b"\n") + 1]
            return text
        return "\n".join(map(self._as_western, text.split("\n")))

    def _as_western(self, line: str) -> str:
        # Files get joined, so some lines may be UTF-8 all the same.
        if _SURELY_UTF8.search(line) or (self._mixed and not _SURROGATE.search(line)):
            self._mixed = True
            return line
        return line.encode("utf-8", "surrogateescape").decode("cp1252", "surrogateescape")


def _unmarked_utf16(start: bytes) -> str | None:
    for name, low, high in (("utf-16-le", 0, 1), ("utf-16-be", 1, 0)):
        if len(start) >= 4 and all(start[low:8:2]) and not any(start[high:8:2]):
            return name
    return None


def lines_of(chunks: Iterable[str], source: Source) -> Iterator[str]:
    """Lines without their ends. An over-long one is cut, but left long enough to be refused."""
    pending = ""
    for chunk in chunks:
        first, *rest = chunk.split("\n")
        if len(pending) <= MAX_RECORD_BYTES:
            pending += first
        if rest:
            yield pending
            pending = rest.pop()
            yield from rest
    # Half a line would pass for a whole post.
    if pending and not source.damage:
        yield pending
