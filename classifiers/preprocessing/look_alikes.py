"""Tells when a link passes itself off as another site: by its host, or by the text shown in its place."""

import re
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from anyascii import anyascii

from classifiers.preprocessing.addresses import Address, find_addresses
from classifiers.preprocessing.hosts import canonical, known_sites, listed_as, site_of
from classifiers.preprocessing.letters import SHAPES
from classifiers.preprocessing.lexicon import ranks, segment
from classifiers.preprocessing.names import words_in

_LATIN_SHAPES = str.maketrans(SHAPES)
_SAME_SHAPE = str.maketrans("013457i", "oleastl")
# Shorter names turn up by chance inside other words, or one letter away from them.
_DISTINCTIVE_FROM = 6
_UNMISTAKABLE_FROM = 10
# A viewer reads how a host begins and how it ends. Skipping the middle bounds the work.
_LABELS_AT_EACH_END = 3
# Without a scheme or a path, only these endings make link text an address, which `setup.py` is not.
_PLAIN_SUFFIXES = frozenset({"com", "org", "net", "gov", "edu", "co.uk", "example"})
_MARKS_AROUND = " \t\n*_`<>\"'()[].…"
_SEPARATOR = re.compile(r"[-_]")


class Pretence(NamedTuple):
    """A masked link. It is `famous` if it spells out a brand's address over an unknown site."""

    famous: bool


class Impostors:
    """Knows the brands of `sites.toml`, and the `own` domains of an operator, which it protects likewise."""

    def __init__(self, own: Iterable[str] = ()) -> None:
        self._sites, own = known_sites(), frozenset(own)
        self._brands = dict(self._sites.brands)
        for domain in own:
            name = site_of(domain).name
            self._brands[name] = self._brands.get(name, frozenset()) | {domain}
        self._genuine = self._sites.vouched | own
        self._skeletons = {name: _skeleton(name) for name in self._brands if len(name) > 2}
        self._resembled = lru_cache(maxsize=20_000)(self._find_resembled)

    def look_alike(self, address: Address) -> str | None:
        """Returns the brand that the link's host imitates, if any."""
        brand, is_sure = self._resembled(address.host)
        if brand and (is_sure or _has_bait(words_in(address.rest))):
            return brand
        return None

    def masked(self, address: Address) -> Pretence | None:
        """Returns None unless the link shows the address of one site and leads to another."""
        claimed = canonical(address.user.partition(":")[0])
        if "." in claimed and (pretence := self._pretence(claimed, address, explicit=False)):
            return pretence
        if not address.shown:
            return None
        text = address.shown.strip(_MARKS_AROUND)
        for shown in find_addresses(text)[:1]:
            explicit = "/" in shown.url or shown.host.startswith("www.")
            # A headline may name a site that it is about. That is no claim to be that site.
            is_claim = len(text.split()) == 1 or (explicit and self._owners(shown.host))
            if is_claim:
                return self._pretence(shown.host, address, explicit=explicit)
        return None

    def _pretence(self, shown: str, target: Address, *, explicit: bool) -> Pretence | None:
        sites, host = self._sites, target.host
        if not host or listed_as(host, sites.relays) or listed_as(shown, sites.relays | sites.shorteners):
            return None
        site, real = site_of(shown), site_of(host)
        # A company has its name under many suffixes: `google.com` may lead to `google.de`.
        if site.name == real.name and (site.suffix == real.suffix or _is_usual(real.suffix)):
            return None
        is_known = listed_as(host, self._genuine) or listed_as(host, sites.shorteners)
        if owners := self._owners(shown):
            if listed_as(host, owners):
                return None
            return Pretence(famous=explicit and not is_known)
        if is_known:
            return None
        is_address = site.suffix and (explicit or site.suffix in _PLAIN_SUFFIXES)
        return Pretence(famous=False) if is_address else None

    def _owners(self, host: str) -> frozenset[str]:
        """All the domains of the brand that `host` belongs to."""
        return frozenset().union(*(own for own in self._brands.values() if listed_as(host, own)))

    def _find_resembled(self, host: str) -> tuple[str | None, bool]:
        """The brand that a host is like, and whether the host alone shows that to be no accident."""
        if not host or listed_as(host, self._genuine):
            return None, False
        site = site_of(host)
        labels = [*filter(None, site.subdomain.split(".")), site.name]
        doubtful = None
        for at, label in enumerate(labels):
            if _LABELS_AT_EACH_END <= at < len(labels) - _LABELS_AT_EACH_END:
                continue
            # A subdomain to the left, as in `login.brand.de`, says nothing of who owns the name.
            after = [*_SEPARATOR.split(".".join(labels[at + 1 :]).replace(".", "-")), site.suffix]
            for brand, is_sure in self._brands_in(label, after):
                if is_sure:
                    return brand, True
                doubtful = brand
        return doubtful, False

    def _brands_in(self, label: str, after: list[str]) -> Iterable[tuple[str, bool]]:
        skeleton, pieces = _skeleton(label), _SEPARATOR.split(label)
        strange = {_skeleton(piece) for piece in (*pieces, "".join(pieces)) if piece not in ranks()}
        for brand, shape in self._skeletons.items():
            distinctive = len(brand) >= _DISTINCTIVE_FROM
            if brand in label:
                if _is_baited(brand, label, after):
                    yield brand, True
            elif brand in "".join(pieces):  # `wells-fargo`, but also `open-seas`
                if _is_baited(brand, "".join(pieces), after):
                    yield brand, True
            elif shape in strange or (distinctive and shape in skeleton and label not in ranks()):
                yield brand, distinctive or not label.isascii() or _has_bait([*pieces, *after])
            elif distinctive and any(_one_edit_apart(shape, piece) for piece in strange):
                yield brand, len(brand) >= _UNMISTAKABLE_FROM or _has_bait([*pieces, *after])


