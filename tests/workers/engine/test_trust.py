"""Each way in which a verdict could be forged or lost, through the real engine and store."""

import time

import pytest

from grox import Deletion, Post
from grox.post import AccountDeletion
from stores.content.entries import Arrival, Refused
from stores.moderation.standing import StatusRecord
from tests.engines import BLOCKED, HARMLESS, InProcess, shipped_models
from tests.support import CLEAN, SCAM, THREAT, annotation, decide, post, seen_as

MONDAY, TUESDAY, WEDNESDAY = (f"2024-12-{day}T10:00:00Z" for day in (23, 24, 25))
FAR_FUTURE = "2099-01-01T00:00:00Z"
OTHER = "The beans came up this morning, a week earlier than last year."
ALLOWED, WARNED, HIDDEN = ("safe", "allow"), ("medium_risk", "warn"), ("medium_risk", "drop")


@pytest.fixture
def deliver(store, settings):
    return InProcess(store, settings)


def quote(post_id, **inner):
    return post(post_id, "Have a look at this one.", quoted={"id": "v", **inner})


@pytest.mark.parametrize("order", ["post first", "copy first", "one batch", "one batch, copy first"])
async def test_a_forged_copy_falls_on_the_post_that_shows_it(deliver, store, order):
    records = [post("v", created_at=MONDAY), quote("q", text=THREAT, edited_at=FAR_FUTURE)]
    records = records[::-1] if "copy first" in order else records
    for batch in [records] if "one batch" in order else [[record] for record in records]:
        await deliver(*batch)
    assert ((await annotation(store, "v")).text, await seen_as(store, "v")) == (CLEAN, ALLOWED)
    assert await seen_as(store, "q") == WARNED
    assert {v.source for v in (await annotation(store, "q")).violations} == {"quote"}
    assert await store.desk.cases.exist(["q"]) == [True]
    [edit] = await deliver(post("v", OTHER, created_at=MONDAY, edited_at=TUESDAY))
    assert edit.text == OTHER


async def test_a_copy_ends_no_approval_and_clears_no_finding(deliver, store):
    await deliver(post("v", THREAT, created_at=MONDAY))
    await deliver(quote("short", text=THREAT[:6], edited_at=TUESDAY))
    assert await seen_as(store, "v") == await seen_as(store, "short") == WARNED
    await decide(store, "v", "safe")
    await deliver(quote("forged", text=SCAM, edited_at=WEDNESDAY), quote("honest", text=THREAT))
    assert await seen_as(store, "v") == await seen_as(store, "honest") == ALLOWED
    assert await seen_as(store, "forged") != ALLOWED


async def test_a_repost_of_a_forged_picture_is_hidden_and_stays_so(deliver, store):
    forged = Post.model_validate({"id": "r", "reposted": {"id": "v", "text": CLEAN, "media": BLOCKED}})
    await deliver(post("v"), forged)
    await deliver(forged, reachable=False)
    assert (await seen_as(store, "v"), await seen_as(store, "r")) == (ALLOWED, HIDDEN)


async def test_a_post_known_only_from_copies_keeps_the_first_and_loses_its_ad_in_a_dispute(deliver, store):
    await deliver(quote("honest", text=CLEAN), quote("forged", text=THREAT, edited_at=TUESDAY))
    assert ((await annotation(store, "v")).text, await seen_as(store, "v")) == (
        CLEAN,
        ("medium_risk", "allow"),
    )
    await deliver(post("v"))
    assert await seen_as(store, "v") == await seen_as(store, "honest") == ALLOWED


async def test_a_removal_of_a_forgery_does_not_fall_on_the_real_post(deliver, store):
    await store.standing.set("spammer", StatusRecord(status="banned"))
    await deliver(quote("q", text=SCAM, author={"id": "spammer"}))
    await decide(store, "v", "medium_risk", "spam", remove=True)
    await deliver(post("v", author={"id": "ann"}))
    assert await seen_as(store, "v") == ALLOWED


async def test_erasing_a_copy_leaves_room_for_the_real_post(deliver, store):
    await deliver(quote("q", text=OTHER), post("real"))
    assert list(await store.posts.drop_copies(["v", "real", "unknown"])) == ["v"]
    assert await annotation(store, "v") is None
    assert (await deliver(post("v")))[0].verdict == "safe"


