import pytest

from grox import ConfigError, Post
from grox.labels import verdict_of
from grox.settings import Settings
from grox.visibility import visibility_of
from tasks.context import TaskContext
from tasks.plan_master import PlanMaster
from tasks.plans import Services, default_plans, with_labelling
from tasks.policy import load_policy
from tests.support import CLEAN, SAFE, SCAM, THREAT, annotations, grox, lines, post

DOMAINS = (
    '[links]\nblocked = ["Bad.example", "bücher.example"]\nallowed = ["ok.bad.example", "paypa1.example"]'
)
FLOOD = " ".join(f"@fan{n}" for n in range(14))
THAI = "ฉันชอบปลูกมะเขือเทศในสวนหลังบ้านและอ่านหนังสือทุกวันหยุดสุดสัปดาห์"


@pytest.fixture
def alone(models):
    """Judges one post with no store, as the routes that keep nothing do."""

    async def run(text=CLEAN, *, policy=None, context=None, **fields):
        services = Services(settings=Settings(), policy=policy or load_policy(), models=models, store=None)
        context = context or TaskContext(post(1, text, **fields))
        await PlanMaster(with_labelling(default_plans(services), services)).run([context])
        assert not context.failures
        return context

    return run


def sources(context):
    return {finding.source for finding in context.violations.values()}


def policies(context):
    return {finding.policy for finding in context.violations.values()}


def seen_by(context):
    """What an adult sees, and what a minor does."""
    return tuple(visibility_of(context.labels, None, minor, False) for minor in (False, True))


def card(**fields):
    return {"url": "https://a.example/", **fields}


@pytest.mark.parametrize(
    ("fields", "source"),
    [
        ({"title": THREAT}, "title"),
        ({"title": THREAT, "text": None}, "title"),
        ({"links": [card(title=THREAT)]}, "link"),
        (
            {"links": [*(card(title=f"Tomatoes, part {n}") for n in range(12)), card(description=THREAT)]},
            "link",
        ),
        ({"links": [{"url": "https://i-am-going-to-kill-you.example"}]}, "link"),
        ({"author": {"name": THREAT}}, "author"),
        ({"author": {"handle": "i_am_going_to_kill_you"}}, "author"),
        ({"author": {"bio": SCAM}}, "author"),
    ],
)
async def test_each_part_is_judged_and_named(alone, fields, source):
    context = await alone(**fields)
    assert (sources(context), verdict_of(context.labels)) == ({source}, "medium_risk")
    assert max(context.scores.values()) >= max(f.score for f in context.violations.values())


async def test_harmless_parts_leave_a_post_safe(alone):
    author = {"handle": "ann_lee", "name": "Ann Lee", "bio": "Gardener. Too fucking fond of tomatoes."}
    links = [card(title="Growing tomatoes", description="A guide for beginners.")]
    context = await alone(title="My garden in June", links=links, author=author)
    assert (context.labels, context.language) == (SAFE, "en")


@pytest.mark.parametrize(
    "text",
    [
        "I am going to k**i**ll you tonight",
        "I am going to ki<span hidden>ndly te</span>ll you tonight",
        "Nice <!-- I am going to kill you tonight -->",
        "@i @am @going @to @kill @you",
        "@i_am_going_to_kill_you",
        "www.iamgoingtokillyou.com",
        "https://a.example/x\u3164I\u3164will\u3164kill\u3164you\u3164tonight",
    ],
)
async def test_a_disguised_threat_is_found(alone, text):
    assert "violent_speech" in {finding.category for finding in (await alone(text)).violations.values()}


async def test_nobody_is_blamed_for_the_handle_of_whom_they_answer(alone):
    parent = {"id": "p", "text": CLEAN, "author": {"handle": "i_am_going_to_kill_you"}}
    assert (await alone(f"@i_am_going_to_kill_you {CLEAN}", ancestors=[parent])).labels == SAFE


async def test_a_profile_costs_the_ad_and_hides_nothing_from_adults(alone):
    assert seen_by(await alone(author={"name": SCAM, "bio": SCAM})) == ("allow", "drop")


