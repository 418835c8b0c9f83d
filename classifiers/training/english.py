"""The steps that make the English models."""

import random
import shutil
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path

import numpy as np
import torch
from huggingface_hub import hf_hub_download
from transformers import AutoModel

from classifiers.preprocessing.tokens import WINDOW, Ids, Vocabulary
from classifiers.text.folder import Arrays, ModelFolder, seal
from classifiers.text.heads import OUTPUTS, SIGNALS, Floats
from classifiers.text.screen import Screen
from classifiers.text.tiers import Tiers
from classifiers.text.transformer import Transformer
from classifiers.training import blend, corpus, distil, export, linear, mix, static, variation
from classifiers.training.distillation_rows import distillation_rows, rows_for_going_on
from classifiers.training.finetune import Schedule, finetune
from classifiers.training.network import Network, with_harm
from classifiers.training.ordinary import ordinary_moments
from classifiers.training.rows import Row, load
from classifiers.training.saved_graph import load_weights
from classifiers.training.sources import NEW_SETS, SOURCES
from classifiers.training.work import Work, in_chunks, save

_FROM_PRETRAINED = Schedule(rounds=14, rate=8e-5)  # higher rates fit the mix better and other sources worse
_FROM_FOLDER = Schedule(rounds=3, rate=5e-5)
_SHARE_FROM_FOLDER = 0.17  # of each set's quota
_ANSWERED, _ANSWER_WEIGHT = [*range(len(SIGNALS)), -1], 2.0
_FROZEN_FROM_FOLDER = 2
_EMPTY_WINDOWS = 2000
_ORDINARY = ("engagement_tweet_pairs", "goemotions", "topics_reddit_titles", "engagement_bluesky_news")
_SUSPECT = ("measuring_hate_speech", "toxic_spans", "written")
# A window goes on to the model when the screen gives it one of these chances.
GATES = {
    "spam": 0.15,
    "hate": 0.03,
    "abuse": 0.025,
    "violent_speech": 0.03,
    "adult": 0.015,
    "self_harm": 0.03,
    "illegal": 0.01,
    "graphic_violence": 0.01,
    "profanity": 0.05,
    "violence_news": 0.999,  # only a caution, and common in ordinary posts: the screen's word is enough
    "harm": 0.08,
}


