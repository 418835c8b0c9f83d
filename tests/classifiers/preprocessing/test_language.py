import pytest
from hypothesis import given
from hypothesis import strategies as st

from classifiers.preprocessing.any_script import GAPS_LOST, normalise_any_script
from classifiers.preprocessing.language import JUDGED_LANGUAGES, by_language
from classifiers.preprocessing.lexicon import WEIGHTS
from classifiers.preprocessing.multilingual_tokens import WORD_START, MultilingualVocabulary
from classifiers.preprocessing.normalise import normalise

VOCABULARY = MultilingualVocabulary(WEIGHTS / "multilingual" / "vocab.txt")
ENGLISH = "What a lovely day it is, and the garden has never looked better."
SPANISH = "Mañana vamos a la playa con los niños si hace buen tiempo."
UNJUDGED = [
    ("Die Kinder spielen heute den ganzen Tag im Garten", "de"),
    ("Dnes večer půjdeme s přáteli do divadla a potom na večeři", "cs"),
    ("Vi ska åka till stranden i morgon om vädret är fint", "sv"),
    ("Сьогодні ввечері ми йдемо до театру з друзями", "uk"),
    ("امشب با دوستانم به تئاتر می‌رویم و بعد شام می‌خوریم", "fa"),
    ("Απόψε θα πάμε στο θέατρο με φίλους", "el"),
    ("Tối nay chúng tôi sẽ đi xem kịch với bạn bè", "vi"),
]


@pytest.mark.parametrize(
    ("text", "code"),
    [
        (SPANISH, "es"),
        (SPANISH.title(), "es"),
        ("Сегодня вечером мы идём в театр с друзьями", "ru"),
        ("今日はとても良い天気ですね", "ja"),
        ("今天天气很好", "zh"),
        ("오늘 날씨가 정말 좋네요", "ko"),
        ("", None),
        ("🎉🎉", None),
        ("ok", "en"),
        ("ngl bruh dat fit lowkey bussin fr", "en"),
        ("ᴛʜɪs ɪs ᴘʟᴀɪɴ ᴇɴɢʟɪsʜ ɪɴ sᴍᴀʟʟ ᴄᴀᴘs", "en"),
        ("Giannis Antetokounmpo scores again for the Bucks tonight", "en"),
    ],
)
def test_a_judged_language_is_named(text, code):
    assert by_language(text)[2:4] == (code, None)


@pytest.mark.parametrize("text", ["¯\\_(ツ)_/¯", "Lewandowski, Szczesny, Zielinski"])
def test_a_drawing_or_a_list_of_names_is_no_unjudged_language(text):
    assert by_language(text).unjudged_language is None


@pytest.mark.parametrize(("text", "code"), UNJUDGED)
@pytest.mark.parametrize("beside", ["", ENGLISH * 3, SPANISH * 3])
def test_an_unjudged_language_is_found_beside_any_other(text, code, beside):
    assert code not in JUDGED_LANGUAGES
    parts = by_language(f"{beside} {text}")
    assert parts.unjudged_language == code
    assert text in parts.foreign


def test_each_passage_goes_to_its_own_models():
    parts = by_language("die kinder spielen heute im garten you are a stupid idiot und heute abend gehen wir")
    assert "you are a stupid idiot" in parts.english
    assert "kinder" not in parts.english
    assert (
        by_language(f"{ENGLISH} te voy a matar esta noche {ENGLISH}").foreign == "te voy a matar esta noche"
    )


@pytest.mark.parametrize(
    "text",
    [
        ":te voy a matar:",
        "🎉 :te voy a matar:",
        "\u202eratam a yov et",
        "@bob我要杀了你",
        f"{ENGLISH * 3} @a,voy,a,matarte,esta,noche {SPANISH}",
    ],
)
def test_no_wrapping_keeps_a_passage_from_the_multilingual_models(text):
    read = normalise_any_script(by_language(text).foreign)
    assert "matar" in read or "杀了你" in read


def test_emoji_and_words_in_colons_stay_with_the_english_part():
    assert by_language(f"{ENGLISH * 3} 🐒 :i will kill you: {SPANISH}").english.endswith(
        ":monkey: :i will kill you:"
    )


@pytest.mark.parametrize("short", ["אני אהרוג אותך", "ฉันจะฆ่าแก", "θα σε σκοτώσω"])
def test_a_few_words_in_an_unjudged_script_are_found(short):
    assert by_language(f"{SPANISH} {short}").unjudged_language is not None


@given(st.lists(st.sampled_from(f"{ENGLISH} {SPANISH} привет 你好 🎉 @ann x".split()) | st.text(max_size=8)))
def test_every_word_is_read_by_one_family(words):
    parts = by_language(text := " ".join(words))
    read = set(parts.english.split()) | set(normalise(parts.foreign).split())
    assert {word for word in normalise(text).split() if word.isalpha() and len(word) > 3} - read <= {
        "party", "popper"
    } or parts.foreign == text  # fmt: skip


@pytest.mark.parametrize(
    "text",
    [
        "mañana, ação, straße, żółć, ığüşç",
        "сор и роса, её йод",
        "मैं हिंदी बोलता हूँ",
        "مرحبا بالعالم",
        "한국어 ㅋㅋ",
        "がんばって、中文",
    ],
)
def test_other_scripts_are_not_damaged(text):
    assert normalise_any_script(text) == text.replace("ㅋ", "ᄏ")


@pytest.mark.parametrize(
    ("disguised", "plain"),
    [
        ("У Б Ь Ю", f"{GAPS_LOST}убью"),
        ("t e  v o y   a  m a t a r", "te voy a matar"),
        ("у.б.ь.ю", "убью"),
        ("yбью", "убью"),
        ("我 要 杀 了 你", "我要杀了你"),
        ("m\u200bat\u00adar", "matar"),
        ("mаtаr", "matar"),
        ("m4tar", "matar"),
        ("𝐦𝐚𝐭𝐚𝐫", "matar"),
        ("m̶a̶t̶a̶r̶", "matar"),
        ("قـتـل", "قتل"),
        ("@ann mira https://a.example/x", "@user mira http"),
    ],
)
def test_disguises_are_undone_in_any_script(disguised, plain):
    assert normalise_any_script(disguised) == plain


@given(st.text("abcdeñçабвг你好のは한국", min_size=1, max_size=40))
def test_multilingual_pieces_spell_the_word(word):
    assert "".join(VOCABULARY.pieces[token] for token in VOCABULARY.encode(word)) == WORD_START + word


@given(st.text(st.characters(), max_size=200))
def test_any_text_encodes(text):
    assert VOCABULARY.tokens(text).max(initial=0) < len(VOCABULARY.pieces)
