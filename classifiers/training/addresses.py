"""Rows about web addresses, which keep their form from becoming a sign of spam or of its absence."""

import random
import re
from pathlib import Path

from classifiers.preprocessing.addresses import address_words
from classifiers.preprocessing.hosts import known_sites, listed_as
from classifiers.preprocessing.normalise import normalise
from classifiers.preprocessing.prepare import prepare, with_link
from classifiers.preprocessing.tokens import WINDOW, Vocabulary
from classifiers.training import labels
from classifiers.training.corpus import held_out, records
from classifiers.training.rows import Row, labelled
from classifiers.training.sources import POOLS

_SETS = (*POOLS, "engagement_bluesky_news", "jigsaw_wiki")
_BARE_HOST = re.compile(r"(?<![\w/.@-])([\w.-]+)\.example\b")
_FEWEST_WORDS, _LONGEST_POST = 2, 1500


def ordinary_addresses(data: Path, *, held: bool = False) -> list[str]:
    """Returns the words of each address that is not on a well-known site. A host stays on one side."""
    known, found = known_sites().vouched | known_sites().shorteners, {}
    for name in _SETS:
        for record in records(data, name):
            for link in prepare(record["text"][:_LONGEST_POST]).links if "://" in record["text"] else ():
                if not listed_as(link.host, known) and held_out({"text": link.host}) == held:
                    words = address_words(link)
                    found[" ".join(words)] = len(words)
    return [text for text, count in found.items() if count >= _FEWEST_WORDS]


def address_rows(data: Path, vocabulary: Vocabulary) -> list[Row]:
    """Returns ordinary addresses' words as harmless rows, and the hard cases with their hosts in other forms.

    The written examples mostly name a bare host under .example, and real posts have a full address.
    """
    known, rng = {"spam": 0.0, "harm": 0.0}, random.Random(0)
    rows = [labelled(vocabulary.tokens(text)[:WINDOW], text, known) for text in ordinary_addresses(data)]
    for record in records(data, "hard_cases"):
        text, forms = record["text"], []
        if _BARE_HOST.search(text):
            ending = rng.choice(("com", "net", "org", "in", "co.uk"))
            forms = [_BARE_HOST.sub(r"https://\1.example", text)] * 3 + [
                _BARE_HOST.sub(rf"\1.{ending}", text)
            ]
        elif record["file"] in ("backlinks", "cons") and "://" not in text:
            forms = [with_link(text)]
        for form in () if held_out(record) else forms:
            plain = normalise(form)
            rows.append(labelled(vocabulary.tokens(form)[:WINDOW], plain, labels.written(record, plain)))
    return rows