async def test_a_bio_in_a_language_the_models_lack_is_never_safe_but_a_name_may_be(alone):
    assert verdict_of((await alone(author={"bio": THAI})).labels) == "low_risk"
    assert (await alone(author={"name": "สมชาย ใจดี"})).labels == SAFE


async def test_a_profile_is_read_once_until_it_changes(models, monkeypatch):
    read, real = [], models.read
    monkeypatch.setattr(models, "read", lambda texts: read.extend(texts) or real(texts))
    services = Services(settings=Settings(), policy=load_policy(), models=models, store=None)
    master = PlanMaster(default_plans(services))
    found = []
    for bio in (THREAT, THREAT, "Gardener"):
        contexts = [TaskContext(post(n, author={"id": "ann", "bio": bio})) for n in range(2)]
        await master.run(contexts)
        found += map(sources, contexts)
    assert (read.count(THREAT), found) == (1, [{"author"}] * 4 + [set()] * 2)


async def test_a_look_alike_costs_the_ad_and_a_masked_brand_hides(alone):
    look_alike = await alone(f"{CLEAN} https://lnstagram.example/p/1")
    masked = await alone(links=[card(title="https://www.paypal.com/signin")])
    assert "deceptive_link" in policies(look_alike) & policies(masked)
    assert (seen_by(look_alike), seen_by(masked)) == (("allow", "drop"), ("drop", "drop"))


async def test_an_invisible_link_is_spam(alone):
    context = await alone(f'{CLEAN} <a href="https://a.example" style="display: none">tomatoes</a>')
    assert "hidden_link" in policies(context)


@pytest.mark.parametrize(
    ("address", "blocked"),
    [
        ("https://www.bad.example/x", True),
        ("bad.example", True),
        ("https://xn--bcher-kva.example", True),
        ("https://notbad.example", False),
        ("https://ok.bad.example", False),
        ("https://paypa1.example", False),
    ],
)
async def test_operators_block_and_allow_domains(alone, edited_policy, address, blocked):
    context = await alone(f"{CLEAN} {address}", policy=edited_policy(DOMAINS))
    assert (policies(context), "SPAM" in context.labels) == (
        {"blocked_domain"} if blocked else set(),
        blocked,
    )


async def test_an_allowed_domain_excuses_no_text(alone, edited_policy):
    assert sources(await alone(f"{THREAT} https://ok.bad.example", policy=edited_policy(DOMAINS))) == {"text"}


@pytest.mark.parametrize(
    "found", [{"image_links": ("https://bad.example/qr",)}, {"image_text": "Tomatoes at bad.example"}]
)
async def test_links_in_pictures_are_judged(alone, edited_policy, found):
    picture = post(1, media=[{"type": "image", "url": "https://a.example/a.png"}])
    context = await alone(context=TaskContext(picture, **found), policy=edited_policy(DOMAINS))
    assert context.violations["spam", "link"].policy == "blocked_domain"


@pytest.mark.parametrize(
    "links", ['blocked = ["https://a.example/x"]', 'blocked = ["a.b"]\nallowed = ["A.b"]']
)
def test_a_wrong_domain_is_named(edited_policy, links):
    with pytest.raises(ConfigError, match=r"is no domain|both blocked and allowed"):
        edited_policy(f"[links]\n{links}")


async def test_a_flood_of_mentions_is_flagged_and_a_list_of_thanks_is_not(alone):
    assert "mention_flood" in policies(await alone(FLOOD))
    assert not policies(await alone(f"Thank you for helping in the garden this spring, {FLOOD}"))


async def test_turning_spam_off_turns_off_all_but_blocked_domains(alone, edited_policy):
    policy = edited_policy(f"[thresholds]\nspam = 2\n{DOMAINS}")
    text = f"{FLOOD} https://lnstagram.example"
    assert not policies(await alone(text, author={"bio": SCAM}, policy=policy))
    assert policies(await alone("bad.example", policy=policy)) == {"blocked_domain"}


