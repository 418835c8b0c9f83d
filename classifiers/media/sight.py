"""Everything that is done with the pictures of one file."""

import io
import time
from itertools import filterfalse
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from PIL import Image

from classifiers.media.frames import Decoded, spread
from classifiers.media.images import decode_image
from classifiers.media.ocr import TextReader
from classifiers.media.pdq import pdq_hashes
from classifiers.media.qr import is_address, qr_codes
from classifiers.media.results import MOST_PICTURES, Seen

if TYPE_CHECKING:
    from classifiers.media.safety import SafetyModel

# Every sampled frame is hashed and searched for QR codes. The models cost far more, and get this many.
MOST_FRAMES_READ = 16
_PICTURE_SIDE = 768
_SKETCH_SIDE = 96
# Of 255. Compression noise stays below this, and a changed word does not.
_SAME_WITHIN = 20


class Sight:
    """With `pictures`, results carry small JPEGs for a language model."""

    def __init__(self, *, max_seconds: float, pictures: bool = False) -> None:
        self._max_seconds = max_seconds
        self._pictures = pictures
        self._reader = TextReader()

    def look(self, path: Path, safety: "SafetyModel | None" = None, *, until: float = float("inf")) -> Seen:
        """Raises InputError if nothing can be read. No frame is begun after the monotonic time `until`."""
        decoded = decode_image(path) or self._decode_video(path)
        distinct = _distinct(decoded.frames)
        lines: list[str] = []
        scores: dict[str, float] = {}
        late = False
        for frame in spread(distinct, MOST_FRAMES_READ):
            if late := time.monotonic() > until:
                decoded.problems.append("Time ran out before all its frames were read.")
                break
            # A caption that stays on screen is kept once.
            known = set(lines)
            lines += [line for line in self._reader.lines(frame) if line not in known]
            for name, score in (safety.scores(frame) if safety else {}).items():
                scores[name] = max(score, scores.get(name, 0))
        codes = dict.fromkeys(code for frame in distinct for code in qr_codes(frame))
        return Seen(
            frames=len(decoded.frames),
            text="\n".join([*lines, *filterfalse(is_address, codes)]),
            links=tuple(filter(is_address, codes)),
            hashes=b"".join(dict.fromkeys(found for frame in distinct for found in pdq_hashes(frame))),
            scores=scores,
            pictures=tuple(map(_jpeg, spread(distinct, MOST_PICTURES))) if self._pictures else (),
            has_sound=decoded.has_sound,
            problems=tuple(decoded.problems),
            final=not late,
        )

    def _decode_video(self, path: Path) -> Decoded:
        # FFmpeg's libraries load only in a reader that meets a recording.
        from classifiers.media.video import decode_video

        return decode_video(path, self._max_seconds)


def _distinct(frames: list[Image.Image]) -> list[Image.Image]:
    if len(frames) == 1:
        return frames
    kept: list[tuple[Image.Image, np.ndarray]] = []
    for frame in frames:
        sketch = np.asarray(frame.resize((_SKETCH_SIDE, _SKETCH_SIDE), Image.Resampling.BOX), dtype=np.int16)
        if all(np.abs(sketch - earlier).max() > _SAME_WITHIN for _, earlier in kept):
            kept.append((frame, sketch))
    return [frame for frame, _ in kept]


def _jpeg(frame: Image.Image) -> bytes:
    small, file = frame.copy(), io.BytesIO()
    small.thumbnail((_PICTURE_SIDE, _PICTURE_SIDE))
    small.save(file, "JPEG", quality=80)
    return file.getvalue()