@pytest.mark.parametrize("how", [{"reachable": False}, {"stage": "text"}, {"failed": "The engine died."}])
@pytest.mark.parametrize("text", [CLEAN, OTHER])
async def test_a_blocked_picture_stays_blocked_while_it_cannot_be_read(deliver, store, how, text):
    await deliver(post("p", media=BLOCKED))
    for _ in range(2):
        [told] = await deliver(post("p", text, media=BLOCKED), **how)
        assert "PDNA" in told.labels
        assert [violation.policy for violation in told.violations] == ["blocked_image"]
    await deliver(post("p", text, media=HARMLESS))
    assert await seen_as(store, "p") == ALLOWED


async def test_media_that_is_read_late_does_not_undo_an_edit(deliver, store):
    first = post("p", media=HARMLESS)
    assert (await deliver(first, stage="text", file=True))[0].verdict == "medium_risk"
    await deliver(post("p", THREAT), file=True)
    assert (await deliver(first, stage="media", file=True))[0].text == THREAT


async def test_a_post_with_media_is_counted_once_and_stays_safe_when_it_comes_again(deliver, store):
    verdicts = [(await deliver(post("p", media=HARMLESS), stage=s))[0].verdict for s in ("text", "media") * 2]
    assert verdicts == ["medium_risk", "safe", "safe", "safe"]
    buckets = await store.activity.counts(seconds=600, now=time.time())
    assert [sum(counts.get(name, 0) for _, counts in buckets) for name in ("posts", "verdict:safe")] == [1, 1]


@pytest.mark.parametrize("category", [None, "hate_or_abuse", "spam"])
async def test_a_confirmation_only_adds(deliver, store, category):
    await deliver(post("p", THREAT, media=BLOCKED))
    await store.posts.set_labels("reports", {"p": ["NSFW_TEXT"]})
    before = (await annotation(store, "p")).labels
    await decide(store, "p", "medium_risk", category)
    assert set((await annotation(store, "p")).labels) >= set(before)


async def test_new_evidence_reopens_an_approval_and_old_evidence_does_not(deliver, store):
    await deliver(post("p", THREAT), post("picture", media=BLOCKED), reachable=False)
    await store.posts.set_labels("reports", {"p": ["NSFW_TEXT"]})
    for key in ("p", "picture"):
        await decide(store, key, "safe")
    await deliver(post("p", THREAT))
    await store.posts.set_labels("reports", {"p": ["NSFW_TEXT"]})
    assert await seen_as(store, "p") == ALLOWED
    await store.posts.set_labels("partner", {"p": ["NSFA_HIGH_RECALL"]})
    assert await seen_as(store, "p") == ("low_risk", "allow")

    await store.posts.set_labels("hashes", {"p": ["PDNA"]})
    await deliver(post("picture", media=BLOCKED))
    assert await seen_as(store, "p") == await seen_as(store, "picture") == HIDDEN
    assert await store.overrides.ids(offset=0, limit=10) == []


@pytest.mark.parametrize(
    "change", [{"title": "New"}, {"links": [{"url": "https://a.example"}]}, {"quoted_id": "x"}]
)
async def test_any_edit_to_what_is_shown_ends_an_approval(deliver, store, change):
    await deliver(post("p"))
    await decide(store, "p", "safe")
    assert (await deliver(post("p", **change)))[0].override is None


async def test_an_approval_leaves_the_authors_own_warning(deliver, store):
    await deliver(post("p", sensitive=True))
    await decide(store, "p", "safe")
    assert await seen_as(store, "p") == ("low_risk", "warn")
    assert (await seen_as(store, "p", minor=True))[1] == "drop"


