"""Downloads from addresses that the guard permits, within limits of time and redirects."""

import asyncio
import socket
import ssl
import time
import zlib
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import aclosing
from functools import partial

import httpx

from grox.errors import InputError
from workers.media.guard import AddressGuard
from workers.media.outages import Outages

Resolver = Callable[[str], Awaitable[list[str]]]
Sink = Callable[[bytes], None]

MOST_REDIRECTS = 5
_CONNECT_SECONDS = 5
_MOST_ADDRESSES = 4
# A failure quicker than this costs too little to be worth remembering.
_SLOW_SECONDS = 1
_INFLATE_BYTES = 1024 * 1024
_REDIRECTS = (301, 302, 303, 307, 308)
_HEADERS = {"User-Agent": "grox", "Accept": "*/*", "Accept-Encoding": "identity"}


class Downloader:
    def __init__(self, guard: AddressGuard, *, timeout: float, resolve: Resolver | None = None) -> None:
        self._guard = guard
        self._timeout = timeout
        self._resolve = resolve or partial(_resolve, ThreadPoolExecutor(64))
        self._outages = Outages()
        # A bare transport knows no proxy variables, cookies or redirects. It keeps no connection, because it
        # would reuse one by address, for a host whose name the certificate was never checked against.
        self._transport = httpx.AsyncHTTPTransport(limits=httpx.Limits(max_keepalive_connections=0))

    async def download(self, location: str, write: Sink) -> None:
        """Returning means that the whole body went to `write`. Raises InputError, naming at most a host."""
        deadline = asyncio.get_running_loop().time() + self._timeout
        try:
            url = httpx.URL(location)
            for _ in range(MOST_REDIRECTS + 1):
                async with aclosing(await self._request(url, deadline)) as response:
                    if response.status_code in _REDIRECTS and "location" in response.headers:
                        url = url.join(response.headers["location"])
                        continue
                    if response.status_code != 200:
                        raise InputError(f"{_host(url)} answered with status {response.status_code}.")
                    async with asyncio.timeout_at(deadline):
                        return await _copy(response, write)
        except (httpx.InvalidURL, ValueError):
            raise InputError("Its address is not a valid URL.") from None
        except TimeoutError:
            raise InputError(f"Its download took more than {self._timeout:g} seconds.") from None
        except (httpx.HTTPError, zlib.error, ssl.SSLError):
            raise InputError("Its download was cut short or damaged.") from None
        raise InputError(f"It is behind more than {MOST_REDIRECTS} redirects.")

    async def _request(self, url: httpx.URL, deadline: float) -> httpx.Response:
        if url.scheme not in ("http", "https") or not url.raw_host or not 0 <= (url.port or 0) < 65536:
            raise InputError("It leads to an address that is not http or https.")
        site, started = url.netloc.decode("ascii"), time.monotonic()
        if self._outages.paused(site, started):
            raise InputError(f"{_host(url)} was not tried, after other downloads got no answer.")
        try:
            async with asyncio.timeout_at(deadline):
                response = await self._send(url)
        except (OSError, httpx.TransportError) as error:
            timed_out = isinstance(error, TimeoutError | httpx.TimeoutException)
            if timed_out or time.monotonic() - started > _SLOW_SECONDS:
                self._outages.silent(site, time.monotonic())
            raise InputError(
                f"{_host(url)} {'did not answer in time' if timed_out else _cause(error)}."
            ) from None
        self._outages.answered(site)
        return response

    async def _send(self, url: httpx.URL) -> httpx.Response:
        host = url.raw_host.decode("ascii")
        async with asyncio.timeout(2 * _CONNECT_SECONDS):
            addresses = [found for found in await self._resolve(host) if self._guard.permits(host, found)]
        if not addresses:
            raise InputError(f"{_host(url)} has a private address, and is not in media_allow.")

        async def send_to(address: str) -> httpx.Response:
            # The URL holds the address that was checked, so a second answer from DNS cannot change it.
            request = httpx.Request(
                "GET",
                url.copy_with(host=address),
                headers={"Host": url.netloc.decode("ascii"), **_HEADERS},
                extensions={"sni_hostname": host, "timeout": {"connect": _CONNECT_SECONDS}},
            )
            return await self._transport.handle_async_request(request)

        # Second comes the other family's first address, for a machine whose IPv6 or IPv4 leads nowhere.
        other = [address for address in addresses if (":" in address) != (":" in addresses[0])]
        *earlier, last = list(dict.fromkeys([addresses[0], *other[:1], *addresses]))[:_MOST_ADDRESSES]
        for address in earlier:
            try:
                return await send_to(address)
            except (httpx.ConnectError, httpx.ConnectTimeout):
                continue
        return await send_to(last)


async def _resolve(threads: ThreadPoolExecutor, host: str) -> list[str]:
    # The loop's own resolver has so few threads that two slow names would hold up every other.
    look_up = partial(socket.getaddrinfo, host, None, type=socket.SOCK_STREAM)
    return [str(found[4][0]) for found in await asyncio.get_running_loop().run_in_executor(threads, look_up)]


async def _copy(response: httpx.Response, write: Sink) -> None:
    encoding = response.headers.get("content-encoding", "").strip().lower()
    if encoding not in ("gzip", "x-gzip", "deflate"):
        async for chunk in response.aiter_raw():
            write(chunk)
        return
    # Object stores send a file as stored, whatever was asked for. Inflating in steps lets `write` stop it.
    inflater = zlib.decompressobj(32 + zlib.MAX_WBITS)
    async for chunk in response.aiter_raw():
        while piece := inflater.decompress(chunk, _INFLATE_BYTES):
            write(piece)
            chunk = inflater.unconsumed_tail
            await asyncio.sleep(0)
        if inflater.unused_data:
            raise zlib.error("data after the end")
    if not inflater.eof:
        raise zlib.error("no end")


def _host(url: httpx.URL) -> str:
    return url.raw_host.decode("ascii")[:100]


def _cause(error: BaseException) -> str:
    if isinstance(error, socket.gaierror):
        return "could not be found in DNS"
    if "CERTIFICATE_VERIFY_FAILED" in str(error):
        return "has a certificate that is not trusted"
    return "could not be reached"
