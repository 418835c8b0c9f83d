"""An image-safety model of the user's choice."""

import json
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import onnxruntime
from numpy.typing import NDArray
from PIL import Image

from classifiers.media.hub import load_error, locate
from classifiers.media.vit import VisionTransformer
from grox.errors import ConfigError

_GRAPHS = ("model.onnx", "onnx/model.onnx")
_WEIGHTS = "model.safetensors"
_CONFIGS = ("config.json", "preprocessor_config.json")
# By score: the class names that count towards it.
_CLASSES = {
    "adult": {"nsfw", "porn", "pornography", "hentai", "explicit", "adult", "nudity", "sexual"},
    "graphic_violence": {"nsfl", "gore", "violence", "violent", "graphic_violence"},
}
_OPEN_NSFW_MEAN = np.array([104, 117, 123], dtype=np.float32)


class SafetyModel:
    """An image classifier of `transformers`, as ONNX or as a ViT's own weights; or Yahoo's open_nsfw."""

    def __init__(self, name: str, classes: Sequence[str] = ()) -> None:
        """Each of `classes` is CLASS=SCORE, for a class whose name does not say what it means.

        Raises ConfigError, with the cause, unless the model scores a trial picture.
        """
        try:
            self._load(name, classes)
            self.scores(Image.new("RGB", (64, 64)))
        except Exception as error:
            raise load_error("image", name, error) from None

    def scores(self, image: Image.Image) -> dict[str, float]:
        """From 0 to 1, for those of `adult` and `graphic_violence` that the model has classes for."""
        pixels = _as_configured(image, self._steps) if self._steps else _as_open_nsfw(image)
        output = self._run(pixels.astype(np.float32))
        if len(output) != self._classes or not np.isfinite(output).all():
            raise ConfigError(f"The image model did not give one number for each of {self._classes} classes.")
        if not self._steps:
            chances = output
        elif self._independent:
            chances = 1 / (1 + np.exp(-output))
        else:
            chances = np.exp(output - np.logaddexp.reduce(output))
        combine = np.max if self._independent else np.sum
        return {name: round(float(combine(chances[at])), 4) for name, at in self._columns.items()}

    def _load(self, name: str, classes: Sequence[str]) -> None:
        # The configs come first, so that a model which cannot screen is refused before its download.
        path = locate(name, _CONFIGS, _has_configs)
        folder = path if path.is_dir() else path.parent.parent if path.parent.name == "onnx" else path.parent
        config: dict[str, Any] = {"id2label": {"0": "sfw", "1": "nsfw"}}
        self._steps = None
        if _has_configs(folder):
            config, self._steps = (json.loads((folder / file).read_bytes()) for file in _CONFIGS)
        labels = {int(at): label.lower() for at, label in config["id2label"].items()}
        self._classes = len(labels)
        self._independent = self._classes == 1 or config.get("problem_type") == "multi_label_classification"
        self._columns = _columns(labels, classes)

        file = path if path.is_file() else _model_file(name)
        self._run: Callable[[NDArray[np.float32]], NDArray[np.float32]]
        if file.suffix == ".safetensors" and self._steps:
            self._run = VisionTransformer(file, config).logits
            return
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads, options.log_severity_level = 1, 4
        session = onnxruntime.InferenceSession(file, options, providers=["CPUExecutionProvider"])
        first = session.get_inputs()[0]
        if not self._steps and (first.name, first.shape[1:]) != ("input:0", [224, 224, 3]):
            raise ConfigError(f"it is not open_nsfw, and lacks {' or '.join(_CONFIGS)}")
        self._run = lambda pixels: session.run(None, {first.name: pixels[None]})[0][0]


def _columns(labels: Mapping[int, str], classes: Sequence[str]) -> dict[str, list[int]]:
    """By score: the places of its classes in the model's output."""
    # A label may list several names, as in "bikini, two-piece".
    names = {at: {name.strip() for name in label.split(",")} for at, label in labels.items()}
    meanings = {name: score for score, known in _CLASSES.items() for name in known}
    for entry in classes:
        name, _, score = (part.strip() for part in entry.lower().rpartition("="))
        if score not in (*_CLASSES, "ok"):
            raise ConfigError(f"GROX_IMAGE_CLASSES takes CLASS=SCORE, with ok, {' or '.join(_CLASSES)}")
        if not any(name in own for own in names.values()):
            raise ConfigError(f"it has no class {name!r}, which GROX_IMAGE_CLASSES names")
        meanings[name] = score
    columns = {score: [at for at in names if score in map(meanings.get, names[at])] for score in _CLASSES}
    if not any(columns.values()):
        raise ConfigError("none of its classes has a name such as nsfw, porn or gore; see GROX_IMAGE_CLASSES")
    return {score: places for score, places in columns.items() if places}


def _has_configs(folder: Path) -> bool:
    return all((folder / file).is_file() for file in _CONFIGS)


def _model_file(name: str) -> Path:
    """The ONNX file if there is one. Only otherwise are the weights downloaded."""
    for wanted in (_GRAPHS, (_WEIGHTS,)):
        if file := _model_in(locate(name, wanted, lambda folder: _model_in(folder) is not None)):
            return file
    raise ConfigError(f"it has no {', '.join(_GRAPHS)} or {_WEIGHTS}")


def _model_in(folder: Path) -> Path | None:
    others = list(folder.glob("*.onnx"))
    choices = [*(folder / file for file in _GRAPHS), *(others if len(others) == 1 else ()), folder / _WEIGHTS]
    return next((file for file in choices if file.is_file()), None)


def _as_open_nsfw(image: Image.Image) -> NDArray[np.float32]:
    middle = image.resize((256, 256), Image.Resampling.BILINEAR).crop((16, 16, 240, 240))
    return np.asarray(middle, dtype=np.float32)[:, :, ::-1] - _OPEN_NSFW_MEAN


def _as_configured(image: Image.Image, steps: dict[str, Any]) -> NDArray[np.float32]:
    """The whole picture is squeezed to the model's size: a crop would leave its edges unjudged."""
    size = steps["crop_size"] if steps.get("do_center_crop") else steps["size"]
    if isinstance(size, int):
        size = {"shortest_edge": size}
    width, height = (size.get(side) or size["shortest_edge"] for side in ("width", "height"))
    pixels = np.asarray(image.resize((width, height), steps.get("resample", 2)), dtype=np.float32)
    if steps.get("do_rescale", True):
        pixels = pixels * steps.get("rescale_factor", 1 / 255)
    if steps.get("do_normalize", True):
        pixels = (pixels - steps.get("image_mean", 0.5)) / steps.get("image_std", 0.5)
    return pixels.transpose(2, 0, 1)
