"""Judges the author's name, handle and bio, which a viewer sees with every post of theirs."""

from collections.abc import Sequence

from cachebox import LRUCache

from classifiers.preprocessing.names import words_in
from classifiers.preprocessing.prepare import prepare
from grox.post import Author
from tasks.context import TaskContext
from tasks.moderation.fragments import Fault, FragmentJudge, Judged
from tasks.moderation.judge_links import LinkJudge
from tasks.policy import Policy
from tasks.task import Task

_REMEMBERED_PROFILES = 100_000
# A shorter text is a name, which is in no language.
_WORDS_OF_PROSE = 5
_LETTERS_OF_PROSE = 30


class JudgeAuthor(Task):
    """A fault in a profile falls on all of its author's posts, however harmless they are.

    So it must reach the higher bars of the policy's `fragments` table, and never hides a post from adults.
    Swearing and distress in a profile count for nothing. A profile is read once, until it changes.
    """

    def __init__(
        self, fragments: FragmentJudge, links: LinkJudge, policy: Policy, *, judge_other_languages: bool
    ) -> None:
        self._fragments = fragments
        self._links = links
        self._bars = {"name": policy.fragments.name, "bio": policy.fragments.bio}
        self._judge_other_languages = judge_other_languages
        self._profiles: LRUCache[int, Judged] = LRUCache(_REMEMBERED_PROFILES)

    async def run(self, contexts: Sequence[TaskContext]) -> None:
        new: dict[int, Author] = {}
        waiting = []
        for context in contexts:
            author = context.post.author
            assert author
            key = hash((author.name, author.handle, author.bio))
            if judged := self._profiles.get(key):
                self._record(context, judged)
            else:
                new[key] = author
                waiting.append((context, key))
        if new:
            results = dict(zip(new, self._judge(list(new.values())), strict=True))
            self._profiles.update(results)
            for context, key in waiting:
                self._record(context, results[key])

    def _judge(self, authors: Sequence[Author]) -> list[Judged]:
        profiles = list(map(_parts, authors))
        judged = self._fragments.judge(text for parts in profiles for _, text in parts)
        links = [prepare("\n".join(filter(None, (a.name, a.handle, a.bio)))).links for a in authors]
        results = []
        for parts, link_faults in zip(profiles, self._links.judge(links), strict=True):
            faults = [_in("profile", fault) for fault in link_faults]
            language = None
            for part, text in parts:
                faults += [_in(part, f) for f in judged[text].faults if f.reaches(self._bars[part])]
                if _is_prose(text) and not self._judge_other_languages:
                    language = language or judged[text].unjudged_language
            results.append(Judged(tuple(faults), language))
        return results

    @staticmethod
    def _record(context: TaskContext, judged: Judged) -> None:
        for fault in judged.faults:
            fault.record(context, "author")
        if language := judged.unjudged_language:
            note = f"Not judged: the author's profile is in a language the models lack ({language})."
            context.cautions["unjudged_profile"] = note


def _parts(author: Author) -> list[tuple[str, str]]:
    """(which bar applies, text) for each part of a profile that has any."""
    handle = author.handle or ""
    if " " not in handle:  # some platforms have only one name, and send it as the handle
        handle = " ".join(words_in(handle.removesuffix(".social")))
    parts = (("name", author.name), ("name", handle), ("bio", author.bio))
    return [(part, text) for part, text in parts if text]


def _is_prose(text: str) -> bool:
    return len(text) >= _LETTERS_OF_PROSE or len(text.split()) >= _WORDS_OF_PROSE


def _in(part: str, fault: Fault) -> Fault:
    return fault._replace(reason=f"In the author's {part}: {fault.reason}", hides=False)
