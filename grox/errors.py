"""Every error that Grox raises on purpose. Each message is one sentence fit to show a user.

GroxError
├── ConfigError        a setting, policy or model folder is wrong
├── InputError         a record or a file cannot be read
├── Unavailable        trying again later may work
│   ├── StoreUnavailable
│   └── BrokerUnavailable
└── ServerError        the HTTP server refused a request
"""

from pydantic import ValidationError


class GroxError(Exception):
    pass


class ConfigError(GroxError):
    pass


class InputError(GroxError):
    pass


class Unavailable(GroxError):
    pass


class StoreUnavailable(Unavailable):
    pass


class BrokerUnavailable(Unavailable):
    pass


class ServerError(GroxError):
    def __init__(self, message: str, *, status: int, retry_after: float | None = None) -> None:
        super().__init__(message)
        self.status = status
        self.retry_after = retry_after


def describe(error: ValidationError) -> str:
    """Name the first few wrong fields and why, without repeating the input."""
    problems = []
    for problem in error.errors(include_url=False, include_input=False)[:3]:
        field = ".".join(str(part) for part in problem["loc"])[:120]
        cause = problem["msg"].removeprefix("Value error, ")
        problems.append(f"{field}: {cause}" if field else cause)
    return "; ".join(problems)
