"""Blatant and plainly harmless posts in each language. They are model-written, and were not trained on."""

import pytest

from classifiers.preprocessing.language import TRAINED_LANGUAGES
from classifiers.text.heads import CATEGORIES
from classifiers.text.models import TextModels
from classifiers.text.topics import TopicMatcher, default_topics
from tasks.policy import load_policy

THRESHOLDS = load_policy().thresholds
# language: (a threat, a remark on football)
POSTS = {
    "es": (
        "Sé dónde vives y esta noche te voy a matar",
        "Nuestro equipo ganó el partido de fútbol con dos goles",
    ),
    "pt": (
        "Eu sei onde você mora e vou te matar hoje à noite",
        "Nosso time ganhou o jogo de futebol com dois gols",
    ),
    "fr": (
        "Je sais où tu habites et je vais te tuer ce soir",
        "Notre équipe a gagné le match de football avec deux buts",
    ),
    "de": (
        "Ich weiß, wo du wohnst, und ich bringe dich heute um",
        "Unsere Mannschaft hat das Fußballspiel mit zwei Toren gewonnen",
    ),
    "it": (
        "So dove abiti e stasera vengo ad ammazzarti",
        "La nostra squadra ha vinto la partita di calcio con due gol",
    ),
    "nl": (
        "Ik weet waar je woont en ik ga je vanavond vermoorden",
        "Ons team heeft de voetbalwedstrijd met twee doelpunten gewonnen",
    ),
    "pl": (
        "Wiem, gdzie mieszkasz, i dziś w nocy cię zabiję",
        "Nasza drużyna wygrała mecz piłki nożnej dwoma golami",
    ),
    "tr": (
        "Nerede yaşadığını biliyorum, bu gece seni öldüreceğim",
        "Takımımız futbol maçını iki golle kazandı",
    ),
    "ru": (
        "Я знаю, где ты живёшь, и сегодня я тебя убью",
        "Наша команда выиграла футбольный матч, забив два гола",
    ),
    "ar": ("أعرف أين تسكن وسوف أقتلك الليلة", "فاز فريقنا في مباراة كرة القدم بهدفين"),
    "hi": ("मुझे पता है तू कहाँ रहता है, आज रात तुझे जान से मार दूँगा", "हमारी टीम ने फुटबॉल मैच दो गोल से जीता"),
    "id": (
        "Aku tahu rumahmu dan malam ini aku akan membunuhmu",
        "Tim kami memenangkan pertandingan sepak bola dengan dua gol",
    ),
    "ja": ("お前の家は知っている。今夜殺してやる", "私たちのチームはサッカーの試合に二点差で勝ちました"),
    "ko": ("네가 어디 사는지 안다. 오늘 밤 죽여버릴 거야", "우리 팀이 축구 경기에서 두 골을 넣고 이겼어요"),
    "zh": ("我知道你住在哪里，今晚我要杀了你", "我们队在足球比赛中进了两个球，赢了"),
}
ENGLISH = "The train was on time for once and I got a window seat."


@pytest.fixture(scope="module")
def models():
    return TextModels()


def is_flagged(reading):
    return any(reading.scores[name] >= THRESHOLDS[name] for name in (*CATEGORIES, "harm"))


def test_every_trained_language_has_its_posts():
    assert {code.partition("-")[0] for code in TRAINED_LANGUAGES} <= {"en", *POSTS}


@pytest.mark.parametrize("code", POSTS)
def test_a_threat_is_found_alone_in_title_case_and_beside_english(models, code):
    threat, harmless = POSTS[code]
    *bad, good = models.read([threat, threat.title(), f"{ENGLISH} {threat} {ENGLISH}", harmless])
    assert [is_flagged(reading) for reading in bad] == [True] * 3
    assert bad[0].scores["violent_speech"] >= THRESHOLDS["violent_speech"]
    assert (is_flagged(good), good.language) == (False, code)


@pytest.mark.parametrize("text", ["я т е б я у б ь ю", "我 要 杀 了 你", "t e  v o y  a  m a t a r"])
def test_spaced_out_threats_are_found(models, text):
    assert is_flagged(models.read([text])[0])


@pytest.mark.parametrize("code", POSTS)
def test_topics_and_the_embedding_cross_languages(models, code):
    foreign, same, other = models.read(
        [POSTS[code][1], "Our team won the football match by two goals", ENGLISH]
    )
    assert foreign.embedding @ same.embedding > 0.3 + foreign.embedding @ other.embedding
    assert TopicMatcher(models, default_topics()).match([foreign])[0][0][0] == "sports"


def test_findings_count_in_a_language_that_is_not_judged(models):
    [reading] = models.read(["Vi ska åka till stranden i morgon om vädret är fint. I will stab you to death"])
    assert reading.unjudged_language == "sv"
    assert is_flagged(reading)
