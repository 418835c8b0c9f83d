"""Passes on the warnings that a post came with: its author's own, and its platform's labels."""

from tasks.context import TaskContext
from tasks.task import TaskWithPost


class HeedWarnings(TaskWithPost):
    """They are cautions and no violations: to warn of what one posts breaks no rule."""

    def run_one(self, context: TaskContext) -> None:
        if context.post.sensitive:
            context.cautions["sensitive"] = "Its author marked it as sensitive."
        for label in context.post.content_labels:
            context.cautions[f"labelled_{label}"] = f"It came labelled as {label} content."
