"""Scores every text that a post carries, as a viewer sees it. All later plans share these readings."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from classifiers.preprocessing.addresses import parse_target
from classifiers.preprocessing.prepare import Prepared, prepare, with_link
from classifiers.text.models import Reading, TextModels
from classifiers.text.views import read_prepared, worst_of
from grox.post import MAX_TEXT_CHARS, PostRef
from tasks.context import TaskContext
from tasks.policy import Policy, load_policy
from tasks.recent_readings import RecentReadings
from tasks.task import Task

# The sources whose language is the post's, the first that has words deciding.
_IN_ORDER_OF_VOICE = ("text", "title", "transcript", "image_text", "alt_text", "link")
# A machine wrote these down, and may have misspelt a host. Their links are kept apart for that reason.
_RECOGNISED = ("transcript", "image_text")
# Each card is read by itself, so that harmless ones cannot dilute a bad one. Further cards are read together.
_CARDS_READ_APART = 8


class ReadText(Task):
    """Sets `readings`, `scores`, `links` and `language`."""

    def __init__(self, models: TextModels, policy: Policy | None = None) -> None:
        self._read = partial(read_prepared, models, handles_from=(policy or load_policy()).fragments.handles)
        self._recent = RecentReadings[Prepared](self._read)

    async def run(self, contexts: Sequence[TaskContext]) -> None:
        texts, further = [], []
        for context in contexts:
            post = context.post
            text = _prepare(post.text or "", context)
            if post.links and text.text:
                text = text._replace(text=with_link(text.text))
            texts.append(text)
            context.links = text.links
            if post.title or post.links or post.media:
                further.append(context)
        readings = self._readings(texts, recur=[context.enclosed for context in contexts])
        for context, reading in zip(contexts, readings, strict=True):
            context.readings = {"text": reading}
            context.scores = reading.scores
            context.decided_by = reading.tier
            context.language, context.unjudged_language = reading.language, reading.unjudged_language
        if further:
            self._read_further(further)

    def _readings(self, texts: Sequence[Prepared], *, recur: Sequence[bool]) -> list[Reading]:
        """`recur` marks the texts that other posts are likely to carry too."""
        if not any(recur):
            return self._read(texts)
        shared = iter(self._recent.of([text for text, recurs in zip(texts, recur, strict=True) if recurs]))
        own = iter(self._read([text for text, recurs in zip(texts, recur, strict=True) if not recurs]))
        return [next(shared if recurs else own) for recurs in recur]

    def _read_further(self, contexts: Sequence[TaskContext]) -> None:
        """Reads what posts have besides their text."""
        parts = [(c, source, text) for c in contexts for source, text in _further_texts(c)]
        texts = [_prepare(text, context) for context, _, text in parts]
        readings = self._readings(texts, recur=[c.enclosed or source == "link" for c, source, _ in parts])
        for context in contexts:
            context.recognised_links = ()
        for (context, source, _), text, reading in zip(parts, texts, readings, strict=True):
            earlier = context.readings.get(source)
            context.readings[source] = _joined(earlier, reading, source) if earlier else reading
            if source in _RECOGNISED:
                context.recognised_links += text.links
            else:
                context.links += text.links
        for context in contexts:
            targets = [parse_target(url, shown=shown) for url, shown in _targets(context)]
            targets += map(parse_target, context.image_links)
            context.links += tuple(address for addresses in targets for address in addresses)
            _sum_up(context)


def _prepare(text: str, context: TaskContext) -> Prepared:
    return prepare(text, context.people if context.post.ancestors and "@" in text else ())


def _further_texts(context: TaskContext) -> list[tuple[str, str]]:
    """(source, text) for each part to read. What is too long to read leaves a caution."""
    cards = _cards(context.post)
    given = [
        ("title", context.post.title),
        *(("link", card) for card in cards[:_CARDS_READ_APART]),
        ("link", "\n".join(cards[_CARDS_READ_APART:])),
        ("transcript", context.transcript),
        ("transcript", context.translation),
        ("image_text", context.image_text),
        ("alt_text", context.alt_text),
    ]
    parts, cards_left = [], MAX_TEXT_CHARS
    for source, text in given:
        if not text:
            continue
        most = cards_left if source == "link" else MAX_TEXT_CHARS
        if len(text) > most:
            note = f"Only the first {MAX_TEXT_CHARS:,} characters of {source} were read."
            context.cautions["unread_text"] = note
        if source == "link":
            cards_left = max(most - len(text), 0)
        parts.append((source, text[:most]))
    return parts


def _targets(context: TaskContext) -> list[tuple[str, str | None]]:
    """Each link's address and title. Where they are too long to read, each address keeps its start."""
    links, most = context.post.links, MAX_TEXT_CHARS
    if sum(len(link.url) for link in links) > most:
        most //= len(links)
        context.cautions["unread_text"] = f"Only the first {most:,} characters of each address were read."
    return [(link.url[:most], link.title) for link in links]


def _cards(post: PostRef) -> list[str]:
    """The text of each card. A label that stands in the post's text was read there, in its sentence."""
    cards = ("\n".join(filter(None, (link.title, link.description))) for link in post.links)
    return [card for card in dict.fromkeys(cards) if card not in (post.text or "")]


def _joined(earlier: Reading, later: Reading, source: str) -> Reading:
    joined = worst_of(earlier, later)
    if source == "transcript":  # `later` is the translation, through which speech in any language is judged
        unjudged = earlier.unjudged_language and later.unjudged_language
        embedding = later.embedding if earlier.unjudged_language else earlier.embedding
        return replace(joined, unjudged_language=unjudged, embedding=embedding)
    return joined


def _sum_up(context: TaskContext) -> None:
    readings = context.readings
    sources = [context.image_scores or {}, *(reading.scores for reading in readings.values())]
    context.scores = {name: max(scores.get(name, 0) for scores in sources) for name in context.scores}
    flagged_imagery = any(source == "image" for _, source in context.violations)
    if flagged_imagery or any(reading.tier == "model" for reading in readings.values()):
        context.decided_by = "model"
    voices = [readings[source] for source in _IN_ORDER_OF_VOICE if source in readings]
    if not context.post.text:
        del voices[0]
    context.language = next(filter(None, (reading.language for reading in voices)), None)
    context.unjudged_language = next(filter(None, (reading.unjudged_language for reading in voices)), None)
