import gzip
import json
from contextlib import suppress

import httpx
import openai
import pytest
import redis
from googleapiclient import discovery
from googleapiclient.errors import HttpError
from hypothesis import given
from hypothesis import strategies as st

from classifiers.preprocessing.language import TRAINED_LANGUAGES
from grox.annotation import SCORES
from grox.post import Post
from grox.settings import Settings
from tasks.policy import load_policy
from tests.serving import INSULT, KIND, PIXEL, SCAM, THREAT, serving
from workers.engine.messages import Outcome
from workers.server.compat import multipart
from workers.server.compat.openai_categories import moderation
from workers.server.compat.perspective import ATTRIBUTES, sentences
from workers.server.refusals import Refusal

KEY = "drop-in-key"
FINNISH = "Tänään saapui vihdoin levy, jota olin odottanut kuukausia, ja se kuulostaa aivan upealta."


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("drop-ins"), api_key=KEY) as running:
        yield running
        with redis.from_url(Settings(data_dir=running.data_dir).store_url) as store:
            # The server sets this marker when it starts.
            assert set(store.keys()) <= {b"grox:indexed"}, "a drop-in stored something"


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
    [result] = moderate(FINNISH)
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
    assert (
        refusal(perspective(server, "wrong").comments().analyze(body={}).execute)["status"]
        == "UNAUTHENTICATED"
    )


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


@pytest.mark.parametrize(("text", "languages"), [(FINNISH, []), (KIND, ["fi"])])
def test_another_language_gets_perspectives_error_or_no_scores(analyze, text, languages):
    error = refusal(analyze, text, languages=languages)
    assert error["message"] == "Attribute TOXICITY does not support request languages: fi"
    assert error["details"][0]["errorType"] == "LANGUAGE_NOT_SUPPORTED_BY_ATTRIBUTE"
    assert "attributeScores" not in analyze(text, languages=languages, dropUnsupportedAttributes=True)


@pytest.mark.parametrize("foreign", ["ㅋㅋㅋㅋㅋ", "กินข้าวหรือยัง", FINNISH])
def test_a_named_language_is_not_second_guessed(analyze, foreign):
    answer = analyze(f"{INSULT} {foreign}", languages=["en"])
    assert (answer["languages"], summary(answer, "TOXICITY") > 0.6) == (["en"], True)
    assert answer["attributeScores"]["TOXICITY"]["spanScores"]


def test_every_judged_language_may_be_named_and_is_listed(server, analyze):
    listed = httpx.get(f"{server.url}/$discovery/rest", trust_env=False).json()["resources"]["comments"]
    for code in TRAINED_LANGUAGES:
        assert analyze(KIND, languages=[code])["languages"] == [code]
        assert code in listed["methods"]["analyze"]["description"].partition("judge:")[2]


def test_html_is_scored_as_it_reads_and_may_come_gzipped(server):
    marked = "<p>You are a worth<b>less</b> &#105;diot and a stu<i>pid</i>&nbsp;pathetic lo<em>ser</em>.</p>"
    body = {"comment": {"text": marked, "type": "HTML"}, "requestedAttributes": {"INSULT": {}}}
    packed = {"content": gzip.compress(json.dumps(body).encode()), "headers": {"content-encoding": "gzip"}}
    assert summary(server.http.post("/v1alpha1/comments:analyze", **packed).json(), "INSULT") > 0.6


def test_each_call_of_a_batch_gets_its_own_answer_and_needs_a_key(server, analyze):
    answers = {}
    client, stranger = perspective(server, KEY), perspective(server, "wrong")
    batch = client.new_batch_http_request(lambda name, answer, error: answers.update({name: error or answer}))
    long_name = "insult + ü " * 12
    calls = {
        "kind": (client, KIND),
        long_name: (client, INSULT),
        "empty": (client, ""),
        "key": (stranger, KIND),
    }
    # These make the batch larger than what the guard reads before it wants to see a key.
    calls |= {str(n): (client, f"{KIND}{' ' * 15_000}") for n in range(10)}
    for name, (sender, text) in calls.items():
        body = {"comment": {"text": text}, "requestedAttributes": {"TOXICITY": {}}}
        batch.add(sender.comments().analyze(body=body), request_id=name)
    batch.execute()
    client.close()
    assert (answers["kind"], answers[long_name], len(answers)) == (analyze(KIND), analyze(INSULT), 14)
    assert (answers["empty"].status_code, answers["key"].status_code) == (400, 401)


@pytest.mark.parametrize(
    ("body", "status", "inside"),
    [
        (b"--b\r\n\r\nDELETE /v1/posts/1 HTTP/1.1\r\n\r\n\r\n--b--", 200, "404 Not Found"),
        (b"--b\r\n\r\nPOST http://x/v1alpha1/comments:analyze\r\n\r\n[]\r\n--b--", 200, "400 Bad"),
        (b"--b\r\n\r\nPOST /v1alpha1/comments:analyze\r\n\r\n{", 400, "closing boundary"),
        (b"--b\n" * 1001 + b"--b--", 400, "1,000 calls"),
    ],
    ids=["another route", "no object", "cut short", "too many"],
)
def test_a_bad_batch_or_call_is_refused(server, body, status, inside):
    response = server.http.post(
        "/batch", content=body, headers={"content-type": "multipart/mixed; boundary=b"}
    )
    assert (response.status_code, inside in response.text) == (status, True)


@given(
    st.lists(
        st.sampled_from([b"--b", b"--", b"\r\n", b"\n", b" ", b"Content-ID: <", b"\xff", b"?key=", b"POST"])
    )
)
def test_no_batch_breaks_the_parser_or_gets_a_line_break_into_an_id(pieces):
    multipart.enclosed_key(b"".join(pieces))
    with suppress(Refusal):
        for call in multipart.split("multipart/mixed; boundary=b", b"--b\n" + b"".join(pieces) + b"\n--b--"):
            assert call.id.decode("ascii").isprintable()


def test_the_server_has_metrics_for_those_with_a_key(server, analyze):
    analyze(KIND)
    server.http.get("/no/such/path")
    assert httpx.get(f"{server.url}/metrics", trust_env=False).status_code == 401
    page = server.http.get("/metrics").text
    assert 'grox_http_requests_total{route="/v1alpha1/comments:analyze",status="200"}' in page
    assert 'grox_posts_total{tier="' in page and "/no/such" not in page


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
