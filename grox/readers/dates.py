"""Reads the usual spellings of a time. One without a zone is UTC."""

import re
import unicodedata
from datetime import UTC, date, datetime, time, timedelta
from typing import Any

from grox.errors import InputError
from grox.readers.results import brief
from grox.readers.values import is_blank

_NUMBER = re.compile(r"\d+([.,]\d+)?(e\+?\d+)?", re.IGNORECASE | re.ASCII)
_YEAR_LAST = re.compile(r"(\d\d?)([/.-]) ?(\d\d?)\2 ?(\d{4}|\d\d)(?![\d:]),?(.*)", re.ASCII)
_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d(\.\d+)?)?( ?[ap]m)?", re.IGNORECASE)
_RELATIVE = re.compile(r".* ago( \(edited\))?", re.IGNORECASE)
_SPREADSHEET_EPOCH = datetime(1899, 12, 30, tzinfo=UTC)
# Hours from UTC. Names with two meanings, such as IST, CST and BST, are left out and so refused.
_ZONES = {"EST": -5, "EDT": -4, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7}
_ZONES |= {"CET": 1, "CEST": 2, "EET": 2, "EEST": 3, "JST": 9, "KST": 9, "AEST": 10, "AEDT": 11}


class AmbiguousDate(InputError):
    pass


class Dates:
    """The times of one file. It learns from a date such as 28/05/2026 how to read 01/02/2026."""

    def __init__(self, order: str | None = None) -> None:
        if order not in (None, "dmy", "mdy"):
            raise InputError(f"The date order is dmy or mdy, not {brief(order)}")
        self._given = order
        self._seen: set[str] = set()

    @property
    def has_evidence(self) -> bool:
        return bool(self._seen)

    def read(self, value: Any) -> datetime | None:
        """None where the value names no day. Raises ValueError or AmbiguousDate."""
        try:
            moment = self._read(value)
            if moment is None or moment.tzinfo is UTC:
                return moment
            return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)
        except (ValueError, ArithmeticError):
            raise ValueError(f"{brief(value)} is not a date: write it like 2026-12-21T10:00:00Z") from None

    def _read(self, value: Any) -> datetime | None:
        if not isinstance(value, str):
            if isinstance(value, date):
                return value if isinstance(value, datetime) else datetime.combine(value, time())
            if type(value) in (int, float):
                return _from_number(value)
            if value is None or isinstance(value, time):
                return None
            raise ValueError
        if value[4:5] == "-":
            try:
                return datetime.fromisoformat(value)
            except ValueError:
                pass
        text = unicodedata.normalize("NFKC", value[:101]).strip()
        if len(value) > 100:
            raise ValueError
        if is_blank(text) or is_clock(text) or _RELATIVE.fullmatch(text):
            return None
        if _NUMBER.fullmatch(text):
            if (number := float(text.replace(",", "."))) < 20_000:
                raise ValueError
            return _from_number(number)
        if match := _YEAR_LAST.fullmatch(text):
            text = self._year_first(match)
        return _from_words(re.sub("[年月]", "-", text).replace("日", " "))

    def _year_first(self, match: re.Match[str]) -> str:
        first, second, year = int(match[1]), int(match[3]), int(match[4])
        order = self._given
        if not order and (first > 12) != (second > 12):
            order = "dmy" if first > 12 else "mdy"
            self._seen.add(order)
        elif not order and len(self._seen) == 1:
            (order,) = self._seen
        elif not order and first != second and first <= 12 and match[2] != ".":
            raise AmbiguousDate(
                f"{brief(match[0])} may have the day or the month first: pass --date-order dmy or mdy"
            )
        day, month = (second, first) if order == "mdy" else (first, second)
        year += 0 if year >= 100 else 2000 if year < 70 else 1900
        return f"{date(year, month, day)} {match[5]}"


def is_clock(value: object) -> bool:
    """Whether a value is a time of day with no date."""
    return isinstance(value, time) or (isinstance(value, str) and bool(_CLOCK.fullmatch(value)))


def _from_number(number: float) -> datetime:
    if 20_000 <= number < 80_000:
        return _SPREADSHEET_EPOCH + timedelta(seconds=round(number * 86_400))
    if 19_000_101 <= number <= 21_001_231 or 19_000_101e6 <= number <= 21_001_232e6:
        digits = str(int(number))
        return datetime.fromisoformat(f"{digits[:8]}T{digits[8:] or '00'}")
    for per_second in (1, 10**3, 10**6, 10**9):
        if 0 <= number < 10**11 * per_second:
            return datetime.fromtimestamp(number / per_second, UTC)
    raise ValueError


def _from_words(text: str) -> datetime:
    from dateutil.parser import parse

    # dateutil reads GMT+2 the POSIX way, as two hours behind; people mean ahead.
    text = re.sub(r"(?:GMT|UTC) ?(?=[+-]\d)| \([A-Za-z ]+\)$", "", text)
    # It fills in what is missing from a default, so two defaults reveal a date that is not whole.
    one, other = (parse(text, default=datetime(n, n, n, tzinfo=UTC), tzinfos=_offset) for n in (1, 3))
    if one != other:
        raise ValueError
    return one


def _offset(name: str | None, seconds: int | None) -> int:
    if seconds is None and name and name not in _ZONES:
        raise ValueError
    return _ZONES.get(name or "", 0) * 3600 if seconds is None else seconds
