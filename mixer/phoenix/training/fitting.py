"""Fitting the networks to examples, and exporting them to ONNX."""

import io
import warnings
from collections.abc import Callable, Sequence
from math import ceil

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from mixer.arrays import unit
from mixer.phoenix.inputs import buckets
from mixer.phoenix.model import POST_TOWER, USER_TOWER
from mixer.phoenix.training.examples import ACTIONS, Examples
from mixer.phoenix.training.networks import PostTower, Ranker, UserTower
from mixer.replay.evaluation import Progress
from mixer.stages import Array

VIEWER_INPUTS = ("user", "history_content", "history_authors", "history_details")
_BATCH = 128
_LEARNING_RATE = 4e-3
_WEIGHT_DECAY = 0.05
_TOWER_EPOCHS, _RANKER_EPOCHS = 2, 3
# A small log is gone through more often, up to a point, so that there are enough steps to learn from.
_FEWEST_STEPS, _MOST_EPOCHS = 300, 12
# The softmax orders a request's candidates. This share of a logistic loss makes the scores probabilities.
_CALIBRATION = 0.25


class _Batches:
    """Examples as the networks' inputs."""

    def __init__(self, examples: Examples) -> None:
        self._examples = examples
        self._content = torch.from_numpy(unit(examples.embeddings))
        self._authors = torch.from_numpy(buckets(examples.authors))

    def viewer(self, chosen: Array) -> list[Tensor]:
        examples = self._examples
        user, details = buckets(examples.users[chosen]), examples.history_details[chosen]
        return [torch.from_numpy(user), *self.posts(examples.history_rows[chosen]), torch.from_numpy(details)]

    def posts(self, rows: Array) -> list[Tensor]:
        index = torch.from_numpy(rows).long()
        return [functional.embedding(index, self._content), self._authors[index]]

    def ranker(self, chosen: Array) -> list[Tensor]:
        features = torch.from_numpy(self._examples.features[chosen])
        return [*self.viewer(chosen), *self.posts(self._examples.rows[chosen]), features]


def _fit(
    network: nn.Module,
    loss_of: Callable[[Array], Tensor],
    size: int,
    epochs: int,
    progress: Progress,
    name: str,
) -> None:
    steps_an_epoch, random = ceil(size / _BATCH), np.random.default_rng(0)
    epochs = min(max(epochs, ceil(_FEWEST_STEPS / steps_an_epoch)), _MOST_EPOCHS)
    batches = [b for _ in range(epochs) for b in np.array_split(random.permutation(size), steps_an_epoch)]
    optimiser = torch.optim.AdamW(
        network.parameters(), _LEARNING_RATE, weight_decay=_WEIGHT_DECAY, fused=True
    )
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, _LEARNING_RATE, len(batches) + 1, pct_start=0.1)
    network.train()
    for step in progress(list(range(len(batches))), name):
        optimiser.zero_grad()
        torch.autograd.backward(loss_of(batches[step]))
        optimiser.step()
        schedule.step()
    network.eval()


def _sampled_softmax(logits: Tensor, log_weights: Tensor) -> Tensor:
    """Each example's loss. Weighting a negative by how seldom it is drawn estimates the softmax over all."""
    return (logits + log_weights).logsumexp(1) - logits[:, 0]


def fit_towers(examples: Examples, progress: Progress) -> tuple[dict[str, bytes], Array]:
    """The towers' ONNX files by name, and the vector of every post in the examples' table."""
    torch.manual_seed(0)
    batches, post_tower = _Batches(examples), PostTower()
    user_tower = UserTower(post_tower)

    def loss_of(chosen: Array) -> Tensor:
        posts = post_tower(*batches.posts(examples.rows[chosen]))
        logits = (posts * user_tower(*batches.viewer(chosen))[:, None]).sum(-1)
        return _sampled_softmax(logits, torch.from_numpy(examples.log_weights[chosen])).mean()

    both = nn.ModuleList([post_tower, user_tower])
    _fit(both, loss_of, len(examples), _TOWER_EPOCHS, progress, "Training the towers")
    with torch.no_grad():
        vectors = post_tower(*batches.posts(np.arange(1, len(examples.embeddings)))).numpy()
    files = {
        POST_TOWER: _onnx(
            post_tower, batches.posts(examples.rows[0]), ("content", "authors"), varying_axis=0
        ),
        USER_TOWER: _onnx(user_tower, batches.viewer(np.arange(1)), VIEWER_INPUTS, varying_axis=None),
    }
    return files, vectors


def fit_ranker(examples: Examples, actions: Sequence[str], progress: Progress, *, transformer: bool) -> bytes:
    """The ONNX file of a ranker with one head for each of `actions`."""
    torch.manual_seed(0)
    batches, features = _Batches(examples), torch.from_numpy(examples.features).flatten(0, 1)
    ranker = Ranker(features, actions, transformer=transformer)
    all_labels = torch.from_numpy(examples.labels[:, [ACTIONS.index(action) for action in actions]])
    in_group = functional.one_hot(ranker.group_of, 2).float()

    def loss_of(chosen: Array) -> Tensor:
        groups, given_group = ranker.logits(*batches.ranker(chosen))
        labels, log_weights = all_labels[chosen], torch.from_numpy(examples.log_weights[chosen])[..., None]
        happened = (labels @ in_group).clamp(max=1)
        order = _sampled_softmax(groups, log_weights) * happened
        level = (functional.softplus(groups) * log_weights.exp()).sum(1) - groups[:, 0] * happened
        which = functional.binary_cross_entropy_with_logits(given_group[:, 0], labels, reduction="none")
        return (order + _CALIBRATION * level).sum(1).mean() + (which * (happened @ in_group.T)).sum(1).mean()

    _fit(ranker, loss_of, len(examples), _RANKER_EPOCHS, progress, "Training the ranker")
    names = (*VIEWER_INPUTS, "content", "authors", "features")
    return _onnx(ranker, batches.ranker(np.arange(1)), names, varying_axis=1)


def _onnx(
    network: nn.Module, inputs: Sequence[Tensor], names: Sequence[str], varying_axis: int | None
) -> bytes:
    varying = [name for name in (*names, "output") if name not in VIEWER_INPUTS]
    file = io.BytesIO()
    with warnings.catch_warnings(action="ignore"):
        torch.onnx.export(
            network,
            tuple(inputs),
            file,  # type: ignore[arg-type]
            input_names=list(names),
            output_names=["output"],
            dynamic_axes=None
            if varying_axis is None
            else {name: {varying_axis: "posts"} for name in varying},
            opset_version=17,
            dynamo=False,
        )
    return file.getvalue()
