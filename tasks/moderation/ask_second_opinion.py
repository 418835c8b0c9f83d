"""Asks the language model about what the local models leave in doubt."""

import asyncio
from collections.abc import Sequence

from classifiers.llm.chat import NoAnswer
from classifiers.llm.questions import MOST_CHARS, LanguageModel, Opinion
from grox.annotation import DISTRESS
from tasks.context import Finding, TaskContext
from tasks.task import Task

# From this score the local finding stands, whatever the language model says.
SURE = 0.9
_CONVINCED = 0.5
_MOST_REASON_CHARS = 300


class AskSecondOpinion(Task):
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
        await asyncio.gather(*map(self._ask, contexts))

    async def _ask(self, context: TaskContext) -> None:
        given = {
            "text": context.post.text,
            "transcript": context.transcript,
            "image_text": context.image_text,
            "alt_text": context.alt_text,
        }
        texts = {source: text for source, text in given.items() if text}
        thread = {post.id: post.text for post in (context.root, context.parent) if post and post.text}
        try:
            opinion = await self._model.judge(texts, list(thread.values()), context.pictures)
        except NoAnswer:
            return
        _apply(opinion, context, saw_all=all(len(text) <= MOST_CHARS for text in texts.values()))


def _stands(finding: Finding) -> bool:
    return finding.score >= SURE or finding.source == "image"


def _apply(opinion: Opinion, context: TaskContext, *, saw_all: bool) -> None:
    context.decided_by = "llm"
    # It can clear only what it has seen.
    if saw_all:
        context.violations.clear()
        context.cautions.pop("other_language", None)
    if context.pictures:
        context.cautions.pop("unscreened_imagery", None)
    for breach in opinion.breaches:
        if breach.confidence >= _CONVINCED:
            name, policy = (
                ("self_harm", DISTRESS) if breach.rule == "distress" else (breach.rule, breach.rule)
            )
            reason = breach.reason[:_MOST_REASON_CHARS]
            context.flag(name, breach.source, score=breach.confidence, policy=policy, reason=reason)
    context.opinion = f"The language model says: {opinion.reason[:_MOST_REASON_CHARS]}"
