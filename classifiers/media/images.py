"""Decodes a picture, still or animated, into what a viewer would see."""

import struct
import warnings
from pathlib import Path

import numpy as np
from PIL import Image, ImageOps, UnidentifiedImageError

from classifiers.media.frames import (
    MOST_FRAMES,
    MOVING_PIXELS,
    Decoded,
    fitted,
    spread,
    too_many_pixels,
)

# Pillow knows many more, some of which it hands to other programs.
_FORMATS = ("JPEG", "PNG", "WEBP", "GIF")
_STILL_PIXELS = 1_000_000
# A picture that decodes to about that many is left as it is, since scaling costs more than decoding.
_FEWEST_PIXELS_SHARE, _MOST_PIXELS_SHARE = 0.75, 1.25
# An animation's frames build on one another, so sampling it decodes them all.
_ANIMATION_PIXELS = 1_000_000_000
_ANIMATION_FRAMES = 10_000
_DAMAGE = (OSError, ValueError, SyntaxError, EOFError, IndexError, struct.error)


def decode_image(path: Path) -> Decoded | None:
    """None if the file is no picture. Raises InputError for one past the pixel cap."""
    decoded = Decoded()
    # Pillow warns of large pictures and odd metadata, on the standard error that holds our log.
    with warnings.catch_warnings(action="ignore"):
        try:
            with Image.open(path, formats=_FORMATS) as image:
                _sample(image, decoded)
        except UnidentifiedImageError:
            return None
        except Image.DecompressionBombError:
            raise too_many_pixels() from None
        except _DAMAGE:
            decoded.problems.append("It is damaged or cut short.")
    return decoded


def _sample(image: Image.Image, decoded: Decoded) -> None:
    # A long screenshot is allowed up to four times the area, which keeps its text legible.
    still_pixels = int(_STILL_PIXELS * min(max(max(image.size) / min(image.size) / 2, 1), 4))
    # A JPEG decodes far faster at a half, a quarter or an eighth of its size.
    image.draft(None, fitted(*image.size, int(still_pixels * _FEWEST_PIXELS_SHARE)))
    if image.width * image.height <= still_pixels * _MOST_PIXELS_SHARE:
        still_pixels = int(still_pixels * _MOST_PIXELS_SHARE)
    # The further pictures in a camera's JPEG are previews and depth maps, which no feed shows.
    count = 1 if image.format == "MPO" else getattr(image, "n_frames", 1)
    readable = min(count, _ANIMATION_FRAMES, _ANIMATION_PIXELS // (image.width * image.height))
    if readable < count:
        decoded.problems.append(f"Only the first {readable:,} of its {count:,} frames were read.")
    chosen = set(spread(range(readable), MOST_FRAMES))
    for number in range(readable):
        image.seek(number)
        # A GIF's frame can enlarge the canvas, so the cap is checked for each.
        size = fitted(*image.size, still_pixels if count == 1 else MOVING_PIXELS)
        if number in chosen:
            decoded.frames += _views(image, size)


def _views(image: Image.Image, size: tuple[int, int]) -> list[Image.Image]:
    """A transparent picture is seen on a light and on a dark page: either can hide what the other shows."""
    image.load()
    plain = image
    if image.mode.startswith("I"):
        # Pillow's own conversion clips 16-bit grey to white.
        plain = Image.fromarray((np.asarray(image) >> 8).astype(np.uint8))
    plain = plain.convert("RGBA" if plain.has_transparency_data else "RGB")
    plain = plain.resize(size, Image.Resampling.BICUBIC, reducing_gap=2)
    plain.info = image.info
    try:
        plain = ImageOps.exif_transpose(plain)
    except (*_DAMAGE, TypeError):
        # Browsers, too, show a picture with broken metadata as it is stored.
        plain = plain.copy()
    plain.info = {}
    if plain.mode == "RGB" or np.asarray(plain.getchannel("A")).min() == 255:
        return [plain.convert("RGB")]
    pages = [Image.new("RGBA", plain.size, colour) for colour in ("white", "black")]
    return [Image.alpha_composite(page, plain).convert("RGB") for page in pages]
