"""Turns speech into text, and into English, with faster-whisper."""

import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from faster_whisper import WhisperModel
from faster_whisper.vad import VadOptions, get_speech_timestamps

from classifiers.media.hub import load_error
from classifiers.media.results import Heard
from classifiers.media.sound import RATE, Samples, decode_sound
from classifiers.media.whisper_files import whisper_folder

_WINDOW_SECONDS = 29
_VOICE = VadOptions(
    min_speech_duration_ms=150, min_silence_duration_ms=700, max_speech_duration_s=_WINDOW_SECONDS
)
# Whisper's own marks of a guess, and of sound that is not speech.
_UNSURE_LOGPROB = -1.0
_NO_SPEECH = 0.6
# Accented English is often given a higher chance of being the speaker's first language.
_ENGLISH_FROM = 0.25


class _Whisper(WhisperModel):  # type: ignore[misc]
    """Encodes a window once, though its language, transcript and translation each ask for it."""

    _last: tuple[Samples, Any] | None = None

    def encode(self, features: Samples) -> Any:
        if self._last is None or not np.array_equal(self._last[0], features):
            self._last = features, super().encode(features)
        return self._last[1]


class Hearing:
    """Does not survive a fork: make it in the process that uses it."""

    def __init__(self, name: str, *, max_seconds: float) -> None:
        """Raises ConfigError, with the cause, if the model cannot be downloaded or loaded."""
        self._max_seconds = max_seconds
        try:
            self._model = _Whisper(str(whisper_folder(name)), "cpu", compute_type="int8", cpu_threads=1)
        except Exception as error:
            raise load_error("speech", name, error) from None

    def listen(self, path: Path, *, until: float = float("inf")) -> Heard:
        """Raises InputError if nothing can be read. No window is begun after the monotonic time `until`."""
        tracks, problems = decode_sound(path, self._max_seconds)
        spoken: list[Any] = []
        english: list[Any] = []
        late = translated = False
        for window in (window for track in tracks for window in _voiced(track)):
            if late := time.monotonic() > until:
                problems.append("Time ran out before all its speech was heard.")
                break
            language = self._language(window)
            spoken += (segments := self._decode(window, language, "transcribe"))
            if segments and language != "en":
                translated, segments = True, self._decode(window, language, "translate")
                if not segments:
                    problems.append("Some of its speech could not be translated.")
            english += segments
        guessed = [segment for segment in spoken if segment.avg_logprob < _UNSURE_LOGPROB]
        if 2 * len(_text(guessed)) > len(_text(spoken)):
            problems.append("Most of its speech could not be made out.")
        return Heard(
            text=_text(spoken),
            translation=_text(english) if translated else None,
            problems=tuple(problems),
            final=not late,
        )

    def _language(self, window: Samples) -> str:
        if not self._model.model.is_multilingual:
            return "en"
        # Without the last frame these are the very features that transcribing encodes.
        best, _, chances = self._model.detect_language(features=self._model.feature_extractor(window)[:, :-1])
        return "en" if dict(chances)["en"] >= _ENGLISH_FROM else str(best)

    def _decode(self, window: Samples, language: str, task: str) -> list[Any]:
        segments, _ = self._model.transcribe(
            window,
            language=language,
            task=task,
            # Sampling is kept for breaking out of a loop, so the same sound otherwise gives the same text.
            temperature=(0, 0.4),
            best_of=1,
            log_prob_threshold=None,
            no_speech_threshold=None,
            condition_on_previous_text=False,
        )
        return [s for s in segments if s.no_speech_prob < _NO_SPEECH or s.avg_logprob > _UNSURE_LOGPROB]


def _voiced(track: Samples) -> Iterator[Samples]:
    """The stretches with a voice, joined into windows. Given silence or music, Whisper invents text."""
    parts: list[Samples] = []
    for stretch in get_speech_timestamps(track, _VOICE):
        part = track[stretch["start"] : stretch["end"]]
        if parts and sum(map(len, parts)) + len(part) > _WINDOW_SECONDS * RATE:
            yield np.concatenate(parts)
            parts = []
        parts.append(part)
    if parts:
        yield np.concatenate(parts)


def _text(segments: list[Any]) -> str:
    return "".join(segment.text for segment in segments).strip()
