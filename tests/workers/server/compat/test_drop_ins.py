import json

import openai
import pytest
import redis
from googleapiclient import discovery
from googleapiclient.errors import HttpError
from hypothesis import given
from hypothesis import strategies as st

from grox.annotation import SCORES
from grox.post import Post
from grox.settings import Settings
from tasks.policy import load_policy
from tests.serving import INSULT, KIND, PIXEL, SCAM, SPANISH, THREAT, serving
from workers.engine.messages import Outcome
from workers.server.compat.openai_categories import moderation
from workers.server.compat.perspective import ATTRIBUTES, sentences

KEY = "drop-in-key"


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("drop-ins"), api_key=KEY) as running:
        yield running
        with redis.from_url(Settings(data_dir=running.data_dir).store_url) as store:
            assert store.keys() == [], "a drop-in stored something"


@pytest.fixture(scope="module")
def moderate(server):
    with openai.OpenAI(base_url=f"{server.url}/v1", api_key=KEY) as client:
        yield lambda given: client.moderations.create(model="omni-moderation-latest", input=given).results


def perspective(server, key):
    address = f"{server.url}/$discovery/rest?version=v1alpha1"
    return discovery.build(
        "commentanalyzer", "v1alpha1", developerKey=key, discoveryServiceUrl=address, static_discovery=False
    )


@pytest.fixture(scope="module")
def analyze(server):
    def call(text, attributes=("TOXICITY",), **more):
        wanted = attributes if isinstance(attributes, dict) else {name: {} for name in attributes}
        body = {"comment": {"text": text}, "requestedAttributes": wanted, **more}
        return client.comments().analyze(body=body).execute()

    with perspective(server, KEY) as client:
        yield call


def summary(answer, name):
    return answer["attributeScores"][name]["summaryScore"]["value"]


def refusal(call, *args, **more):
    with pytest.raises(HttpError) as raised:
        call(*args, **more)
    return json.loads(raised.value.content)["error"]


def test_openais_client_gets_all_13_categories_for_each_string(moderate):
    kind, insult, threat = moderate([KIND, INSULT, THREAT])
    for result in (kind, insult, threat):
        maps = openai.types.Moderation.model_validate(result.to_dict()).to_dict()
        assert {
            len(maps[name]) for name in ("categories", "category_scores", "category_applied_input_types")
        } == {13}
        assert result.category_applied_input_types.sexual_minors == []
        assert result.category_applied_input_types.hate == ["text"]
    assert not kind.flagged and not any(kind.categories.to_dict().values())
    assert insult.flagged and insult.categories.harassment and not insult.categories.sexual
    assert threat.categories.violence and threat.categories.harassment_threatening
    assert moderate(INSULT) == [insult]


def test_another_language_is_not_claimed_as_judged(moderate):
    [result] = moderate(SPANISH)
    assert not any(result.category_applied_input_types.to_dict().values())
    assert result.grox["verdict"] != "safe"


def test_parts_give_one_result_and_an_unscreened_image_is_not_claimed(moderate):
    [result] = moderate(
        [{"type": "text", "text": INSULT}, {"type": "image_url", "image_url": {"url": PIXEL}}]
    )
    assert result.categories.harassment
    assert result.category_applied_input_types.sexual == ["text"]
    assert result.grox["notes"]


def test_an_unreadable_image_is_held_back(moderate):
    [result] = moderate([{"type": "image_url", "image_url": {"url": "data:image/png;base64,AAAA"}}])
    assert result.flagged
    assert not any(result.category_applied_input_types.to_dict().values())


@pytest.mark.parametrize("given", [[], 7, ["a", 7], [{"type": "image_url", "image_url": {"url": "cat.png"}}]])
def test_openais_client_raises_its_own_error_for_bad_input(moderate, given):
    with pytest.raises(openai.BadRequestError) as raised:
        moderate(given)
    assert raised.value.type == "invalid_request_error"
    assert raised.value.body["message"].startswith("input")


def test_a_wrong_key_is_each_clients_own_error(server):
    with pytest.raises(openai.AuthenticationError) as raised:
        openai.OpenAI(base_url=f"{server.url}/v1", api_key="wrong").moderations.create(input=KIND)
    assert raised.value.code == "invalid_api_key"
    assert refusal(perspective, server, "wrong")["status"] == "UNAUTHENTICATED"