class English:
    """Writes into the model folder `out`. Going on from the folder `start` takes a tenth of the time."""

    def __init__(self, data: Path, work: Work, out: Path, start: Path | None) -> None:
        self._data, self._work, self._out, self._start = data, work, out, start

    @cached_property
    def _vocabulary(self) -> Vocabulary:
        return Vocabulary(self._out / "vocab.txt")

    @cached_property
    def _sets(self) -> mix.Sets:
        return self._load(held=False)

    def write_embedding(self) -> None:
        """Writes the vocabulary, the word list, and the embedding with the models that rest on it."""
        shutil.copyfile(hf_hub_download(static.BASE, "vocab.txt"), self._out / "vocab.txt")
        (self._out / "words.txt").write_text("\n".join(corpus.lexicon(self._data)) + "\n", encoding="ascii")
        vectors = static.distil(self._data, self._vocabulary)
        directions, scales = export.quantise(vectors)
        # Scaled so that a window's sum fits 16 bits.
        packed: Arrays = {
            "directions": directions,
            "scales": scales * np.float32(32_000 / WINDOW / np.abs(vectors).max()),
        }
        save(self._out / "static.npz", packed)
        save(self._out / "banger.npz", linear.fit_banger(self._data, self._vocabulary))
        save(self._out / "topics.npz", linear.fit_topics(self._data, self._vocabulary, packed))

    def write_model(self) -> None:
        export.export(self._finetuned(), self._out / "model.onnx")
        seal(self._out)
        rows, transformer = blend.calibration_rows(self._load(held=True)), Transformer(ModelFolder(self._out))
        windows = [row.ids for row in rows]
        logits = self._work.step(
            "english.calibration", lambda: in_chunks(lambda part: transformer.forward(part)[0], windows)
        )
        save(self._out / "blend.npz", blend.calibrate(rows, logits, self._phrases(), self._vocabulary))
        seal(self._out)

    def write_screen(self) -> None:
        weights = self._work.step("english.screen", self._taught_screen)
        save(self._out / "screen.npz", weights | {"gates": np.array([GATES[name] for name in OUTPUTS])})
        seal(self._out)
        windows = [row.ids for name in _ORDINARY + _SUSPECT for row in self._sets[name][:350]]
        tiers = Tiers(ModelFolder(self._out), self._vocabulary)
        save(
            self._out / "ordinary.npz",
            self._work.step("english.ordinary", lambda: ordinary_moments(tiers, windows)),
        )
        seal(self._out)

    def _load(self, *, held: bool) -> mix.Sets:
        def rows(name: str) -> list[Row]:
            step = f"{name}.held.rows" if held else f"{name}.rows"
            return self._work.step(step, lambda: load(self._data, self._vocabulary, name, held=held))

        return {name: rows(name) for name in SOURCES}

    def _finetuned(self) -> Network:
        torch.manual_seed(0)
        bert = AutoModel.from_pretrained(static.BASE, add_pooling_layer=False)
        network = Network(bert, mean=False, frozen_layers=_FROZEN_FROM_FOLDER if self._start else 0)
        checkpoint = self._work.folder / "english.pt"
        if self._start is None:
            finetune(network, partial(mix.draw, self._sets, self._vocabulary), _FROM_PRETRAINED, checkpoint)
        else:
            load_weights(network, self._start / "model.onnx")
            finetune(network, partial(self._round_after, ModelFolder(self._start)), _FROM_FOLDER, checkpoint)
        return network

    def _round_after(self, earlier: ModelFolder, number: int) -> list[Row]:
        """Returns the hard cases and the pools, beside other rows on which to answer as `earlier` does.

        Training on those rows' own labels again would lose what the earlier model does well on other sources.
        """
        new = {name: rows if name in NEW_SETS else [] for name, rows in self._sets.items()}
        old = {name: [] if name in NEW_SETS else rows for name, rows in self._sets.items()}
        rows = mix.draw(old, self._vocabulary, number, _SHARE_FROM_FOLDER)
        logits = torch.from_numpy(Transformer(earlier).forward([row.ids for row in rows])[0])
        answers = with_harm(logits).sigmoid().numpy()
        repeated = []
        for row, answer in zip(rows, answers, strict=True):
            targets, weights = row.targets.copy(), row.weights.copy()
            targets[_ANSWERED], weights[_ANSWERED] = answer[_ANSWERED], _ANSWER_WEIGHT
            repeated.append(replace(row, targets=targets, weights=weights))
        rng, fillers = random.Random(number), self._sets["goemotions"]
        fillers = [row for row in fillers if not row.targets.any()]
        fresh = mix.by_quota(new, number, _SHARE_FROM_FOLDER)
        return repeated + [variation.vary(row, rng.choice(fillers), self._vocabulary, rng) for row in fresh]

    def _phrases(self) -> Floats:
        if self._start is None:
            return self._work.step("english.phrases", lambda: blend.fit_phrases(self._sets, self._vocabulary))
        earlier = ModelFolder(self._start).arrays("blend.npz")
        return np.asarray(earlier["phrases"] * earlier["scale"] / blend.PRIOR[1], dtype=np.float32)

    def _taught_screen(self) -> Arrays:
        vectors = ModelFolder(self._out).arrays("static.npz")
        student = distil.Student(vectors)
        if self._start is None:
            windows = distillation_rows(self._data, self._sets, self._vocabulary, vectors)
            return distil.teach(student, windows, self._labels(windows), epochs=6)
        earlier = ModelFolder(self._start)
        student.load(earlier.arrays("screen.npz"))
        changed, kept = rows_for_going_on(self._sets, self._vocabulary, vectors)
        logits = np.vstack([self._labels(changed)] * 3 + [Screen(earlier).run(kept).logits])
        # A post with no English, or no words at all, gives an empty window.
        empty = [np.empty(0, np.uint16)] * _EMPTY_WINDOWS
        logits = np.vstack([logits, Transformer(ModelFolder(self._out)).run(empty)[0]])
        return distil.teach(student, changed * 3 + kept + empty, logits, epochs=2, rate=1.5e-3)

    def _labels(self, windows: list[Ids]) -> Floats:
        transformer = Transformer(ModelFolder(self._out))
        return self._work.step(
            "english.labels", lambda: in_chunks(lambda part: transformer.run(part)[0], windows)
        )
