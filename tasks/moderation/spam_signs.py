"""The second signs that tell a campaign from a crowd. Copying alone hides nobody."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from itertools import islice
from typing import NamedTuple
from urllib.parse import unquote
from zlib import crc32

from classifiers.preprocessing.addresses import Address
from classifiers.preprocessing.hosts import known_sites, listed_as
from grox.post import Link
from tasks.moderation.fingerprint import Wording, wording_of

_MOST_TARGETS = 4
# A text is a page's headline if at least this many of its telling words, and this share, name the page too.
_HEADLINE_WORDS, _HEADLINE_SHARE = 3, 1 / 3
# The query's parts that tell a site who sent the reader, and not which page is meant.
_TRACKING = re.compile(r"[?&](?:utm_\w*|ref|aff|fbclid|gclid|igshid|si|s|t|r)=[^&]*")
# It starts at the @, which a search finds quickly, and so leaves the name before it to `_NAME`.
_EMAIL_HOST = re.compile(r"@(?<=\w@)[\w-]+(?:\.[\w-]+)+")
_NAME = re.compile(r"[\w.+-]*$")
_LONGEST_NAME = 64
_APPS = ("telegram", "whatsapp", "signal", "wechat", "discord", "snapchat", "instagram", "kik")
_HANDLE_ON_AN_APP = re.compile(rf"\b(?:{'|'.join(_APPS)})\W{{1,3}}(?:\w{{1,3}}\W{{1,2}}){{0,2}}(@\w+)")
_WALLET = re.compile(r"0x[0-9a-fA-F]{40}")
_PHONE = re.compile(r"\d(?:[ .()-]{0,2}\d){8,14}")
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


def targets_of(
    text: str, links: Sequence[Address], allowed: Collection[str], *, pages: bool = True
) -> list[int]:
    """Digests of where a post sends its readers: contacts, and `pages` that are not well known."""
    targets = [_page(link) for link in links if pages and not _is_well_known(link.host, allowed)]
    if "@" in text:
        targets += _named_contacts(text.lower())
    if "0x" in text:
        targets += _WALLET.findall(text)
    for number in _PHONE.findall(text)[:_MOST_TARGETS] if _has_many_digits(text) else ():
        if not (_DATE.search(number) or any(number in link.url for link in links)):
            targets.append("".join(_DIGIT.findall(number)))
    return [crc32(target.encode()) for target in dict.fromkeys(targets)][:_MOST_TARGETS]


def is_headline(wording: Wording, links: Sequence[Address], cards: Sequence[Link]) -> bool:
    """True if a text mostly repeats a card's title or the words of an address, as a share button's does."""
    titles = [card.title for card in cards if card.title]
    paths = [unquote(link.rest.partition("?")[0]) for link in links[:_MOST_TARGETS]]
    needed = max(_HEADLINE_WORDS, _HEADLINE_SHARE * len(wording.pieces))
    names = (*titles[:_MOST_TARGETS], *paths)
    return any(len(wording_of(name).pieces & wording.pieces) >= needed for name in names)


def _is_well_known(host: str, allowed: Collection[str]) -> bool:
    """True for a site whose pages crowds share. A relay or a chat's address may lead to anyone."""
    if listed_as(host, allowed):
        return True
    sites = known_sites()
    leads_on = listed_as(host, sites.relays) or listed_as(host, sites.contacts)
    return bool(listed_as(host, sites.vouched)) and not leads_on


def _has_many_digits(text: str) -> bool:
    """A quick test that spares most texts the search for a phone number. Other scripts have other digits."""
    return not text.isascii() or len(text) - len(text.encode().translate(None, b"0123456789")) >= 9


def _page(link: Address) -> str:
    path = link.rest.partition("#")[0]
    return link.host.removeprefix("www.") + (_TRACKING.sub("", path) if "?" in path else path).rstrip(
        "/.,!?)"
    )


def _named_contacts(text: str) -> list[str]:
    """Email addresses, and handles on other apps. A plain mention is no contact: crowds share those."""
    contacts = [
        _NAME.findall(text[max(host.start() - _LONGEST_NAME, 0) : host.start()])[0] + host[0]
        for host in islice(_EMAIL_HOST.finditer(text), _MOST_TARGETS)
    ]
    return contacts + _HANDLE_ON_AN_APP.findall(text) if any(app in text for app in _APPS) else contacts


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
