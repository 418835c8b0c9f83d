import numpy as np
import pytest

from classifiers.mapped import mapped


@pytest.fixture
def built(monkeypatch, tmp_path):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    return []


def tables(built):
    return mapped("squares", lambda: built.append(1) or {"squares": np.arange(5) ** 2})["squares"].tolist()


def test_tables_are_worked_out_once(built):
    assert tables(built) == tables(built) == [0, 1, 4, 9, 16]
    assert len(built) == 1


def test_a_damaged_cache_is_made_again(built, tmp_path):
    tables(built)
    [file] = tmp_path.glob("cache/grox/tables/squares/*.npy")
    file.write_bytes(file.read_bytes()[:-8])
    assert tables(built) == tables(built) == [0, 1, 4, 9, 16]
    assert len(built) == 2


def test_no_cache_is_needed(built, tmp_path):
    (tmp_path / "cache").write_text("a file, where the folder should be")
    assert tables(built) == [0, 1, 4, 9, 16]
