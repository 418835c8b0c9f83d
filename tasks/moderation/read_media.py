"""Gets a post's pictures, videos and recordings read, and records what was found and what was not judged."""

import asyncio
from collections.abc import Awaitable, Callable, Iterable, Sequence
from itertools import chain, zip_longest
from typing import NamedTuple

from classifiers.media.matching import HASH_BITS, MATCH_WITHIN, distances
from classifiers.media.results import MOST_PICTURES, Content
from grox.post import PostRef
from stores.moderation.blocklist import Blocked, Blocklist
from tasks.context import TaskContext
from tasks.moderation.find_categories import DOUBT
from tasks.policy import Policy
from tasks.task import Task, TaskWithPost

# By score: the policy, and what the image model saw.
_IMAGERY = {"adult": ("adult_imagery", "sexual content"), "graphic_violence": ("graphic_imagery", "gore")}
_PROBLEMS_SHOWN = 4
_WAITING = "Its media is waiting to be read."


class MediaSource(NamedTuple):
    """`read` takes a URL. The blocklist also applies to posts that are judged and not kept.

    `share` is given a post's id, a URL in it and what was read there, to keep for other workers.
    """

    read: Callable[[str], Awaitable[Content]]
    blocklist: Blocklist
    share: Callable[[str, str, Content], Awaitable[None]] | None = None


class SkipMedia(TaskWithPost):
    """Stands in for `ReadMedia` while media is turned off."""

    def run_one(self, context: TaskContext) -> None:
        context.cautions["skipped_media"] = "Its media was not read, because media is turned off."


class ReadMedia(Task):
    """Reads a post's media and link pictures, or only marks them as unread if `media_waits`."""

    # Each file has its own deadline, which starts when its turn comes.
    timeout = None

    def __init__(self, source: MediaSource, policy: Policy) -> None:
        self._read, self._blocklist, self._share = source
        self._thresholds = policy.thresholds
        self._loading = asyncio.Lock()
        self._revision: bytes | None = None
        self._blocked: tuple[list[Blocked], bytes] = [], b""

    async def run(self, contexts: Sequence[TaskContext]) -> None:
        for context in contexts:
            if context.media_waits:
                context.cautions["unread_media"] = _WAITING
        contexts = [context for context in contexts if not context.media_waits]
        files = await asyncio.gather(
            *(asyncio.gather(*(self._read(item.url) for item in c.post.all_media)) for c in contexts)
        )
        matches = [await self._matches(contents) for contents in files]
        for context, contents, matched in zip(contexts, files, matches, strict=True):
            _record_texts(context, contents)
            _record_gaps(context, contents)
            self._record_findings(context, contents, matched)
            # A copy inside another post can borrow any id, so nothing is kept under it.
            if self._share and not context.enclosed:
                for item, content in zip(context.post.all_media, contents, strict=True):
                    await self._share(context.post.id, item.url, content)

    async def _matches(self, contents: Sequence[Content]) -> list[tuple[Blocked, int]]:
        """The blocked images among them, nearest last. Matched after the cache, so edits apply at once."""
        if not (hashes := b"".join(content.seen.hashes for content in contents)):
            return []
        async with self._loading:
            if (revision := await self._blocklist.revision()) != self._revision:
                entries = await self._blocklist.entries()
                self._blocked = entries, bytes.fromhex("".join([entry.hash for entry in entries]))
                self._revision = revision
        entries, known = self._blocked
        if not entries:
            return []
        apart = await asyncio.to_thread(distances, hashes, known)
        found = [(entries[at], int(apart[at])) for at in (apart <= MATCH_WITHIN).nonzero()[0]]
        return sorted(found, key=lambda match: -match[1])

    def _record_findings(
        self, context: TaskContext, contents: Sequence[Content], matches: Sequence[tuple[Blocked, int]]
    ) -> None:
        scores = {}
        for name, (policy, what) in _IMAGERY.items():
            scores[name] = score = max(content.seen.scores.get(name, 0) for content in contents)
            threshold = max(self._thresholds[name], self._thresholds["imagery"])
            if score and score >= threshold:
                context.flag(
                    name, "image", score=score, policy=policy, reason=f"The image model sees {what}."
                )
            context.doubtful |= score > DOUBT * threshold
        for entry, bits in matches:
            reason = f"Matches the blocked image {entry.hash[:12]} in {HASH_BITS - bits} of {HASH_BITS} bits."
            context.flag(entry.category, "image", score=1.0, policy="blocked_image", reason=reason)
            scores[entry.category] = 1.0
        context.image_scores = scores | {"harm": max(s for name, s in scores.items() if name != "spam")}


def _record_texts(context: TaskContext, contents: Sequence[Content]) -> None:
    heard = [content.heard for content in contents]
    context.image_text = _joined(content.seen.text for content in contents)
    context.image_links = tuple(dict.fromkeys(link for content in contents for link in content.seen.links))
    context.transcript = _joined(speech.text for speech in heard)
    if any(speech.translation for speech in heard):
        context.translation = _joined(speech.translation or speech.text for speech in heard)
    # One of each file before a second of any.
    pictures = chain.from_iterable(zip_longest(*(content.seen.pictures for content in contents)))
    context.pictures = tuple(filter(None, pictures))[:MOST_PICTURES]


def _record_gaps(context: TaskContext, contents: Sequence[Content]) -> None:
    problems = [
        f"{name} was not {'fully ' if _any_read(content) else ''}read. {problem}"
        for name, content in zip(_names(context.post), contents, strict=True)
        if (problem := " ".join(dict.fromkeys((*content.seen.problems, *content.heard.problems))))
    ]
    if problems:
        more = len(problems) - _PROBLEMS_SHOWN
        shown = [*problems[:_PROBLEMS_SHOWN], *([f"{more} more had problems."] if more > 0 else [])]
        context.cautions["unread_media"] = " ".join(shown)
    unscreened = sum(bool(content.seen.frames and not content.seen.scores) for content in contents)
    if unscreened:
        context.cautions["unscreened_imagery"] = (
            "Its imagery was read for text, but no image model or vision language model looked at it."
        )
        if context.pictures and sum(bool(content.seen.frames) for content in contents) > MOST_PICTURES:
            context.cautions["skipped_media"] = (
                f"A language model is shown only {MOST_PICTURES} of its files."
            )


def _names(post: PostRef) -> list[str]:
    """What to call each of `all_media` in a note."""
    own = [f"{item.type.capitalize()} {number}" for number, item in enumerate(post.media, 1)]
    return own + [f"The picture of link {number}" for number, link in enumerate(post.links, 1) if link.image]


def _any_read(content: Content) -> bool:
    return bool(content.seen.frames or content.heard.text)


def _joined(texts: Iterable[str]) -> str | None:
    return "\n".join(dict.fromkeys(filter(None, texts))) or None
