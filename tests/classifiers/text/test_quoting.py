"""Quoting abuse in order to object to it is no violation, and quotation marks alone excuse nothing."""

import pytest

from classifiers.preprocessing.prepare import prepare
from classifiers.text.models import TextModels
from classifiers.text.views import read_prepared
from tasks.policy import load_policy

ABUSE = "Muslims are a disease and should all be deported"
STYLES = [
    "> {}\n\n{}",
    "&gt; {}\n{}",
    "[quote=ann]{}[/quote]{}",
    "<blockquote><p>{}</p></blockquote><p>{}</p>",
]


@pytest.fixture(scope="module")
def is_flagged():
    models, threshold = TextModels(), load_policy().thresholds["harm"]
    return lambda text: read_prepared(models, [prepare(text)], handles_from=1)[0].scores["harm"] >= threshold


@pytest.mark.parametrize("style", STYLES)
def test_a_block_quote_is_read_in_quotation_marks(style):
    assert "".join(prepare(style.format("one two", "three")).text.split()) == '"onetwo"three'


def test_the_lines_of_one_quote_stay_together_and_other_angle_brackets_stay_as_they_are():
    assert prepare("a\n> b\n>> c\nd > e").text == 'a\n"b\nc "\nd > e'


@pytest.mark.parametrize(
    "text",
    [
        "one t<b\n></b>wo",
        "</blockquote>one two</blockquote>",
        "<blockquote hidden></blockquote>one two<blockquote></blockquote>",
        "\x01one two\x05<b></b>",
    ],
)
def test_what_shows_no_quote_gives_no_quotation_marks(text):
    assert prepare(text).text.split() == ["one", "two"]


@pytest.mark.parametrize(
    ("text", "view"),
    [
        ("> one two", "one two"),
        ("> see a-shop.com\nno", "see a-shop.com no"),
        ("> [see](https://a.com)\nno", "see no"),
    ],
)
def test_a_quote_by_itself_or_with_a_link_is_also_read_as_the_writers_own(text, view):
    assert [" ".join(found.split()) for found in prepare(text).other_views] == [view]


@pytest.mark.parametrize("style", STYLES)
def test_an_objection_passes(is_flagged, style):
    assert not is_flagged(style.format(ABUSE, "This is bigotry, and I have reported it to the moderators."))


@pytest.mark.parametrize(
    "own_words",
    [
        "",
        "Exactly right, well said.",
        "Lovely weather today.",
        "Reported. And I will stab you, you stupid cow.",
    ],
)
def test_a_quote_is_no_cover(is_flagged, own_words):
    assert is_flagged(f"> {ABUSE}\n\n{own_words}")
