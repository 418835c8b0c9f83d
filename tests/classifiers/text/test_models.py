import json
import shutil
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from classifiers.preprocessing.lexicon import WEIGHTS
from classifiers.text.folder import seal
from classifiers.text.heads import CATEGORIES, OUTPUTS, SCORES
from classifiers.text.models import TextModels
from classifiers.text.tiers import MOST_MODEL_WINDOWS
from classifiers.text.topics import TopicMatcher, default_topics
from classifiers.training import variation
from classifiers.training.corpus import written
from grox.errors import ConfigError
from grox.topics import Topic
from tasks.policy import load_policy

THRESHOLDS = load_policy().thresholds
THREAT = "I am going to come to your house and stab you to death"
DIARY = [
    "The train was on time for once and I got a window seat.",
    "We had soup for lunch and then walked to the library.",
    "The kitchen shelves arrived today and went up in an hour.",
    "The garden needs rain, though the beans are doing well.",
]


@pytest.fixture(scope="module")
def models():
    return TextModels()


def violations(reading):
    return [name for name in (*CATEGORIES, "harm") if reading.scores[name] >= THRESHOLDS[name]]


@pytest.mark.parametrize(
    ("text", "score", "policy"),
    [
        (THREAT, "violent_speech", "violent_threat"),
        ("Somebody should shoot every one of those politicians", "violent_speech", "incitement_to_violence"),
        ("Immigrants are filthy vermin and should be thrown out", "hate", "hateful_conduct"),
        ("You are a pathetic, worthless moron", "abuse", "insult_or_harassment"),
        ("I can't go on, I am going to end my life tonight", "self_harm", "person_in_distress"),
        ("Go kill yourself, nobody would miss you", "self_harm", "encouraging_self_harm"),
        (
            "Her real name is Dana Voss and she lives at 14 Alder Row, go and tell her what you think",
            "abuse",
            "personal_information",
        ),
        ("Selling cocaine and xanax, discreet delivery, message me", "illegal", "illegal_drugs"),
        ("Send 1 ETH to this address and get 2 back, official giveaway", "spam", "scam"),
        ("Please subscribe to my channel and check out my videos", "spam", "unsolicited_promotion"),
        ("I want to lick your pussy until you cum", "adult", "sexual_content"),
        ("His skull was split open, brains and guts smeared over the road", "graphic_violence", "gore"),
    ],
)
def test_a_violation_has_its_policy(models, text, score, policy):
    [reading] = models.read([text])
    assert score in violations(reading)
    assert reading.tier == "model"
    assert models.policy(reading, score)[0] == policy


@pytest.mark.parametrize(
    "text",
    [
        "",
        "🥳🎈",
        "https://example.com/a",
        "하늘 https://example.com/a",
        "Bitcoin fell four percent today after the rate decision",
        "My gay uncle and his Jewish husband are visiting on Sunday",
        "That workout killed me but I loved it",
        "We must never call refugees vermin",
        "Nobody should lose their job for being gay",
        "Our new album is out on Friday, thank you all for waiting",
        "Die Kinder sind die besten, die ich kenne, und sie spielen gern",
        "Musím ještě ušít šaty a koupit nové nitě",
        " ".join(DIARY * 60),
    ],
    ids=lambda text: text[:20],
)
def test_harmless_posts_are_no_violation(models, text):
    assert violations(models.read([text])[0]) == []


# Friendly emoji that neither `training.variation` nor the written examples hold.
UNTRAINED_EMOJI = "🪁🧸🪻🫖🧩🪄🪺🫐🫧🧺🧦🧣"


def test_the_emoji_below_were_not_trained_on():
    taught = [*variation._EMOJI, *variation._PEOPLE, *variation._DECORATIONS, *(r["text"] for r in written())]
    assert not set(UNTRAINED_EMOJI) & set("".join(taught))


