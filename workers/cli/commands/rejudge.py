"""`grox rejudge`: judge the stored posts again, after a change of policy or model."""

import time
from argparse import ArgumentParser, Namespace

from grox.desk_wire import Judged
from grox.settings import Settings
from stores.store import Store
from tasks.policy import load_policy
from workers.cli.terminal import printable, say
from workers.engine.dispatcher import Dispatcher
from workers.engine.rejudge import Rejudging
from workers.processes.lifetime import StopSignal, with_store

SETTINGS = ("redis_url", "data_dir", "policy", "model_dir", "media")
_PROGRESS_SECONDS = 2


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--dry-run", action="store_true", help="list what would change, and change nothing")
    parser.add_argument(
        "--restart", action="store_true", help="start over, and not where a stopped run ended"
    )
    parser.add_argument("--json", action="store_true", help="print each change as a line of JSON")
    parser.epilog = "Decisions, bans and outside labels stay. Media is fetched and read again."


def run(args: Namespace, settings: Settings) -> int:
    policy = load_policy(settings.policy)

    async def rejudge(store: Store) -> int:
        stop, changed, failed, told = StopSignal(), 0, 0, 0.0
        # A dry run's list is of use only when it is whole.
        restart = args.restart or args.dry_run
        async with Dispatcher(settings) as dispatcher:
            rejudging = Rejudging(store, dispatcher, policy)
            while True:
                step = await rejudging.step(dry_run=args.dry_run, restart=restart)
                restart, changed, failed = False, changed + len(step.changes), failed + len(step.failed)
                for change in step.changes:
                    line = f"{printable(change.id)}: {_spelled(change.before)} -> {_spelled(change.after)}"
                    print(change.model_dump_json() if args.json else line, flush=True)
                for post_id in step.failed:
                    say(f"Post {post_id} could not be judged in full; `grox show` says why.")
                if step.done == step.total or stop.is_set():
                    break
                if time.monotonic() > told + _PROGRESS_SECONDS:
                    told = time.monotonic()
                    say(f"{step.done:,} of {step.total:,} posts ({step.done / step.total:.0%})")
        outcome = "would change; nothing was stored" if args.dry_run else "changed"
        say(f"Judged {step.done:,} of {step.total:,} posts again: {changed:,} {outcome}.")
        if step.done == step.total:
            return 1 if failed else 0
        if not args.dry_run:
            say("Run the same command again to go on from here.")
        return stop.status

    return with_store(settings, rejudge)


def _spelled(judged: Judged) -> str:
    return ", ".join((judged.verdict, judged.visibility, *judged.categories))
