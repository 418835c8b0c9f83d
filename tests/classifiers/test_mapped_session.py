from pathlib import Path

import numpy as np
import onnx
import pytest
from onnx import TensorProto, helper, numpy_helper

from classifiers.mapped_session import mapped_session

ROW = np.ones((1, 64), np.float32)


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    return tmp_path / "cache"


def model_of(folder, weight):
    """Each output is 64 times `weight` for a row of ones."""
    x, y = (helper.make_tensor_value_info(name, TensorProto.FLOAT, [1, 64]) for name in "xy")
    weights = numpy_helper.from_array(np.full((64, 64), weight, np.float32), "w")
    graph = helper.make_graph([helper.make_node("MatMul", ["x", "w"], ["y"])], "test", [x], [y], [weights])
    model = helper.make_model(graph, opset_imports=[helper.make_opsetid("", 17)], ir_version=8)
    onnx.save(model, folder / "model.onnx")
    return folder / "model.onnx"


def answer(session):
    return set(session.run(None, {"x": ROW})[0][0].tolist())


@pytest.mark.skipif(not Path("/proc/self/maps").exists(), reason="needs Linux's list of mapped files")
def test_the_weights_are_mapped_from_the_cache(tmp_path, cache):
    session = mapped_session(model_of(tmp_path, 2))
    (weights,) = cache.rglob("weights.bin")
    assert str(weights) in Path("/proc/self/maps").read_text()
    assert answer(session) == {128}


def test_a_changed_model_is_not_answered_from_the_cache(tmp_path):
    assert answer(mapped_session(model_of(tmp_path, 2))) == {128}
    assert answer(mapped_session(model_of(tmp_path, 3))) == {192}


@pytest.mark.parametrize("name", ["graph.onnx", "weights.bin"])
def test_a_file_that_was_cut_short_is_made_again(tmp_path, cache, name, capfd):
    model = model_of(tmp_path, 2)
    mapped_session(model)
    (file,) = cache.rglob(name)
    whole = file.read_bytes()
    file.write_bytes(whole[:50])
    assert answer(mapped_session(model)) == {128}
    assert file.stat().st_size == len(whole)
    assert capfd.readouterr().err == ""


def test_a_cache_that_cannot_be_written_costs_nothing_else(tmp_path, cache):
    cache.write_text("a file, where a folder is needed")
    assert answer(mapped_session(model_of(tmp_path, 2))) == {128}


def test_a_damaged_model_raises(tmp_path):
    (tmp_path / "model.onnx").write_bytes(b"not a model")
    with pytest.raises(Exception, match=r"(?i)protobuf"):
        mapped_session(tmp_path / "model.onnx")
