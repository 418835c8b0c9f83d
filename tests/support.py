"""Small builders that many tests share."""

import subprocess

import orjson

from grox import Post
from stores.content.posts import Entry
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


def lines(*records):
    return b"".join((r if isinstance(r, bytes) else orjson.dumps(r)) + b"\n" for r in records)


def grox(*arguments, stdin=b"", **settings):
    command = [*GROX, *map(str, arguments)]
    return subprocess.run(command, input=stdin, env=environment(**settings), capture_output=True, timeout=180)


def annotations(result):
    return [orjson.loads(line) for line in result.stdout.splitlines()]
