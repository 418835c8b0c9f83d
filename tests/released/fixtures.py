"""Reads what the release wrote, and compares today's answers with it.

A failure in this folder means that a change breaks a user's program or data. Mend the change: the
fixtures are never edited.
"""

import base64
import json
from pathlib import Path

HERE = Path(__file__).resolve().parent
COMMIT = "c59e4d6"
RELEASED = HERE / COMMIT


def recorded(name):
    return json.loads((RELEASED / f"{name}.json").read_bytes())


def data_url(picture):
    return "data:image/jpeg;base64," + base64.b64encode(picture.read_bytes()).decode()


def ask(server, requests):
    """Send (method, path, body) in turn. Each answer's status and JSON body, under a name for its request."""
    answers = {}
    for number, (method, path, body) in enumerate(requests):
        response = server.http.request(method, path, json=body)
        is_json = response.headers.get("content-type", "").startswith("application/json")
        answer = {"status": response.status_code, "body": response.json() if is_json else None}
        answers[f"{number} {method} {path}"] = answer
    return answers


def differences(old, new, where=""):
    """Each place where `new` does not hold what `old` held. An object may have gained fields."""
    if isinstance(old, dict) and isinstance(new, dict):
        for name, value in old.items():
            yield from differences(value, new.get(name, "<missing>"), f"{where}.{name}")
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for position, pair in enumerate(zip(old, new, strict=True)):
            yield from differences(*pair, f"{where}[{position}]")
    elif old != new:
        yield f"{where}: {old!r} became {new!r}"


def changes_of_shape(old, new, where=""):
    """Each field that `new` has lost, or that has another type. Values may differ, and either may be null."""
    if isinstance(old, dict) and isinstance(new, dict):
        for name, value in old.items():
            if name in new:
                yield from changes_of_shape(value, new[name], f"{where}.{name}")
            else:
                yield f"{where}.{name} is missing"
    elif isinstance(old, list) and isinstance(new, list):
        for position, pair in enumerate(zip(old, new, strict=False)):
            yield from changes_of_shape(*pair, f"{where}[{position}]")
    elif None not in (old, new) and type(old) is not type(new) and {type(old), type(new)} != {int, float}:
        yield f"{where}: {old!r} became {new!r}"
