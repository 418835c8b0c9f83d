"""The steps that make the multilingual models."""

import random
import shutil
from dataclasses import replace
from functools import cached_property
from pathlib import Path

from classifiers.preprocessing.multilingual_tokens import MultilingualVocabulary
from classifiers.preprocessing.tokens import Ids, Vocabulary
from classifiers.text.folder import EXITS, MULTILINGUAL, MULTILINGUAL_FILES, Arrays, ModelFolder, seal
from classifiers.text.heads import SIGNALS, outputs
from classifiers.text.screen import Screen
from classifiers.text.spelling import spelling_logits
from classifiers.text.tiers import Tiers
from classifiers.training import blend, distil, exits, export, gates
from classifiers.training.finetune import Schedule, finetune
from classifiers.training.multilingual import base, embedding, letters
from classifiers.training.multilingual.rows import LAST_ROUNDS, ROUNDS, Mix, public_records
from classifiers.training.multilingual.sources import SOURCES
from classifiers.training.network import Network
from classifiers.training.ordinary import ordinary_moments
from classifiers.training.pruning import prune
from classifiers.training.rows import Row
from classifiers.training.work import Work, in_chunks, save

_SCHEDULE = Schedule(ROUNDS, rate=1.2e-4)
_LAST_SCHEDULE = Schedule(LAST_ROUNDS, rate=8e-5)
_SCREEN_EPOCHS = 1
# A harmless held-out row counts this many times, since violations are rarer in traffic than in the sets.
HARMLESS_WEIGHT = 3.0
_EXITS = (2, 5)  # the layers before each
_NEURONS = (
    768  # that each layer keeps of its 1,536: a third less work, for 0.005 of AUC before the second run
)
_PRUNING_ROWS, _TRACED_ROWS, _NEARLY_PASSED = 2000, 90_000, -0.5


