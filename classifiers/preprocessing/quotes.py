"""Puts block quotes in quotation marks: the models do not see where a line ends."""

import re

from classifiers.preprocessing.addresses import find_addresses

# These stand around a quote until it is rendered. Text never holds them.
OPENS, CLOSES = "\x01", "\x05"

_LINE_MARKS = re.compile(r"^ {0,3}(?:(?:>|&gt;) ?)++", re.MULTILINE)
_QUOTED_LINES = re.compile(r"(?:^ {0,3}(?:>|&gt;).*+\n?)++", re.MULTILINE)
_QUOTE = re.compile(f"{OPENS}([^{CLOSES}]*+){CLOSES}?")
_LETTER = re.compile(r"[^\W\d_]")


def without_quote_signs(text: str) -> str:
    return text.replace(OPENS, "").replace(CLOSES, "")


def has_quoted_lines(text: str) -> bool:
    return (">" in text or "&gt;" in text) and _LINE_MARKS.search(text) is not None


def render_quotes(text: str, views: list[str], *, has_target: bool) -> str:
    """Renders Markdown's quotes, and those that `tags` has put signs around.

    Quoting excuses words only beside the writer's own, and never a link, which works as well inside a quote.
    In those cases the text without quotation marks joins `views`. `has_target` says that markup held a link.
    """
    text = _QUOTED_LINES.sub(lambda lines: f"{OPENS}{_LINE_MARKS.sub('', lines[0])}{CLOSES}\n", text)
    if quotes := _QUOTE.findall(text):
        if has_target or not _LETTER.search(_QUOTE.sub("", text)) or find_addresses("\n".join(quotes)):
            views.append(without_quote_signs(text))
        # The space keeps an address from swallowing the closing mark.
        text = _QUOTE.sub(
            lambda quote: f'"{quote[1].strip()} "' if _LETTER.search(quote[1]) else quote[1], text
        )
    return without_quote_signs(text)
