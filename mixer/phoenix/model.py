"""A trained model folder, served on onnxruntime."""

from collections.abc import Mapping
from hashlib import sha256
from pathlib import Path
from typing import Any, Literal

import numpy as np
import orjson
from pydantic import BaseModel, ValidationError

from grox.errors import ConfigError, describe
from mixer.arrays import unit
from mixer.catalog import Catalog
from mixer.features import FEATURES
from mixer.phoenix.index import VectorIndex
from mixer.phoenix.inputs import SEQUENCE, Viewer, buckets, viewer_of
from mixer.policy import Unwanted, Wanted
from mixer.query import Query
from mixer.stages import Array, Candidates

FORMAT = 1
MANIFEST = "feed-model.json"
POST_TOWER, USER_TOWER, RANKER, CENTRES = "post_tower.onnx", "user_tower.onnx", "ranker.onnx", "centres.npy"


class Manifest(BaseModel):
    """What a folder holds. `rates` has the ranker's actions in order, with each one's share of the log."""

    format: int = FORMAT
    version: str
    features: tuple[str, ...] = FEATURES
    rates: dict[Literal[Wanted, Unwanted], float]
    # The time of the last event that the model has learned from.
    trained_until: float
    sha256: dict[str, str]


class Towers:
    """The two retrieval networks. `files` has the content of a folder's files, by name."""

    def __init__(self, files: Mapping[str, bytes], centres: Array) -> None:
        self._post_tower, self._user_tower = _Network(files[POST_TOWER]), _Network(files[USER_TOWER])
        self._centres = centres

    def new_index(self) -> VectorIndex:
        """An empty index for a catalog."""
        return VectorIndex(self.post_vectors, self._centres)

    def post_vectors(self, embeddings: Array, author_hashes: Array) -> Array:
        """One vector a post."""
        return self._post_tower.run({"content": unit(embeddings), "authors": buckets(author_hashes)})

    def user_vector(self, query: Query) -> Array:
        """The vector whose dot product with a post's says how well the post suits the viewer."""
        vector: Array = self._user_tower.run(_viewer_inputs(query.catalog, viewer_of(query)))[0]
        return vector


class Phoenix(Towers):
    """The towers and the ranker. Raises ConfigError if the folder is missing, damaged or too new."""

    def __init__(self, folder: Path) -> None:
        try:
            self.manifest = _manifest(folder)
            files = {name: (folder / name).read_bytes() for name in (POST_TOWER, USER_TOWER, RANKER, CENTRES)}
            for name, content in files.items():
                if sha256(content).hexdigest() != self.manifest.sha256.get(name):
                    raise ValueError(f"{name} is damaged")
            super().__init__(files, np.load(folder / CENTRES, allow_pickle=False))
            self._ranker = _Network(files[RANKER])
        except (OSError, ValueError) as error:
            cause = describe(error) if isinstance(error, ValidationError) else error
            raise ConfigError(
                f"The feed model {folder} cannot be used ({cause}); write one with `grox feed train`."
            ) from None

    def probabilities(self, query: Query, candidates: Candidates) -> Array:
        """For each candidate and each action in `manifest.rates`, the chance that it is the viewer's next."""
        return self.forward(self.ranker_inputs(query, candidates))

    def ranker_inputs(self, query: Query, candidates: Candidates) -> dict[str, Array]:
        """What `forward` takes."""
        content, authors = _post_inputs(query.catalog, candidates["shown"])
        posts = {"content": content, "authors": authors, "features": candidates["features"][None]}
        return _viewer_inputs(query.catalog, viewer_of(query)) | posts

    def forward(self, inputs: Mapping[str, Array]) -> Array:
        """One bare pass of the ranker."""
        probabilities: Array = self._ranker.run(inputs)[0]
        return probabilities


def _manifest(folder: Path) -> Manifest:
    fields = orjson.loads((folder / MANIFEST).read_bytes())
    if isinstance(fields, dict) and fields.get("format") != FORMAT:
        raise ValueError(f"its format is {fields.get('format')}, and this Grox reads {FORMAT}")
    manifest = Manifest.model_validate(fields)
    if manifest.features != FEATURES:
        raise ValueError("it was trained on other features")
    return manifest


def _post_inputs(catalog: Catalog, rows: Array) -> tuple[Array, Array]:
    content = unit(catalog.embedding.take(rows, axis=0))
    return content[None], buckets(catalog.accounts.hashes[catalog.author[rows]])[None]


def _viewer_inputs(catalog: Catalog, viewer: Viewer) -> dict[str, Array]:
    rows, details = np.zeros(SEQUENCE, np.int64), np.zeros((SEQUENCE, viewer.details.shape[1]), np.float32)
    rows[: len(viewer.rows)], details[: len(viewer.rows)] = viewer.rows, viewer.details
    content, authors = _post_inputs(catalog, rows)
    return {
        "user": buckets(np.array([viewer.user], np.uint64)),
        "history_content": content,
        "history_authors": authors,
        "history_details": details[None],
    }


class _Network:
    def __init__(self, content: bytes) -> None:
        import onnxruntime

        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = 1
        try:
            self._session: Any = onnxruntime.InferenceSession(content, options, ["CPUExecutionProvider"])
        except Exception as error:  # onnxruntime's errors share no other base
            raise ValueError("onnxruntime cannot load it") from error
        self._names = [given.name for given in self._session.get_inputs()]

    def run(self, inputs: Mapping[str, Array]) -> Array:
        output: Array = self._session.run(None, {name: inputs[name] for name in self._names})[0]
        return output
