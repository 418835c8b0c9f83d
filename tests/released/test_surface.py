"""Programs and scripts that were written against the release keep working."""

import importlib
import pkgutil
import sys
from importlib.util import find_spec

import pytest

from grox.readers import read_records
from tests.released import scenario, surface
from tests.released.fixtures import differences, recorded

RELEASE = recorded("surface")


@pytest.mark.parametrize("command", RELEASE["commands"])
def test_a_command_takes_its_released_arguments_and_every_setting_as_a_flag(command):
    lines = RELEASE["commands"][command]
    for name, setting in RELEASE["settings"].items():
        flag = name.replace("_", "-")
        forms = [f"--{flag}", f"--no-{flag}"] if isinstance(setting["default"], bool) else [f"--{flag} 1"]
        lines = [*lines, *(f"{lines[0]} {form}" for form in forms)]
    parser = surface.parser_of("workers", command)
    for line in lines:
        parser.parse_args([command, *line.split()])


@pytest.mark.parametrize("module", RELEASE["programs"])
def test_a_documented_python_m_command_takes_its_released_arguments(module):
    if module.startswith("classifiers.training") and not find_spec("torch"):
        pytest.skip("the `train` extra is not installed")
    parser = surface.parser_of(module)
    for line in RELEASE["programs"][module]:
        parser.parse_args(line.split())


def test_each_setting_keeps_its_name_default_and_choices():
    today = surface.describe_settings()
    for name, released in RELEASE["settings"].items():
        assert today[name]["default"] == released["default"], name
        assert set(released["choices"]) <= set(today[name]["choices"]), name


def assert_takes_the_same_calls(released, today):
    assert today["async"] == released["async"]
    assert today["positional"][: len(released["positional"])] == released["positional"]
    for name, default in released["keywords"].items():
        assert name in today["keywords"]
        assert default in ("required", today["keywords"][name]), name
    required = [name for name, default in today["keywords"].items() if default == "required"]
    assert set(required) <= set(released["keywords"])


@pytest.mark.parametrize("path", RELEASE["names"])
def test_a_python_name_keeps_its_signature_and_members(path):
    released, today = RELEASE["names"][path], surface.describe_name(path)
    if "keywords" in released:
        assert_takes_the_same_calls(released, today)
    for part in ("values", "bases", "attributes"):
        assert set(released.get(part, ())) <= set(today.get(part, ())), part
    for name, method in released.get("methods", {}).items():
        assert_takes_the_same_calls(method, today["methods"][name])
    # A subclass that the user wrote has no other methods, and a tuple is unpacked into so many names.
    assert set(today.get("abstract", ())) <= set(released.get("abstract", ()))
    if "tuple" in released.get("bases", ()):
        assert today["positional"] == released["positional"]


def test_names_are_still_exported_and_still_in_their_modules():
    for module in RELEASE["modules"]:
        importlib.import_module(module)
    for home, path in RELEASE["homes"].items():
        assert pkgutil.resolve_name(home) is pkgutil.resolve_name(path)
    for module, _, name in (path.partition(":") for path in RELEASE["names"]):
        if module in ("grox", "grox.readers"):
            assert name in sys.modules[module].__all__


@pytest.mark.parametrize("name", RELEASE["records"])
def test_read_records_yields_the_same_records(name, tmp_path):
    (tmp_path / name).write_text(scenario.FILES_TO_READ[name])
    with (tmp_path / name).open("rb") as stream:
        for source in (tmp_path / name, stream):
            records = [surface.describe_record(record) for record in read_records(source)]
            assert list(differences(RELEASE["records"][name], records)) == []
