"""`grox show ID`: what is stored about a post, with its verdict."""

import json
import sys
from argparse import ArgumentParser, Namespace
from typing import Any

from grox.settings import Settings
from stores.store import Store
from workers.cli.table import reasons
from workers.cli.terminal import printable, say
from workers.processes.lifetime import with_store

SETTINGS = ("redis_url", "data_dir")


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("id", metavar="ID")
    parser.add_argument("--json", action="store_true", help="print the annotation as JSON")
    parser.add_argument("--embedding", action="store_true", help="add the post's vector")
    parser.add_argument("--replies", action="store_true", help="add the thread's best replies, in order")


def run(args: Namespace, settings: Settings) -> int:
    async def find(store: Store) -> dict[str, Any] | None:
        (annotation,) = await store.annotations.get([args.id])
        if annotation is None:
            return None
        fields = annotation.model_dump(mode="json")
        if args.embedding:
            fields["embedding"] = await store.posts.embedding(args.id)
        if args.replies:
            fields["replies"] = [{"id": i, "reply_score": s} for i, s in await store.threads.ranked(args.id)]
        return fields

    if (fields := with_store(settings, find)) is None:
        say(f"grox: nothing is stored for post {args.id}, so a hydrator gives it medium_risk.")
        return 1
    if args.json:
        print(json.dumps(fields, ensure_ascii=sys.stdout.isatty()))
    else:
        for name, value in _rows(fields):
            if value not in (None, ""):
                print(f"{name:12}{printable(str(value))}")
    return 0


def _rows(fields: dict[str, Any]) -> list[tuple[str, object]]:
    banger, override = fields["banger"], fields["override"]
    return [
        *(
            (name, fields[name])
            for name in ("id", "title", "text", "transcript", "image_text", "language", "verdict")
        ),
        ("labels", " ".join(fields["labels"])),
        *(("reason", reason) for reason in reasons(fields)),
        ("override", override and f"by {override['by']} at {override['at']}: {override['reason']}"),
        ("scores", ", ".join(f"{name} {score:.2f}" for name, score in fields["scores"].items())),
        ("banger", banger and f"{banger['score']:.2f}{', a likely hit' if banger['positive'] else ''}"),
        ("topics", ", ".join(f"{topic['name']} {topic['score']:.2f}" for topic in fields["topics"])),
        ("reply_score", fields["reply_score"]),
        ("decided_by", fields["decided_by"]),
        ("model", fields["model_version"]),
        *(("reply", f"{reply['reply_score']:.2f}  {reply['id']}") for reply in fields.get("replies", ())),
        ("embedding", fields.get("embedding")),
    ]
