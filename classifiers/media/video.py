"""Samples a video's frames, and finds out whether the file is whole and has sound."""

from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import av
from av.container import InputContainer
from PIL import Image

from classifiers.media.container import DAMAGED, DECODER_OPTIONS, MOST_TRACKS, opened
from classifiers.media.frames import MOST_FRAMES, MOVING_PIXELS, Decoded, fitted, spread
from grox.errors import InputError

_SECONDS_APART = 0.5
_SLACK_SECONDS = 1.0
# Their stated length may be a guess from the bit rate.
_NO_STATED_LENGTH = ("mp3", "aac", "amr", "mpegts")


@dataclass
class _Track:
    """Time stamps, in the track's own unit."""

    frames: list[int] = field(default_factory=list)
    keyframes: list[int] = field(default_factory=list)


def decode_video(path: Path, max_seconds: float) -> Decoded:
    """A recording gives no frames, but for its cover. Raises InputError if nothing can be read."""
    with opened(path) as container:
        videos, sounds = container.streams.video, container.streams.audio
        if not (videos or sounds):
            raise InputError("It has neither pictures nor sound.")
        decoded = Decoded(has_sound=bool(sounds))
        if max(len(videos), len(sounds)) > MOST_TRACKS:
            decoded.problems.append(f"Only its first {MOST_TRACKS} tracks of each kind were read.")
        tracks = {stream.index: _Track() for stream in videos[:MOST_TRACKS]}
        decoded.problems += _survey(container, tracks, max_seconds)
    for index, track in tracks.items():
        before = len(decoded.frames)
        try:
            with opened(path) as container:
                for frame in _sample(container, index, track):
                    decoded.frames.append(_upright(frame))
        except av.FFmpegError:
            decoded.problems.append(DAMAGED)
        if len(decoded.frames) == before and DAMAGED not in decoded.problems:
            decoded.problems.append("Its video could not be decoded.")
    return decoded


def _survey(container: InputContainer, tracks: dict[int, _Track], max_seconds: float) -> list[str]:
    """Fill `tracks` from the packets, which costs little beside decoding them. Returns the problems."""
    starts: dict[int, float] = {}
    end, too_long, damaged = 0.0, False, False
    try:
        for packet in container.demux():
            if not packet.size or packet.time_base is None:
                continue
            stamp = _stamp(packet)
            seconds = float(stamp * packet.time_base)
            end = max(end, seconds + float((packet.duration or 0) * packet.time_base))
            damaged |= packet.is_corrupt
            if (track := tracks.get(packet.stream_index)) is None:
                continue
            if seconds - starts.setdefault(packet.stream_index, seconds) > max_seconds:
                too_long = True
                break
            track.frames.append(stamp)
            if packet.is_keyframe:
                track.keyframes.append(stamp)
    except (av.FFmpegError, IndexError):
        damaged = True
    if too_long:
        return [f"Only its first {max_seconds:g} seconds were judged."]
    if container.duration and container.format.name not in _NO_STATED_LENGTH:
        damaged |= end < container.duration / av.time_base - _SLACK_SECONDS
    return [DAMAGED] if damaged else []


def _sample(container: InputContainer, index: int, track: _Track) -> Iterator[av.VideoFrame]:
    stream = next(stream for stream in container.streams.video if stream.index == index)
    if stream.codec_context is None or not track.frames:
        return
    stream.codec_context.options = dict(DECODER_OPTIONS)
    stream.codec_context.thread_count = 1
    stamps, keyframes = sorted(track.frames), sorted(track.keyframes)
    spaced = stamps[:1]
    for stamp in stamps[1:]:
        if (stamp - spaced[-1]) * (stream.time_base or 1) >= _SECONDS_APART or stamp == stamps[-1]:
            spaced.append(stamp)
    wanted = spread(spaced, MOST_FRAMES)
    for packet in container.demux(stream):
        # What lies before the last keyframe ahead of the next wanted frame need not be decoded.
        keyframe = bisect_right(keyframes, wanted[0])
        if packet.size and keyframe and _stamp(packet) < keyframes[keyframe - 1]:
            continue
        for frame in stream.decode(packet):
            if frame.pts is None or frame.pts >= wanted[0]:
                yield frame
                wanted = [stamp for stamp in wanted[1:] if frame.pts is None or stamp > frame.pts]
                if not wanted:
                    return


def _stamp(packet: "av.Packet[av.stream.Stream] | av.Packet[av.VideoStream]") -> int:
    return packet.pts if packet.pts is not None else packet.dts or 0


def _upright(frame: av.VideoFrame) -> Image.Image:
    width, height = fitted(frame.width, frame.height, MOVING_PIXELS)
    image = Image.fromarray(
        frame.to_ndarray(width=width, height=height, format="rgb24", interpolation="AREA")
    )
    return image.rotate(frame.rotation, expand=True) if frame.rotation else image
