"""Turns a post's HTML into the text that a viewer sees, the links behind it and the media in it."""

import html
import re
from typing import NamedTuple
from urllib.parse import unquote

from grox.readers.platforms.common import attachment, hidden_link, link_of, paragraphs
from grox.readers.results import Fields

# No tag may hold "<", so nothing is scanned twice. Python's own parser is quadratic on broken markup.
_TAG = re.compile(r"""<(/?)([a-zA-Z][a-zA-Z0-9]*+)((?:"[^"<]*+"|'[^'<]*+'|[^<>])*+)>""")
_ATTRIBUTE = re.compile(r"""([\w-]++)(?:\s*+=\s*+(?:"([^"]*+)"|'([^']*+)'|(\S++)))?""")
_BLOCKS = frozenset(
    {
        "p",
        "div",
        "blockquote",
        "pre",
        "ul",
        "ol",
        "dl",
        "hr",
        "table",
        "aside",
        "article",
        "header",
        "section",
    }
    | {"figure", "figcaption", "details", "summary", *(f"h{level}" for level in range(1, 7))}
)
_LINE_ENDS = frozenset({"li", "tr", "dt", "dd"})
_MEDIA = {"img": "image", "video": "video", "audio": "audio", "source": None}
# The tags on which comment systems let an author set a `title`.
_WITH_TOOLTIP = frozenset({"a", "abbr", "acronym"})
# Pictures that the site itself puts into a post.
_DECORATIONS = frozenset({"emoji", "wp-smiley", "avatar", "site-icon"})
_TAG_OR_MENTION = re.compile(r"[@#]([\w.-]+)(@[\w.-]+)?")
_SCHEME = re.compile(r"[a-zA-Z][a-zA-Z0-9+.-]*:")
# A tag of another name that holds only words, such as <you fool>, is something that the author wrote.
_INLINE = frozenset({"a", "span", "code", "iframe", "input", *_MEDIA})
_WORDS = re.compile(r"(?:\s++[^\s=/]++)++\s*+")


class Rendered(NamedTuple):
    text: str
    links: list[Fields]
    media: list[Fields]


def render(markup: str | None) -> Rendered:
    """Quoted lines begin with "> ". Tooltips come last. A link whose words are its address is left out."""
    page = _Page()
    at, markup = 0, markup or ""
    for tag in _TAG.finditer(markup):
        name = tag[2].lower()
        if name not in _BLOCKS and name not in _INLINE and _WORDS.fullmatch(tag[3]):
            continue
        page.write(html.unescape(markup[at : tag.start()]))
        at = tag.end()
        if tag[1]:
            page.close(name)
        else:
            page.open(name, tag[3])
    page.write(html.unescape(markup[at:]))
    return page.finish()


def _attributes(text: str) -> dict[str, str]:
    found = reversed(_ATTRIBUTE.findall(text))  # A browser heeds the first of two with one name.
    return {name.lower(): html.unescape("".join(values)).strip() for name, *values in found}


def _absolute(url: str) -> str:
    return "https:" + url if url.startswith("//") else url


class _Page:
    def __init__(self) -> None:
        self._pieces: list[str] = []
        self._links: list[Fields] = []
        self._media: list[Fields] = []
        self._tooltips: list[str] = []
        # The open link's target and the first of its pieces.
        self._link: tuple[str, int] | None = None
        self._quote_depth = 0
        self._quote_start = 0

    def write(self, text: str) -> None:
        self._pieces.append(text)

    def open(self, name: str, attributes: str) -> None:
        if name in _WITH_TOOLTIP and "title" in attributes.lower():
            self._tooltip(_attributes(attributes))
        if name == "a":
            self._end_link()
            self._link = _absolute(_attributes(attributes).get("href", "")), len(self._pieces)
        elif name in _MEDIA:
            self._embed(name, _attributes(attributes))
        elif name == "iframe":
            if source := _attributes(attributes).get("src"):
                self._links.append(link_of(_absolute(source)))
        elif name == "br":
            self.write("\n")
        elif name in _BLOCKS:
            self.write("\n\n")
            if name == "blockquote":
                self._quote_start = self._quote_start if self._quote_depth else len(self._pieces)
                self._quote_depth += 1

    def close(self, name: str) -> None:
        if name == "a":
            self._end_link()
        elif name == "blockquote" and self._quote_depth:
            self._quote_depth -= 1
            if not self._quote_depth:
                self._end_link()
                lines = "".join(self._pieces[self._quote_start :]).split("\n")
                self._pieces[self._quote_start :] = [f"> {line}\n" for line in lines if line.strip()]
        if name in _BLOCKS or name in _LINE_ENDS or name in ("td", "th"):
            self.write("\n\n" if name in _BLOCKS else "\n" if name in _LINE_ENDS else " ")

    def finish(self) -> Rendered:
        self._end_link()
        text = paragraphs(["".join(self._pieces), *dict.fromkeys(self._tooltips)])
        return Rendered(re.sub(r"\n{3,}", "\n\n", text).strip(), self._links, self._media)

    def _tooltip(self, attributes: dict[str, str]) -> None:
        # Sites put a link's own address there, or an upload's file name.
        tooltip = attributes.get("title", "")
        if tooltip != attributes.get("href") and "lightbox" not in attributes.get("class", "").split():
            self._tooltips.append(tooltip)

    def _embed(self, name: str, attributes: dict[str, str]) -> None:
        if not _DECORATIONS.isdisjoint(attributes.get("class", "").split()):
            self.write(attributes.get("alt", ""))
        elif source := attributes.get("src"):
            kind = _MEDIA[name] or attributes.get("type")
            self._media.append(attachment(_absolute(source), kind, attributes.get("alt")))
        else:
            self.write(attributes.get("alt", ""))  # A browser shows this in place of a missing picture.

    def _end_link(self) -> None:
        if self._link is None:
            return
        (url, start), self._link = self._link, None
        shown = "".join(self._pieces[start:]).strip()
        name = _TAG_OR_MENTION.fullmatch(shown)
        is_own_page = name and unquote(url).rstrip("/").lower().endswith(name[1].lower())
        if _SCHEME.match(url) and not is_own_page:
            self._links += hidden_link(url, shown)
