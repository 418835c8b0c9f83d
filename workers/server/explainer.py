"""The words that drove a decision. The models are loaded here only once a moderator asks."""

import asyncio
import string
from typing import TYPE_CHECKING

from pydantic import BaseModel

from grox.annotation import CATEGORY_OF, Annotation
from grox.settings import Settings
from workers.server.refusals import Refusal

if TYPE_CHECKING:
    from classifiers.text.models import TextModels

# Below this no word drove anything, and marking some would accuse them.
_WORTH_EXPLAINING = 0.25
_MOST_WAITING = 16
# Leaving out an article, a preposition or the like breaks the sentence, which lowers its score although the
# word itself means no harm. Such words are never marked.
_GRAMMAR = frozenset(
    """a an the this that these those some any and or but so if then than as because of at in on to for
    from with by about into onto over up out off is am are was were be been being do does did has have had
    will would can could it its it's i i'm i've i'll me my we our he his she her they their them there
    here what which who when where how just also very not""".split()  # noqa: SIM905
)


class Passage(BaseModel):
    text: str
    weight: float


class Explanation(BaseModel):
    """`passages` joined are the whole of `source`. Offsets would be counted differently by a browser."""

    score: str
    source: str
    passages: list[Passage]


class Explainer:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._models: TextModels | None = None
        self._turn = asyncio.Lock()
        self._waiting = 0

    async def explain(self, annotation: Annotation) -> Explanation | None:
        """None where no score is high, or where the cause is not in words."""
        strongest = annotation.violations[0] if annotation.violations else None
        names = [n for n, category in CATEGORY_OF.items() if not strongest or category == strongest.category]
        score = max(names, key=lambda name: annotation.scores.get(name, 0))
        if not strongest and annotation.scores.get(score, 0) < _WORTH_EXPLAINING:
            score = "profanity"
        source = strongest.source if strongest else "text"
        texts = {
            "text": annotation.text,
            "title": annotation.title,
            "transcript": annotation.transcript,
            "image_text": annotation.image_text,
        }
        if not (text := texts.get(source)) or annotation.scores.get(score, 0) < _WORTH_EXPLAINING:
            return None
        if self._waiting >= _MOST_WAITING:
            raise Refusal(429, "Too many explanations are being worked out; try again shortly.")
        self._waiting += 1
        try:
            async with self._turn:
                passages = await asyncio.to_thread(self._passages, text, score)
        finally:
            self._waiting -= 1
        return Explanation(score=score, source=source, passages=passages)

    def _passages(self, text: str, score: str) -> list[Passage]:
        from classifiers.text.models import TextModels

        self._models = self._models or TextModels(self._settings.model_dir)
        passages, done = [], 0
        for start, end, weight in self._models.explain(text, score):
            word = text[start:end].lower().replace("’", "'").strip(string.punctuation + "“”‘…–—")
            if not word or word in _GRAMMAR:
                continue
            passages += [
                Passage(text=text[done:start], weight=0),
                Passage(text=text[start:end], weight=weight),
            ]
            done = end
        return [passage for passage in (*passages, Passage(text=text[done:], weight=0)) if passage.text]
