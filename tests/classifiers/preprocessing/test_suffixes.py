from hypothesis import given, settings
from hypothesis import strategies as st
from tldextract import TLDExtract

from classifiers.preprocessing.hosts import site_of

EXTRACT = TLDExtract(
    suffix_list_urls=(),
    cache_dir=None,
    include_psl_private_domains=True,
    extra_suffixes=("example", "test", "invalid"),
)


def by_tldextract(host):
    parts = EXTRACT(host)
    return parts.subdomain, parts.domain, parts.suffix


def test_hosts_under_every_rule_are_split_as_tldextract_splits_them():
    for rule in EXTRACT.tlds:
        ending = rule.replace("*", "any").replace("!", "")
        for host in (ending, f"shop.ann.{ending}", f"ann.{ending.partition('.')[2] or 'nosuchending'}"):
            assert site_of(host) == by_tldextract(host)


@settings(derandomize=True, max_examples=300)
@given(st.lists(st.sampled_from(["ann", "co", "uk", "ck", "www", "10", "255", "256", "", "рф"]), max_size=5))
def test_so_are_odd_hosts(labels):
    host = ".".join(labels).strip(".")
    assert site_of(host) == by_tldextract(host)


def test_an_ip_address_is_all_name():
    for host in ("10.0.0.255", "[::1]", "[::ffff:10.0.0.1]"):
        assert site_of(host) == by_tldextract(host) == ("", host, "")
