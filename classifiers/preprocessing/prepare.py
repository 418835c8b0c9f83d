"""Turns a text as it was typed into what a viewer sees of it. This comes before normalising."""

import re
from collections.abc import Container
from typing import NamedTuple

from classifiers.preprocessing.addresses import Address, find_addresses
from classifiers.preprocessing.handles import Spelt, spell_out
from classifiers.preprocessing.letters import BLANK_LETTERS
from classifiers.preprocessing.markdown import render_emphasis, render_links
from classifiers.preprocessing.quotes import has_quoted_lines, render_quotes, without_quote_signs
from classifiers.preprocessing.tags import SEAM, render_tags, unescape

# The models know every address as one word, so any will do to tell them that a text has a link.
SOME_LINK = "https://link"

_BLANKS = BLANK_LETTERS + "\u2800"  # and the empty Braille cell
_MARKUP = rf"<\[*_~|`^{_BLANKS}"
# Most texts hold none of these, and cost no more than this one search.
_ANYTHING = re.compile(rf"[{_MARKUP}@＠﹫.．․/／#](?:(?<![./#．／])|(?<=[.．/／])[^\s.]|(?<=&#))")
_ANY_MARKUP = re.compile(rf"[{_MARKUP}#](?:(?<!#)|(?<=&#))")
_ANY_HANDLE = re.compile("[@＠﹫]")
_BLANK = re.compile(f"[{_BLANKS}]+")
_GAP = re.compile(f"[{_BLANKS}{SEAM}]+")
# Most blanks are letters themselves. Were one to start a match, a run of them would be scanned once for each.
_BLANK_IN_WORD = re.compile(rf"[^\W{_BLANKS}][{_BLANKS}]++\w")
_SEAM_IN_WORD = re.compile(rf"\w{SEAM}++\w")
_ADDRESS_AND_NEXT = re.compile(r"((?:https?://|www\.)[!-~]*+)([^\s!-~])?", re.IGNORECASE)
_TWO_WORDS = re.compile(r"[^\W\d_][\s_-]++[^\W\d_]|[^\x00-\x7f]{2}")


class Prepared(NamedTuple):
    """One text, ready for the models.

    Grox does not know which markup a platform renders, so `other_views` holds what a viewer might read
    instead of `text`: words that the markup joined or hid. `spelt_handles` is the text with its handles as
    words, where they spell some. `links` holds the targets of its markup and the addresses written in it.
    """

    text: str
    other_views: tuple[str, ...] = ()
    spelt_handles: Spelt | None = None
    links: tuple[Address, ...] = ()


def prepare(text: str, people: Container[str] = ()) -> Prepared:
    """Renders Markdown, HTML, BBCode and blank letters, and finds the links. Takes linear time on any text.

    A plain text comes back as it is. `people` are lower-case handles that are never read as words.
    """
    is_quoting = has_quoted_lines(text)
    if not (is_quoting or _ANYTHING.search(text)):
        return Prepared(text)
    links: list[Address] = []
    views: list[str] = []
    if is_quoting or _ANY_MARKUP.search(text):
        text = _render(text, links, views)
    has_target = any(link.host for link in links)
    links += find_addresses(text)
    for view in views:
        links += find_addresses(view)
    if links and not text.isascii():
        # Normalising would turn what follows an address into ASCII, and mask it as a part of the address.
        text = _ADDRESS_AND_NEXT.sub(lambda match: f"{match[1]} {match[2]}" if match[2] else match[1], text)
    spelt = spell_out(text, people) if _ANY_HANDLE.search(text) else None
    return Prepared(with_link(text) if has_target else text, tuple(views), spelt, tuple(links))


def with_link(text: str) -> str:
    """Returns a text that has a link beside it as the models would have read it with the link inside."""
    return text if "://" in text else f"{text} {SOME_LINK}"


def _render(text: str, links: list[Address], views: list[str]) -> str:
    unseen: list[str] = []
    text = without_quote_signs(text.replace(SEAM, ""))
    if "[" in text or "<" in text:
        text = render_tags(render_links(text, links, unseen), links, unseen)
    if "&#" in text:
        text = unescape(text)
    rendered = render_emphasis(text)
    if _SEAM_IN_WORD.search(rendered):
        views.append(_GAP.sub(" ", without_quote_signs(text)))
    unquoted: list[str] = []
    rendered = render_quotes(
        rendered.replace(SEAM, ""), unquoted, has_target=any(link.host for link in links)
    )
    views += [_BLANK.sub(" ", view) for view in unquoted]
    # A blank letter is drawn as a gap by most fonts, and as nothing by some.
    if _BLANK_IN_WORD.search(rendered):
        views.append(_BLANK.sub("", rendered))
    if words := [part for part in dict.fromkeys(unseen) if _TWO_WORDS.search(part) or "://" in part]:
        views.append(_BLANK.sub(" ", "\n".join(words).replace(SEAM, "")))
    return _BLANK.sub(" ", rendered)
