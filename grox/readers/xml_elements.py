"""Streams chosen elements out of an XML document. No entity is expanded, and nothing outside is opened."""

import re
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple
from xml.parsers import expat

from grox.errors import InputError
from grox.post import MAX_RECORD_BYTES
from grox.readers.decoding import TOO_LONG
from grox.readers.results import Fields, Refused

_MOST_DEPTH = 64
_MOST_KEYS = 200
# XML forbids these, even as references, but WordPress writes whatever its database holds.
_FORBIDDEN = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]|&#(?:x0*1?[0-9a-fA-F]|0*[12]?[0-9]|0*3[01]);")
# Where WordPress and Disqus put a post's HTML. Tags that were not escaped there stay part of the text.
_HTML_HOLDERS = frozenset({"comment_content", "encoded", "message"})
_UNDECODED = re.compile("[\ud800-\udfff]")
# Stands for a byte that could not be decoded, so that only its own record is refused.
_BAD_BYTE = "\ufdd0"


class Element(NamedTuple):
    """Names have no prefixes. `fields` has the first child of each name, and each attribute under "@name".

    A child with children or attributes is such a dict itself, and any other is its text.
    """

    where: str
    name: str
    fields: Fields
    # What has been read so far of the elements around it, the root first.
    above: list[Fields]


class GuardedParser:
    """expat, refusing declared entities, deep nesting and tags of any length. Handlers get local names."""

    def __init__(
        self,
        on_start: Callable[[str, dict[str, str]], None],
        on_end: Callable[[str], None],
        on_text: Callable[[str], None],
    ) -> None:
        self._on_start, self._on_end = on_start, on_end
        self._depth = self._fed = 0
        self._parser = parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = on_text
        parser.EntityDeclHandler = parser.AttlistDeclHandler = self._declared
        # With this an unknown entity, such as HTML's &nbsp;, is no error. It stays in the text as written.
        parser.UseForeignDTD(True)
        parser.SkippedEntityHandler = lambda name, _is_parameter: on_text(f"&{name};")

    @property
    def line(self) -> int:
        return self._parser.CurrentLineNumber

    def feed(self, data: str | bytes, *, is_last: bool = False) -> None:
        """Raises InputError, after which the parser is of no more use."""
        try:
            self._parser.Parse(data, is_last)
        except expat.ExpatError as error:
            cause = "the file ends too soon" if is_last else expat.ErrorString(error.code)
            raise InputError(f"Not valid XML: {cause}") from None
        except (LookupError, ValueError):
            raise InputError("Not valid XML: it holds a value that cannot be read") from None
        # expat holds an unfinished tag whole, and goes over it again with each piece.
        self._fed += len(data.encode() if isinstance(data, str) else data)
        if self._fed - self._parser.CurrentByteIndex > MAX_RECORD_BYTES:
            raise InputError(TOO_LONG)

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        self._depth += 1
        if self._depth > _MOST_DEPTH:
            raise InputError("The XML is nested too deeply")
        self._on_start(name.rpartition(":")[2], attributes)

    def _end(self, name: str) -> None:
        self._depth -= 1
        self._on_end(name.rpartition(":")[2])

    def _declared(self, *_: Any) -> None:
        raise InputError(
            "The XML declares entities or defaults, which Grox never expands: remove its DOCTYPE"
        )


class _Open:
    def __init__(self, name: str, line: int, fields: Fields) -> None:
        self.line, self.fields = line, fields
        self.text: list[str] = []
        self.size = 0
        self.has_bad_bytes = False
        # For an element that holds a post's HTML: how many tags are open inside it.
        self.open_tags = 0 if name in _HTML_HOLDERS else None


class XmlElements:
    """`root` is the name of the document's root. Raises InputError if the start of the text is no XML."""

    def __init__(self, chunks: Iterator[str], records: dict[str, frozenset[str]]) -> None:
        """`records` names, for each root that is expected, the elements to yield."""
        self.root = ""
        self._chunks, self._records = chunks, records
        self._parser = GuardedParser(self._start, self._end, self._text)
        self._open: list[_Open] = []
        self._ready: list[Element | Refused] = []
        self._has_begun = self._has_ended = False
        while not (self.root or self._has_ended):
            self._feed()
        if not self.root:
            raise InputError(
                self._ready[-1].cause if isinstance(self._ready[-1], Refused) else "Not valid XML"
            )

    def __iter__(self) -> Iterator[Element | Refused]:
        while True:
            ready, self._ready = self._ready, []
            yield from ready
            if self._has_ended:
                return
            self._feed()

    def _feed(self) -> None:
        chunk = next(self._chunks, None)
        self._has_ended = chunk is None
        # Blank lines before the declaration are a common fault of WordPress sites.
        text = chunk or "" if self._has_begun else (chunk or "").lstrip()
        self._has_begun |= bool(text)
        try:
            text = _UNDECODED.sub(_BAD_BYTE, _FORBIDDEN.sub(_in_place_of, text))
            self._parser.feed(text, is_last=self._has_ended)
        except InputError as error:
            self._has_ended = True
            cause = f"{error}; any posts after this are lost" if self.root else str(error)
            self._ready.append(Refused(f"line {self._parser.line}", cause))

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        if self._open and self._open[-1].open_tags is not None:
            self._open[-1].open_tags += 1
            self._text(f"<{name}{''.join(f' {key}={quoted!r}' for key, quoted in attributes.items())}>")
            return
        self.root = self.root or name
        fields = {"@" + key.rpartition(":")[2]: value for key, value in attributes.items()}
        self._open.append(_Open(name, self._parser.line, fields))
        self._open[-1].size = sum(map(len, attributes.values())) + len(name)

    def _text(self, text: str) -> None:
        element = self._open[-1]
        # The space between children is of no use, and a long document has a great deal of it.
        if element.size <= MAX_RECORD_BYTES and not (element.fields and text.isspace()):
            element.text.append(text)
            element.size += len(text)
            element.has_bad_bytes |= _BAD_BYTE in text

    def _end(self, name: str) -> None:
        if self._open[-1].open_tags:
            self._open[-1].open_tags -= 1
            self._text(f"</{name}>")
            return
        element = self._open.pop()
        where = f"line {element.line}"
        if name in self._records.get(self.root, ()) and self._open:
            if element.size > MAX_RECORD_BYTES:
                self._ready.append(Refused(where, TOO_LONG))
            elif element.has_bad_bytes:
                self._ready.append(
                    Refused(where, "The text is not valid UTF-8: name its encoding with --encoding")
                )
            else:
                self._ready.append(Element(where, name, element.fields, [each.fields for each in self._open]))
        elif self._open:
            parent = self._open[-1]
            if (
                name not in parent.fields
                and len(parent.fields) < _MOST_KEYS
                and parent.size <= MAX_RECORD_BYTES
            ):
                text = "".join(element.text).strip()
                parent.fields[name] = text if text or not element.fields else element.fields
                parent.size += element.size
                parent.has_bad_bytes |= element.has_bad_bytes


def _in_place_of(forbidden: re.Match[str]) -> str:
    return "\n" if re.fullmatch(r"&#(x0*[aAdD]|0*1[03]);", forbidden[0]) else " "