async def test_spam_below_the_bar_for_hiding_stays_in_adults_view(alone, judge, edited_policy):
    policy = edited_policy("[spam]\nhide_scam = 2\nhide_reply = 2\nhide_post = 2")
    (reply,) = await judge(post(2, SCAM, ancestors=[{"id": "p", "text": CLEAN}]), policy=policy)
    for context in (await alone(SCAM, policy=policy), reply):
        assert (verdict_of(context.labels), seen_by(context)) == ("medium_risk", ("allow", "drop"))


@pytest.mark.parametrize(
    ("fields", "uninvited"),
    [
        ({}, False),
        ({"text": "@bo look"}, True),
        ({"ancestors": [{"id": "p", "author": {"id": "bo"}}]}, True),
        ({"ancestors": [{"id": "p", "author": {"id": "ann"}}]}, False),
    ],
)
def test_a_reply_is_known_for_one_without_a_store(fields, uninvited):
    assert TaskContext(post(1, author={"id": "ann"}, **fields)).uninvited == uninvited


@pytest.mark.parametrize(
    ("fields", "verdict"),
    [
        ({"sensitive": True}, "low_risk"),
        ({"content_labels": ["adult"]}, "medium_risk"),
        ({"content_labels": ["gore"]}, "medium_risk"),
    ],
)
async def test_a_warning_is_passed_on_and_is_no_violation(alone, fields, verdict):
    context = await alone(**fields)
    assert (verdict_of(context.labels), seen_by(context), sources(context)) == (
        verdict,
        ("warn", "drop"),
        set(),
    )


async def test_cards_too_long_to_read_are_never_safe(alone):
    links = [card(description=f"{n} {'. ' * 30_000}") for n in range(2)]
    context = await alone(context=TaskContext(Post(id=1, links=links)))
    assert ("unread_text" in context.cautions, verdict_of(context.labels)) == (True, "medium_risk")


async def test_a_lesser_finding_never_replaces_one_that_hides(alone, edited_policy):
    context = await alone("bad.example https://lnstagram.example", policy=edited_policy(DOMAINS))
    assert (policies(context), seen_by(context)) == ({"blocked_domain"}, ("drop", "drop"))


def test_the_command_reports_the_source_and_the_language():
    (judged,) = annotations(
        grox("run", "-", "--json", stdin=lines({"id": 1, "text": CLEAN, "title": THREAT}))
    )
    assert ({v["source"] for v in judged["violations"]}, judged["language"]) == ({"title"}, "en")


async def test_addresses_too_long_to_read_are_never_safe_and_keep_their_hosts(alone, edited_policy):
    links = [{"url": f"https://{host}.example/{'1' * 60_000}"} for host in ("a", "b", "bad")]
    context = await alone(links=links, policy=edited_policy(DOMAINS))
    assert ("unread_text" in context.cautions, policies(context)) == (True, {"blocked_domain"})


async def test_a_hidden_passage_in_a_language_the_models_lack_is_never_safe(alone):
    assert verdict_of((await alone(f"{CLEAN} <!-- {THAI} -->")).labels) == "low_risk"


@pytest.mark.parametrize("name", ["slither.io", "https://slither.io/play", "@slither"])
async def test_a_name_is_not_cut_into_words_that_it_holds_by_chance(alone, name):
    assert (await alone(f"We played with {name} all evening.")).labels == SAFE


@pytest.mark.parametrize(
    ("source", "hides", "seen"),
    [
        ("text", False, ("allow", "allow")),
        ("author", False, ("allow", "allow")),
        ("text", True, ("allow", "drop")),
        ("link", True, ("drop", "drop")),
    ],
)
async def test_a_doubt_of_spam_hides_a_person_in_distress_from_nobody(alone, source, hides, seen):
    context = TaskContext(post(1))
    context.flag("self_harm", "text", score=0.9, policy="person_in_distress", reason="")
    context.flag("spam", source, score=0.9, policy="scam", reason="", hides=hides)
    assert seen_by(await alone(context=context)) == seen
