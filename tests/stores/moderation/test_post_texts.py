import pytest
from hypothesis import given
from hypothesis import strategies as st

from stores.content.posts import StoredPost
from stores.moderation.post_texts import OMITTED, unquoted
from tests.support import post


def stored(text):
    return StoredPost("1", post("1", text), None, None, {}, deleted=False)


@pytest.mark.parametrize(
    ("text", "reason", "left"),
    [
        ("Ring 555-0199 for the loot", "Shares the number 555 0199", "Shares the number […]"),
        ("You are a WORM", 'Said "you are a worm", twice', 'Said "[…]", twice'),
        ("他住在北京路", "泄露地址北京路了", "泄露地址[…]了"),
        ("Lovely weather", "Off topic", "Off topic"),
    ],
)
def test_a_reason_loses_the_posts_words_and_keeps_the_moderators(text, reason, left):
    assert unquoted(reason, stored(text)) == left


@given(st.lists(st.text("abÉж猫7", min_size=1, max_size=6), min_size=2, max_size=8))
def test_nothing_is_left_of_a_quotation(words):
    text = " ".join(words)
    assert unquoted(f"Wrote <{text}> today", stored(text)) == f"Wrote <{OMITTED}> today"
