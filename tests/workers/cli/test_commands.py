import json
import os
import pty
import signal
import subprocess
from contextlib import suppress

import pytest

from grox.settings import Settings
from tests.processes import GROX, environment, family, is_gone, until
from tests.support import CLEAN, THREAT, annotations, grox, lines
from workers.cli.entry import COMMANDS, main
from workers.kafka.local_broker import free_port


def test_bad_lines_are_named_and_the_rest_is_judged_stored_and_shown():
    records = lines(
        {"id": 1, "text": CLEAN}, b"{oops", {"id": 3}, {"id": 4, "text": THREAT}, {"id": 5, "repost_of": 4}
    )
    result = grox("run", "-", "--json", stdin=records)
    verdicts = [(a["id"], a["verdict"]) for a in annotations(result)]
    assert verdicts == [("1", "safe"), ("4", "medium_risk"), ("5", "medium_risk")]
    assert result.returncode == 1
    assert all(
        part in result.stderr for part in (b"line 2: ", b"line 3: ", b"2 refused", b"1 violent_speech")
    )
    assert annotations(grox("show", 4, "--json")) == [annotations(result)[1]]
    assert grox("label", 1, "NSFW_TEXT", "--source", "reports").stdout.startswith(b"medium_risk")
    assert b"Labelled NSFW_TEXT by reports" in grox("show", 1).stdout
    assert grox("show", 3).returncode == 1


def test_order_is_kept_across_engines_and_each_quote_sees_the_post_before_it(tmp_path):
    records = [
        {"id": n, "text": f"{CLEAN} Day {n}.", **({"quoted_id": n - 1} if n % 5 else {})} for n in range(600)
    ]
    (tmp_path / "in.jsonl").write_bytes(lines(*records))
    result = grox(
        "run", tmp_path / "in.jsonl", "--json", "-o", tmp_path / "out.jsonl", batch_size=7, engines=2
    )
    assert [(a["id"], a["verdict"]) for a in annotations(result)] == [(str(n), "safe") for n in range(600)]
    assert (tmp_path / "out.jsonl").read_bytes() == result.stdout
    assert b"is the input file" in grox("run", tmp_path / "in.jsonl", "-o", tmp_path / "in.jsonl").stderr


def test_a_terminal_gets_a_table_and_a_bar_and_none_of_a_posts_control_codes(tmp_path):
    (tmp_path / "in.jsonl").write_bytes(
        lines({"id": "\x1b]0;x", "text": "[red]nice[/red] day \x1b[2J\x9b\u202e"})
    )
    ours, theirs = pty.openpty()
    env = {**environment(), "TERM": "xterm", "COLUMNS": "100"}
    with subprocess.Popen([*GROX, "run", tmp_path / "in.jsonl"], stdout=theirs, stderr=theirs, env=env):
        os.close(theirs)
        screen = b""
        with suppress(OSError):
            while data := os.read(ours, 4096):
                screen += data
    os.close(ours)
    text = screen.decode()
    assert "verdict" in text and "━" in text and "[red]nice[/red]" in text
    assert not any(code in text for code in ("\x1b]0", "\x1b[2J", "\x9b", "\u202e"))


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
async def test_a_signal_drains_and_no_signal_leaves_a_process_behind(stop, tmp_path):
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    env = environment(plans="tests.troubled_plans:plans", batch_size=1)
    with subprocess.Popen([*GROX, "run", "-", "--json"], **pipes, env=env, start_new_session=True) as run:
        run.stdin.write(lines({"id": 1, "text": CLEAN}))
        run.stdin.flush()
        assert json.loads(run.stdout.readline())["id"] == "1"
        run.stdin.write(lines({"id": 2, "text": f"!wait-for {tmp_path / 'go'}"}, b"mark {"))
        run.stdin.flush()
        assert b"line 3" in run.stderr.readline()
        relatives = family(run.pid)
        os.kill(run.pid, stop) if stop == signal.SIGKILL else os.killpg(run.pid, stop)
        (tmp_path / "go").touch()
        if stop != signal.SIGKILL:
            assert json.loads(run.stdout.readline())["id"] == "2"
            assert run.wait(60) == 128 + stop
            assert b"Traceback" not in run.stderr.read()
        await until(lambda: all(map(is_gone, relatives)), "every process is gone", 30)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (
            ["run", "-", "--redis-url", "redis://:hunter2@127.0.0.1:{port}"],
            "Redis at 127.0.0.1:{port} is unavailable",
        ),
        (["show", "1", "--redis-url", "localhost"], "must start with redis://"),
        (["run", "missing.jsonl"], "missing.jsonl: No such file"),
        (["run", "-", "--policy", "missing.toml"], "Cannot read the policy"),
        (["publish", "-", "--kafka-brokers", "127.0.0.1:{port}"], "Kafka at 127.0.0.1:{port} is unavailable"),
        (["worker", "--kafka-security", "SASL_PLAINTEXT"], "GROX_KAFKA_USERNAME"),
        (["topics", "refresh"], "GROX_LLM_URL"),
    ],
)
def test_a_command_that_cannot_run_says_why_in_one_sentence(arguments, cause):
    port = free_port()
    result = grox(*(argument.format(port=port) for argument in arguments))
    (sentence,) = result.stderr.decode().splitlines()
    assert (result.returncode, cause.format(port=port) in sentence, "hunter2" in sentence) == (2, True, False)


def test_topics_are_listed_changed_and_used(settings, tmp_path):
    defaults = json.loads(grox("topics", "--json").stdout)
    assert "sports" in [topic["name"] for topic in defaults]
    (tmp_path / "topics.json").write_text('[{"name": "chess"}]')
    grox("topics", "set", tmp_path / "topics.json")
    grox("topics", "add", "beekeeping", "bees, hives and honey")
    assert grox("topics", "remove", "chess").stdout.split()[0] == b"beekeeping"
    (judged,) = annotations(
        grox("run", "-", "--json", stdin=lines({"id": 1, "text": "My bees filled the hive with honey"}))
    )
    assert [topic["name"] for topic in judged["topics"]] == ["beekeeping"]
    assert json.loads(grox("topics", "reset", "--json").stdout) == defaults


def test_the_demo_shows_every_verdict_and_both_feeds_and_keeps_out_of_the_users_store():
    result = grox("demo")
    assert result.returncode == 0
    assert all(
        w in result.stdout
        for w in (b" safe", b"low_risk", b"medium_risk", b"safe_gap", b"partition_organic", b" AD ")
    )
    assert not Settings().data_dir.exists()


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help(command, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    assert f"usage: grox {command}" in capsys.readouterr().out
