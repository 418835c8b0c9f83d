"""The feed's weights and factors: `policy.toml`, with the user's file laid over it."""

import tomllib
from importlib.resources import files
from pathlib import Path
from typing import Annotated, Literal, get_args

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from grox.errors import ConfigError, describe

Wanted = Literal["like", "reply", "repost", "quote", "share", "click", "dwell", "follow"]
Unwanted = Literal["not_interested", "block", "mute", "report"]
WANTED: tuple[str, ...] = get_args(Wanted)
UNWANTED: tuple[str, ...] = get_args(Unwanted)

_Share = Annotated[float, Field(ge=0, le=1)]
_STRICT = ConfigDict(extra="forbid", frozen=True, strict=True)


class Factors(BaseModel):
    """See `policy.toml`."""

    model_config = _STRICT

    author_decay: _Share
    author_floor: _Share
    out_of_network: float = Field(ge=0, le=100)
    variety_theta: _Share
    variety_pool: int = Field(ge=0, le=1000)


class FeedPolicy(BaseModel):
    """See `policy.toml`."""

    model_config = _STRICT

    weights: dict[Literal[Wanted, Unwanted], Annotated[float, Field(ge=-1e6, le=1e6)]]
    factors: Factors


def load_feed_policy(path: Path | None = None) -> FeedPolicy:
    """Raises ConfigError, naming the key, if the file is wrong."""
    tables = tomllib.loads((files("mixer") / "policy.toml").read_text("utf-8"))
    try:
        for name, own in (tomllib.loads(path.read_text("utf-8-sig")) if path else {}).items():
            tables[name] = tables.get(name, {}) | own if isinstance(own, dict) else own
        return FeedPolicy.model_validate(tables)
    except ValidationError as error:
        raise ConfigError(f"The feed policy {path} is wrong: {describe(error)}.") from None
    except (OSError, ValueError) as error:
        raise ConfigError(f"Cannot read the feed policy {path}: {error}.") from None
