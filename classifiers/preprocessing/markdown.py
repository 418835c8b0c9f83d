"""Renders the links and emphasis of Markdown, with the spoilers and links of chat programs."""

import re

from classifiers.preprocessing.addresses import Address, parse_target
from classifiers.preprocessing.lexicon import ranks
from classifiers.preprocessing.tags import SEAM, unescape

_LABEL = r"(?P<image>!?)\[(?!/)(?P<label>[^\[\]]*+)\]"
_INLINE_LINK = re.compile(
    _LABEL + r"""\(\s*+(?:<(?P<bracketed>[^<>]*+)>|(?P<target>(?:[^\s()\[]|\([^\s()]*+\))*+))"""
    r"""(?:\s++["'](?P<title>[^"'\[]*+)["'])?\s*+\)"""
)
_DEFINITION = re.compile(r"^ {0,3}\[([^\[\]\n]++)\]: *+<?(https?://[^\s>]++)>?", re.MULTILINE | re.IGNORECASE)
_REFERENCE = re.compile(_LABEL + r"(?:\[(?P<name>[^\[\]]*+)\]|(?!:))")
_CHAT_LINK = re.compile(r"<(?P<target>https?://[^\s<>|]++)(?:\|(?P<label>[^<>]*+))?>", re.IGNORECASE)

_MARK = "*_~|`^"
_MARKED_WORD = re.compile(rf"(?<!\S)[^\s{_MARK}]*+[{_MARK}]\S*+")
_MARKS = re.compile(f"[{_MARK}]+")
_LETTER = re.compile(r"[^\W\d_]")
_INSIDE = re.compile(rf"[^\W\d_]{SEAM}*+([{_MARK}][{_MARK}{SEAM}]*+)[^\W\d_]")
# Unlike a lone * or _, these mean nothing but emphasis, a spoiler or code.
_EMPHASIS = re.compile(r"\*{2,}|_{2,}|~{2,}|\|{2,}|`+")
_NOT_PROSE = re.compile(r"://|www\.|[@#]\w")


def render_links(text: str, links: list[Address], unseen: list[str]) -> str:
    """Returns the text with each link's label in its place. Targets and tooltips join the lists."""

    def label_of(match: re.Match[str], target: str) -> str:
        shown = None if match["image"] else unescape(match["label"].replace(SEAM, ""))
        links.extend(parse_target(unescape(target), shown=shown))
        return f"{SEAM}{match['label']}{SEAM}"

    def inline(match: re.Match[str]) -> str:
        unseen.append(match["title"] or "")
        return label_of(match, match["bracketed"] or match["target"] or "")

    def reference(match: re.Match[str]) -> str:
        name = (match["name"] or match["label"]).lower()
        if name not in defined:
            return match[0]
        if name in used and len(defined[name]) > len(match[0]) * 20:  # many uses of one long address
            return f"{SEAM}{match['label']}{SEAM}"
        used.add(name)
        return label_of(match, defined[name])

    def chat(match: re.Match[str]) -> str:
        if match["label"] is None:
            return f" {match['target']} "
        links.extend(parse_target(unescape(match["target"]), shown=match["label"]))
        return f"{SEAM}{match['label']}{SEAM}"

    if "](" in text:
        # Twice, since a link's label may be a picture.
        text = _INLINE_LINK.sub(inline, _INLINE_LINK.sub(inline, text))
    if "]:" in text and (defined := {name.lower(): url for name, url in _DEFINITION.findall(text)}):
        used: set[str] = set()
        text = _REFERENCE.sub(reference, text)
    return _CHAT_LINK.sub(chat, text) if "<" in text else text


def render_emphasis(text: str) -> str:
    """Returns the text without the marks of emphasis, spoilers and code. Inside a word they leave a seam."""
    return _MARKED_WORD.sub(_unmark, text)


def _unmark(match: re.Match[str]) -> str:
    word = match[0]
    if not _LETTER.search(word) or _NOT_PROSE.search(word):
        return word
    if (inside := _INSIDE.search(word)) and _is_emphasis(word, inside[1]):
        return _MARKS.sub(SEAM, word)
    return _EMPHASIS.sub("", word)


def _is_emphasis(word: str, marks: str) -> bool:
    """Tells emphasis inside a word from a censored letter (`f*ck`) and from a name in `snake_case`."""
    if len(marks) > 1 or marks == "`":
        return True
    if word.count(marks) < 2:
        return False
    pieces = word.strip(".,!?").split(marks)
    return marks != "_" or "".join(pieces).lower() in ranks() or min(map(len, pieces[1:-1])) == 1
