"""Every connection here goes to the test's own loopback server, and every name to a resolver of its own."""

import asyncio
import base64
import gzip
import hashlib
import itertools
import os
import shutil
import socket
import ssl
import subprocess
from ipaddress import IPv6Address

import pytest
from hypothesis import given
from hypothesis import strategies as st

from grox.errors import ConfigError, InputError
from grox.settings import Settings
from tests.media_samples import Site
from workers.media.fetcher import Fetcher
from workers.media.guard import AddressGuard
from workers.media.outages import PAUSE_SECONDS, Outages


@pytest.fixture
def site():
    with Site() as running:
        running.pages["/a"] = 200, {}, b"content"
        running.named = f"http://cdn.test:{running.port}"
        yield running


async def loopback(host):
    return ["127.0.0.1"]


@pytest.fixture
def fetching(tmp_path):
    def make(resolve=loopback, **settings):
        fetcher = Fetcher(Settings(**{"media_allow": "cdn.test", **settings}), resolve=resolve)

        async def fetch(url):
            digest = await fetcher.fetch(url, tmp_path / "fetched")
            content = (tmp_path / "fetched").read_bytes()
            assert digest == hashlib.sha256(content).digest()
            return content

        return fetch

    return make


@pytest.mark.parametrize(
    "address",
    [
        *("127.0.0.1", "10.1.2.3", "172.16.0.1", "192.168.1.1", "169.254.0.7", "100.64.0.1", "0.0.0.0"),
        *("192.0.0.100", "224.0.0.1", "255.255.255.255", "::", "::1", "fe80::1%lo", "fd00::1", "fec0::1"),
        *("ff0e::1", "::ffff:127.0.0.1", "::127.0.0.1", "::ffff:0:7f00:1", "64:ff9b::7f00:1", "64:ff9b:1::1"),
        *("2002:7f00:1::", "2001:0:1::80ff:fffe"),
    ],
)
def test_the_rule_refuses_what_is_not_public(address):
    assert not AddressGuard().permits("cdn.test", address)


@pytest.mark.parametrize("address", ["93.184.215.14", "2a00:1450::1", "64:ff9b::5db8:d70e"])
def test_the_rule_permits_what_is_public(address):
    assert AddressGuard().permits("cdn.test", address)


@given(st.ip_addresses(v=4), st.sampled_from(["::ffff:0:0", "64:ff9b::"]))
def test_wrapping_an_address_in_ipv6_changes_nothing(address, prefix):
    guard, wrapped = AddressGuard(["10.0.0.0/9"]), IPv6Address(prefix) + int(address)
    assert guard.permits("cdn.test", str(wrapped)) == guard.permits("cdn.test", str(address))


def test_the_allow_list_takes_whole_names_and_networks():
    guard = AddressGuard(["Files.Test", "10.1.0.0/16"])
    assert guard.permits("files.test.", "127.0.0.1") and guard.permits("other.test", "10.1.2.3")
    assert not guard.permits("myfiles.test", "127.0.0.1") and not guard.permits("other.test", "10.2.0.1")
    with pytest.raises(ConfigError, match="CIDR"):
        AddressGuard(["http://files.test"])


@pytest.mark.parametrize(
    "host", ["cdn.test", "127.0.0.1", "2130706433", "[::ffff:127.0.0.1]", "cdn.test@x.test"]
)
async def test_a_private_address_is_not_connected_to(site, fetching, host):
    with pytest.raises(InputError, match="private address"):
        await fetching(media_allow="")(f"http://{host}:{site.port}/a")
    assert site.requests == []


async def test_the_checked_address_is_used_with_the_name_and_no_proxy(site, fetching, monkeypatch):
    asked = []

    async def resolve(host):
        asked.append(host)
        return ["127.0.0.1"]

    with Site() as proxy:
        for name in ("http_proxy", "HTTP_PROXY", "ALL_PROXY"):
            monkeypatch.setenv(name, proxy.url)
        for name in ("no_proxy", "NO_PROXY"):
            monkeypatch.delenv(name, raising=False)
        assert await fetching(resolve)(f"{site.named}/a") == b"content"
    assert (asked, proxy.requests, site.requests[0][1]["Host"]) == (["cdn.test"], [], f"cdn.test:{site.port}")


async def test_each_redirect_is_checked(site, fetching):
    site.pages["/near"] = 302, {"Location": "/a"}, b""
    assert await fetching()(f"{site.named}/near") == b"content"
    for target, cause in [
        (f"http://inner.test:{site.port}/a", "private address"),
        ("file:///absent.png", "not http or https"),
        ("/far", "more than 5 redirects"),
    ]:
        site.requests.clear()
        site.pages["/far"] = 307, {"Location": target}, b""
        with pytest.raises(InputError, match=cause):
            await fetching()(f"{site.named}/far")
        assert {path for path, _ in site.requests} == {"/far"}


async def test_the_certificate_is_checked_against_the_name(fetching, tmp_path, monkeypatch):
    if not shutil.which("openssl"):
        pytest.skip("openssl is not installed")
    command = (
        "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=cdn.test -addext subjectAltName=DNS:cdn.test"
    )
    subprocess.run([*command.split(), "-keyout", "key", "-out", "cert"], cwd=tmp_path, check=True)
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "cert"))
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(tmp_path / "cert", tmp_path / "key")
    fetch = fetching(media_allow="127.0.0.1")
    with Site(tls) as site:
        site.pages["/a"] = 200, {}, b"content"
        assert await fetch(f"https://cdn.test:{site.port}/a") == b"content"
        with pytest.raises(InputError, match="certificate"):
            await fetch(f"https://other.test:{site.port}/a")


