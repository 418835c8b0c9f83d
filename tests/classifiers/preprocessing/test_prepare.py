import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from classifiers.preprocessing.addresses import address_words, find_addresses, parse_target
from classifiers.preprocessing.handles import count_mentions
from classifiers.preprocessing.look_alikes import Impostors
from classifiers.preprocessing.prepare import SOME_LINK, prepare

quick = settings(max_examples=150, derandomize=True, deadline=None)
WRAPPERS = [
    ("**", "**"),
    ("||", "||"),
    ("~~", "~~"),
    ("`", "`"),
    ("<b>", "</b>"),
    ('<span class="x">', "</span>"),
    ("<made-up>", "</made-up>"),
    ("[i]", "[/i]"),
    ("[color=red]", "[/color]"),
    ("<!-- x -->", "<wbr>"),
    ("<i hidden>zz</i>", ""),
    ("[", "](/page)"),
]
PIECES = [
    *"<>[]()*_`|@./:&#;%\\\"' \n\x00\u3164é字",
    "https://",
    "<a href=",
    "</a>",
    "[url=",
    "[/url]",
    "xn--",
]


def hosts(text):
    return [link.host for link in prepare(text).links]


@quick
@given(
    st.text("abcdefghijklmnopqrstuvwxyzéñжы", min_size=3, max_size=12), st.sampled_from(WRAPPERS), st.data()
)
def test_markup_inside_a_word_leaves_the_word(word, wrapper, data):
    start = data.draw(st.integers(1, len(word) - 2))
    end = data.draw(st.integers(start + 1, len(word) - 1))
    typed = f"{word[:start]}{wrapper[0]}{word[start:end]}{wrapper[1]}{word[end:]}"
    assert prepare(f"one {typed} two").text == f"one {word} two"


@quick
@given(st.lists(st.sampled_from([*PIECES, "ab", "paypal.com"]), max_size=25).map("".join))
def test_any_text_and_any_target_can_be_examined(text):
    impostors = Impostors(["ours.example"])
    for link in (*prepare(text).links, *parse_target(text, shown=text)):
        assert link.host == link.host.lower()
        assert all(word == word.lower() for word in address_words(link))
        assert impostors.look_alike(link) in (None, "paypal")
        impostors.masked(link)


@pytest.mark.parametrize(
    "text",
    ["Fine. Thanks!", "2 < 3 and 5 > 4", "f*ck", "snake_case_name", "^_^", "<sigh> [sic]", "3.14 or 1/2"],
)
def test_what_is_no_markup_stays_as_it_is(text):
    assert prepare(text) == (text, (), None, ())


@pytest.mark.parametrize(
    "text",
    [
        "<i you are next>",
        "<!-- you are next -->",
        "<!-- you are next",
        '<b title="you are next">x</b>',
        '<b class="so you are next">x</b>',
        '<p style="display:none">you are next</p>',
        '[x](/a "you are next")',
        "you<b></b>are<b></b>next",
        "you are ne\u3164xt",
    ],
)
def test_words_that_only_some_platforms_show_are_kept(text):
    assert any("you are next" in view for view in prepare(text).other_views)


@pytest.mark.parametrize("blank", ["\u3164", "\uffa0", "\u2800", "&#12644;", "&#000000012644;"])
def test_a_blank_letter_ends_an_address(blank):
    assert prepare(f"https://a.example/x{blank}te{blank}odio").text == "https://a.example/x te odio"


@pytest.mark.parametrize(
    "text",
    [
        "[here](https://a.example/x)",
        "[here](<https://a.example/x>)",
        "<a href='https://a.example/x'>here</a>",
        '<A HREF="https://&#97;.example/x">he<b>re</b></A>',
        "[url=https://a.example/x]here[/url]",
        "<https://a.example/x|here>",
    ],
)
def test_a_masked_link_gives_its_label_and_its_target(text):
    prepared = prepare(text)
    assert prepared.text == f"here {SOME_LINK}"
    assert [(link.host, link.shown) for link in prepared.links] == [("a.example", "here")]


@pytest.mark.parametrize(
    "text",
    [
        "see bad.example.",
        "(HTTPS://BAD.example:8080/x)",
        "https://good.example@bad.example/",
        "https://bad.example\\@good.example/",
        "https://b\u200bad.example",
        "https://%62ad.example",
        "ｂａｄ．ｅｘａｍｐｌｅ",
        "访问bad.example吧",
        "https://bad.example我们",
        "https://good.example/,https://bad.example",
        "https://good.example/?to=https%3A%2F%2Fbad.example",
        "[x][1]\n\n[1]: https://bad.example",
        "<a href='https:\\\\bad。example'>x</a>",
        "<img src=//bad.example/a.png>",
    ],
)
def test_a_host_is_found_however_it_is_written(text):
    assert "bad.example" in hosts(text)


@pytest.mark.parametrize("text", ["ann@mail.example", "@ann@host.example", "v1.2.3", "node.js", "e.g. this"])
def test_not_everything_with_a_dot_is_a_link(text):
    assert hosts(text) == []


@pytest.mark.parametrize(
    ("address", "words"),
    [
        ("https://www.red-apples.co.uk/green_pears.html?utm_source=free&id=81", "red apples green pears"),
        ("https://te-voy-a-ver.example/ma%C3%B1ana", "te voy a ver mañana"),
        ("https://gardentools.example/BigSale/x7Qp9zKw", "garden tools big sale"),
        ("www.see.you.soon", "see you soon"),
    ],
)
def test_the_words_of_an_address(address, words):
    assert address_words(find_addresses(address)[0]) == words.split()


@pytest.mark.parametrize(
    ("text", "spelt"),
    [
        ("@see_you_soon", "see you soon"),
        ("I will @find you", "I will find you"),
        ("@nos @vemos @luego", "nos vemos luego"),
        ("@hasta_luego", "hasta luego"),
        ("@ann我们明天见", "ann我们明天见"),
        ("＠SeeYouSoon", "see you soon"),
        ("@xq7z_991 hello", None),
        ("@known_by_name hello", None),
    ],
)
def test_handles_that_spell_words_are_spelt_out(text, spelt):
    handles = prepare(text, people={"known_by_name"}).spelt_handles
    assert (handles and handles.text) == spelt


def test_mentions_are_counted_in_each_platforms_form():
    text = "@ann @ann @bo@host.example <@123> u/cy @parent hi there https://a.example/@dee x@mail.example"
    assert count_mentions(text, people={"parent"})[:2] == (5, 4)
