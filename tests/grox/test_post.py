import re

import pytest
from pydantic import ValidationError

from grox import ConfigError, Post
from grox.errors import describe
from grox.post import MAX_ANCESTORS, MAX_DEPTH, MAX_TEXT_CHARS
from grox.settings import load_settings


def nested(depth):
    return {"id": depth, "text": "x", **({"quoted": nested(depth - 1)} if depth else {})}


def test_integer_ids_become_strings_and_times_without_a_zone_are_utc():
    post = Post.model_validate({"id": 2**70, "repost_of": 3, "media": None, "created_at": "2026-01-01T00:00"})
    assert (post.id, post.reposts, post.version) == (str(2**70), "3", 1767225600)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"id": "1"}, "one of text, media or repost_of"),
        ({"id": 1.5e18, "text": "x"}, "id: An id is a string"),
        ({"id": True, "text": "x"}, "id: An id is a string"),
        ({"id": "1", "text": "x" * (MAX_TEXT_CHARS + 1)}, "text: String should have at most 100000"),
        ({"id": "1", "text": "x", "ancestors": [{"id": "2"}] * (MAX_ANCESTORS + 1)}, "ancestors: .* 500"),
        (nested(MAX_DEPTH + 1), "nested more than 10 deep"),
        ({**nested(1), "quoted_id": "other"}, "another post than the one enclosed"),
    ],
)
def test_a_refusal_names_its_cause(fields, cause):
    with pytest.raises(ValidationError) as refusal:
        Post.model_validate(fields)
    assert re.search(cause, describe(refusal.value))


def test_enclosed_posts_come_innermost_first():
    assert [p.id for p in Post.model_validate(nested(MAX_DEPTH)).embedded()] == list(map(str, range(10)))


def test_flags_beat_variables_and_variables_beat_the_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "grox.toml").write_text("engines = 3\nbatch_size = 3\nport = 3")
    monkeypatch.setenv("GROX_BATCH_SIZE", "2")
    monkeypatch.setenv("GROX_PORT", "2")
    monkeypatch.setenv("GROX_KAFKA_BROKERS", "a:1, b:2")
    settings = load_settings(port=1)
    assert (settings.engines, settings.batch_size, settings.port) == (3, 2, 1)
    assert settings.kafka_brokers == ("a:1", "b:2")


@pytest.mark.parametrize(
    ("toml", "cause"), [("engins = 1", "engins"), ("=", "not valid TOML"), ("engines=0", "engines")]
)
def test_a_wrong_setting_is_named(tmp_path, monkeypatch, toml, cause):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "grox.toml").write_text(toml)
    with pytest.raises(ConfigError, match=cause):
        load_settings()
