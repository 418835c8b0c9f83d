"""Renders the tags of HTML and BBCode, keeping what they link to and what they hide."""

import html
import re

from classifiers.preprocessing.addresses import Address, parse_target
from classifiers.preprocessing.quotes import CLOSES, OPENS

# Stands where markup was taken out, until it is known whether that was inside a word.
SEAM = "\x00"

# No part of a tag may hold the tag's own opening mark, so that no text is scanned twice.
_TAG = re.compile(
    r"""<!--(?P<comment>.*?)(?:-->|\Z)
    | <(?P<end>/?)(?P<name>[a-z][a-z0-9-]*+)(?P<attributes>(?:[\s/](?:"[^"<]*+"|'[^'<]*+'|[^<>])*+)?)>
    | \[(?P<bb_end>/?)(?P<bb_name>[a-z]++|\*)(?P<option>[=\s][^\[\]]*+)?\]""",
    re.IGNORECASE | re.DOTALL | re.VERBOSE,
)
_ATTRIBUTE = re.compile(r"""([\w-]++)(?:\s*+=\s*+(?:"([^"]*+)"|'([^']*+)'|(\S++)))?""")
_BB_CLOSED = re.compile(r"\[/([a-z]+)\]", re.IGNORECASE)
_INVISIBLE = re.compile(
    r"display\s*+:\s*+none|visibility\s*+:\s*+hidden|(?:font-size|opacity)\s*+:\s*+0(?![.\d])"
    r"|(?:left|top|text-indent)\s*+:\s*+-\d{3}",
    re.IGNORECASE,
)
_QUOTES = frozenset({"blockquote", "quote"})
_BLOCKS = frozenset(
    {"p", "br", "div", "hr", "li", "ul", "ol", "pre", "table", "tr", "td", "th", "details", "summary"}
    | {"center", "list", "*", *(f"h{level}" for level in range(1, 7))}
)
_INLINE = frozenset(
    {"a", "b", "i", "u", "s", "em", "strong", "span", "font", "small", "big", "sub", "sup", "code", "mark"}
    | {"del", "ins", "strike", "abbr", "wbr", "img", "script", "style", "url", "color", "size", "spoiler"}
)
_KNOWN = _QUOTES | _BLOCKS | _INLINE
_NEVER_CLOSED = frozenset({"br", "hr", "img", "wbr", "*"})
# These hold a few keywords for the browser. Anything as long as a sentence is read all the same.
_FOR_MACHINES = frozenset({"class", "rel", "style", "target"})
_SENTENCE = re.compile(r"(?<!\S)(?:[^\W\d_]++ ){3}[^\W\d_]")


def render_tags(text: str, links: list[Address], unseen: list[str]) -> str:
    """Returns the text that a page would show. Its links, and the words it would not show, join the lists."""
    return _Page(text, links, unseen).render()


class _Page:
    def __init__(self, text: str, links: list[Address], unseen: list[str]) -> None:
        self._text, self._links, self._unseen = text, links, unseen
        self._closed_bbcode = {name.lower() for name in _BB_CLOSED.findall(text)} | {"*"}
        self._shown: list[str] = []
        # The invisible element that is open: its name, how many of that name are open, and its text.
        self._hiding, self._depth = "", 0
        self._hidden: list[str] = []
        # The link that is open: its target, whether it is invisible, and its text.
        self._link: tuple[str, bool, list[str]] | None = None

    def render(self) -> str:
        at = 0
        for tag in _TAG.finditer(self._text):
            self._write(self._text[at : tag.start()])
            at = tag.end()
            if tag["comment"] is not None:
                self._unseen.append(tag["comment"])
                self._write(SEAM)
            elif tag["name"]:
                self._html(tag)
            else:
                self._bbcode(tag)
        self._write(self._text[at:])
        self._end_link()
        self._unseen.append("".join(self._hidden))
        return "".join(self._shown)

    def _html(self, tag: re.Match[str]) -> None:
        name = tag["name"].lower()
        if name not in _KNOWN:
            if not self._is_inside_word(tag):  # `<sigh>`, `List<String>`
                self._write(tag[0])
                return
            self._unseen.append(tag[0])
        values: dict[str, str] = {}
        bare = []
        for key, *quoted in _ATTRIBUTE.findall(tag["attributes"]):
            key, value = key.lower(), "".join(quoted)
            values.setdefault(key, value)
            if not value:
                bare.append(key)
            elif " " in value and (key not in _FOR_MACHINES or _SENTENCE.search(value)):
                self._unseen.append(value)
        if len(bare) > 1:  # prose between angle brackets
            self._unseen.append(" ".join([name, *bare]))
        if tag["end"]:
            self._close(name)
            return
        invisible = name in ("script", "style") or "hidden" in values
        self._open(name, invisible=invisible or bool(_INVISIBLE.search(values.get("style", ""))))
        if name == "a" and "href" in values:
            self._start_link(unescape(values["href"]))
        elif "src" in values:
            self._links += parse_target(unescape(values["src"]))

    def _bbcode(self, tag: re.Match[str]) -> None:
        name, option = tag["bb_name"].lower(), (tag["option"] or "")[1:].strip("\"' ")
        # Unlike HTML, a tag that is never closed is shown as it was typed.
        if name not in self._closed_bbcode or not (name in _KNOWN or self._is_inside_word(tag)):
            self._write(tag[0][1:-1] if self._is_inside_word(tag) else tag[0])
        elif tag["bb_end"]:
            self._close(name)
        else:
            self._open(name, invisible=name == "size" and option == "0")
            if name == "url" and option:
                self._start_link(option)
            elif _SENTENCE.search(f"{name} {option}"):
                self._unseen.append(f"{name} {option}")

    def _open(self, name: str, *, invisible: bool) -> None:
        self._write("\n" if name in _QUOTES or name in _BLOCKS else SEAM)
        if name in _QUOTES and not self._depth:
            self._shown.append(OPENS)
        if self._depth:
            self._depth += name == self._hiding
        elif invisible and name not in _NEVER_CLOSED:
            self._hiding, self._depth = name, 1

    def _close(self, name: str) -> None:
        if name in ("a", "url"):
            self._end_link()
        if self._depth and name == self._hiding:
            self._hidden.append("\n")
            self._depth -= 1
        if name in _QUOTES:
            self._shown.append(CLOSES)
        self._write("\n" if name in _QUOTES or name in _BLOCKS else SEAM)

    def _start_link(self, target: str) -> None:
        self._end_link()
        self._link = target, self._depth > 0, []

    def _end_link(self) -> None:
        if self._link:
            target, hidden, parts = self._link
            shown = unescape("".join(parts).replace(SEAM, ""))
            self._links += parse_target(target, shown=shown, hidden=hidden)
        self._link = None

    def _write(self, text: str) -> None:
        (self._hidden if self._depth else self._shown).append(text)
        if self._link:
            self._link[2].append(text)

    def _is_inside_word(self, tag: re.Match[str]) -> bool:
        before, after = self._text[tag.start() - 1 : tag.start()], self._text[tag.end() : tag.end() + 1]
        return (before.isalpha() or before in (">", "]")) and (after.isalpha() or after in ("<", "["))


_LEADING_ZEROS = re.compile(r"&#0++(?=[1-9])")
_HUGE_NUMBER = re.compile(r"&#\d{8,};?")


def unescape(text: str) -> str:
    """Returns the text with HTML's character references decoded. No number is too long for it."""
    return html.unescape(_HUGE_NUMBER.sub(" ", _LEADING_ZEROS.sub("&#", text))) if "&" in text else text
