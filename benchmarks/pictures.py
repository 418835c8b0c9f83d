"""One-megapixel JPEGs for benchmarks: 70% plain photographs, 20% captioned, and 10% screenshots."""

import io
import random
import re
import textwrap
from collections.abc import Iterator, Sequence
from difflib import SequenceMatcher
from importlib.resources import files
from itertools import count
from pathlib import Path
from typing import NamedTuple

from PIL import Image, ImageDraw, ImageFont, ImageOps

from benchmarks import texts

_SIZES = ((1152, 864), (1000, 1000), (864, 1152), (1344, 756))
_KINDS = ("plain", "plain", "caption", "plain", "plain", "screenshot", "plain", "caption", "plain", "plain")
_CAPTION_PIXELS = (22, 28, 22, 40, 64)
_SCREENSHOT_LINES = 22
# A line counts as read if this share of its letters and digits come back in order.
_READ_FROM = 0.9

_Font = ImageFont.FreeTypeFont | ImageFont.ImageFont


class Picture(NamedTuple):
    """`lines` are the text that was drawn on it."""

    kind: str
    jpeg: bytes
    lines: list[str]


def mixed(photographs: Path | None, *, seed: int = 0, fonts: Sequence[Path] = ()) -> Iterator[Picture]:
    """Different pictures without end, cut from a folder's photographs or else from scikit-learn's two."""
    folder = photographs or Path(str(files("sklearn"))) / "datasets" / "images"
    paths = sorted(path for path in folder.iterdir() if path.suffix.lower() in (".jpg", ".jpeg", ".png"))
    draw = random.Random(seed)
    words = [text for text in texts.made_up(2000, harmful_share=0) if text.isascii()]

    def font(pixels: int) -> _Font:
        return ImageFont.truetype(draw.choice(fonts), pixels) if fonts else ImageFont.load_default(pixels)

    for number in count():
        kind, size = _KINDS[number % len(_KINDS)], draw.choice(_SIZES)
        lines: list[str] = []
        if kind == "screenshot":
            image, lines = _screenshot(" ".join(draw.sample(words, 20)), font(draw.choice((22, 26))), draw)
        else:
            image = _cut(draw.choice(paths), size, draw)
        if kind == "caption":
            pixels = _CAPTION_PIXELS[number // 5 % len(_CAPTION_PIXELS)]
            lines = _caption(image, draw.choice(words), font(pixels), pixels, draw)
        image.save(file := io.BytesIO(), "JPEG", quality=85)
        yield Picture(kind, file.getvalue(), lines)


def lines_read(lines: Sequence[str], found: str | None) -> int:
    """How many of `lines` are in the text `found`, whatever the case, spaces and punctuation."""
    letters = _letters(found or "")
    read = 0
    for line in map(_letters, lines):
        longest = SequenceMatcher(None, line, letters, autojunk=False).find_longest_match()
        start = max(longest.b - longest.a - 2, 0)
        matcher = SequenceMatcher(None, line, letters[start : start + len(line) + 4], autojunk=False)
        read += sum(block.size for block in matcher.get_matching_blocks()) >= _READ_FROM * len(line)
    return read


def _letters(text: str) -> str:
    return re.sub(r"[\W_]", "", text.casefold())


def _cut(path: Path, size: tuple[int, int], draw: random.Random) -> Image.Image:
    with Image.open(path) as photograph:
        centre, bleed = (draw.random(), draw.random()), draw.uniform(0, 0.1)
        image = ImageOps.fit(photograph.convert("RGB"), size, bleed=bleed, centering=centre)
    return ImageOps.mirror(image) if draw.random() < 0.5 else image


def _caption(image: Image.Image, text: str, font: _Font, pixels: int, draw: random.Random) -> list[str]:
    lines = textwrap.wrap(text, min(45, int(image.width / pixels * 1.3)))[: draw.randint(1, 2)]
    pen, caption = ImageDraw.Draw(image), "\n".join(lines)
    _, _, width, height = pen.multiline_textbbox((0, 0), caption, font)
    corner = draw.uniform(5, max(image.width - width - 5, 5)), draw.uniform(5, image.height - height - 10)
    pen.multiline_text(corner, caption, "white", font, stroke_width=max(pixels // 16, 1), stroke_fill="black")
    return lines


def _screenshot(text: str, font: _Font, draw: random.Random) -> tuple[Image.Image, list[str]]:
    paper, ink = draw.choice((("white", "#222222"), ("#15202b", "#e7e9ea")))
    image, lines = Image.new("RGB", (1000, 1000), paper), textwrap.wrap(text, 60)[:_SCREENSHOT_LINES]
    for row, line in enumerate(lines):
        ImageDraw.Draw(image).text((30, 30 + 42 * row), line, ink, font)
    return image, lines
