"""Puts the repository's `grox/` into the grox-client distribution, which has no source of its own."""

from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

# The file readers are left out, since they bring dependencies that a feed has no use for.
_LEFT_OUT = {"readers", "__pycache__"}


class IncludeGrox(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        here = Path(self.root)
        # A source distribution carries its own copy.
        package = here / "grox" if (here / "PKG-INFO").exists() else here.parent / "grox"
        for entry in package.iterdir():
            if entry.name not in _LEFT_OUT:
                build_data["force_include"][str(entry)] = f"grox/{entry.name}"
