"""Writes a release's fixtures by running it: `python -m tests.released.record CHECKOUT`.

CHECKOUT is a git checkout of the release, which this environment must be able to run, with the `train`
extra. The fixtures go into a folder beside this file, named for the commit. They are never edited afterwards.
"""

import asyncio
import base64
import json
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

from grox.settings import Settings
from tests.media_samples import scenery
from tests.processes import GROX, read_topic, until
from tests.released import scenario
from tests.released.fixtures import HERE, ask, data_url
from tests.serving import environment, serving
from workers.kafka.cluster import Cluster
from workers.kafka.local_broker import local_broker
from workers.kafka.producer import Message, Producer

# The stored keys carry their time of expiry, which must not come while the tests are in use.
RETENTION_DAYS = 36_500


def run(scratch, *command, **settings):
    env = environment(scratch, **settings)
    return subprocess.check_output(list(map(str, command)), cwd=scratch, env=env, text=True)


def save(path, value):
    """One entry a line, which keeps the file short and its entries easy to find."""

    def lines(entries, depth):
        if not isinstance(entries, dict) or not entries or not depth:
            return json.dumps(entries, ensure_ascii=False)
        return (
            "{\n" + ",\n".join(f"{json.dumps(k)}: {lines(v, depth - 1)}" for k, v in entries.items()) + "\n}"
        )

    path.write_text(lines(value, 2) + "\n", encoding="utf-8")


def record_surface(scratch, out):
    for name, content in scenario.FILES_TO_READ.items():
        (scratch / name).write_text(content)
    printed = run(scratch, sys.executable, "-P", HERE / "surface.py", *scenario.FILES_TO_READ)
    save(out / "surface.json", json.loads(printed))


def record_store(scratch, out):
    picture = out / "blocked.jpg"
    scenery(1, (160, 120)).save(picture)
    run(scratch, *GROX, "blocklist", "add", picture, "--category", "adult", "--note", "Reported twice")
    with serving(scratch, retention_days=RETENTION_DAYS) as server:
        answers = {"writes": ask(server, scenario.writes(data_url(picture)))}
    with serving(scratch, retention_days=RETENTION_DAYS) as server:
        answers["reads"] = ask(server, scenario.reads())
    answers["blocklist"] = json.loads(run(scratch, *GROX, "blocklist", "--json"))
    with tarfile.open(out / "store.tar.gz", "w:gz") as archive:
        archive.add(scratch / "data" / "store" / "appendonlydir", "store/appendonlydir")
    with serving(scratch) as server:
        answers["others"] = ask(server, scenario.OTHER_REQUESTS)
        paths = server.http.get("/openapi.json").json()["paths"]
    answers["routes"] = {path: list(paths[path]) for path in paths if not path.startswith("/console")}
    save(out / "answers.json", answers)


async def record_dead_letters(scratch, out):
    with local_broker() as broker:
        cluster = Cluster(Settings(kafka_brokers=broker.address, kafka_partitions=1))
        await cluster.create_topics()
        producer = Producer(cluster)
        await producer.send([Message(cluster.posts, *record) for record in scenario.BAD_RECORDS])
        await producer.close()

        async def all_letters():
            letters = await read_topic(cluster, cluster.dead_letters)
            return len(letters) == len(scenario.BAD_RECORDS) and letters

        env = environment(scratch, kafka_brokers=broker.address)
        with subprocess.Popen([*GROX, "worker"], cwd=scratch, env=env) as worker:
            try:
                letters = await until(all_letters, "every bad record is a dead letter")
            finally:
                worker.terminate()
        listed = run(scratch, *GROX, "dead-letters", "--json", kafka_brokers=broker.address)
    records = [
        {
            "key": letter.key and letter.key.decode(),
            "value_base64": base64.b64encode(letter.value).decode(),
            "headers": [[name, value.decode()] for name, value in letter.headers],
        }
        for letter in letters
    ]
    save(
        out / "dead_letters.json", {"records": records, "listed": list(map(json.loads, listed.splitlines()))}
    )


def record_model(scratch, out, checkout):
    (scratch / "labelled.jsonl").write_text("\n".join(map(json.dumps, scenario.TRAINING_ROWS)))
    (scratch / "probes.jsonl").write_text(
        "\n".join(json.dumps({"id": name, "text": text}) for name, text in scenario.PROBES.items())
    )
    run(scratch, *GROX, "train", "labelled.jsonl", "--out", "model")
    judged = {}
    for name, settings in (("shipped", {}), ("adapted", {"model_dir": scratch / "model"})):
        printed = run(scratch, *GROX, "run", "probes.jsonl", "--json", **settings)
        judged[name] = {found["id"]: found for found in map(json.loads, printed.splitlines())}
    save(out / "model.json", judged)
    (out / "model").mkdir()
    for file in (scratch / "model").iterdir():
        shipped = checkout / "classifiers" / "weights" / file.name
        # What is only a copy of the release's weights is in git history already.
        if not shipped.exists() or shipped.read_bytes() != file.read_bytes():
            shutil.copyfile(file, out / "model" / file.name)


def main(checkout):
    commit = subprocess.check_output(["git", "rev-parse", "--short=7", "HEAD"], cwd=checkout, text=True)
    out = HERE / commit.strip()
    out.mkdir()
    # From here on, every process that is started runs the release's code.
    os.environ["PYTHONPATH"] = str(checkout)
    shutil.copyfile(checkout / "tasks" / "policy.toml", out / "policy.toml")
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        found = run(scratch, sys.executable, "-c", "import workers; print(workers.__file__)")
        assert found.startswith(str(checkout)), found
        record_surface(scratch, out)
        record_store(scratch, out)
        record_model(scratch, out, checkout)
        asyncio.run(record_dead_letters(scratch, out))


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
