import pytest

from grox import ConfigError, Topic
from grox.labels import verdict_of
from grox.settings import Settings
from grox.visibility import visibility_of
from stores.store import Store
from tasks.context import TaskContext
from tasks.enrichment.tag_topics import TagTopics
from tasks.moderation.judge_reply_spam import bucket_of
from tests.processes import RedisServer
from tests.support import CLEAN, SAFE, SCAM, THREAT, post, put

SWEDISH = "Vi ska åka till stranden i morgon om vädret är fint"


def reply(post_id, text, *, to=0, root=None, author="me", by="them"):
    thread = [{"id": "parent", "text": CLEAN, "author": {"id": by, "followers": to}}]
    if root:
        thread.insert(0, {"id": "root", "text": CLEAN, "author": root})
    return post(post_id, text, author={"id": author}, ancestors=thread)


def categories(context):
    return {finding.category for finding in context.violations.values()}


async def test_each_kind_of_post_gets_its_labels(judge):
    swearing = "Missed the last fucking train again. Long walk home it is."
    clean, threat, scam, rude = await judge(
        *(post(n, t) for n, t in enumerate([CLEAN, THREAT, SCAM, swearing]))
    )
    assert (clean.labels, clean.violations) == (SAFE, {})
    assert "violent_speech" in categories(threat)
    assert "SPAM" in scam.labels
    assert clean.banger > 0 == threat.banger == scam.banger
    assert (verdict_of(rude.labels), rude.violations) == ("low_risk", {})


async def test_someone_in_distress_has_no_ads_beside_them_and_stays_in_view(judge):
    (context,) = await judge(
        post(1, "I can't go on. I keep thinking about ending my life and I feel so alone.")
    )
    assert [finding.policy for finding in context.violations.values()] == ["person_in_distress"]
    assert verdict_of(context.labels) == "medium_risk"
    assert visibility_of(context.labels, None, True, False) == "allow"


@pytest.mark.parametrize("setting", ["low_risk", "medium_risk"])
async def test_an_unjudged_language_is_never_safe_whatever_the_policy_says(judge, edited_policy, setting):
    policy = edited_policy("[cautions]\nother_language = []")
    (context,) = await judge(post(1, SWEDISH), policy=policy, other_languages=setting)
    assert verdict_of(context.labels) == setting
    assert "(sv)" in context.cautions["other_language"]


async def test_the_policy_changes_labels_and_can_turn_a_category_off(judge, edited_policy):
    policy = edited_policy('[thresholds]\nspam = 2\n[categories]\nviolent_speech = ["NSFA_HIGH_PRECISION"]')
    threat, scam, scam_reply = await judge(post(1, THREAT), post(2, SCAM), reply(3, SCAM), policy=policy)
    assert "NSFA_HIGH_PRECISION" in threat.labels
    assert "SPAM" not in (*scam.labels, *scam_reply.labels)


@pytest.mark.parametrize(
    ("toml", "cause"),
    [
        ("[thresholds]\nspamm = 0.5", "thresholds.spamm"),
        ("[threshold]", "its tables are"),
        ("[thresholds]\nspam = nan", "thresholds.spam"),
        ('[categories]\nspam = ["two words"]', "categories.spam"),
        ("[[", "Cannot read"),
    ],
)
def test_a_wrong_policy_is_named(edited_policy, toml, cause):
    with pytest.raises(ConfigError, match=cause):
        edited_policy(toml)


def test_bucket_edges():
    buckets = [bucket_of(n) for n in (0, 100, 101, 500, 501, 1000, 1001)]
    assert buckets == [*["up_to_100"] * 2, *["up_to_500"] * 2, *["up_to_1000"] * 2, "above_1000"]


async def test_the_larger_of_parent_and_root_picks_the_bucket_and_small_accounts_are_stricter(
    judge, edited_policy
):
    text = "check out my new video, would mean a lot"
    posts = reply(1, text, to=50), reply(2, text, to=50, root={"id": "star", "followers": 5000})
    score = (await judge(*posts))[0].scores["spam"]
    small, large = await judge(*posts, policy=edited_policy(f"[thresholds]\nspam = {min(score * 1.05, 1)}"))
    assert (small.spam_bucket, "spam" in categories(small)) == ("up_to_100", True)
    assert (large.spam_bucket, "spam" in categories(large)) == ("above_1000", False)


async def test_own_threads_skip_the_spam_plan_but_not_ptos(judge):
    for context in await judge(reply(1, SCAM, by="me"), reply(2, SCAM, root={"id": "me"})):
        assert (context.spam_bucket, "SPAM" in context.labels) == (None, True)


async def test_an_authors_recent_spam_counts_against_a_reply_but_condemns_no_clean_one(judge, store):
    await store.authors.record([(post(f"old{n}", author={"id": "bot"}), 0.99) for n in range(3)], now=1)
    text = "message me and I can help with that"
    plain, known, clean = await judge(
        reply(1, text), reply(2, text, author="bot"), reply(3, CLEAN, author="bot")
    )
    assert known.scores["spam"] > plain.scores["spam"]
    assert clean.labels == SAFE


async def test_a_reply_that_names_only_its_parent_gets_thread_and_followers_from_the_store(judge, store):
    await put(store, "root", author={"id": "star"})
    await store.authors.record([(post("x", author={"id": "star", "followers": 800}), 0.0)], now=1)
    await put(store, "middle", text="Which variety?", ancestors=[{"id": "root"}])
    (context,) = await judge(post(1, ancestors=[{"id": "middle"}]))
    assert (context.root.id, context.parent.text, context.spam_bucket) == (
        "root",
        "Which variety?",
        "up_to_1000",
    )
    assert context.banger is None


async def test_a_thread_that_loops_still_ends(judge):
    contexts = await judge(post("a", ancestors=[{"id": "b"}]), post("b", ancestors=[{"id": "a"}]))
    assert [context.labels for context in contexts] == [SAFE, SAFE]


async def test_replies_rank_by_what_they_add(judge):
    useful = "Mine ripened weeks earlier once I moved the tomato plants against a sunny wall in the garden."
    scores = [c.reply_score for c in await judge(reply(1, useful), reply(2, "ok"), reply(3, SCAM))]
    assert 3 >= scores[0] > scores[1] > scores[2] == 0


async def test_topics_follow_the_store_through_the_cache_and_outlive_its_failure(models, tmp_path):
    text, now = "The queen left the hive and the bees swarmed, so no honey this year", [0]

    async def tagged():
        context = TaskContext(post(1, text), readings={"text": models.read([text])[0]})
        await task.run([context])
        return [name for name, _ in context.topics]

    with RedisServer(tmp_path) as server:
        async with Store(Settings(redis_url=server.url)) as store:
            task = TagTopics(models, store, ttl=3600, clock=lambda: now[0])
            await tagged()
            await store.topics.replace([Topic(name="beekeeping", description="bees, hives and honey")])
            now[0] = 3599
            assert "beekeeping" not in await tagged()
            now[0] = 3600
            assert await tagged() == ["beekeeping"]
            server.kill()
            now[0] = 9999
            assert await tagged() == ["beekeeping"]