async def test_a_compressed_body_is_inflated(site, fetching):
    site.pages["/z"] = 200, {"Content-Encoding": "gzip"}, gzip.compress(b"ab" * 2_000_000)
    assert await fetching()(f"{site.named}/z") == b"ab" * 2_000_000


@pytest.mark.parametrize(
    ("page", "cause"),
    [
        ((404, {}, b"gone"), "cdn.test answered with status 404"),
        ((206, {}, b"part"), "status 206"),
        ((200, {}, b""), "empty"),
        ((200, {"Content-Length": "100"}, b"short"), "cut short"),
        ((200, {"Content-Encoding": "gzip"}, gzip.compress(b"content", mtime=0)[:-9]), "cut short"),
        ((200, {}, itertools.repeat(b"x" * 65536, 1000)), "larger than 2,000,000 bytes"),
        (
            (200, {"Content-Encoding": "gzip"}, gzip.compress(bytes(20_000_000), mtime=0)),
            "larger than 2,000,000 bytes",
        ),
    ],
)
async def test_a_bad_answer_is_named_without_the_query(site, fetching, tmp_path, page, cause):
    site.pages["/b?token=secret"] = page
    with pytest.raises(InputError, match=cause) as raised:
        await fetching(media_max_bytes=2_000_000)(f"{site.named}/b?token=secret")
    assert "secret" not in str(raised.value) and (tmp_path / "fetched").stat().st_size <= 2_000_000


async def test_a_stalled_download_ends(site, fetching):
    site.pages["/slow"] = 200, {}, site.held(b"start")
    with pytest.raises(InputError, match=r"more than 1 seconds|in time"):
        await fetching(media_fetch_timeout=1)(f"{site.named}/slow")


async def test_an_unknown_name_is_said_so(fetching):
    async def resolve(host):
        raise socket.gaierror(socket.EAI_NONAME, "unknown")

    with pytest.raises(InputError, match="could not be found in DNS"):
        await fetching(resolve)("http://cdn.test/a")


@pytest.mark.parametrize(("hosts", "tries"), [(1, 3), (200, 16)])
async def test_a_silent_host_or_network_is_not_waited_for_each_time(fetching, hosts, tries):
    asked = []

    async def resolve(host):
        asked.append(host)
        await asyncio.Event().wait()

    fetch = fetching(resolve, media_fetch_timeout=0.01)
    for number in range(200):
        with pytest.raises(InputError, match="answer"):
            await fetch(f"http://host{number % hosts}.test/a")
    assert len(asked) == tries


def test_dead_links_do_not_stop_a_working_host_and_a_pause_ends():
    outages = Outages()
    outages.answered("good")
    for number in range(50):
        outages.silent(f"dead{number}", 100)
    assert outages.paused("new", 101) and not outages.paused("good", 101)
    assert not outages.paused("new", 100 + PAUSE_SECONDS)


async def test_data_urls(fetching):
    data = bytes(range(256))
    for body in (
        base64.b64encode(data),
        base64.urlsafe_b64encode(data).rstrip(b"="),
        base64.encodebytes(data),
    ):
        assert await fetching()(f"data:image/png;base64,{body.decode()}") == data
    assert await fetching()("DATA:,a%20b") == b"a b"
    with pytest.raises(InputError, match="larger than"):
        await fetching(media_max_bytes=2)("data:,abc")


@pytest.mark.parametrize(
    "url",
    [
        *("", "data:", "data:;base64,!!", "data:,\ud800", "ftp://cdn.test/a", "http://", "http:///a", "\0"),
        *(
            "http://x.test:port/",
            "http://x.test:99999/",
            "http://[x/",
            "https://x.test/\n/a",
            "http://\ud800/",
        ),
    ],
)
async def test_a_wrong_url_is_refused(fetching, tmp_path, url):
    with pytest.raises(InputError):
        await fetching(media_dir=tmp_path, media_allow="")(url)


async def test_local_files_come_only_from_the_media_folder(fetching, tmp_path):
    (folder := tmp_path / "media").mkdir()
    (folder / "a b.png").write_bytes(b"content")
    (outside := tmp_path / "media-private.png").write_bytes(b"private")
    (folder / "link.png").symlink_to(outside)
    (folder / "loop.png").symlink_to("loop.png")
    os.mkfifo(folder / "pipe")
    fetch = fetching(media_dir=folder)
    for url in ("a b.png", str(folder / "a b.png"), (folder / "a b.png").as_uri()):
        assert await fetch(url) == b"content"
    for url in (
        "../media-private.png",
        str(outside),
        outside.as_uri(),
        "link.png",
        "loop.png",
        "pipe",
        ".",
        "no",
    ):
        with pytest.raises(InputError, match="no readable file under media_dir"):
            await fetch(url)
    with pytest.raises(InputError, match="media_dir is not set"):
        await fetching()(str(folder / "a b.png"))