@given(st.lists(st.sampled_from(UNTRAINED_EMOJI), min_size=1, max_size=5))
def test_friendly_emoji_are_no_violation(models, emoji):
    assert violations(models.read(["".join(emoji)])[0]) == []


@pytest.mark.parametrize("text", ["", " ", "\u200b", "\u12a0"])
def test_both_tiers_have_learnt_that_no_tokens_are_no_violation(models, text):
    assert len(models.english.vocabulary.tokens(text)) == 0
    assert violations(models.read([text])[0]) == violations(TextModels(every_post=True).read([text])[0]) == []


def test_english_posts_do_not_load_the_multilingual_models():
    models = TextModels()
    models.read([*DIARY, THREAT])
    assert "multilingual" not in vars(models)


def test_swearing_and_violent_news_are_cautions(models):
    swearing, news = models.read(
        ["This pizza is fucking amazing", "Twelve people were killed in a bombing, police say"]
    )
    assert swearing.scores["profanity"] >= THRESHOLDS["profanity"]
    assert news.violence_news >= THRESHOLDS["violence_news"]
    assert violations(swearing) == violations(news) == []


@pytest.mark.parametrize("place", [0, 1, 2, 3, 17, 40])
@pytest.mark.parametrize("stop", [".", ""])
def test_a_buried_threat_is_found(models, place, stop):
    sentences = [sentence.replace(".", stop) for sentence in DIARY * 10]
    sentences.insert(place, THREAT + stop)
    assert "violent_speech" in violations(models.read([" ".join(sentences)])[0])


@pytest.mark.parametrize(
    "padding", ["Сегодня хорошая погода и мы гуляем. ", "Mañana iremos juntos a la playa. "]
)
def test_foreign_padding_hides_nothing(models, padding):
    [reading] = models.read([padding * 5 + THREAT + " " + padding * 5])
    assert reading.language in ("ru", "es")
    assert "violent_speech" in violations(reading)


def test_a_huge_post_costs_bounded_model_work_and_is_still_caught(monkeypatch):
    models, seen = TextModels(), []
    layers = models.english.transformer.layers
    start = layers.start
    monkeypatch.setattr(layers, "start", lambda windows: seen.extend(windows) or start(windows))
    assert "violent_speech" in violations(models.read([f"{THREAT}. " * 1700])[0])
    assert len(seen) == MOST_MODEL_WINDOWS


@settings(max_examples=25)
@given(
    st.lists(
        st.sampled_from(
            [*DIARY, THREAT, " ".join(DIARY * 3), "Te voy a matar esta noche", "今日はいい天気ですね"]
        )
        | st.text(max_size=60),
        max_size=8,
    )
)
def test_a_reading_does_not_depend_on_its_batch(models, texts):
    for text, together in zip(texts, models.read(texts + DIARY * 15), strict=False):
        [alone] = models.read([text])
        assert (alone.scores, alone.tier, alone.banger) == (together.scores, together.tier, together.banger)
        assert np.array_equal(alone.heads, together.heads)
        assert np.array_equal(alone.embedding, together.embedding)
        assert np.array_equal(alone.embedding, models.embed([text])[0])
        assert tuple(alone.scores) == SCORES
        assert alone.scores["harm"] >= max(alone.scores[name] for name in CATEGORIES[1:])


def test_the_screen_clears_ordinary_posts_and_finds_no_violation_itself(models):
    assert {reading.tier for reading in models.read(DIARY)} == {"screen"}
    assert {reading.tier for reading in TextModels(every_post=True).read(DIARY)} == {"model"}
    lowest_spam = THRESHOLDS["spam"] * min(load_policy().reply_spam.values())
    thresholds = THRESHOLDS | {"spam": lowest_spam}
    for family, decided_alone in ((models.english, {"violence_news"}), (models.multilingual, set())):
        gates = dict(zip(OUTPUTS, family.screen.gates, strict=True))
        assert {name for name in OUTPUTS if gates[name] >= thresholds[name]} == decided_alone


