"""Every error that Grox raises on purpose. Each message is one sentence fit to show a user.

GroxError
├── ConfigError        a setting, policy or model folder is wrong
├── InputError         a record or a file cannot be read
├── Unavailable        trying again later may work
│   ├── StoreUnavailable
│   └── BrokerUnavailable
└── ServerError        the HTTP server refused a request
"""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pydantic import ValidationError


class GroxError(Exception):
    """The base of all of Grox's errors. `str(error)` names the cause, and the remedy where there is one."""


class ConfigError(GroxError):
    """A setting, policy, plan or model folder is wrong. Trying again helps only once it has been changed."""


class InputError(GroxError):
    """A record, file or argument is unreadable or past a limit. The same input will be refused again."""


class Unavailable(GroxError):
    """A service did not answer, and may do so later. A write may or may not have been carried out."""


class StoreUnavailable(Unavailable):
    """Redis cannot be reached, or cannot take the command now: it is loading, full or read-only."""


class BrokerUnavailable(Unavailable):
    """Kafka cannot be reached, or did not acknowledge in time."""


class ServerError(GroxError):
    """`grox serve` answered with an error.

    `status` is the HTTP status. `retry_after` is the seconds that the server asks to wait, or None.
    """

    def __init__(self, message: str, *, status: int, retry_after: float | None = None) -> None:
        super().__init__(message)
        self.status = status
        self.retry_after = retry_after


def describe(error: "ValidationError") -> str:
    """Name the first few wrong fields and why, without repeating the input."""
    problems = []
    for problem in error.errors(include_url=False, include_input=False)[:3]:
        field = ".".join(str(part) for part in problem["loc"])[:120]
        cause = problem["msg"].removeprefix("Value error, ")
        problems.append(f"{field}: {cause}" if field else cause)
    return "; ".join(problems)
