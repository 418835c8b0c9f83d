"""Host names: their one spelling, the site that each belongs to, and the sites that most people know."""

import re
import tomllib
import unicodedata
from collections.abc import Container
from contextlib import suppress
from functools import cache, lru_cache
from importlib.resources import files
from typing import NamedTuple
from urllib.parse import unquote

from classifiers.preprocessing.suffixes import suffix_length

LONGEST_HOST = 253
_OCTET = r"(?:25[0-5]|2[0-4]\d|1\d\d|[1-9]?\d)"
_IP_ADDRESS = re.compile(rf"{_OCTET}(?:\.{_OCTET}){{3}}|\[[\da-f:.]+\]", re.ASCII)
_NOT_ASCII = re.compile(r"[^\x00-\x7f]")


class KnownSites(NamedTuple):
    """The tables of `sites.toml`. `vouched` is every domain there but the shorteners."""

    relays: frozenset[str]
    shorteners: frozenset[str]
    brands: dict[str, frozenset[str]]
    vouched: frozenset[str]
    bait: frozenset[str]
    contacts: frozenset[str]


class Site(NamedTuple):
    """`shop.ann.co.uk` is ("shop", "ann", "co.uk"). An IP address or an unknown ending has no suffix."""

    subdomain: str
    name: str
    suffix: str


@cache
def known_sites() -> KnownSites:
    tables = tomllib.loads((files("classifiers.preprocessing") / "sites.toml").read_text("utf-8"))
    brands = {name: frozenset(domains) for name, domains in tables["brands"].items()}
    relays = frozenset(tables["relays"])
    vouched = relays.union(tables["publishers"], tables["platforms"], *brands.values())
    shorteners, bait, contacts = (frozenset(tables[name]) for name in ("shorteners", "bait", "contacts"))
    return KnownSites(relays, shorteners, brands, vouched, bait, contacts)


def canonical(host: str) -> str:
    """Returns a host in its one spelling: lower case, and Unicode where it was Punycode."""
    if "%" in host:
        host = unquote(host)
    host = host[-LONGEST_HOST:]
    if not host.isascii():
        host = plain_characters(host).replace("。", ".")
    host = host.lower().strip(".")
    return ".".join(map(_from_punycode, host.split("."))) if "xn--" in host else host


def plain_characters(text: str) -> str:
    """Returns the text with wide and styled characters made plain, and without the invisible ones."""
    return _NOT_ASCII.sub(lambda character: _plain_character(character[0]), text)


def listed_as(host: str, domains: Container[str]) -> str | None:
    """Returns the longest of `domains` that is `host` or a parent of it."""
    while host:
        if host in domains:
            return host
        host = host.partition(".")[2]
    return None


@lru_cache(maxsize=20_000)
def site_of(host: str) -> Site:
    """Splits a canonical host by the public suffix list. Each user's site at a hosting service is its own."""
    if _IP_ADDRESS.fullmatch(host):
        return Site("", host, "")
    labels = host.split(".")
    start = len(labels) - suffix_length(labels)
    subdomain, _, name = ".".join(labels[:start]).rpartition(".")
    return Site(subdomain, name, ".".join(labels[start:]))


@lru_cache(maxsize=20_000)
def _plain_character(character: str) -> str:
    if unicodedata.category(character) == "Cf" or "\ufe00" <= character <= "\ufe0f" or character == "\u034f":
        return ""
    plain = unicodedata.normalize("NFKC", character)
    return plain if len(plain) == 1 else character


def _from_punycode(label: str) -> str:
    if label.startswith("xn--"):
        with suppress(UnicodeError):
            return label[4:].encode("ascii").decode("punycode").lower()
    return label
