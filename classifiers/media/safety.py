"""An ONNX image-safety model of the user's choice."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import onnxruntime
from numpy.typing import NDArray
from PIL import Image

from classifiers.media.hub import load_error, locate
from grox.errors import ConfigError

_GRAPHS = ("model.onnx", "onnx/model.onnx")
_CONFIGS = ("config.json", "preprocessor_config.json")
# By score: the class names that count towards it.
_CLASSES = {
    "adult": {"nsfw", "porn", "pornography", "hentai", "explicit", "adult", "nudity", "sexual"},
    "graphic_violence": {"nsfl", "gore", "violence", "violent", "graphic_violence"},
}
_OPEN_NSFW_MEAN = np.array([104, 117, 123], dtype=np.float32)


class SafetyModel:
    """Yahoo's open_nsfw, or an image classifier exported from `transformers` with its two config files."""

    def __init__(self, name: str) -> None:
        """Raises ConfigError, with the cause, unless the model scores a trial picture."""
        try:
            self._load(locate(name, (*_GRAPHS, *_CONFIGS), _is_whole))
            self.scores(Image.new("RGB", (64, 64)))
        except Exception as error:
            raise load_error("image", name, error) from None

    def scores(self, image: Image.Image) -> dict[str, float]:
        pixels = _as_configured(image, self._steps) if self._steps else _as_open_nsfw(image)
        output = self._session.run(None, {self._input: pixels[None].astype(np.float32)})[0][0]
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

    def _load(self, path: Path) -> None:
        graph = path if path.is_file() else _graph_in(path)
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads, options.log_severity_level = 1, 4
        self._session = onnxruntime.InferenceSession(graph, options, providers=["CPUExecutionProvider"])
        first = self._session.get_inputs()[0]
        self._input = first.name
        folder = graph.parent.parent if graph.parent.name == "onnx" else graph.parent
        config: dict[str, Any]
        if all((folder / file).is_file() for file in _CONFIGS):
            config, self._steps = (json.loads((folder / file).read_bytes()) for file in _CONFIGS)
        elif (first.name, first.shape[1:]) == ("input:0", [224, 224, 3]):
            config, self._steps = {"id2label": {"0": "sfw", "1": "nsfw"}}, None
        else:
            raise ConfigError(f"it is not open_nsfw, and lacks {' or '.join(_CONFIGS)}")
        labels = {int(at): label.lower() for at, label in config["id2label"].items()}
        self._classes = len(labels)
        self._independent = self._classes == 1 or config.get("problem_type") == "multi_label_classification"
        columns = {name: [at for at in labels if labels[at] in known] for name, known in _CLASSES.items()}
        self._columns = {name: at for name, at in columns.items() if at}
        if not self._columns:
            raise ConfigError("none of its classes has a name such as nsfw, porn or gore")


def _is_whole(folder: Path) -> bool:
    return any((folder / f).is_file() for f in _GRAPHS) and all((folder / f).is_file() for f in _CONFIGS)


def _graph_in(folder: Path) -> Path:
    graphs = [folder / file for file in _GRAPHS if (folder / file).is_file()][:1] or [*folder.glob("*.onnx")]
    if len(graphs) != 1:
        raise ConfigError(f"it has no {' or '.join(_GRAPHS)}")
    return graphs[0]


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
        pixels = (pixels - steps["image_mean"]) / steps["image_std"]
    return pixels.transpose(2, 0, 1)
