"""The steps that make the English models."""

import shutil
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path

import numpy as np
import torch
from huggingface_hub import hf_hub_download
from transformers import AutoModel

from classifiers.preprocessing.tokens import WINDOW, Ids, Vocabulary
from classifiers.text.folder import EXITS, SPECIALIST, Arrays, ModelFolder, seal
from classifiers.text.heads import HEADS, LATER_HEADS, Floats
from classifiers.text.tiers import Tiers
from classifiers.training import (
    blend,
    corpus,
    distil,
    exits,
    export,
    gates,
    linear,
    mix,
    specialist,
    static,
    traced_rows,
)
from classifiers.training.addresses import address_rows
from classifiers.training.distillation_rows import cheap_rows, distillation_rows
from classifiers.training.finetune import Schedule, finetune
from classifiers.training.network import Network
from classifiers.training.ordinary import ordinary_moments
from classifiers.training.rows import Row, load
from classifiers.training.saved_graph import load_weights
from classifiers.training.sources import NEW_SETS, SOURCES
from classifiers.training.work import Work, in_chunks, save

_SCHEDULE = Schedule(rounds=14, rate=8e-5)  # higher rates fit the mix better and other sources worse
_EXITS = (2, 3)  # the layers before each; the specialist shares those before the last
_EMPTY_WINDOWS, _HARD_REPEATS = 2000, 2
_ORDINARY = ("engagement_tweet_pairs", "goemotions", "topics_reddit_titles", "engagement_bluesky_news")
_SUSPECT = ("measuring_hate_speech", "toxic_spans", "written")