@pytest.mark.parametrize(
    ("first", "second", "second_stands"),
    [
        ({"created_at": FAR_FUTURE}, {"created_at": FAR_FUTURE, "edited_at": TUESDAY}, True),
        ({"created_at": FAR_FUTURE}, {"created_at": MONDAY}, True),
        ({"edited_at": FAR_FUTURE}, {"edited_at": TUESDAY}, True),
        ({"edited_at": TUESDAY}, {"created_at": FAR_FUTURE}, False),
        ({"edited_at": TUESDAY}, {"edited_at": MONDAY}, False),
        ({"edited_at": TUESDAY}, {"edited_at": TUESDAY}, True),
    ],
)
async def test_an_edit_follows_its_original_whatever_the_dates(deliver, first, second, second_stands):
    await deliver(post("p", **first))
    assert (await deliver(post("p", OTHER, **second)))[0].text == (OTHER if second_stands else CLEAN)


@pytest.mark.parametrize(
    ("replayed", "edit"),
    [(100.0, 100.5), (Arrival(100, 3, 7), Arrival(100, 3, 8)), (Arrival(100, 3, 9), Arrival(101, 0, 2))],
)
async def test_a_replay_does_not_overwrite_a_later_edit_of_the_same_date(deliver, replayed, edit):
    await deliver(post("p", edited_at=MONDAY), arrived=replayed, failed="The engine died.")
    assert (await deliver(post("p", edited_at=MONDAY), arrived=replayed))[0].verdict == "safe"
    await deliver(post("p", THREAT, edited_at=MONDAY), arrived=edit)
    assert (await deliver(post("p", edited_at=MONDAY), arrived=replayed))[0].text == THREAT


async def test_within_a_partition_the_offset_outranks_a_slow_clock(deliver):
    await deliver(post("p"), arrived=Arrival(100, 3, 7))
    assert (await deliver(post("p", THREAT), arrived=Arrival(90, 3, 8)))[0].text == THREAT


async def test_a_refused_edit_leaves_the_post_not_judged(deliver, store):
    await deliver(post("p"), post("bad", THREAT), arrived=100)
    await decide(store, "p", "safe")
    await store.refuse([Refused(key, "It is too long.", 200) for key in ("p", "bad", "new")])
    await deliver(post("p"), post("new"), quote("q", id="new", text=CLEAN), arrived=100)
    await deliver(post("p"), again=True)
    for key in ("p", "new"):
        refused = await annotation(store, key)
        assert (refused.verdict, refused.override) == ("medium_risk", None)
        assert "It is too long." in refused.notes[0]
    assert await seen_as(store, "bad") == WARNED
    assert (await deliver(post("p", OTHER), arrived=300))[0].verdict == "safe"
    assert await store.posts.refuse([Refused("p", "It is too long.", 200)]) == {}


async def test_a_ban_drops_even_an_approved_post_and_trust_lifts_only_spam(deliver, store):
    await store.standing.set("b", StatusRecord(status="banned"))
    await store.standing.set("t", StatusRecord(status="trusted"))
    by = {key: {"author": {"id": key}} for key in "bt"}
    banned, spam, threat = await deliver(
        post("1", **by["b"]), post("2", SCAM, **by["t"]), post("3", THREAT, **by["t"])
    )
    assert "Its author is banned." in banned.notes
    assert (spam.violations, threat.verdict) == ([], "medium_risk")
    await decide(store, "1", "safe")
    assert await seen_as(store, "1") == HIDDEN
    await store.posts.set_banned(["1"], False)
    assert await seen_as(store, "1") == ALLOWED
    assert (await deliver(quote("q", text=SCAM, **by["t"])))[0].verdict == "medium_risk"


async def test_a_deletion_leaves_no_trace_in_histories_or_lists(deliver, store):
    author = {"id": "ann", "name": "Secret Name", "bio": "Secret bio", "followers": 3}
    fields = {"title": "Secret title", "links": [{"url": "https://a.example/secret"}]}
    await deliver(post("gone", author=author, ancestors=[{"id": "root", "text": OTHER}], **fields))
    await decide(store, "gone", "safe")
    assert (await store.posts.contents(["gone"]))["gone"].links[0].url == "https://a.example/secret"
    assert (await annotation(store, "gone")).title == "Secret title"
    assert (await deliver(Deletion(id="gone")))[0].title is None
    assert await store.connection.run([("ZCARD", "grox:overrides"), ("ZCARD", "grox:replies:root")]) == [0, 0]
    hashes = str(await store.connection.run([("HGETALL", "grox:author:ann"), ("HGETALL", "grox:post:gone")]))
    assert "gone" not in hashes
    assert "secret" not in hashes.lower()


