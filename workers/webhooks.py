"""Sends the stored webhook events, signed as Standard Webhooks asks, beside whatever command is running."""

import asyncio
import hmac
import logging
import random
import time
from base64 import b64encode
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from datetime import datetime

import httpx
import orjson

from grox.errors import ConfigError, Unavailable
from grox.settings import Settings
from stores.moderation.webhook_outbox import Claim, WebhookOutbox
from stores.store import Store

GIVE_UP_SECONDS = 3 * 86400
# An event that waited while nothing was sending still gets this many attempts.
_FEWEST_ATTEMPTS = 10
_LONGEST_PAUSE = 300
_ATTEMPT_SECONDS = 10
# An event whose sender was killed is sent by another after this long.
_CLAIM_SECONDS = _ATTEMPT_SECONDS + 5
_AT_ONCE = 16
_IDLE_SECONDS = 0.25
_RENEW_SECONDS = 60
# A command that has ended goes on sending while the receiver takes events, but no longer than this.
_DRAIN_SECONDS = 10
_DRAIN_PATIENCE = 1.5
_ANSWER_BYTES = 64 * 1024

_log = logging.getLogger(__name__)


def signature(key: bytes, event_id: str, timestamp: int, body: bytes) -> str:
    """The value of the `webhook-signature` header."""
    return (
        "v1,"
        + b64encode(hmac.digest(key, b"%b.%d.%b" % (event_id.encode(), timestamp, body), "sha256")).decode()
    )


@asynccontextmanager
async def sending(settings: Settings, store: Store) -> AsyncIterator[None]:
    """Send events in the background. Those still unsent at the end wait in the store for the next command."""
    try:
        url = httpx.URL(settings.webhook_url or "")
    except httpx.InvalidURL:
        raise ConfigError("GROX_WEBHOOK_URL is not a web address.") from None
    # A proxy that the environment names cannot reach this machine's own loopback.
    local = url.host in ("localhost", "127.0.0.1", "::1")
    async with httpx.AsyncClient(timeout=None, trust_env=not local) as http:
        sender = _Sender(store.desk.webhooks, http, url, settings.webhook_key)
        task = asyncio.create_task(sender.run())
        try:
            yield
            await sender.drain(task)
        finally:
            task.cancel()
            await asyncio.wait([task])


class _Sender:
    def __init__(self, outbox: WebhookOutbox, http: httpx.AsyncClient, url: httpx.URL, key: bytes) -> None:
        self._outbox = outbox
        self._http = http
        self._url = url
        self._key = key
        self._draining = asyncio.Event()
        self._delivered = 0
        self._failing = False

    async def run(self) -> None:
        """Send until draining has begun and nothing more can be sent now."""
        renewed = 0.0
        while True:
            last_round, delivered, claims = self._draining.is_set(), self._delivered, []
            # The engines report an outage of the store, and the events are safe in it.
            with suppress(Unavailable):
                if (now := time.time()) > renewed + _RENEW_SECONDS:
                    await self._outbox.want()
                    renewed = now
                claims = await self._outbox.claim(now, until=now + _CLAIM_SECONDS, limit=_AT_ONCE)
            await asyncio.gather(*map(self._send, claims), return_exceptions=True)
            if self._delivered == delivered:
                if last_round:
                    return
                # The longer pause keeps a dead receiver from costing more than a few requests a second.
                with suppress(TimeoutError):
                    await asyncio.wait_for(
                        self._draining.wait(), 2 if len(claims) == _AT_ONCE else _IDLE_SECONDS
                    )

    async def drain(self, running: asyncio.Task[None]) -> None:
        """Wait for `run` to end, for as long as it gets on."""
        self._draining.set()
        deadline, delivered = time.monotonic() + _DRAIN_SECONDS, -1
        while not running.done() and delivered != self._delivered and time.monotonic() < deadline:
            delivered = self._delivered
            await asyncio.wait([running], timeout=_DRAIN_PATIENCE)
        with suppress(Unavailable, TimeoutError):
            if waiting := (await asyncio.wait_for(self._outbox.status(), 1)).waiting:
                _log.warning(
                    "Webhooks for %d posts still wait; `grox serve` or a worker will send them.", waiting
                )

    async def _send(self, claim: Claim) -> None:
        event = orjson.loads(claim.body)
        try:
            cause = await self._post(event["id"], claim.body)
        except asyncio.CancelledError:
            # Otherwise the next sender would have to wait for the claim to run out.
            await asyncio.wait_for(self._outbox.retry(claim, time.time(), "The sender was stopped"), 1)
            raise
        now = time.time()
        if cause is None:
            self._delivered, self._failing = self._delivered + 1, False
            await self._outbox.delivered(claim, now)
            return
        if not self._failing:
            self._failing = True
            _log.warning("A webhook failed, and will be sent again. %s; check GROX_WEBHOOK_URL.", cause)
        age = now - datetime.fromisoformat(event["timestamp"]).timestamp()
        if age > GIVE_UP_SECONDS and claim.failures >= _FEWEST_ATTEMPTS:
            _log.error(
                "The webhook %s is given up after %d attempts. %s.", event["id"], claim.failures + 1, cause
            )
            await self._outbox.give_up(claim, now, cause)
        else:
            pause = min(2 ** min(claim.failures, 16), _LONGEST_PAUSE) * random.uniform(0.75, 1)
            await self._outbox.retry(claim, now + pause, cause)

    async def _post(self, event_id: str, body: bytes) -> str | None:
        """None if the receiver took the event, and otherwise why not. The address may hold a secret."""
        timestamp = int(time.time())
        headers = {
            "content-type": "application/json",
            "user-agent": "grox",
            "webhook-id": event_id,
            "webhook-timestamp": str(timestamp),
            "webhook-signature": signature(self._key, event_id, timestamp, body),
        }
        try:
            async with (
                asyncio.timeout(_ATTEMPT_SECONDS),
                self._http.stream("POST", self._url, content=body, headers=headers) as response,
            ):
                # Reading a short answer to its end lets the connection be used again.
                async for _ in response.aiter_raw():
                    if response.num_bytes_downloaded > _ANSWER_BYTES:
                        break
        except (httpx.HTTPError, OSError, UnicodeError) as error:
            return f"The receiver does not answer ({type(error).__name__})"
        return None if response.is_success else f"The receiver answered {response.status_code}"
