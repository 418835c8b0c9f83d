"""The labelling policy: thresholds, and the labels that each finding earns."""

import tomllib
from importlib.resources import files
from pathlib import Path
from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from grox.errors import ConfigError, describe
from grox.labels import LABEL_PATTERN, SPAM

POSSIBLE_SPAM = "SPAM_HIGH_RECALL"
Labels = tuple[Annotated[str, Field(pattern=LABEL_PATTERN)], ...]


class _Frozen(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


class Coordination(_Frozen):
    enabled: bool
    accounts: int = Field(ge=2, le=40)
    threads: int = Field(ge=2, le=40)
    window_seconds: int = Field(gt=0)


class Policy(_Frozen):
    """`policy.toml` beside this file explains each table."""

    thresholds: dict[str, Annotated[float, Field(ge=0, allow_inf_nan=False)]]
    reply_spam: dict[str, Annotated[float, Field(gt=0, allow_inf_nan=False)]]
    coordination: Coordination
    categories: dict[str, Labels]
    policies: dict[str, Labels]
    cautions: dict[str, Labels]

    def labels(self, category: str, policy: str, *, hides: bool = True) -> tuple[str, ...]:
        """The labels for a violation. Unless it `hides`, the lesser spam label stands in for `SPAM`."""
        labels = self.policies.get(policy, self.categories[category])
        return labels if hides else tuple(POSSIBLE_SPAM if label == SPAM else label for label in labels)


def load_policy(path: Path | None = None) -> Policy:
    """The default policy, with the keys of the file at `path` in place of its own."""
    tables = tomllib.loads((files("tasks") / "policy.toml").read_text("utf-8"))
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
