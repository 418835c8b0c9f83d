"""The real engine in the test's own process, with pictures that are only names."""

import time
from functools import cache

from classifiers.text.models import TextModels
from grox.annotation import Annotation
from tasks.plan import Plan
from tasks.plans import Services, default_plans
from tasks.policy import load_policy
from tasks.task import TaskWithPost
from workers.engine.messages import Outcome, Request
from workers.engine.process import Engine

BLOCKED = [{"type": "image", "url": "https://pictures.example/blocked.jpg"}]
HARMLESS = [{"type": "image", "url": "https://pictures.example/tomato.jpg"}]


class NamedPictures(TaskWithPost):
    """Stands in for fetching and matching, so that a test decides when a picture can be had."""

    reachable = True

    def run_one(self, context):
        if context.media_waits or not NamedPictures.reachable:
            context.cautions["unread_media"] = "Image 1 was not read."
        elif any("blocked" in item.url for item in context.post.media):
            context.flag("illegal", "image", score=1.0, policy="blocked_image", reason="It is blocked.")


def plans(services):
    pictures = Plan("media", [NamedPictures()], lambda context: context.post.media)
    return [pictures if plan.name == "media" else plan for plan in default_plans(services)]


class InProcess:
    """Await it with records, as a worker would send them. It returns their annotations."""

    def __init__(self, store, settings, policy=None):
        settings = settings.model_copy(update={"plans": "tests.engines:plans"})
        services = Services(
            settings=settings, policy=policy or load_policy(), models=shipped_models(), store=store
        )
        self._engine = Engine(services, store)

    async def __call__(self, *records, arrived=None, file=False, reachable=True, failed=None, **options):
        NamedPictures.reachable = reachable
        times = [None if file else arrived or time.time()] * len(records)
        request = Request.of(records, keep=True, arrived=times, **options)._replace(failed=failed)
        rows, _ = await self._engine.handle(request)
        outcomes = list(map(Outcome._make, rows))
        assert not [outcome.failure for outcome in outcomes if outcome.failure]
        return [Annotation.model_validate_json(outcome.annotation) for outcome in outcomes]


@cache
def shipped_models():
    """Loaded once for all the tests in a process."""
    return TextModels()
