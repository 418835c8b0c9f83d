"""Judges where a post's links lead, from their addresses alone. No link is ever opened."""

from collections.abc import Sequence
from functools import cached_property

from classifiers.preprocessing.addresses import Address, address_words
from classifiers.preprocessing.hosts import known_sites, listed_as
from classifiers.preprocessing.look_alikes import Impostors
from tasks.context import TaskContext
from tasks.moderation.fragments import Fault, FragmentJudge
from tasks.policy import Policy
from tasks.task import Task

DECEPTIVE = "deceptive_link"

# One word says too little. Two are mostly a name: they must score as a name must, and not on a known site.
_WORDS_NEEDED = 2
_WORDS_OF_A_SENTENCE = 3
_LONGEST_ID = 11  # what follows the host of a shortened link
# A known site's address names its subject. It counts only where it was written to attack someone.
_ATTACKS = frozenset({"hate", "abuse", "violent_speech"})
# Further addresses are read together, which bounds the models' work for one post.
_READ_APART = 16


class LinkJudge:
    """Finds the faults of links, by the policy's `links` and `fragments` tables."""

    def __init__(self, fragments: FragmentJudge, policy: Policy) -> None:
        self._fragments = fragments
        self._policy = policy
        self._blocked, self._allowed = policy.links.blocked, policy.links.allowed
        self._listed = self._blocked | self._allowed
        self._known = known_sites().vouched | known_sites().shorteners
        self._finds_spam = policy.thresholds["spam"] <= 1

    @cached_property
    def _impostors(self) -> Impostors:
        return Impostors(self._allowed)

    def judge(self, groups: Sequence[Sequence[Address]]) -> list[list[Fault]]:
        """Returns the faults of each group of links, such as a post's."""
        faults: list[list[Fault]] = [[] for _ in groups]
        to_read: list[tuple[int, str, bool]] = []
        for at, links in enumerate(groups):
            phrases: dict[tuple[str, bool], None] = {}
            for link in dict.fromkeys(links):
                listed = listed_as(link.host, self._listed) if self._listed else None
                if listed in self._blocked:
                    faults[at].append(_blocked(listed))
                elif not listed and self._finds_spam:
                    faults[at] += self._deceptions(link)
                known = listed or listed_as(link.host, self._known)
                if phrase := _phrase(link, known):
                    phrases[phrase, bool(known)] = None
            to_read += [(at, *phrase) for phrase in _bounded(list(phrases))]
        judged = self._fragments.judge(text for _, text, _ in to_read)
        for at, text, is_known in to_read:
            faults[at] += [_in_address(f) for f in judged[text].faults if self._counts(f, text, is_known)]
        return faults

    def blocked(self, links: Sequence[Address]) -> list[Fault]:
        """Returns a fault for each link to a domain that the operator has blocked."""
        listed = (listed_as(link.host, self._listed) for link in links)
        return [_blocked(domain) for domain in listed if domain in self._blocked]

    def _deceptions(self, link: Address) -> list[Fault]:
        brand = self._impostors.look_alike(link)
        if (link.shown or link.user) and (pretence := self._impostors.masked(link)):
            reason = "A link shows the address of one site and leads to another."
            return [Fault("spam", 0.9, DECEPTIVE, reason, hides=pretence.famous or bool(brand))]
        if brand:
            return [Fault("spam", 0.8, DECEPTIVE, f"A link's host imitates {brand}, and is not theirs.")]
        if link.hidden and link.host and not listed_as(link.host, self._known):
            return [Fault("spam", 0.8, "hidden_link", "Holds a link that is styled not to be seen.")]
        return []

    def _counts(self, fault: Fault, phrase: str, on_known_site: bool) -> bool:
        bars = self._policy.fragments
        if on_known_site:
            return fault.name in _ATTACKS and fault.reaches(bars.known_site)
        is_a_name = len(phrase.split()) < _WORDS_OF_A_SENTENCE
        return fault.reaches(max(bars.address, bars.name) if is_a_name else bars.address)


class JudgeLinks(Task):
    """Holds the faults of a post's links against it, with the source `link`."""

    def __init__(self, judge: LinkJudge) -> None:
        self._judge = judge

    async def run(self, contexts: Sequence[TaskContext]) -> None:
        found = self._judge.judge([context.links for context in contexts])
        for context, faults in zip(contexts, found, strict=True):
            if context.recognised_links:
                faults += self._judge.blocked(context.recognised_links)
            for fault in faults:
                # A deceptive link under a text that is spam by itself is two independent signs.
                is_confirmed = fault.policy == DECEPTIVE and ("spam", "text") in context.violations
                fault._replace(hides=fault.hides or is_confirmed).record(context, "link")


def _blocked(domain: str | None) -> Fault:
    return Fault("spam", 1.0, "blocked_domain", f"Links to {domain}, which is blocked here.", hides=True)


def _phrase(link: Address, known_site: str | None) -> str | None:
    """The words of an address, less the name of a site that is known, if there are enough to judge."""
    if known_site is None:
        words = address_words(link)
        return " ".join(words) if len(words) >= _WORDS_NEEDED else None
    subdomain = link.host.removesuffix(known_site)
    if len(link.user) + len(subdomain) + len(link.rest) <= _LONGEST_ID:
        return None
    words = address_words(link._replace(host=subdomain))
    return " ".join(words) if len(words) >= _WORDS_OF_A_SENTENCE else None


def _in_address(fault: Fault) -> Fault:
    return fault._replace(reason=f"In the words of a link's address: {fault.reason}")


def _bounded(phrases: list[tuple[str, bool]]) -> list[tuple[str, bool]]:
    if len(phrases) <= _READ_APART:
        return phrases
    rest = phrases[_READ_APART:]
    together = [(". ".join(text for text, known in rest if known == kind), kind) for kind in (False, True)]
    return [*phrases[:_READ_APART], *(phrase for phrase in together if phrase[0])]