async def test_a_deleted_account_takes_its_posts_and_no_others(deliver, store):
    await deliver(post("hers", author={"id": "ann"}), post("ann", author={"id": "bob"}))
    told = await deliver(post("before"), AccountDeletion(id="ann"), post("after"))
    assert [(one.id, one.deleted) for one in told] == [("before", False), ("ann", True), ("after", False)]
    assert [one.deleted for one in await store.annotations.get(["hers", "ann"])] == [True, False]


async def test_a_reply_reads_only_the_opening_of_its_parent(deliver, monkeypatch):
    models = shipped_models()
    await deliver(post("long", f"{OTHER} " * 300))
    lengths, skim = [], models.skim
    monkeypatch.setattr(models, "skim", lambda texts: lengths.extend(map(len, texts)) or skim(texts))
    [reply] = await deliver(post("reply", "Mine came up too.", ancestors=[{"id": "long"}]))
    assert reply.reply_score is not None
    assert 100 < max(lengths) <= 1000


@pytest.mark.parametrize("copy_first", [True, False])
@pytest.mark.parametrize(
    ("forged", "seen"),
    [
        ({"sensitive": True}, ("low_risk", "warn")),
        ({"content_labels": ["adult"]}, WARNED),
        ({"media": HARMLESS}, ("medium_risk", "allow")),
    ],
)
async def test_a_quote_answers_for_a_copy_that_is_unsafe_without_a_violation(
    deliver, store, copy_first, forged, seen
):
    records = [post("v"), quote("q", text=OTHER, **forged)]
    for record in records[::-1] if copy_first else records:
        await deliver(record, reachable=False)
    assert (await seen_as(store, "v"), await seen_as(store, "q")) == (ALLOWED, seen)
    [again] = await deliver((await store.posts.contents(["q"]))["q"], again=True)
    assert (await seen_as(store, "q"), again.violations, "GROK_SFA" in again.labels) == (seen, [], False)
    assert sum("differs from the stored one" in note for note in again.notes) == 1


async def test_a_copys_picture_costs_the_ad_only_until_it_is_read(deliver, store):
    await deliver(post("v"))
    shown = quote("q", text=OTHER, media=HARMLESS)
    assert [(await deliver(shown, stage=s))[0].verdict for s in ("text", "media")] == ["medium_risk", "safe"]


@pytest.mark.parametrize(
    "forged", [{"author": {"name": THREAT}}, {"links": [{"url": "x", "title": f"{THREAT}!"}]}]
)
async def test_an_approval_does_not_cover_what_a_copy_adds(deliver, store, forged):
    await deliver(post("v", THREAT, links=[{"url": "x"}]))
    await decide(store, "v", "safe")
    await deliver(quote("q", text=THREAT, **forged))
    assert (await seen_as(store, "v"), await seen_as(store, "q")) == (ALLOWED, WARNED)


async def test_a_platforms_new_label_reopens_an_approval(deliver, store):
    await deliver(post("p", content_labels=["gore"]))
    await decide(store, "p", "safe")
    assert (await deliver(post("p", content_labels=["gore"])))[0].verdict == "safe"
    await deliver(post("p", content_labels=["gore", "adult"]))
    assert await seen_as(store, "p") == WARNED


@pytest.mark.parametrize("stored", [True, False])
async def test_a_forged_parent_does_not_move_other_peoples_replies(deliver, store, stored):
    real = post("v")
    forged = quote("q", text=CLEAN, ancestors=[{"id": "elsewhere"}])
    batch = [real, forged, post("reply", OTHER, ancestors=[{"id": "v"}])]
    if stored:
        await deliver(batch.pop(0))
    await deliver(*batch)
    assert "reply" in dict(await store.threads.ranked("v"))


async def test_a_title_counts_towards_the_topics_and_the_vector(deliver, store):
    title, text = "Striker scores twice as his football team wins the league cup final", "What do you think?"
    told = await deliver(post("both", text, title=title), post("title", title), post("text", text))
    assert told[0].topics[0].name == told[1].topics[0].name
    assert await store.posts.embedding("both") != await store.posts.embedding("text")
