"""The labelling policy: thresholds, and the labels that each finding earns."""

import re
import tomllib
from importlib.resources import files
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError, model_validator

from classifiers.preprocessing.hosts import canonical
from grox.errors import ConfigError, describe
from grox.labels import LABEL_PATTERN, LIKELY_SPAM, SPAM

_DOMAIN = re.compile(r"[^\s/:@?#*.,]+(?:\.[^\s/:@?#*.,]+)*")

Threshold = Annotated[float, Field(ge=0, allow_inf_nan=False)]
Weight = Annotated[float, Field(ge=0, le=1)]
Labels = tuple[Annotated[str, Field(pattern=LABEL_PATTERN)], ...]


class _Frozen(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


class Coordination(_Frozen):
    enabled: bool
    accounts: int = Field(ge=2, le=40)
    threads: int = Field(ge=2, le=40)
    window_seconds: int = Field(gt=0)


class Spam(_Frozen):
    promotion: Weight
    own_work: Weight
    hide_scam: Threshold
    hide_reply: Threshold
    hide_post: Threshold


class Fragments(_Frozen):
    address: Threshold
    known_site: Threshold
    handles: Threshold
    name: Threshold
    bio: Threshold


class Mentions(_Frozen):
    beyond_words: int = Field(ge=1)
    accounts: int = Field(ge=1)


def _domain(entry: str) -> str:
    domain = canonical(entry.strip().removeprefix("*."))
    if not _DOMAIN.fullmatch(domain):
        raise ValueError(f"{entry[:80]!r} is no domain; write it like example.com, with no https:// or path")
    return domain


class Links(_Frozen):
    blocked: frozenset[Annotated[str, AfterValidator(_domain)]]
    allowed: frozenset[Annotated[str, AfterValidator(_domain)]]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if both := self.blocked & self.allowed:
            raise ValueError(f"{min(both)} is both blocked and allowed")
        return self


def _default_tables() -> dict[str, Any]:
    return tomllib.loads((files("tasks") / "policy.toml").read_text("utf-8"))


def _as_shipped(table: str) -> Any:
    """A field that may be left out, since programs built policies before its table existed."""
    return Field(default_factory=lambda: _default_tables()[table], validate_default=True)


class Policy(_Frozen):
    """`policy.toml` beside this file explains each table."""

    thresholds: dict[str, Threshold]
    reply_spam: dict[str, Annotated[float, Field(gt=0, allow_inf_nan=False)]]
    coordination: Coordination
    categories: dict[str, Labels]
    policies: dict[str, Labels]
    cautions: dict[str, Labels]
    spam: Spam = _as_shipped("spam")
    fragments: Fragments = _as_shipped("fragments")
    mentions: Mentions = _as_shipped("mentions")
    links: Links = _as_shipped("links")

    def labels(self, category: str, policy: str, *, hides: bool = True) -> tuple[str, ...]:
        """The labels for a violation. Unless it `hides`, the lesser spam label stands in for `SPAM`."""
        labels = self.policies.get(policy, self.categories[category])
        return labels if hides else tuple(LIKELY_SPAM if label == SPAM else label for label in labels)


def load_policy(path: Path | None = None) -> Policy:
    """The default policy, with the keys of the file at `path` in place of its own."""
    tables = _default_tables()
    try:
        changes = tomllib.loads(path.read_text("utf-8-sig")) if path else {}
    except (OSError, ValueError) as error:
        raise ConfigError(f"Cannot read the policy {path}: {error}.") from None
    for name, table in changes.items():
        if name not in tables or not isinstance(table, dict):
            raise ConfigError(f"The policy {path} has {name!r}; its tables are {', '.join(tables)}.")
        if name != "policies" and (unknown := sorted(table.keys() - tables[name].keys())):
            known = ", ".join(tables[name])
            raise ConfigError(f"The policy {path} has {name}.{unknown[0]}; the keys there are {known}.")
        tables[name] |= table
    try:
        return Policy.model_validate(tables)
    except ValidationError as error:
        raise ConfigError(f"The policy {path} is wrong: {describe(error)}.") from None
