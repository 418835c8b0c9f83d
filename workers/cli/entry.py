"""The `grox` command line. It imports little until it has launched the first engine."""

import gc
import os
import sys
from collections.abc import Callable, Sequence
from contextlib import nullcontext

from grox.errors import GroxError
from workers.cli.terminal import say
from workers.processes.launch import ENGINE, launched_early

# name: (module in workers.cli.commands, summary)
COMMANDS = {
    "demo": ("demo", "judge sample posts and blend a feed"),
    "run": ("run", "judge and store the posts of a file"),
    "show": ("show", "print what is stored about a post"),
    "serve": ("serve", "serve the HTTP API and the console"),
    "worker": ("worker", "judge posts from Kafka"),
    "publish": ("publish", "send the posts of a file to Kafka"),
    "dead-letters": ("dead_letters", "list or replay the records that workers gave up on"),
    "fleet": ("fleet", "run a local broker and two workers on the sample posts"),
    "events": ("events", "store the likes, follows and other events of a file"),
    "feed": ("feed", "show, train or evaluate the For You feed"),
    "topics": ("topics", "list or change the topics"),
    "label": ("label", "set labels on a post from a source of your own"),
    "blocklist": ("blocklist", "list or change the blocked images"),
    "keys": ("keys", "list, add or revoke moderators' keys"),
    "rejudge": ("rejudge", "judge the stored posts again, after a change of policy or model"),
    "export": ("export", "write everything stored to a backup"),
    "import": ("restore", "fill an empty store from a backup"),
    "store": ("store", "keep the embedded store running for other programs"),
    "train": ("train", "adapt the models to your labelled posts"),
    "eval": ("evaluate", "measure the models on your labelled posts"),
}
# These always need an engine, unless one of the flags is given.
_JUDGING_COMMANDS = ("demo", "run", "serve", "worker")
_FLAGS_WITHOUT_JUDGING = frozenset({"-h", "--help", "--dry-run"})


def _dispatch(argv: Sequence[str]) -> int:
    will_judge = argv and argv[0] in _JUDGING_COMMANDS and _FLAGS_WITHOUT_JUDGING.isdisjoint(argv)
    with launched_early("engine-1", ENGINE) if will_judge else nullcontext():
        return int(_load(argv)())


def _load(argv: Sequence[str]) -> Callable[[], int]:
    # Imports make many lasting objects and no garbage, so collecting meanwhile only takes time.
    gc.disable()
    try:
        from workers.cli.arguments import parse

        return parse(argv, COMMANDS)
    finally:
        gc.enable()


def main(argv: Sequence[str] | None = None) -> int:
    """Exit status: 0 all done, 1 some records failed, 2 the command could not run, 130 interrupted."""
    try:
        return _dispatch(sys.argv[1:] if argv is None else argv)
    except GroxError as error:
        say(f"grox: {error}")
        return 2
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        # The reader of our output left, as `head` does. Python would complain again when it flushes.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except OSError as error:
        say(f"grox: {error.filename}: {error.strerror}." if error.filename else f"grox: {error}.")
        return 2
