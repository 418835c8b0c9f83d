"""Annotations as rows of a table for people."""

from collections.abc import Iterable
from textwrap import wrap
from typing import Any

from rich.cells import cell_len, set_cell_size
from rich.console import Console
from rich.text import Text

from workers.cli.terminal import printable

COLOURS = {"safe": "green", "low_risk": "yellow", "medium_risk": "red"}
_VERDICT_WIDTH = 11


class VerdictTable:
    """Prints rows as they come, so its columns are set by the first of them and the terminal's width."""

    def __init__(self, console: Console) -> None:
        self._console = console
        self._id_width = 0

    def add(self, annotations: list[dict[str, Any]]) -> None:
        lines = []
        if not self._id_width and annotations:
            self._id_width = min(max(2, *(len(a["id"]) for a in annotations)) + 1, 20)
            lines.append(
                Text(f"{'id':{self._id_width}}  {'verdict':{_VERDICT_WIDTH}}  post and reasons", "bold")
            )
        indent = self._id_width + _VERDICT_WIDTH + 4
        room = max(self._console.width - indent, 20)
        for annotation in annotations:
            verdict = annotation["verdict"]
            text = " | ".join(filter(None, (annotation.get("title"), annotation["text"])))
            text = text or ("(deleted)" if annotation["deleted"] else "(no text)")
            post_id = set_cell_size(_fit(annotation["id"], self._id_width), self._id_width)
            mark = (f"{verdict:{_VERDICT_WIDTH}}", COLOURS[verdict])
            lines.append(Text.assemble(post_id, "  ", mark, "  ", _fit(text, room)))
            for reason in reasons(annotation):
                lines += [Text(" " * indent + line, "dim") for line in wrap(printable(reason), room)]
        if lines:
            self._console.print(Text("\n").join(lines), soft_wrap=True)


def reasons(annotation: dict[str, Any]) -> Iterable[str]:
    for violation in annotation["violations"]:
        source = "" if violation["source"] == "text" else f" in {violation['source']}"
        yield f"{violation['policy']}{source} ({violation['score']:.2f}): {violation['reason']}"
    yield from annotation["notes"]


def _fit(text: str, width: int) -> str:
    line = printable(text[: 2 * width])
    return line if cell_len(line) <= width else set_cell_size(line, width - 1) + "…"
