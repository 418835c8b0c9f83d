"""What users made for the release still runs: a trained model folder, a policy file and tasks."""

import json
import os
import shutil
import subprocess

import pytest

from tests.released import scenario
from tests.released.fixtures import COMMIT, HERE, RELEASED, recorded
from tests.support import annotations, grox, lines

# The first task and its plan are those of the release's docs/architecture.md.
OWN_PLANS = """
from tasks.context import TaskContext
from tasks.plan import Plan
from tasks.plans import default_plans
from tasks.task import Task, TaskWithPost


class FlagShortLinks(TaskWithPost):
    def run_one(self, context: TaskContext) -> None:
        if "short.example/" in (context.post.text or ""):
            context.flag("spam", "text", score=1.0, policy="short_link", reason="Hides where it links to.")


class FlagThursdays(Task):
    def select(self, contexts):
        return [c for c in contexts if "Thursdays" in c.post.text and c.readings["text"].scores["spam"] < 1]

    async def run(self, contexts):
        for context in contexts:
            context.flag("illegal", "text", score=0.9, policy="thursday", reason="Not on a Thursday.")


def plans(services):
    released = ["thread", "media", "text", "ptos", "second_opinion"]
    if services.store:
        released += ["replies", "spam", "coordination", "banger", "reply_ranking", "embedding"]
    defaults = default_plans(services)
    # Any other plain name may be taken by a user's plan.
    assert all(plan.name in released or plan.name.startswith("grox.") for plan in defaults)
    return [
        *defaults,
        Plan("links", [FlagShortLinks()], after=["text"]),
        Plan("days", [FlagThursdays()], lambda context: context.readings, released, False),
    ]
"""


def judge(texts, **settings):
    posts = lines(*({"id": post_id, "text": text} for post_id, text in texts.items()))
    result = grox("run", "-", "--json", stdin=posts, **settings)
    assert result.returncode == 0, result.stderr.decode()
    return {found["id"]: found for found in annotations(result)}


def categories(annotation):
    return {violation["category"] for violation in annotation["violations"]}


@pytest.fixture
def model_folder(tmp_path):
    """The folder as `grox train` wrote it. Its copies of the release's weights come from git history."""
    folder = shutil.copytree(RELEASED / "model", tmp_path / "model")
    if not shutil.which("git"):
        pytest.skip("git is not installed")
    for name in json.loads((folder / "manifest.json").read_bytes())["sizes"]:
        if not (folder / name).exists():
            command = ["git", "cat-file", "blob", f"{COMMIT}:classifiers/weights/{name}"]
            weights = subprocess.run(command, cwd=HERE, capture_output=True)
            if weights.returncode:
                pytest.skip(f"the weights of {COMMIT} are not in this clone: run `git fetch --unshallow`")
            (folder / name).write_bytes(weights.stdout)
    return folder


def test_a_model_folder_from_its_grox_train_judges_with_what_it_learned(model_folder):
    release = recorded("model")
    assert categories(release["adapted"]["taught"]) - categories(release["shipped"]["taught"]) == {"spam"}
    today = judge(scenario.PROBES, model_dir=model_folder)
    for name, released in release["adapted"].items():
        assert today[name]["model_version"] == released["model_version"]
        assert today[name]["verdict"] == released["verdict"], name
        assert categories(released) <= categories(today[name]), name


def test_tasks_written_as_its_docs_show_run_under_its_policy_file(tmp_path, monkeypatch):
    (tmp_path / "own_plans.py").write_text(OWN_PLANS)
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join([str(tmp_path), str(HERE.parents[1])]))
    texts = {
        "link": "My notes on the tomatoes: short.example/abc",
        "day": scenario.LIBRARY,
        "clean": scenario.GARDEN,
        "threat": scenario.THREAT,
    }
    found = judge(texts, plans="own_plans:plans", policy=RELEASED / "policy.toml")
    flagged = {"category": "spam", "policy": "short_link", "score": 1.0, "source": "text"}
    assert any(flagged.items() <= violation.items() for violation in found["link"]["violations"])
    assert (found["link"]["verdict"], "SPAM" in found["link"]["labels"]) == ("medium_risk", True)
    assert [violation["policy"] for violation in found["day"]["violations"]] == ["thursday"]
    assert (found["clean"]["verdict"], found["threat"]["verdict"]) == ("safe", "medium_risk")
