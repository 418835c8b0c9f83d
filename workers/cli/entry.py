"""The `grox` command line. Only the chosen command's module is imported, to keep start-up short."""

import argparse
import os
import sys
from collections.abc import Sequence
from importlib import import_module, metadata

from grox.errors import GroxError
from grox.settings import Settings, load_settings
from workers.cli.terminal import say
from workers.monitoring.logs import configure_logs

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


def _add_settings(parser: argparse.ArgumentParser, shown: Sequence[str]) -> None:
    group = parser.add_argument_group(
        "settings",
        "Every setting is a flag, a GROX_* variable and a key of grox.toml: see docs/reference.md.",
    )
    for name, field in Settings.model_fields.items():
        group.add_argument(
            "--" + name.replace("_", "-"),
            dest=f"setting_{name}",
            default=argparse.SUPPRESS,
            help=field.description if name in shown else argparse.SUPPRESS,
            **(
                {"action": argparse.BooleanOptionalAction}
                if field.annotation is bool
                else {"metavar": name.rpartition("_")[2].upper()}
            ),
        )


def _dispatch(argv: Sequence[str]) -> int:
    parser = argparse.ArgumentParser(prog="grox", description="Content understanding for social feeds.")
    parser.add_argument("--version", action="version", version=f"grox {metadata.version('grox')}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, (module_name, summary) in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if argv and argv[0] == name:
            module = import_module(f"workers.cli.commands.{module_name}")
            module.add_arguments(command)
            _add_settings(command, module.SETTINGS)
            command.set_defaults(handler=module.run)
    args = parser.parse_args(argv or ["--help"])
    flags = {k.removeprefix("setting_"): v for k, v in vars(args).items() if k.startswith("setting_")}
    settings = load_settings(**flags)
    configure_logs(settings.log_level)
    return int(args.handler(args, settings))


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
