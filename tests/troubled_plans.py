"""For GROX_PLANS: the default plans and one more, whose task does what a post tells it to."""

import asyncio
import os
import time
from pathlib import Path

from tasks.plan import Plan
from tasks.plans import default_plans
from tasks.task import Task


class Trouble(Task):
    timeout = None

    async def run(self, contexts):
        for context in contexts:
            order, _, argument = (context.post.text or "").partition(" ")
            if order == "!raise":
                raise ValueError(context.post.text)
            if order == "!die":
                os._exit(9)
            if order in ("!die-once", "!hang-once") and not Path(argument).exists():
                Path(argument).touch()
                os._exit(9) if order == "!die-once" else time.sleep(600)
            while order == "!wait-for" and not context.media_waits and not Path(argument).exists():
                await asyncio.sleep(0.02)


def plans(services):
    return [*default_plans(services), Plan("trouble", [Trouble()])]
