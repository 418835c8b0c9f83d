import os
import subprocess
import sys

import pytest

from classifiers.preprocessing.addresses import parse_target
from classifiers.preprocessing.look_alikes import Impostors, Pretence

IMPOSTORS = Impostors(["tomatoclub.example"])


@pytest.mark.parametrize(
    ("address", "brand"),
    [
        ("lnstagram.example", "instagram"),
        ("rnicrosoft.example", "microsoft"),
        ("xn--pypal-4ve.com", "paypal"),
        ("nеtflix.com", "netflix"),
        ("dicsord.example/gift", "discord"),
        ("paypal.com.review.example", "paypal"),
        ("coinbasesupport.example", "coinbase"),
        ("wells-fargo-login.pages.dev", "wellsfargo"),
        ("usps.parcel-fee.example", "usps"),
        ("t0matoclub.example", "tomatoclub"),
        ("login.tomatoclub.example", None),
        ("support.google.de/login", None),
        ("google.com.au", None),
        ("login.microsoftonline.com", None),
        ("pineapple-gifts.example", None),
        ("steam-railway.example", None),
        ("finance.example/login", None),
        ("paypay.ne.jp", None),
        ("free-gift.example", None),
    ],
)
def test_look_alike_hosts(address, brand):
    assert IMPOSTORS.look_alike(parse_target(f"https://{address}")[0]) == brand


@pytest.mark.parametrize(
    ("shown", "target", "pretence"),
    [
        ("https://www.paypal.com/signin", "k.example", Pretence(famous=True)),
        ("Sign in at www.tomatoclub.example", "k.example", Pretence(famous=True)),
        (None, "paypal.com@k.example", Pretence(famous=False)),
        ("mybank.example/login", "k.example", Pretence(famous=False)),
        ("ann.github.io/cv", "eve.github.io", Pretence(famous=False)),
        ("Amazon.com", "bit.ly/x", Pretence(famous=False)),
        ("Amazon.com", "amzn.to/x", None),
        ("google.com/maps", "google.de/maps", None),
        ("news.example/a…", "t.co/x", None),
        ("a.example", "docs.a.example/x", None),
        ("setup.py", "k.example", None),
        ("Booking.com raises its fees", "news.example", None),
    ],
)
def test_masked_links(shown, target, pretence):
    assert IMPOSTORS.masked(parse_target(f"https://{target}", shown=shown)[0]) == pretence


def test_the_suffix_list_is_neither_fetched_nor_cached(tmp_path):
    program = """
import sys
def refuse(event, _):
    if event in ("socket.getaddrinfo", "socket.connect"):
        sys.exit(event)
sys.addaudithook(refuse)
from classifiers.preprocessing.hosts import site_of
print(*site_of("shop.ann.co.uk"))
"""
    folders = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "TLDEXTRACT_CACHE"), str(tmp_path))
    result = subprocess.run([sys.executable, "-c", program], env=os.environ | folders, capture_output=True)
    assert result.stdout.split() == [b"shop", b"ann", b"co.uk"], result.stderr
    assert not list(tmp_path.iterdir())
