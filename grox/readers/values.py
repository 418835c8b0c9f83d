"""Reads ids, counts and flags as people and spreadsheets write them. Doubt raises ValueError."""

import re
import unicodedata
from decimal import Decimal
from typing import Any, Literal

from grox.readers.results import brief

_BLANKS = frozenset(
    {"", "-", "–", "—", "n/a", "na", "nan", "nat", "null", "none", "unknown", "\\n", "<na>"}
    | {"#n/a", "#value!", "#div/0!", "#ref!", "#num!"}
)
_FLAGS = dict.fromkeys(("true", "yes", "y", "t"), True) | dict.fromkeys(("false", "no", "n", "f"), False)
_EXPONENT = re.compile(r"\d(?:[.,]\d+e\+?|e\+)\d{1,3}", re.IGNORECASE | re.ASCII)
_DRESSED_DIGITS = re.compile(r"""(\d+)\.0|="(\d+)"|'(\d+)""", re.ASCII)
_COUNT = re.compile(r"(\d[\d.,]*(?:e\+?\d\d?)?)([a-z万億亿]*?)\.?\+?(?:followers?|subscribers?)?", re.ASCII)
_GROUPED = re.compile(r"([1-9]\d{0,2}([.,])(?:\d{2,3}\2)*\d{3})(?:(?!\2)[.,]0+)?")
_MOST_COUNTED = 2**53
_SCALES = {
    **dict.fromkeys(("k", "tsd", "thousand"), 10**3),
    **dict.fromkeys(("m", "mn", "mio", "million"), 10**6),
    **dict.fromkeys(("b", "bn", "billion"), 10**9),
} | {"": 1, "万": 10**4, "億": 10**8, "亿": 10**8}
_IMAGE_ENDINGS = (".jpg", ".jpeg", ".png", ".gif", ".webp", ".avif", ".heic", ".bmp")
_MEDIA_ENDINGS: dict[Literal["video", "audio"], tuple[str, ...]] = {
    "video": (".mp4", ".m4v", ".mov", ".webm", ".mkv", ".avi", ".m3u8"),
    "audio": (".mp3", ".m4a", ".wav", ".ogg", ".oga", ".opus", ".flac", ".aac"),
}


def is_blank(value: object) -> bool:
    """Whether a cell says that it has no value."""
    return value is None or (isinstance(value, str) and value.strip().lower() in _BLANKS)


def id_of(value: Any) -> str | None:
    if type(value) is int:
        return str(value)
    if isinstance(value, float):
        # A spreadsheet keeps 15 digits.
        if abs(value) >= 1e15:
            raise _rounded(value)
        if value.is_integer():
            return str(int(value))
    if is_blank(value):
        return None
    if not isinstance(value, str):
        raise ValueError(f"an id is a string or a whole number, not {brief(value)}")
    text = value.strip()
    if _EXPONENT.fullmatch(text):
        # Spreadsheets shorten numbers from 12 digits up, so a smaller one is exact.
        number = Decimal(text.replace(",", "."))
        if number >= 10**11 or number != int(number):
            raise _rounded(text)
        return str(int(number))
    dressed = _DRESSED_DIGITS.fullmatch(text)
    return dressed[dressed.lastindex or 0] if dressed else text


def _rounded(value: object) -> ValueError:
    return ValueError(
        f"{brief(value)} has lost digits, as a long id does in a spreadsheet: export the column as text"
    )


def count_of(value: Any) -> int | None:
    """A count is whole, so 1,234 and 1.234 are both 1234."""
    if value is None or (type(value) is int and 0 <= value < _MOST_COUNTED):
        return value
    if is_blank(value):
        return None
    text = re.sub(r"[\s'’_]", "", unicodedata.normalize("NFKC", str(value)[:60])).lower()
    if (match := _COUNT.fullmatch(text)) and match[2] in _SCALES:
        digits, scale = match[1], _SCALES[match[2]]
        grouped = isinstance(value, str) and _GROUPED.fullmatch(digits)
        if grouped and (scale == 1 or grouped[2] == ","):
            return int(grouped[1].replace(grouped[2], "")) * scale
        if re.fullmatch(r"\d+([.,]\d+)?(e.*)?", digits):
            number = Decimal(digits.replace(",", ".")) * scale
            if number == int(number) and number < _MOST_COUNTED:
                return int(number)
    raise ValueError(f"{brief(value)} is not a count")


def number_of(value: Any) -> float | None:
    """A number, a percentage or a truth value as a float; None for anything else."""
    if isinstance(value, str):
        text = value.strip().lower()
        if text in _FLAGS:
            return float(_FLAGS[text])
        if not re.fullmatch(r"-?(\d+[.,]?\d*|\.\d+)(e[+-]?\d+)? ?%?", text[:60]) or len(text) > 60:
            return None
        value = float(text.rstrip("%").replace(",", ".")) / (100 if text.endswith("%") else 1)
    return float(value) if isinstance(value, int | float) and abs(value) < 1e300 else None


def is_media_address(url: str) -> bool:
    """Whether an address ends like a picture, a video or a sound."""
    return media_type_of(url) != "image" or url.partition("?")[0].lower().endswith(_IMAGE_ENDINGS)


def media_type_of(url: str) -> Literal["image", "video", "audio"]:
    """Going by the file's ending."""
    path = url.partition("?")[0].lower()
    return next((kind for kind, endings in _MEDIA_ENDINGS.items() if path.endswith(endings)), "image")
