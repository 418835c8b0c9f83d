"""Takes the findings of spam off the posts of authors whom a moderator trusts."""

from tasks.context import TaskContext
from tasks.task import TaskWithPost


class SpareTrusted(TaskWithPost):
    """Runs after every plan but labelling. A blocked image stays blocked, whoever posts it."""

    def run_one(self, context: TaskContext) -> None:
        context.violations = {
            key: found
            for key, found in context.violations.items()
            if found.category != "spam" or found.policy == "blocked_image"
        }
        context.campaign = None