class Multilingual:
    """Writes the folder of multilingual models inside `english`, whose embedding must be there already."""

    def __init__(self, data: Path, work: Work, english: Path) -> None:
        self._data, self._work, self._english = data, work, english
        self._out = english / MULTILINGUAL
        self._out.mkdir(exist_ok=True)
        for name in MULTILINGUAL_FILES:
            (self._out / name).touch()

    @cached_property
    def _vocabulary(self) -> Vocabulary:
        path = self._work.folder / "multilingual.vocab.txt"
        if not path.exists():
            texts = [row["text"] for name in SOURCES for row in public_records(self._data, name)]
            english = [row["english"] for row in public_records(self._data, "rtp_lx") if row.get("english")]
            base.write_vocabulary(texts + english, path)
        shutil.copyfile(path, self._out / "vocab.txt")
        return MultilingualVocabulary(path)

    @cached_property
    def _mix(self) -> Mix:
        return Mix(self._data, self._vocabulary, self._work)

    @cached_property
    def _network(self) -> Network:
        network = base.pretrained(self._vocabulary)
        finetune(network, self._mix.draw, _SCHEDULE, self._work.folder / "multilingual.pt")
        sample = random.Random(0).sample(self._mix.draw(ROUNDS), _PRUNING_ROWS)
        prune(network, [row.ids for row in sample], _NEURONS)
        network.bert.encoder.requires_grad_()
        network.add_early_heads(_EXITS)
        finetune(network, self._mix.draw_last, _LAST_SCHEDULE, self._work.folder / "multilingual_last.pt")
        return network

    @cached_property
    def _held_out(self) -> list[Row]:
        rows = Mix(self._data, self._vocabulary, self._work, held=True).sample()
        return [row if row.positive else replace(row, weights=row.weights * HARMLESS_WEIGHT) for row in rows]

    def write_embedding(self) -> None:
        english = Tiers(ModelFolder(self._english), Vocabulary(self._english / "vocab.txt"))
        alone = self._work.step(
            "multilingual.alone",
            lambda: embedding.tokens_alone(base.pretrained(self._vocabulary, layers=12), self._vocabulary),
        )
        fitted = self._work.step(
            "multilingual.static", lambda: embedding.fit(self._data, self._vocabulary, alone, english)
        )
        self._save("static.npz", fitted)

    def write_screen(self) -> None:
        """Its convolution and its spelling model are cheap enough to learn from every row."""
        runs = self._work.step(
            "multilingual.spelling",
            lambda: letters.fit(self._mix.everything(english=False), self._vocabulary),
        )
        screen = self._work.step("multilingual.screen", self._trained_screen)
        self._save("screen.npz", screen)
        windows = [row.ids for row in self._held_out]
        opinions = (
            Screen(self._folder()).run(windows).logits,
            spelling_logits(runs, windows, self._vocabulary.pieces),
        )
        slope, share, offset = blend.weigh(self._held_out, *opinions, prior=(0.55, 0.6), pull=300)
        self._save("spelling.npz", runs | {"scale": runs["scale"] * share[: len(SIGNALS)]})
        weighed = {"output": screen["output"] * slope, "output_bias": screen["output_bias"] * slope + offset}
        self._save("screen.npz", screen | weighed | {"gates": gates.MULTILINGUAL[0]})

    def write_model(self) -> None:
        (self._out / EXITS).unlink(missing_ok=True)
        export.export(self._network, self._out, _EXITS)

    def write_blend(self) -> None:
        tiers, windows = Tiers(self._folder(), self._vocabulary), [row.ids for row in self._held_out]
        logits = self._work.step(
            "multilingual.calibration",
            lambda: in_chunks(tiers.transformer.forward, windows),
        )
        # Held-out rows share their sets' words with the training rows, which flatters the screen.
        slope, share, offset = blend.weigh(
            self._held_out, logits, tiers.screened(windows).logits, prior=(0.7, 0.4), pull=1000
        )
        self._save("blend.npz", {"slope": slope, "screen_share": share, "offset": offset})
        ordinary = random.Random(0).sample(windows, 1200)
        self._save(
            "ordinary.npz",
            self._work.step("multilingual.ordinary", lambda: ordinary_moments(tiers, ordinary)),
        )

    def write_exits(self) -> None:
        tiers = Tiers(self._folder(), self._vocabulary)

        def read() -> tuple[list[Ids], exits.Traces]:
            distinct = {row.ids.tobytes(): row.ids for row in self._mix.everything(english=False)}
            windows = random.Random(0).sample(list(distinct.values()), len(distinct))
            doubt = in_chunks(lambda part: tiers.doubt(outputs(tiers.screened(part).logits)), windows)
            windows = [ids for ids, value in zip(windows, doubt, strict=True) if value >= _NEARLY_PASSED]
            return windows[:_TRACED_ROWS], exits.trace(tiers, windows[:_TRACED_ROWS])

        def fit() -> Arrays:
            windows, traces = self._work.step("multilingual.traced", read)
            return exits.fit([traces], in_chunks(lambda part: tiers.screened(part).logits, windows))

        self._save(EXITS, self._work.step("multilingual.exits", fit) | {"gates": gates.MULTILINGUAL[1:]})

    def _trained_screen(self) -> Arrays:
        student = distil.Student(self._folder().arrays("static.npz"))
        student.start_from(
            self._work.step(
                "multilingual.tuned_alone", lambda: embedding.tokens_alone(self._network, self._vocabulary)
            )
        )
        return distil.learn(student, self._mix.everything(english=True), _SCREEN_EPOCHS)

    def _folder(self) -> ModelFolder:
        seal(self._out, MULTILINGUAL_FILES)
        return ModelFolder(self._out, MULTILINGUAL_FILES)

    def _save(self, name: str, arrays: Arrays) -> None:
        save(self._out / name, arrays)
        seal(self._out, MULTILINGUAL_FILES)
