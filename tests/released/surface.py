"""Describes the public surface of whichever Grox is imported, as plain data.

`record.py` saves a release's description, and the tests compare today's with it. So this file imports
nothing but public names, and nothing from `tests`.
"""

import argparse
import dataclasses
import inspect
import json
import pkgutil
import runpy
import sys
import typing
import warnings
from pathlib import Path
from unittest import mock

# The public names that `grox.__all__` and `grox.readers.__all__` leave out: what those hold or return, and
# what a task of one's own is written with.
OTHER_NAMES = {
    "grox.annotation": ["Banger", "Override", "TopicScore", "Violation"],
    "grox.blending": ["Dropped"],
    "grox.errors": ["BrokerUnavailable", "StoreUnavailable"],
    "grox.post": ["Author", "Media", "PostRef"],
    "grox.wire": ["RankedReply"],
    "tasks.context": ["Finding", "TaskContext"],
    "tasks.plan": ["Plan"],
    "tasks.plan_master": ["PlanMaster"],
    "tasks.plans": ["Services", "default_plans", "with_labelling"],
    "tasks.task": ["Task", "TaskWithPost"],
}
PROGRAMS = [
    "benchmarks.faults",
    "benchmarks.media",
    "benchmarks.speed",
    "classifiers.training.figures",
    "classifiers.training.rebuild",
]
_PROTOCOL_METHODS = ("__enter__", "__exit__", "__aenter__", "__aexit__")


def describe_name(path):
    """A function's parameters; a class's constructor, bases, attributes and methods."""
    value = pkgutil.resolve_name(path)
    if inspect.isfunction(value):
        return _describe_function(value)
    if not inspect.isclass(value):
        return {"values": list(typing.get_args(value) or value)}
    ours = [base for base in value.__mro__ if base.__module__.partition(".")[0] in ("grox", "tasks")]
    members = {
        name: member
        for base in reversed(ours)
        for name, member in vars(base).items()
        if not name.startswith(("_", "model_config")) or name in _PROTOCOL_METHODS
    }
    fields = [field.name for field in dataclasses.fields(value)] if dataclasses.is_dataclass(value) else []
    fields += getattr(value, "model_fields", ())
    is_plain_error = issubclass(value, Exception) and not inspect.isfunction(value.__init__)
    return {
        **({} if is_plain_error else _describe_function(value)),
        "bases": [
            base.__name__
            for base in value.__mro__[1:]
            if base in (list, tuple, Exception) or (base in ours and not base.__name__.startswith("_"))
        ],
        "attributes": sorted(name for name in {*members, *fields} if not name.startswith("_")),
        "methods": {name: _describe_function(m) for name, m in members.items() if inspect.isfunction(m)},
        "abstract": sorted(getattr(value, "__abstractmethods__", ())),
    }


def _describe_function(function):
    described = {"async": inspect.iscoroutinefunction(function), "positional": [], "keywords": {}}
    for name, parameter in inspect.signature(function).parameters.items():
        if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            continue
        if parameter.kind != parameter.KEYWORD_ONLY:
            described["positional"].append(name)
        if parameter.kind != parameter.POSITIONAL_ONLY:
            has_default = parameter.default is not parameter.empty
            described["keywords"][name] = repr(parameter.default) if has_default else "required"
    return described


class _ParserFound(BaseException):
    pass


def parser_of(module, *arguments):
    """The parser that `python -m MODULE ARGUMENTS` builds. The program stops before it does anything."""

    def stop(parser, *_):
        raise _ParserFound(parser)

    with (
        mock.patch.object(argparse.ArgumentParser, "parse_args", stop),
        mock.patch.object(sys, "argv", [module, *arguments]),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", ".* found in sys.modules", RuntimeWarning)
        try:
            runpy.run_module(module, run_name="__main__")
        except _ParserFound as found:
            return found.args[0]
    raise AssertionError(f"{module} read no arguments")


def _command_lines(parser):
    """Arguments that between them use each of the parser's own flags and choices."""
    actions = [a for a in parser._actions if a.dest != "help" and not a.dest.startswith("setting_")]
    required = ["1" for action in actions if not action.option_strings and action.nargs is None]
    lines = [required]
    for action in actions:
        values = [[]] if action.nargs == 0 else [[str(choice)] for choice in action.choices or ["1"]]
        if action.option_strings:
            lines += [[*required, flag, *value] for flag in action.option_strings for value in values]
        elif action.choices:
            lines += [[*required, *value] for value in values]
    return [" ".join(line) for line in lines]


def _subparsers(parser):
    return next(a.choices for a in parser._actions if isinstance(a, argparse._SubParsersAction))


def describe_settings():
    """Each setting's default, and its choices if it has any."""
    from grox.settings import Settings

    described = {}
    for name, field in Settings.model_fields.items():
        is_choice = typing.get_origin(field.annotation) is typing.Literal
        # A default that is worked out depends on the machine.
        default = None if field.default_factory or name in ("data_dir", "engines") else field.default
        described[name] = {
            "default": json.loads(json.dumps(default, default=str)),
            "choices": list(typing.get_args(field.annotation)) if is_choice else [],
        }
    return described


def describe_record(record):
    """The kind of a reader's result, and the fields of a post or deletion."""
    return [type(record).__name__, record.model_dump(mode="json") if hasattr(record, "model_dump") else {}]


def describe_all(files):
    """Everything, with the records that are read from `files`."""
    import grox
    import grox.readers

    exported = {"grox": grox.__all__, "grox.readers": grox.readers.__all__, **OTHER_NAMES}
    paths = [f"{module}:{name}" for module, names in exported.items() for name in names]
    # Programs also import a name from the module that defines it.
    homes = {f"{getattr(pkgutil.resolve_name(p), '__module__', '')}:{p.partition(':')[2]}": p for p in paths}
    return {
        "commands": {
            name: _command_lines(_subparsers(parser_of("workers", name))[name])
            for name in _subparsers(parser_of("workers"))
        },
        "programs": {module: _command_lines(parser_of(module)) for module in PROGRAMS},
        "settings": describe_settings(),
        "names": {path: describe_name(path) for path in paths},
        "homes": {home: path for home, path in homes.items() if home.startswith("grox.") and home != path},
        "modules": [module.name for module in pkgutil.iter_modules(grox.__path__, "grox.")],
        "records": {
            name: list(map(describe_record, grox.readers.read_records(Path(name)))) for name in files
        },
    }


if __name__ == "__main__":
    print(json.dumps(describe_all(sys.argv[1:])))
