"""The public suffix list, in the copy that `tldextract` ships.

The list is read here, because importing that package and building its tree takes 11 MB and as long as a
hundred posts take to judge. Nothing is fetched or written.
"""

import re
from collections.abc import Sequence
from functools import cache
from importlib.util import find_spec
from pathlib import Path

# Set aside for examples and tests, and so not in the list. They count like any other suffix.
_RESERVED = ("example", "test", "invalid")
_RULE = re.compile(r"^[*!.]*\w\S*", re.MULTILINE)


def suffix_length(labels: Sequence[str]) -> int:
    """Returns how many of a host's last labels are its public suffix: 2 for `ann.co.uk`, 0 for none.

    The labels are in lower case, and in Unicode rather than Punycode.
    """
    endings, longest, ending = _endings(), 0, ""
    for length, label in enumerate(reversed(labels), 1):
        above, ending = ending, f".{label}{ending}"
        if ending not in endings:
            if f".*{above}" in endings:
                return length - 1 if f".!{label}{above}" in endings else length
            break
        if endings[ending]:
            longest = length
    return longest


@cache
def _endings() -> dict[str, bool]:
    """Each rule and each ending of one, such as `.co.uk`, and whether it is a rule itself."""
    rules = [f".{rule}" for rule in (*_rules(), *_RESERVED)]
    endings = {rule[dot.start() :]: False for rule in rules for dot in re.finditer(r"\.", rule)}
    return endings | dict.fromkeys(rules, True)


def _rules() -> list[str]:
    package = find_spec("tldextract")
    if package and package.origin and (copy := Path(package.origin).with_name(".tld_set_snapshot")).exists():
        return _RULE.findall(copy.read_text("utf-8"))
    # A release that keeps its copy elsewhere is asked for it.
    from tldextract import TLDExtract

    return TLDExtract(suffix_list_urls=(), cache_dir=None, include_psl_private_domains=True).tlds
