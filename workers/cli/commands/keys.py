"""`grox keys`: a key for each moderator, with a name and a role."""

from argparse import ArgumentParser, Namespace
from typing import get_args

from grox.desk_wire import Role
from grox.errors import InputError
from grox.settings import Settings
from stores.store import Store
from workers.cli.terminal import say
from workers.processes.lifetime import with_store

SETTINGS = ("redis_url", "data_dir")
_BY = "grox keys"


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("action", nargs="?", choices=("list", "add", "revoke"), default="list")
    parser.add_argument(
        "name", nargs="?", metavar="NAME", help="whose key it is; decisions are stored under it"
    )
    parser.add_argument(
        "--role", choices=get_args(Role), default="moderator", help="for add (default: moderator)"
    )
    parser.epilog = (
        "A viewer reads. A moderator also decides, bans and trusts. A platform reads, and sends posts, "
        "reports, labels, events and erasures. An admin does everything. Running servers follow at once."
    )


def run(args: Namespace, settings: Settings) -> int:
    if (args.action == "list") != (args.name is None):
        raise InputError("Use `grox keys list`, `grox keys add NAME --role ROLE` or `grox keys revoke NAME`.")

    async def change(store: Store) -> None:
        keys = store.desk.keys
        before = await keys.all()
        if args.action == "add":
            print((await keys.add(args.name, args.role, by=_BY)).key)
            say(f"That is the key of {args.name}, as {args.role}. It is not shown again.")
            if before is None and not settings.api_key:
                say("From now on, every request to a server on this store needs a key.")
        elif args.action == "revoke":
            if not await keys.revoke(args.name, by=_BY):
                raise InputError(f"No key is named {args.name[:70]!r}; `grox keys list` shows them.")
            say(f"The key of {args.name} is revoked.")
            if not await keys.all() and not settings.api_key:
                say("No key is left, so nobody gets in until you add one.")
        elif before:
            width = max(len(key.name) for key in before)
            for key in before:
                print(f"{key.name:{width}}  {key.role:9}  {key.created:%Y-%m-%d}")
        else:
            say("There are no named keys; `grox keys add NAME` makes one.")

    with_store(settings, change)
    return 0
