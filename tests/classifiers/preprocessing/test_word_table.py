import numpy as np
import pytest

from classifiers.preprocessing.lexicon import WEIGHTS
from classifiers.preprocessing.word_table import WordTable


@pytest.mark.parametrize("can_cache", [True, False])
def test_it_finds_each_word_and_no_other(tmp_path, monkeypatch, can_cache):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    if not can_cache:
        (tmp_path / "cache").write_text("a file, where a folder is needed")
    table = WordTable(WEIGHTS / "languages.npz")
    with np.load(WEIGHTS / "languages.npz") as file:
        rows = {word: row for row, word in enumerate(file["words"].tobytes().decode().split())}
        assert list(table.evidence) == (file["evidence"] / 2).tolist()
    some = list(rows)[::7]
    for word in (*some, *(word[:-1] for word in some), *(word + "q" for word in some), "", "é", "\ud800"):
        assert table.row_of(word) == rows.get(word)
