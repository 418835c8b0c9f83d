"""What PyTorch trains must be what numpy and onnxruntime serve."""

import shutil

import numpy as np
import pytest

from classifiers.preprocessing.lexicon import WEIGHTS
from classifiers.text.exits import Exit
from classifiers.text.folder import LATER_FILES, ModelFolder, seal
from classifiers.text.heads import HEADS, OUTPUTS
from classifiers.text.transformer import WIDTH, Transformer

torch = pytest.importorskip("torch", reason="PyTorch is not installed")
transformers = pytest.importorskip("transformers", reason="transformers is not installed")

from classifiers.training import exits, export  # noqa: E402
from classifiers.training.network import Network, padded  # noqa: E402
from classifiers.training.pruning import prune  # noqa: E402

RNG = np.random.default_rng(0)
WINDOWS = [RNG.integers(200, 400, size, dtype=np.uint16) for size in (0, 1, 7, 20, *[40] * 8, 62)]


def small_network(*, mean):
    torch.manual_seed(0)
    config = transformers.BertConfig(
        vocab_size=400, hidden_size=WIDTH, num_hidden_layers=3, intermediate_size=32, initializer_range=0.05
    )
    return Network(transformers.BertModel(config), mean=mean, frozen_layers=0).eval()


def logits_of(network):
    with torch.no_grad():
        return network(padded(WINDOWS))[0].numpy()


@pytest.mark.parametrize("mean", [False, True])
def test_the_exported_stages_compute_the_network(tmp_path, mean):
    folder = shutil.copytree(
        WEIGHTS, tmp_path / "model", ignore=shutil.ignore_patterns("multilingual", *LATER_FILES)
    )
    network = small_network(mean=mean)
    export.export(network, folder, (1, 2))
    seal(folder)
    served, trained = Transformer(ModelFolder(folder)).forward(WINDOWS), logits_of(network)
    assert np.abs(served - trained).mean() < 0.2 * trained.std(axis=0).mean()


def test_pruning_drops_the_neurons_that_others_repeat():
    network = small_network(mean=True)
    for layer in network.bert.encoder.layer:
        layer.intermediate.dense.weight.data[16:] = layer.intermediate.dense.weight.data[:16]
    before = logits_of(network)
    prune(network, WINDOWS, 16)
    assert {layer.output.dense.weight.shape for layer in network.bert.encoder.layer} == {(WIDTH, 16)}
    np.testing.assert_allclose(logits_of(network), before, atol=0.005)


def test_an_exit_in_numpy_is_the_one_that_was_trained_whatever_the_padding():
    guesser, lengths = exits.Guesser(), np.array([2, 9, 30])
    torch.nn.init.normal_(guesser.output.weight, std=0.3)
    real = (np.arange(30) < lengths[:, None])[..., None].astype(np.float32)
    states = RNG.normal(size=(3, 30, WIDTH)).astype(np.float32)
    screened = RNG.normal(-3, 1, (3, len(HEADS))).astype(np.float32)
    with torch.no_grad():
        trained = guesser(*map(torch.from_numpy, (states, real, screened))).numpy()
    weights = {name: array[None] for name, array in guesser.arrays().items()}
    served = Exit(weights | {"gates": np.zeros((1, len(OUTPUTS)))}, 0)
    unpadded = [window[None, :length] for window, length in zip(states, lengths, strict=True)]
    np.testing.assert_allclose(served.guess(unpadded, screened), trained, atol=0.01)
