import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFont, ImageOps

from classifiers.media.images import decode_image
from classifiers.media.ocr import TextReader
from classifiers.media.ocr_models import OcrModel
from classifiers.media.qr import is_address, qr_codes
from classifiers.media.strokes import rows_of_strokes
from classifiers.media.text_lines import Line, joined
from tests.media_samples import card, qr_code, scenery

WORDS = "Meet all of us at the little old bridge"
MEGAPIXEL = (1152, 864)


@pytest.fixture(scope="module")
def reader():
    return TextReader()


def captioned(pixels, at=(300, 500), text=WORDS):
    image, font = scenery(3, MEGAPIXEL), ImageFont.load_default(pixels)
    ImageDraw.Draw(image).text(at, text, "white", font, stroke_width=1 + pixels // 30, stroke_fill="black")
    return image


@pytest.mark.parametrize(("pixels", "at"), [(22, (300, 500)), (22, (2, 838)), (56, (40, 10))])
def test_a_caption_is_read_at_any_size_and_place(reader, pixels, at):
    assert reader.lines(captioned(pixels, at)) == [WORDS]


def test_a_page_of_lines_is_read_in_order(reader):
    lines = [f"{number}. We will meet at the village hall before noon" for number in range(1, 8)]
    page = Image.new("RGB", (1000, 1000), "white")
    ImageDraw.Draw(page).multiline_text(
        (30, 30), "\n".join(lines), "black", ImageFont.load_default(24), spacing=16
    )
    assert [line.replace(" ", "") for line in reader.lines(page)] == [line.replace(" ", "") for line in lines]


def test_the_integer_recogniser_is_another_model_that_reads_the_same():
    strip = np.asarray(card(WORDS, size=(680, 90)).resize((544, 48)))
    exact, quick = OcrModel("rec").run(strip), OcrModel("rec", int8=True).run(strip)
    assert (exact.argmax(axis=1) != 0).sum() >= len(WORDS.replace(" ", ""))
    assert 0 < np.abs(exact - quick).sum(axis=1).mean() < 0.15


def test_very_large_letters_are_read(reader):
    assert reader.lines(captioned(220, (60, 300), "GO AWAY")) == ["GO AWAY"]


@pytest.mark.parametrize("degrees", [15, 90, 180, 270])
def test_turned_text_is_read(reader, degrees):
    assert reader.lines(card(WORDS, size=(680, 90)).rotate(degrees, expand=True, fillcolor="white")) == [
        WORDS
    ]


def test_a_photograph_without_text_is_mostly_not_looked_at(reader, monkeypatch):
    looked, run = [], OcrModel.run
    monkeypatch.setattr(
        OcrModel, "run", lambda self, pixels: looked.append(pixels.size // 3) or run(self, pixels)
    )
    assert reader.lines(scenery(3, MEGAPIXEL)) == []
    assert sum(looked) < MEGAPIXEL[0] * MEGAPIXEL[1] / 3


def test_strokes_mark_a_caption_and_not_a_texture():
    noise = np.random.default_rng(0).integers(0, 256, (200, 400, 3), dtype=np.uint8)
    rows = rows_of_strokes(np.asarray(captioned(22))).any(axis=1).nonzero()[0] * 4
    assert 490 < rows.min() < rows.max() < 535 and not rows_of_strokes(noise).any()


def test_pieces_of_a_line_are_joined_and_other_lines_are_not():
    others = [Line(900, 30, 100, 30, 0), Line(100, 70, 200, 30, 0)]
    assert joined([Line(300, 30, 100, 20, 0), *others, Line(100, 30, 200, 30, 0)]) == [
        Line(175, 30, 350, 30, 0),
        *others,
    ]


def test_a_camera_photograph_is_decoded_at_a_fraction_of_its_size(tmp_path):
    Image.new("RGB", (4032, 3024), "tan").save(tmp_path / "a.jpg")
    assert decode_image(tmp_path / "a.jpg").frames[0].size == (1008, 756)


@pytest.mark.parametrize("change", [ImageOps.mirror, ImageOps.invert, lambda image: image.rotate(30)])
def test_qr_codes_are_decoded_however_they_lie(change):
    image = scenery(1, MEGAPIXEL)
    image.paste(qr_code("https://a.example/1"), (400, 200))
    image.paste(qr_code("Grüße"), (600, 450))
    assert sorted(qr_codes(change(image))) == ["Grüße", "https://a.example/1"]


def test_an_address_is_told_from_a_message():
    assert all(
        map(is_address, ["HTTPS://A.EXAMPLE/x?y", "bitcoin:1abc", "a.example", "a.example:8/x", "10.0.0.1/a"])
    )
    assert not any(map(is_address, ["Hello", "See a.example now", "Note: hi", "you.are,wrong"]))
