"""Finds web addresses in text, and the words that an address spells. Nothing here opens one."""

import re
from itertools import filterfalse
from typing import NamedTuple
from urllib.parse import unquote

from classifiers.preprocessing.hosts import canonical, plain_characters, site_of
from classifiers.preprocessing.names import words_in

# Latin, Greek, Cyrillic and Armenian. In other scripts, prose often follows a host with no space between.
_LABEL = r"[a-z0-9_\u00c0-\u058f\u1e00-\u1eff-]"
_REST = r"(?P<rest>(?:(?!https?://)[!-~])*+)"
_WITH_SCHEME = re.compile(
    rf"https?://(?:(?P<user>[^\s/\\?#]{{0,256}})@)?(?P<host>(?:[\w%-]++\.)*+(?:{_LABEL}++|\w*+)){_REST}",
    re.IGNORECASE,
)
_BARE = re.compile(
    rf"(?<!{_LABEL})(?<!@)(?<!{_LABEL}\.)(?P<host>{_LABEL}++(?:\.{_LABEL}++)++)(?!@)(?P<rest>[:/?#][!-~]*+)?",
    re.IGNORECASE,
)
# A link's target is all address, so its host may hold any character. Browsers forgive wrong slashes.
_TARGET = re.compile(
    r"(?:https?:[/\\]*+|[/\\]{2,}+)(?:(?P<user>[^/\\?#]*)@)?(?P<host>[^/\\?#:\s]*+)(?P<rest>.*)",
    re.IGNORECASE | re.DOTALL,
)
_IGNORED_IN_TARGET = re.compile(r"[\t\r\n]")
# A query's names are for machines, and so are the values that track a campaign.
_QUERY_NAME = re.compile(r"[?&](?:utm_\w*+=[^&]*+|[\w-]{1,20}=)")


class Address(NamedTuple):
    """A link. `host` is canonical, and empty for one that names no site, such as `mailto:ann`.

    `user` is what stands before an @ in the place of the host, and `rest` is what follows the host.
    `shown` is the text that a viewer sees in its place, if any. A `hidden` link is styled not to be seen.
    """

    url: str
    host: str
    rest: str = ""
    user: str = ""
    shown: str | None = None
    hidden: bool = False


def find_addresses(text: str) -> list[Address]:
    """Returns the addresses written in a text, with or without `https://`, and those that they forward to."""
    found: list[Address] = []
    for word in filterfalse(str.isalpha, text.split()):
        if not word.isascii():
            word = plain_characters(word)
        if "://" in word:
            for match in _WITH_SCHEME.finditer(word):
                found.append(_address(match))
                found += _forwarded_to(match["rest"])
            word = "" if word.startswith("http") else _WITH_SCHEME.sub(" ", word)
        if "." in word and "." in word.strip("."):
            found += filter(_is_host, map(_bare_address, _BARE.finditer(word)))
    return found


def parse_target(url: str, *, shown: str | None = None, hidden: bool = False) -> list[Address]:
    """Returns the address of a link's target, followed by any that it forwards to. Any string is accepted."""
    url = _IGNORED_IN_TARGET.sub("", url).strip()
    if match := _TARGET.match(url):
        address = _address(match)
    elif (bare := _BARE.match(url)) and _is_host(_bare_address(bare)):
        address = _bare_address(bare)
    else:
        address = Address(url, "", "" if url.startswith("data:") else url)
    forwarded = _WITH_SCHEME.finditer(unquote(address.rest))
    return [address._replace(shown=shown, hidden=hidden), *map(_address, forwarded)]


def address_words(address: Address) -> list[str]:
    """Returns the lower-case words of an address, in order."""
    rest = address.rest
    if "=" in rest:
        rest = _QUERY_NAME.sub(" ", rest)
    host = address.host
    if host[-3:-2] == ".":  # a country's suffix
        host = host[:-3]
    return words_in(f"{address.user} {host} {unquote(rest)}")


def _address(match: re.Match[str]) -> Address:
    return Address(match[0], canonical(match["host"]), match["rest"], match["user"] or "")


def _bare_address(match: re.Match[str]) -> Address:
    return Address(match[0], canonical(match["host"]), match["rest"] or "")


def _is_host(address: Address) -> bool:
    """Tells a host without a scheme from a number, a file's name or a missing space."""
    host = address.host
    if host.startswith("www."):
        return True
    ending = host.rpartition(".")[2]
    return len(ending) > 1 and ending.isalpha() and bool(site_of(host).suffix)


def _forwarded_to(rest: str) -> list[Address]:
    return list(map(_address, _WITH_SCHEME.finditer(unquote(rest)))) if "%" in rest else []
