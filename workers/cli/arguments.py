"""Parses the command line, and runs the chosen command. Only that command's module is imported."""

import argparse
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from importlib import import_module, metadata

from grox.settings import Settings, load_settings
from workers.monitoring.logs import configure_logs


def parse(argv: Sequence[str], known: Mapping[str, tuple[str, str]]) -> Callable[[], int]:
    """Return the command, ready to run. `known` gives each one's module and summary.

    Raises ConfigError for a wrong setting, and SystemExit for a wrong argument or after printing help.
    """
    parser = argparse.ArgumentParser(prog="grox", description="Content understanding for social feeds.")
    parser.add_argument("--version", action="version", version=f"grox {metadata.version('grox')}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, (module_name, summary) in known.items():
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
    return partial(args.handler, args, settings)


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
