"""The `grox` command line: its commands, tables, output files and the demo."""

from workers.cli.entry import main

__all__ = ["main"]
