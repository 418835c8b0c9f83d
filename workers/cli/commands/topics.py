"""`grox topics`: list or change the topics that posts are tagged with."""

import json
import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from pydantic import TypeAdapter, ValidationError

from classifiers.text.topics import default_topics
from grox.errors import InputError, describe
from grox.settings import Settings
from grox.topics import Topic
from stores.store import Store
from workers.cli.terminal import printable, say
from workers.processes.lifetime import with_store

SETTINGS = ("redis_url", "data_dir", "llm_url", "llm_model")

# action: (fewest values, most values, usage)
_ACTIONS = {
    "list": (0, 0, "list"),
    "add": (1, 2, "add NAME [DESCRIPTION]"),
    "remove": (1, 1, "remove NAME"),
    "set": (1, 1, "set FILE"),
    "reset": (0, 0, "reset"),
    "refresh": (0, 0, "refresh"),
}
_POSTS_FOR_REFRESH = 200


def add_arguments(parser: ArgumentParser) -> None:
    usages = "; ".join(usage for _, _, usage in _ACTIONS.values())
    parser.add_argument("action", nargs="?", choices=_ACTIONS, default="list", metavar="ACTION", help=usages)
    parser.add_argument("values", nargs="*", metavar="VALUE", help="FILE is JSON, as --json prints it, or -")
    parser.add_argument("--json", action="store_true", help="print the list as JSON")


def run(args: Namespace, settings: Settings) -> int:
    fewest, most, usage = _ACTIONS[args.action]
    if not fewest <= len(args.values) <= most:
        raise InputError(f"Usage: grox topics {usage}")

    async def change(store: Store) -> list[Topic]:
        if args.action == "reset":
            await store.topics.reset()
        elif args.action == "set":
            await store.topics.replace(_read(args.values[0]))
        elif args.action == "refresh":
            await store.topics.replace(await _ask(store, settings))
        elif args.action != "list":
            await store.topics.replace(_edited(await _current(store), args.action, *args.values))
        return await _current(store)

    try:
        topics = with_store(settings, change)
    except ValidationError as error:
        raise InputError(f"A topic is an object with a name and a description: {describe(error)}.") from None
    if args.json:
        print(json.dumps([topic.model_dump() for topic in topics], indent=2))
    else:
        for topic in topics:
            print(f"{printable(topic.name):22} {printable(topic.description)}")
    if args.action != "list":
        say(f"Running workers use this list within {settings.topics_ttl:g} seconds.")
    return 0


async def _current(store: Store) -> list[Topic]:
    stored = await store.topics.get()
    return default_topics() if stored is None else stored


def _read(name: str) -> list[Topic]:
    data = sys.stdin.buffer.read() if name == "-" else Path(name).read_bytes()
    return TypeAdapter(list[Topic]).validate_json(data.decode(json.detect_encoding(data), "replace"))


def _edited(topics: list[Topic], action: str, name: str, description: str = "") -> list[Topic]:
    others = [topic for topic in topics if topic.name != name.strip()]
    if action == "add":
        return [*others, Topic(name=name, description=description)]
    if len(others) == len(topics):
        raise InputError(f"There is no topic named {name!r}.")
    return others


async def _ask(store: Store, settings: Settings) -> list[Topic]:
    from classifiers.llm.questions import LanguageModel

    model = LanguageModel(settings)
    try:
        recent = await store.annotations.get(await store.activity.latest(_POSTS_FOR_REFRESH))
        texts = [post.text for post in recent if post and post.text and not post.violations]
        if not texts:
            raise InputError("There are no recent posts to find topics in.")
        if not (topics := await model.topics(texts)):
            raise InputError("The language model named no topics; the list is unchanged.")
        return topics
    finally:
        await model.close()