class English:
    """Writes into the model folder `out`. With `start`, the general model is that folder's."""

    def __init__(self, data: Path, work: Work, out: Path, start: Path | None) -> None:
        self._data, self._work, self._out, self._start = data, work, out, start

    @cached_property
    def _vocabulary(self) -> Vocabulary:
        return Vocabulary(self._out / "vocab.txt")

    @cached_property
    def _sets(self) -> mix.Sets:
        return self._load(held=False)

    @cached_property
    def _general(self) -> Network:
        torch.manual_seed(0)
        bert = AutoModel.from_pretrained(static.BASE, add_pooling_layer=False)
        if self._start:
            network = Network(bert, mean=False, frozen_layers=len(bert.encoder.layer))
            load_weights(network, self._start / "model.onnx")
        else:
            network = Network(bert, mean=False, frozen_layers=0)
            draw = partial(mix.draw, _without_new(self._sets), self._vocabulary)
            finetune(network, draw, _SCHEDULE, self._work.folder / "english.pt")
        return network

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

    def write_general_model(self) -> None:
        """Writes the transformer, its blend, and a first screen that `write_the_rest` replaces."""
        for name in (EXITS, SPECIALIST):
            (self._out / name).unlink(missing_ok=True)
        export.export(self._general, self._out, _EXITS)
        if self._start:
            start = ModelFolder(self._start)
            save(self._out / "blend.npz", _for_all_heads(start.arrays("blend.npz")))
            screen = start.arrays("screen.npz")
        else:
            save(self._out / "blend.npz", self._work.step("english.blend", self._blend))
            screen = self._work.step("english.first_screen", self._first_screen)
        save(self._out / "screen.npz", screen | {"gates": gates.ENGLISH[0]})

    def write_the_rest(self) -> None:
        """Writes the screen, the exits and the specialist, which all learn from the general model."""
        parts = [self._traced(name) for name in ("everyday", "others", "hard")]
        everyday, others, hard = ((rows, traces.logits) for rows, traces in parts)
        windows = [row.ids for rows, _ in parts for row in rows]
        wanted = np.vstack([everyday[1], others[1], traced_rows.raised(*hard)])
        screen = self._work.step("english.screen", lambda: self._taught_further(windows, wanted))
        save(self._out / "screen.npz", screen | {"gates": gates.ENGLISH[0]})
        guessers = self._work.step("english.exits", lambda: self._exits(parts))
        save(self._out / EXITS, guessers | {"gates": gates.ENGLISH[1:]})
        parts.clear()  # several gigabytes
        self._write_specialist(
            specialist.Rounds(self._vocabulary, self._sets["hard_cases"], everyday, others)
        )
        sample = [row.ids for name in _ORDINARY + _SUSPECT for row in self._sets[name][:350]]
        moments = self._work.step("english.ordinary", lambda: ordinary_moments(self._tiers(), sample))
        save(self._out / "ordinary.npz", moments)
        seal(self._out)

    def _tiers(self) -> Tiers:
        """Returns the models as they now stand in the folder."""
        seal(self._out)
        return Tiers(ModelFolder(self._out), self._vocabulary)

    def _load(self, *, held: bool) -> mix.Sets:
        def rows(name: str) -> list[Row]:
            step = f"{name}.held.rows" if held else f"{name}.rows"
            return self._work.step(step, lambda: load(self._data, self._vocabulary, name, held=held))

        return {name: rows(name) for name in SOURCES}

    def _blend(self) -> Arrays:
        rows = blend.calibration_rows(_without_new(self._load(held=True)))
        logits = in_chunks(self._tiers().transformer.forward, [row.ids for row in rows])
        phrases = blend.fit_phrases(_without_new(self._sets), self._vocabulary)
        return blend.calibrate(rows, logits, phrases, self._vocabulary)

    def _first_screen(self) -> Arrays:
        tiers = self._tiers()
        vectors = tiers.folder.arrays("static.npz")
        windows = distillation_rows(self._data, self._sets, self._vocabulary, vectors)
        logits = in_chunks(partial(_read_whole, tiers), windows)
        return distil.teach(distil.Student(vectors), windows, logits, epochs=6)

    def _traced(self, name: str) -> tuple[list[Row], exits.Traces]:
        def read() -> tuple[list[Row], exits.Traces]:
            tiers = self._tiers()
            rows = getattr(traced_rows, name)(self._sets, tiers)
            return rows, exits.trace(tiers, [row.ids for row in rows])

        return self._work.step(f"english.traced.{name}", read)

    def _taught_further(self, windows: list[Ids], wanted: Floats) -> Arrays:
        tiers = self._tiers()
        vectors = tiers.folder.arrays("static.npz")
        student = distil.Student(vectors)
        student.load(tiers.folder.arrays("screen.npz"))
        kept = cheap_rows(self._sets, self._vocabulary, vectors)
        hard = traced_rows.variants_of_hard(self._sets, tiers)
        variants = [row.ids for row in hard]
        # A post with no English, or no words at all, gives an empty window.
        empty = [np.empty(0, np.uint16)]
        logits = [
            wanted,
            tiers.screened(kept).logits,
            traced_rows.raised(hard, tiers.screened(variants).logits),
            _read_whole(tiers, empty).repeat(_EMPTY_WINDOWS, axis=0),
        ]
        windows = windows + kept + variants + empty * _EMPTY_WINDOWS
        return distil.teach(student, windows, np.vstack(logits), epochs=3, rate=2e-3)

    def _exits(self, parts: list[tuple[list[Row], exits.Traces]]) -> Arrays:
        """The last of `parts` holds the hard cases, which count several times."""
        *usual, (hard, traces) = parts
        parts = (
            usual + [(hard, replace(traces, logits=traced_rows.raised(hard, traces.logits)))] * _HARD_REPEATS
        )
        screened = self._tiers().screened([row.ids for rows, _ in parts for row in rows]).logits
        return exits.fit([traces for _, traces in parts], screened)

    def _write_specialist(self, rounds: specialist.Rounds) -> None:
        network = specialist.Specialist(self._general, self._tiers().folder.arrays("blend.npz"), _EXITS[-1])
        finetune(network, rounds.draw, specialist.SCHEDULE, self._work.folder / "english.specialist.pt")
        addresses = self._work.step("english.addresses", lambda: address_rows(self._data, self._vocabulary))
        last = self._work.folder / "english.specialist_last.pt"
        finetune(network, lambda _: rounds.draw_last(addresses), specialist.LAST_SCHEDULE, last)
        export.export_last_stage(network, self._out / SPECIALIST, _EXITS[-1])


def _read_whole(tiers: Tiers, windows: Sequence[Ids]) -> Floats:
    return tiers.transformer.run(windows, tiers.screened(windows).logits).logits


def _without_new(sets: mix.Sets) -> mix.Sets:
    return {name: [] if name in NEW_SETS else rows for name, rows in sets.items()}


def _for_all_heads(weights: Arrays) -> Arrays:
    """A blend of format 1 lacks the last heads. They get their fixed logits."""
    if len(weights["slope"]) == len(HEADS):
        return weights
    later = np.array([*LATER_HEADS.values()], np.float32)
    return weights | {
        "slope": np.append(weights["slope"], 0 * later),
        "offset": np.append(weights["offset"], later),
    }
