"""Asks the language model about what the local models leave in doubt."""

import asyncio
from collections.abc import Sequence

from classifiers.llm.answers import CONVINCED
from classifiers.llm.chat import NoAnswer
from classifiers.llm.questions import Judgement, LanguageModel
from grox.annotation import DISTRESS
from tasks.context import Finding, TaskContext
from tasks.task import Task

# From this score the local finding stands, whatever the language model says.
SURE = 0.9
_MOST_REASON_CHARS = 300


class AskSecondOpinion(Task):
    """Its answer replaces the doubtful findings. With no answer they stand, and `unanswered` is set."""

    timeout = None

    def __init__(self, model: LanguageModel) -> None:
        self._model = model

    def select(self, contexts: Sequence[TaskContext]) -> Sequence[TaskContext]:
        return [
            c
            for c in contexts
            if (c.doubtful or c.violations or c.pictures or "other_language" in c.cautions)
            and not any(_stands(finding) for finding in c.violations.values())
        ]

    async def run(self, contexts: Sequence[TaskContext]) -> None:
        await asyncio.gather(*map(self.ask, contexts))

    async def ask(self, context: TaskContext) -> NoAnswer | None:
        """Ask about one post and apply the answer. Returns why there was none."""
        thread = {post.id: post.text for post in (context.root, context.parent) if post and post.text}
        try:
            judgement = await self._model.judge(context.texts, list(thread.values()), context.pictures)
        except NoAnswer as error:
            context.unanswered = True
            return error
        _apply(judgement, context)
        return None


def _stands(finding: Finding) -> bool:
    return finding.score >= SURE or finding.source == "image"


def _apply(judgement: Judgement, context: TaskContext) -> None:
    opinion, shown = judgement.opinion, [*context.texts, *["image"] * bool(context.pictures)]
    context.decided_by = "llm"
    # It can clear only what it has seen, which a profile or a campaign is not.
    if judgement.saw_texts:
        for key in [key for key in context.violations if key[1] in shown]:
            del context.violations[key]
        context.unsure = context.unsure.intersection(context.violations)
        context.cautions.pop("other_language", None)
    if context.pictures and judgement.saw_pictures:
        context.cautions.pop("unscreened_imagery", None)
    for breach in opinion.breaches:
        if breach.confidence >= CONVINCED:
            name, policy = ("self_harm", DISTRESS) if breach.rule == "distress" else (breach.rule,) * 2
            # Small models name parts that the post does not have.
            source = breach.source if breach.source in shown or not shown else shown[0]
            reason, score = breach.reason[:_MOST_REASON_CHARS], breach.confidence
            if not context.has_worse(name, source, score=score, hides=score >= SURE):
                context.flag(name, source, score=score, policy=policy, reason=reason, hides=score >= SURE)
    context.opinion = f"The language model says: {opinion.reason[:_MOST_REASON_CHARS]}"
