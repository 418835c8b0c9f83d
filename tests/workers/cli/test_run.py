import json

from grox.post import MAX_TEXT_CHARS
from tests.support import CLEAN, grox, lines
from workers.cli.entry import main

TABLE = "id,title,body,followers,notes\n" + "".join(
    f"{n},Hi\x1b[2J,hello,about 1200,left out of it\n" for n in range(30)
)


def test_a_dry_run_shows_the_first_posts_and_touches_nothing(tmp_path, capsys):
    path = tmp_path / "in.csv"
    path.write_text(TABLE)
    assert main(["run", str(path), "--dry-run", "-o", str(tmp_path / "out.csv")]) == 0
    shown, said = capsys.readouterr()
    assert shown.startswith("id        0\ntitle     Hi [2J\ntext      hello\n\n")
    assert shown.count("hello") == 20
    for part in ("30 read", "'title' as title", "text in 'notes' was not read", "(29 more like it)"):
        assert part in said
    assert main(["run", str(path), "--dry-run", "--json", "--site", "herbs"]) == 0
    assert json.loads(capsys.readouterr().out.partition("\n")[0])["id"] == "herbs:0"
    assert list(tmp_path.iterdir()) == [path]


def test_refused_edits_are_not_judged_and_likes_are_stored(settings):
    too_long = "a" * (MAX_TEXT_CHARS + 1)
    like = {"operation": "create", "collection": "app.bsky.feed.like", "rkey": "1"}
    like["record"] = {"subject": {"uri": "at://did:plc:b/app.bsky.feed.post/1"}}
    records = lines(
        *({"id": "edited", "text": text} for text in (CLEAN, too_long)),
        *({"id": "mended", "text": text} for text in (too_long, CLEAN)),
        {"did": "did:plc:a", "kind": "commit", "commit": like},
    )
    result = grox("run", "-", "--json", "--feed", stdin=records)
    assert b"2 refused, 0 skipped" in result.stderr
    assert b"for the feed: 1 " in result.stderr
    shown = [json.loads(grox("show", name, "--json").stdout) for name in ("edited", "mended")]
    assert [each["verdict"] for each in shown] == ["medium_risk", "safe"]
