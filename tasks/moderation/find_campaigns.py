"""Coordinated spam: near-identical posts from many accounts, or from one account into many threads.

The first to arrive is always spared, so nobody can harm a post by copying it. The copies lose their ads and
are queued for review, and are hidden only on a second sign.
"""

import time
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import NamedTuple

from stores.content.entries import Evidence, text_digest
from stores.content.stored_post import StoredPost
from stores.store import Store
from tasks.context import TaskContext
from tasks.moderation.sightings import Seen, copy_of, find_copies
from tasks.moderation.spam_signs import Copy, second_signs
from tasks.policy import Policy
from tasks.task import Task

SOURCE = "coordination"
WITH_SECOND_SIGN = "coordinated_spam"
WITHOUT_SECOND_SIGN = "copied_text"


class _Group(NamedTuple):
    """Near-identical posts within one window, in order of arrival. `id` names the whole campaign."""

    id: str
    copies: list[Copy]
    # Those that may be the original: the first to reach the store, and any that is older still.
    originals: list[Copy]


class _Pattern(NamedTuple):
    """What makes a group a campaign, the copies that are part of that, and the ids to spare."""

    description: str
    copies: list[Copy]
    spared: set[str]


class FindCampaigns(Task):
    """Once a campaign is seen its earlier copies get the finding too, so it is found whole."""

    def __init__(self, store: Store, policy: Policy, clock: Callable[[], float] = time.time) -> None:
        self._store = store
        self._policy = policy
        self._rules = policy.coordination
        self._clock = clock

    async def run(self, contexts: Sequence[TaskContext]) -> None:
        findings = await self._stored_findings([context for context in contexts if context.again])
        arriving = [context for context in contexts if not context.again]
        seen, repeated = await find_copies(self._store, self._policy, arriving, self._clock())
        # A redelivery gets what it got before. What was found against it since then, the store holds.
        findings |= {post.id: f for post in repeated for f in post.evidence if f.source == SOURCE}
        if seen:
            findings |= await self._new_findings(seen)
        for context in contexts:
            found = findings.get(context.post.id)
            if found and found.text in (None, text_digest(context.post.text)):
                context.flag("spam", SOURCE, score=found.score, policy=found.policy, reason=found.reason)
                context.campaign = found.campaign

    async def _stored_findings(self, contexts: Sequence[TaskContext]) -> dict[str, Evidence]:
        """Judging a post again does not see its campaign again, so what was found then stands."""
        findings: dict[str, Evidence] = {}
        for post in await self._store.posts.get([context.post.id for context in contexts]):
            if post and (found := [f for f in (*post.evidence, *post.held) if f.source == SOURCE]):
                findings[post.id] = max(found, key=_hides)
        return findings

    async def _new_findings(self, seen: Sequence[Seen]) -> dict[str, Evidence]:
        """The findings against `seen`. Those against their earlier copies go straight to the store."""
        groups = await self._groups(seen)
        suspects = [
            (one, group) for one, group in zip(seen, groups, strict=True) if self._patterns(one, group)
        ]
        in_batch = {one.context.post.id for one in seen}
        # Only now is it worth asking which of the earlier copies are still there.
        earlier = {copy.id: copy for _, group in suspects for copy in group.copies if copy.id not in in_batch}
        stored = await self._store.posts.get(list(earlier))
        gone = {post.id for post in stored if post and _has_changed(post, earlier[post.id])}

        findings: dict[str, Evidence] = {}
        judged: set[tuple[object, ...]] = set()
        for one, whole in suspects:
            group = whole._replace(copies=[c for c in whole.copies if c.id not in gone]) if gone else whole
            for pattern in self._patterns(one, group):
                # The copies in one batch mostly see the same group, which is judged once.
                if (key := (group.id, pattern.description, *(copy.id for copy in pattern.copies))) in judged:
                    continue
                judged.add(key)
                for post_id, found in self._judge(group, pattern).items():
                    findings[post_id] = max(findings.get(post_id, found), found, key=_hides)
        await self._hold({key: found for key, found in findings.items() if key in earlier}, earlier)
        return {key: found for key, found in findings.items() if key in in_batch}

    async def _groups(self, seen: Sequence[Seen]) -> list[_Group]:
        """Add each post to the groups of the posts that it resembles, and return what it is now one of."""
        window = self._rules.window_seconds
        additions: dict[str, list[tuple[float, str]]] = {}
        for one in seen:
            for first in one.firsts:
                additions.setdefault(first[1], []).append((one.at, one.member))
        members = await self._store.copies.join(additions, lifetime=window)
        parsed = cache(copy_of)

        @cache
        def group(firsts: tuple[tuple[float, str], ...], at: int) -> _Group:
            later = sorted(sighting for _, name in firsts for sighting in members[name])
            near = [(t, parsed(member)) for t, member in (*firsts[:1], *later) if abs(t - at) <= window]
            first_at, first = firsts[0][0], parsed(firsts[0][1])
            others = [parsed(member) for t, member in firsts[1:] if abs(t - at) <= window]
            oldest_at, oldest = min(near, key=lambda sighting: sighting[0], default=(first_at, first))
            originals = (
                [first, oldest] if oldest_at < first_at - 0.001 or abs(first_at - at) > window else [first]
            )
            # A post that is there twice keeps its first place, and what its latest version shows.
            copies = {copy.id: copy for copy in (*originals[1:], *(c for _, c in near))}
            copies |= {copy.id: copy for copy in others if copy.id not in copies}
            return _Group(text_digest(first.id)[:16], list(copies.values()), originals)

        return [group(tuple(one.firsts), int(one.at)) for one in seen]

    def _patterns(self, seen: Seen, group: _Group) -> list[_Pattern]:
        """The ways in which the group is a campaign, now that it has this post."""
        context, copies, patterns = seen.context, group.copies, []
        originals = {copy.id for copy in group.originals}
        accounts = len({copy.author for copy in copies})
        one_crowd = context.root is not None and len({copy.thread for copy in copies}) == 1
        if accounts >= self._rules.accounts and not (one_crowd and seen.commonplace):
            # Others' copies say nothing against the original's author, whatever else that author posted.
            authors = {copy.author for copy in group.originals}
            spared = originals | {copy.id for copy in copies if copy.author in authors}
            patterns.append(_Pattern(f"{accounts} accounts posted nearly the same text", copies, spared))
            if context.post.author_key not in authors:
                return patterns
        own = [copy for copy in copies if copy.author == context.post.author_key and copy.thread]
        threads = len({copy.thread for copy in own})
        if threads >= self._rules.threads and context.root:
            description = f"The author posted nearly the same text into {threads} threads"
            patterns.append(_Pattern(description, own, originals | {own[0].id}))
        return patterns

    def _judge(self, group: _Group, pattern: _Pattern) -> dict[str, Evidence]:
        enough = max(min(self._rules.accounts, self._rules.threads) - 1, 2)
        signs = second_signs(pattern.copies, enough=enough)
        reason = f"{pattern.description} within {self._rules.window_seconds / 60:g} minutes"
        findings = {}
        for copy in pattern.copies:
            if copy.id not in pattern.spared and copy.text:
                policy = WITH_SECOND_SIGN if copy.id in signs else WITHOUT_SECOND_SIGN
                labels = " ".join(self._policy.labels("spam", policy))
                why = f"{reason}, {signs[copy.id]}." if copy.id in signs else f"{reason}."
                findings[copy.id] = Evidence("spam", policy, 1.0, SOURCE, why, labels, copy.text, group.id)
        return findings

    async def _hold(self, findings: Mapping[str, Evidence], copies: Mapping[str, Copy]) -> None:
        """Put findings on the posts of earlier batches, and have those queued."""
        statuses = await self._store.standing.of(copies[key].author for key in findings)
        held = {
            key: [found] for key, found in findings.items() if statuses.get(copies[key].author) != "trusted"
        }
        before = await self._store.posts.hold(held)
        for campaign in {findings[key].campaign for key in before}:
            changed = {key: labels for key, labels in before.items() if findings[key].campaign == campaign}
            await self._store.desk.relabelled(changed, campaign=campaign)


def _hides(finding: Evidence) -> bool:
    return finding.policy == WITH_SECOND_SIGN


def _has_changed(post: StoredPost, copy: Copy) -> bool:
    """True if the post was deleted, or edited to say something else, since it was seen."""
    if post.post is None or not post.first_hand:
        return post.deleted
    return copy.text not in ("", text_digest(post.post.text))
