"""Decodes sound into the 16 kHz mono that Whisper takes."""

from collections.abc import Iterator
from pathlib import Path

import av
import numpy as np
from av.container import InputContainer
from numpy.typing import NDArray

from classifiers.media.container import DAMAGED, MOST_TRACKS, opened

RATE = 16_000

Samples = NDArray[np.float32]


def decode_sound(path: Path, max_seconds: float) -> tuple[list[Samples], list[str]]:
    """Each track up to `max_seconds`, and the problems that name what was left out."""
    with opened(path) as container:
        count = min(len(container.streams.audio), MOST_TRACKS)
    tracks, problems, limit = [], [], int(max_seconds * RATE)
    for number in range(count):
        pieces, length = [], 0
        try:
            with opened(path) as container:
                for piece in _pieces(container, number):
                    pieces.append(piece)
                    length += piece.shape[1]
                    if length > limit:
                        problems.append(f"Only its first {max_seconds:g} seconds were judged.")
                        break
        except (av.FFmpegError, ValueError):
            problems.append(DAMAGED)
        if pieces:
            tracks.append(_mono(np.concatenate(pieces, axis=1)[:, :limit]))
        elif not problems:
            problems.append("Its sound could not be decoded.")
    return tracks, problems


def _pieces(container: InputContainer, number: int) -> Iterator[NDArray[np.generic]]:
    stream = container.streams.audio[number]
    if stream.codec_context is None:
        return
    resampler, shape = None, None
    for frame in container.decode(stream):
        # Joined recordings change their rate midway, and a resampler takes only one.
        if resampler is None or shape != (frame.format.name, frame.layout.name, frame.rate):
            shape = frame.format.name, frame.layout.name, frame.rate
            resampler = av.AudioResampler(format="s16p", layout="stereo", rate=RATE)
        frame.pts = None
        yield from (piece.to_ndarray() for piece in resampler.resample(frame))
    if resampler:
        yield from (piece.to_ndarray() for piece in resampler.resample(None))


def _mono(stereo: NDArray[np.generic]) -> Samples:
    # 16-bit samples reach 32,768. Each channel is halved as well, so that their sum stays within -1 and 1.
    left, right = stereo.astype(np.float32) / 65536
    # Channels in opposite phase are plain to a listener, and their sum is silence.
    mixed: Samples = left - right if np.dot(left, right) < -0.5 * np.dot(left, left) else left + right
    return mixed
