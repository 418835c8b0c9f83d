"""What the groups of settings declare their fields with."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field
from pydantic_settings import NoDecode


def _split(value: object) -> object:
    return [part.strip() for part in value.split(",") if part.strip()] if isinstance(value, str) else value


# A list that a variable or a flag gives with commas.
Names = Annotated[tuple[str, ...], NoDecode, BeforeValidator(_split)]


def about(default: Any, description: str, **limits: Any) -> Any:
    """A field whose description is its line in `--help`."""
    return Field(default=default, description=description, **limits)
