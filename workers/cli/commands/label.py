"""`grox label ID [LABEL ...]`: labels from a source of the user's own, which survive reclassification."""

from argparse import ArgumentParser, Namespace

from grox.errors import InputError
from grox.settings import Settings
from stores.store import Store
from workers.processes.lifetime import with_store

SETTINGS = ("redis_url", "data_dir")


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("id", metavar="ID")
    parser.add_argument(
        "labels", nargs="*", metavar="LABEL", help="they replace this source's; none clears them"
    )
    parser.add_argument("--source", default="manual", help="who says so (default: manual)")


def run(args: Namespace, settings: Settings) -> int:
    async def label(store: Store) -> None:
        before = await store.posts.label(args.source, args.id, args.labels)
        if before is None:
            raise InputError(f"Post {args.id} is deleted.")
        await store.desk.relabelled({args.id: before}, labelled=True)
        for annotation in filter(None, await store.annotations.get([args.id])):
            print(annotation.verdict, *annotation.labels)

    with_store(settings, label)
    return 0
