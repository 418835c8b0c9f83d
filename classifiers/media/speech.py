"""Turns speech into text, and into English, with faster-whisper."""

import re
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
# Whisper's own thresholds: for a guess, for sound that is not speech, and for text so repetitive that it
# compresses too well.
_UNSURE_LOGPROB = -1.0
_NO_SPEECH = 0.6
_LOOPING_COMPRESSION = 2.4
# A short loop after sound sentences stays under that ratio, so it is also looked for directly: a phrase three
# or more times in a row, over more letters than a speaker's "no, no, no" has.
_REPETITION = re.compile(r"(.{1,100}?)\1{2,}")
_LOOP_LETTERS = 36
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
    """A loaded speech model. It does not survive a fork: make it in the process that uses it."""

    def __init__(self, name: str, *, max_seconds: float) -> None:
        """Raises ConfigError, with the cause, if the model cannot be downloaded or loaded."""
        self._max_seconds = max_seconds
        try:
            self._model = _Whisper(str(whisper_folder(name)), "cpu", compute_type="int8", cpu_threads=1)
        except Exception as error:
            raise load_error("speech", name, error) from None

    def listen(self, path: Path, *, until: float = float("inf")) -> Heard:
        """What is said in a recording. Speech that was missed or only guessed at is named in `problems`.

        Raises InputError if nothing can be read. No window is begun after the monotonic time `until`.
        """
        tracks, problems = decode_sound(path, self._max_seconds)
        spoken: list[Any] = []
        english: list[Any] = []
        late = translated = looped = False
        for window in (window for track in tracks for window in _voiced(track)):
            if late := time.monotonic() > until:
                problems.append("Time ran out before all its speech was heard.")
                break
            language = self._language(window)
            segments = self._decode(window, language, "transcribe")
            spoken += segments
            looped |= _is_loop(segments)
            if segments and language != "en":
                translated, segments = True, self._decode(window, language, "translate")
                looped |= _is_loop(segments)
                if not segments:
                    problems.append("Some of its speech could not be translated.")
            english += segments
        if _is_mostly_guessed(spoken):
            problems.append("Most of its speech could not be made out.")
        elif _is_mostly_guessed(english):
            problems.append("Most of its speech could not be translated.")
        if looped:
            # Whatever was said while the model repeated itself is lost, however sure it claims to be.
            problems.append("Some of its speech could not be made out: the speech model repeated itself.")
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


def _is_mostly_guessed(segments: list[Any]) -> bool:
    guessed = [segment for segment in segments if segment.avg_logprob < _UNSURE_LOGPROB]
    return len(_text(guessed)) > len(_text(segments)) / 2


def _is_loop(segments: list[Any]) -> bool:
    """Whether Whisper got stuck repeating itself in the segments of one window."""
    if any(segment.compression_ratio > _LOOPING_COMPRESSION for segment in segments):
        return True
    letters = "".join(filter(str.isalnum, _text(segments).casefold()))
    return any(len(run[0]) >= _LOOP_LETTERS for run in _REPETITION.finditer(letters))


def _text(segments: list[Any]) -> str:
    return "".join(segment.text for segment in segments).strip()