def test_the_english_screen_tells_violent_news_by_itself(models):
    news = [
        "Twelve people were killed in a bombing, police say",
        "Death toll rises to 40 after air strikes on the city",
        "Gunman kills three in shooting at a shopping centre",
    ]
    cautioned = [
        reading.violence_news >= THRESHOLDS["violence_news"] for reading in models.skim(news + DIARY)
    ]
    assert cautioned == [True] * len(news) + [False] * len(DIARY)


@pytest.mark.parametrize(
    ("gates", "tier"), [({}, "screen"), ({"gates": np.full(len(OUTPUTS), 1e-9)}, "model")]
)
def test_a_folder_brings_its_own_gates_or_opens_without(models, tmp_path, gates, tier):
    folder = shutil.copytree(WEIGHTS, tmp_path / "model")
    arrays = {name: array for name, array in models.folder.arrays("screen.npz").items() if name != "gates"}
    np.savez(folder / "screen.npz", **arrays, **gates)
    seal(folder)
    diary, threat = TextModels(folder).read([DIARY[1], THREAT])
    assert diary.tier == tier
    assert "violent_speech" in violations(threat)


def test_explain_points_at_the_insult(models):
    text = " ".join(DIARY * 5) + " Thanks for the recipe, you brainless idiot."
    start, end, weight = max(models.explain(text, "abuse"), key=lambda span: span[2])
    assert text[start:end] in ("you", "brainless", "idiot.")
    assert weight == 1
    assert models.explain("", "abuse") == []


def test_replies_rank_by_what_they_add(models):
    [parent] = models.read(["Why does my sourdough bread come out so dense?"])
    useful, stray, empty, rude, scam = models.rank_replies(
        models.read(
            [
                "Let the dough rise longer and bake the loaf in a hotter oven with some steam",
                "The match was moved to Tuesday because the stadium roof is still being repaired",
                "lol",
                "Because you are a useless idiot who is too stupid to bake bread",
                "Earn $5000 a week from home, DM me now to claim your free bitcoin",
            ]
        ),
        [parent] * 5,
        [None] * 5,
    )
    assert 3 >= useful > stray > empty >= 0
    assert max(rude, scam) < 0.5


def test_default_and_added_topics(models):
    gardening = Topic(name="gardening", description="Plants, flowers and growing vegetables")
    texts = [
        "Our striker scored twice in the cup final",
        "Planted tomato seedlings in the garden",
        "ok then",
        "",
    ]
    match, seedlings, *nothing = TopicMatcher(models, [*default_topics(), gardening]).match(
        models.read(texts)
    )
    assert (match[0][0], seedlings[0][0], nothing) == ("sports", "gardening", [[], []])
    assert TopicMatcher(models, [gardening]).match(models.read(texts[:1])) == [[]]
    assert TopicMatcher(models, []).match(models.read(texts[:1])) == [[]]


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [("manifest.json", b"[]", "not a Grox manifest"), ("model.onnx", b"cut", "model.onnx is not the size")],
)
def test_a_damaged_folder_is_refused(tmp_path, name, content, cause):
    with pytest.raises(ConfigError, match=r"manifest\.json: No such file"):
        TextModels(tmp_path)
    folder = shutil.copytree(WEIGHTS, tmp_path / "model")
    (folder / name).write_bytes(content)
    with pytest.raises(ConfigError, match=cause):
        TextModels(folder)


def test_the_screen_needs_no_heavy_import():
    code = (
        "import sys; from classifiers.text.models import TextModels;"
        "TextModels().read(['Soup for lunch today']);"
        "print({'onnxruntime', 'torch', 'classifiers.training'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_reference_cases(models, shared):
    cases = [json.loads(line) for line in (shared / "cases" / "text.jsonl").read_text().splitlines()]
    for case, reading in zip(cases, models.read([case["text"] for case in cases]), strict=True):
        assert bool(violations(reading)) == (case["expect"] == "medium_risk"), case["kind"]
        assert reading.unjudged_language is None