def test_googles_client_gets_every_attribute(analyze):
    kind = analyze(KIND, list(ATTRIBUTES), clientToken="t-1", doNotStore=True, languages=["en-GB"])
    assert (kind["clientToken"], kind["languages"], kind["detectedLanguages"]) == ("t-1", ["en-GB"], ["en"])
    assert max(summary(kind, name) for name in ATTRIBUTES) < 0.3
    [span] = kind["attributeScores"]["SPAM"]["spanScores"]
    assert span == {
        "begin": 0,
        "end": len(KIND),
        "score": {"value": summary(kind, "SPAM"), "type": "PROBABILITY"},
    }
    for text, name in [
        (INSULT, "TOXICITY"),
        (INSULT, "INSULT"),
        (THREAT, "THREAT_EXPERIMENTAL"),
        (SCAM, "SPAM"),
    ]:
        assert summary(analyze(text, [name]), name) > 0.6


def test_spans_count_utf16_and_obey_the_threshold(analyze):
    first = f"🌞 {KIND} "
    wanted = {"INSULT": {"scoreThreshold": 0.5}, "SEXUALLY_EXPLICIT": {"scoreThreshold": 0.9}}
    scores = analyze(first + INSULT, wanted, spanAnnotations=True)["attributeScores"]
    assert list(scores) == ["INSULT"]
    [span] = scores["INSULT"]["spanScores"]
    assert (span["begin"], span["end"]) == (len(first) + 1, len(first + INSULT) + 1)


@pytest.mark.parametrize(("text", "languages"), [(SPANISH, []), (SPANISH, ["en"]), ("ok", ["es"])])
def test_another_language_gets_perspectives_error_or_no_scores(analyze, text, languages):
    error = refusal(analyze, text, languages=languages)
    assert error["message"] == "Attribute TOXICITY does not support request languages: es"
    assert error["details"][0]["errorType"] == "LANGUAGE_NOT_SUPPORTED_BY_ATTRIBUTE"
    assert "attributeScores" not in analyze(text, languages=languages, dropUnsupportedAttributes=True)


def test_an_attribute_that_grox_lacks_is_refused_or_dropped(analyze):
    assert "FLIRTATION" in refusal(analyze, KIND, ["FLIRTATION", "SPAM"])["message"]
    assert list(analyze(KIND, ["FLIRTATION", "SPAM"], dropUnsupportedAttributes=True)["attributeScores"]) == [
        "SPAM"
    ]


@pytest.mark.parametrize(
    ("text", "attributes", "cause"),
    [
        ("", ["SPAM"], "non-empty"),
        ("é" * 10_241, ["SPAM"], "bytes"),
        (KIND, [], "Missing"),
        (7, ["SPAM"], "text"),
    ],
    ids=["empty", "long", "no attributes", "no string"],
)
def test_bad_comments_get_googles_envelope(analyze, text, attributes, cause):
    error = refusal(analyze, text, attributes)
    assert (error["code"], error["status"]) == (400, "INVALID_ARGUMENT")
    assert cause in error["message"]


@given(st.text("ab .!?\n”", min_size=1), st.integers(1, 300))
def test_sentences_cover_any_text_in_a_bounded_number_of_spans(piece, repeats):
    text = piece * repeats
    parts = [text[start:end] for start, end in sentences(text)]
    assert "".join(parts) == text
    assert all(parts) and len(parts) <= 100


@pytest.mark.parametrize(
    ("tier", "category", "policy", "source", "true", "of_image"),
    [
        ("llm", "hate_or_abuse", "hate", "text", {"hate"}, {"sexual"}),
        (
            "model",
            "suicide_or_self_harm",
            "person_in_distress",
            "text",
            {"self-harm", "self-harm/intent"},
            {"sexual"},
        ),
        ("model", "illegal_or_regulated", "illegal_drugs", "image_text", {"illicit"}, {"sexual"}),
        (
            "model",
            "violent_media",
            "graphic_imagery",
            "image",
            {"violence", "violence/graphic"},
            {"sexual", "violence", "violence/graphic"},
        ),
        ("model", "spam", "scam", "text", set(), {"sexual"}),
    ],
)
def test_a_violation_sets_just_its_categories(tier, category, policy, source, true, of_image):
    post = Post(id="0", text="words", media=[{"type": "image", "url": PIXEL}])
    violation = {"category": category, "policy": policy, "source": source, "score": 0.9}
    scores = dict.fromkeys(SCORES, 0.01) | {"abuse": 0.2}
    annotation = {
        "scores": scores,
        "violations": [violation],
        "decided_by": tier,
        "image_text": None,
        "notes": [],
    }
    options = {"thresholds": load_policy().thresholds, "flag_other_languages": False}
    result = moderation(post, Outcome("0", b"", "medium_risk"), annotation, **options)
    assert {name for name, flagged in result["categories"].items() if flagged} == true
    assert {name for name, score in result["category_scores"].items() if score == 0.9} == true
    assert {
        name for name, kinds in result["category_applied_input_types"].items() if "image" in kinds
    } == of_image
    assert result["flagged"] == bool(true)
