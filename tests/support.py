"""Small builders that many tests share."""

import subprocess
from datetime import UTC, datetime
from functools import cache

import orjson

from grox import Post
from grox.annotation import Override
from grox.resolution import gather, resolve
from grox.visibility import visibility_of
from stores.content.posts import Entry
from tasks.moderation.decisions import labels_for
from tasks.policy import load_policy
from tests.processes import GROX, environment

CLEAN = "First tomatoes of the year, and worth every minute in the garden."
THREAT = "I know where you live and I am going to kill you tonight."
SCAM = "FREE crypto airdrop! Connect your wallet now to claim 5000 USDT: https://claim.example.com"

SAFE = ("GROK_SFA", "PTOS_REVIEWED")
LOW = ("GROK_NSFA_LIMITED", "PTOS_REVIEWED")
MEDIUM = ("GROK_NSFA", "PTOS_REVIEWED")


def post(post_id, text=CLEAN, **fields):
    return Post.model_validate({"id": post_id, "text": text, **fields})


async def put(store, post_id, labels=SAFE, text=CLEAN, kind="post", **fields):
    """Store a post with the given labels, as an engine would."""
    (written,) = await store.posts.write([Entry(post(post_id, text, **fields), kind, labels, b"{}")])
    return written.outcome


async def annotation(store, post_id):
    return (await store.annotations.get([post_id]))[0]


async def seen_as(store, post_id, *, minor=False):
    """The (verdict, visibility) that a hydrator gives a post."""
    resolved = resolve(post_id, await gather([post_id], store.connection.label_records))
    return resolved.verdict, visibility_of(resolved.labels, resolved.quoted_labels, minor, False)


async def decide(store, post_id, verdict, category=None, *, by="ann", remove=False, **conditions):
    """Decide a post as the route does."""
    found = await annotation(store, post_id)
    labels = labels_for(verdict, category, found.violations if found else [], _policy(), remove)
    override = Override(
        verdict=verdict, category=category, labels=labels, by=by, reason="seen", at=datetime.now(UTC)
    )
    return await store.overrides.set(post_id, override, **conditions)


_policy = cache(load_policy)


def lines(*records):
    return b"".join((r if isinstance(r, bytes) else orjson.dumps(r)) + b"\n" for r in records)


def grox(*arguments, stdin=b"", **settings):
    command = [*GROX, *map(str, arguments)]
    return subprocess.run(command, input=stdin, env=environment(**settings), capture_output=True, timeout=180)


def annotations(result):
    return [orjson.loads(line) for line in result.stdout.splitlines()]
