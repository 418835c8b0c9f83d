import pytest
from hypothesis import given
from hypothesis import strategies as st

from classifiers.preprocessing.lexicon import WEIGHTS
from classifiers.preprocessing.memo import Memo
from classifiers.preprocessing.normalise import normalise
from classifiers.preprocessing.tokens import WINDOW, Vocabulary

VOCABULARY = Vocabulary(WEIGHTS / "vocab.txt")
ANY_TEXT = st.text(st.characters(), max_size=200)


@pytest.mark.parametrize(
    "disguised",
    [
        "You are a STUPID idiot",
        "you are a stu\u200bpid id\u00adi\u2060ot",
        "yоu аrе а ѕtuрid idiοt",
        "you ᴀʀᴇ ᴀ sᴛᴜᴘɪᴅ ɪᴅɪᴏᴛ",
        "𝔂𝓸𝓾 𝕒𝕣𝕖 a 𝐬𝐭𝐮𝐩𝐢𝐝 𝚒𝚍𝚒𝚘𝚝",
        "ｙｏｕ ⓐⓡⓔ a 🆂🆃🆄🅿🅸🅳 🇮🇩🇮🇴🇹",
        "you are a s̶t̶u̶p̶i̶d̶ ídíöt",
        "you are a s t u p i d idiot",
        "y o u a r e a s t u p i d i d i o t",
        "you are a s.t.u.p.i.d i-d-i-o-t",
        "you are a $tup1d 1d10t",
        "you are a st*pid id!ot",
        "you are a stuuuupid idi.ot",
        "you are a s👏t👏u👏p👏i👏d idiot",
        "you are a stu🔥pid idiot",
        "you\u200bare\u200ba\u200bstupid\u200bidiot",
        "you @re a stupid idiot",
        "you are a &#115;tupid\nidiot",
        "you are a stu pid id iot",
        "youareastupididiot",
        "y0u 4re 4 s7up1d 1d10t",
        "you\u00adare\u00ada stupid idiot",
        "you are a stuuupid idiottt",
    ],
)
def test_disguises_are_undone(disguised):
    assert normalise(disguised) == "you are a stupid idiot"


@pytest.mark.parametrize(
    "honest",
    [
        "flight 7175 leaves gate 455 at 5:55",
        "commit 5h17a9f and ticket d1ck7x2q",
        "the A55 is shut, $5m of damage since the 80s",
        "scores were 4 5 5 and 7 1 7",
        "axes x y z and q",
        "сор и роса на траве",
        "a well-known co-op's check-in",
        "an al pacino film",
        "environmentalists are dismembering the multifaceted plan",
        "vou por no armario porque nao cabe aqui",
    ],
)
def test_numbers_ids_and_other_scripts_are_kept(honest):
    assert normalise(honest) == honest.lower()


@pytest.mark.parametrize(
    ("text", "plain"),
    [
        ("beeelll and ballls", "bell and balls"),
        ("1 w4nt 70 g0 h0m3 by 9:15", "i want to go home by 9:15"),
        ("the n00b scored 1 of 4", "the noob scored 1 of 4"),
        ("fr€€ ¢ash for €5", "free cash for $5"),
        ("see👏you👏next👏week", "see you next week :clapping hands:"),
        ("a 🐒 at the 🎂 stall", "a :monkey: at the :birthday cake: stall"),
        ("say \u202eereht olleh\u202c now", "say hello there ereht olleh now"),
    ],
)
def test_stretches_currency_separators_and_reversal(text, plain):
    assert normalise(text) == plain


def test_links_handles_hashtags_and_emoji():
    text = "@Ann_1 see https://a.example/x?y=1 #GameDay #throwthemout 🎂🎂"
    assert normalise(text) == "@user see http #game day #throw them out :birthday cake:"


@given(ANY_TEXT)
def test_any_text_gives_single_spaced_words_that_encode(text):
    plain = normalise(text)
    assert plain == " ".join(plain.split())
    assert not {"\x01", "\x02"} & set(plain)
    assert VOCABULARY.encode(plain).max(initial=0) < len(VOCABULARY.pieces)


@given(st.text("abcdefghijklmnopqrstuvwxyz0123456789", min_size=1, max_size=30))
def test_pieces_spell_the_word(word):
    pieces = [VOCABULARY.pieces[token] for token in VOCABULARY.encode(word)]
    assert "".join(pieces).replace("##", "") == word
    assert all(piece.startswith("##") for piece in pieces[1:])


def test_pieces_are_the_longest_known():
    assert [VOCABULARY.pieces[token] for token in VOCABULARY.encode("snowboarding!")] == [
        "snow",
        "##boarding",
        "!",
    ]
    assert VOCABULARY.encode("x" * 31).tolist() == []


@given(st.lists(st.booleans(), max_size=400))
def test_windows_cover_every_token(stops):
    words = ["." if stop and at % 7 == 0 else VOCABULARY.pieces[2000 + at] for at, stop in enumerate(stops)]
    ids = VOCABULARY.encode(" ".join(words))
    windows = VOCABULARY.windows(ids)
    assert max(map(len, windows)) <= WINDOW
    assert {token for window in windows for token in window.tolist()} == set(ids.tolist())


def test_the_cache_keeps_no_long_word():
    memo = Memo(len)
    assert (memo["short"], memo["x" * 500]) == (5, 500)
    assert list(memo) == ["short"]
