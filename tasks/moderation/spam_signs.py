"""The second signs that tell a campaign from a crowd. Copying alone hides nobody."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import NamedTuple
from zlib import crc32

from classifiers.preprocessing.addresses import Address
from classifiers.preprocessing.hosts import listed_as

_MOST_TARGETS = 4
# The query's parts that tell a site who sent the reader, and not which page is meant.
_TRACKING = re.compile(r"[?&](?:utm_\w*|ref|aff|fbclid|gclid|igshid|si|s|t|r)=[^&]*")
_CONTACT = re.compile(
    r"(?<![\w.+-])[\w.+-]{1,64}@[\w-]{1,63}\.[\w.-]{2,}"  # an email address
    r"|\b0x[0-9a-f]{40}\b"  # a wallet
    r"|\b(?:telegram|whatsapp|signal|wechat|discord|snapchat|instagram|kik)\W{1,3}(?:\w{1,3}\W{1,2}){0,2}@\w+"
)
_PHONE = re.compile(r"(?<!\d)\d(?:[ .()-]{0,2}\d){8,14}(?!\d)")
_DATE = re.compile(r"\d{4}[.-]\d\d[.-]\d\d|\d\d[.-]\d\d[.-]\d{4}")
_DIGIT = re.compile(r"\d")


class Copy(NamedTuple):
    """One of a group of near-identical posts. It holds no text: `text` and `targets` are digests."""

    id: str
    author: str
    thread: str | None
    targets: Sequence[int] = ()
    # Empty for the first of its group, which nothing is held against.
    text: str = ""
    looks_like_spam: bool = False
    # Its account has next to no followers, and its text is too long for a greeting.
    from_new_account: bool = False


def targets_of(text: str, links: Sequence[Address], allowed: Collection[str]) -> list[int]:
    """Digests of where a post sends its readers: pages, addresses and numbers, but no `allowed` domain."""
    targets = [
        link.host.removeprefix("www.") + _TRACKING.sub("", link.rest.partition("#")[0]).rstrip("/.,!?)")
        for link in links
        if not listed_as(link.host, allowed)
    ]
    if "@" in text or "0x" in text:
        targets += _CONTACT.findall(text.lower())
    if _DIGIT.search(text):
        numbers = [number for number in _PHONE.findall(text) if not _DATE.search(number)]
        if numbers and links:
            numbers = [number for number in numbers if not any(number in link.url for link in links)]
        targets += ["".join(_DIGIT.findall(number)) for number in numbers]
    return [crc32(target.encode()) for target in dict.fromkeys(targets)][:_MOST_TARGETS]


def second_signs(copies: Sequence[Copy], *, enough: int) -> dict[str, str]:
    """By post id, what else speaks against each of `copies`, which are in order of arrival.

    A shared sign counts once `enough` copies have it.
    """
    signs: dict[str, str] = {}
    if len(newcomers := [copy for copy in copies if copy.from_new_account]) >= enough:
        signs |= {copy.id: "from accounts with next to no followers" for copy in newcomers}
    sharing: defaultdict[int, list[Copy]] = defaultdict(list)
    for copy in copies:
        for target in copy.targets:
            sharing[target].append(copy)
    for sharers in sharing.values():
        if len(sharers) >= enough:
            # Whoever gave the link first may be the one whom the others copied.
            signs |= {copy.id: "with the same link or contact" for copy in sharers[1:]}
    return signs | {copy.id: "and it reads like spam" for copy in copies if copy.looks_like_spam}