def _is_usual(suffix: str) -> bool:
    return suffix in ("com", "org", "net") or (suffix.split(".")[0] in ("co", "com", suffix[-2:]))


def _is_baited(brand: str, label: str, after: list[str]) -> bool:
    """Whether a brand's name, spelt right, stands beside bait or is made to look like the end of the host."""
    before, _, behind = label.partition(brand)
    left, right = _SEPARATOR.split(before), _SEPARATOR.split(behind)
    if not (_is_words(left[-1]) and _is_words(right[0])):  # `pineapple`, `revolution`
        return False
    following = [piece for piece in (*right, *after[:-1]) if piece]
    return following[:1] == ["com"] or _has_bait([*left, *right, *after])


def _is_words(letters: str) -> bool:
    """Whether what is joined to a brand's name is nothing, a number, or begins or ends with bait."""
    return not letters.strip("0123456789") or _has_bait([letters])


def _has_bait(pieces: list[str]) -> bool:
    bait = known_sites().bait
    return any(piece in bait or not bait.isdisjoint(segment(piece)) for piece in pieces)


def _skeleton(name: str) -> str:
    """Names that look the same at a glance have one skeleton."""
    if not name.isascii():
        name = anyascii(name.translate(_LATIN_SHAPES)).lower()
    return name.replace("rn", "m").replace("vv", "w").translate(_SAME_SHAPE)


def _one_edit_apart(first: str, second: str) -> bool:
    """Whether one letter was added, dropped or changed, or two neighbours were swapped."""
    if abs(len(first) - len(second)) > 1:
        return False
    at = next((n for n, (a, b) in enumerate(zip(first, second, strict=False)) if a != b), len(first) - 1)
    first, second = first[at:], second[at:]
    swapped = first[:2] == second[1::-1] and first[2:] == second[2:]
    return swapped or first[1:] in (second[1:], second) or first in (second[1:], second[:-1])
