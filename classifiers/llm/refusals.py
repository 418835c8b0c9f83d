"""Reading an endpoint's error: whose fault it is, and what of it may be logged."""

import re
from contextlib import suppress
from typing import Any

import orjson

_MOST_CHARS = 300
# A run of this many characters that the request has too is taken for a quotation.
_QUOTED_CHARS = 16
_ABOUT_CONTENT = re.compile(r"content|flagged|moderation|safety|guideline", re.IGNORECASE)
_NOT_TAKEN = re.compile(
    r"unsupported|not support|unknown|unrecogni[sz]ed|not (permitted|allowed)|deprecated|invalid|must be",
    re.IGNORECASE,
)


class Refused(Exception):
    """An answer whose status is not 200. `said` is the endpoint's own code and message."""

    def __init__(self, status: int, body: bytes, wait: float) -> None:
        super().__init__(status)
        self.status = status
        self.wait = wait
        self.said = _message(body)

    @property
    def about_this_request(self) -> bool:
        """True if the endpoint works, and turned down only this post: for a content filter, or its size."""
        return self.status in (400, 413, 422, 451) or (
            self.status == 403 and bool(_ABOUT_CONTENT.search(self.said))
        )

    def rejects(self, parameter: str) -> bool:
        """True if the endpoint says that its model does not take `parameter`."""
        named = re.search(rf"\b{parameter}\b", self.said)
        return self.status in (400, 422) and bool(named and _NOT_TAKEN.search(self.said))

    def describe(self, *private: str) -> str:
        """A sentence for the log. It ends where the endpoint begins to quote anything `private`."""
        said = self.said[:_MOST_CHARS]
        for text in filter(None, private):
            width = min(_QUOTED_CHARS, len(text))
            starts = (at for at in range(len(said) - width + 1) if said[at : at + width] in text)
            if (start := next(starts, None)) is not None:
                said = said[:start] + "…"
        return f"The language model answered with status {self.status}{said and f' ({said})'}."


def _message(body: bytes) -> str:
    error: Any = None
    with suppress(ValueError, LookupError, TypeError, AttributeError):
        document = orjson.loads(body)
        document = document[0] if isinstance(document, list) else document
        error = document.get("error") or document
    if isinstance(error, dict) and error.get("message"):
        parts = (error.get("code"), error.get("param"), error["message"])
        error = ": ".join(part for part in parts if isinstance(part, str))
    return " ".join((error if isinstance(error, str) else body[:4096].decode(errors="replace")).split())
