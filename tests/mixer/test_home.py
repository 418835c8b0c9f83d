import asyncio
import time

import pytest

from grox.errors import ConfigError, Unavailable
from mixer import serving
from mixer.pipeline import Source
from mixer.serving import HomeMixer, open_mixer
from tests.mixer.world import NOW, ids, moment, request
from tests.support import MEDIUM, SAFE, decide, post

ADULT = (*MEDIUM, "NSFW_TEXT")


async def test_a_new_viewer_gets_what_is_trending(world, mixer):
    for name, ago in (("old", 49 * 60), ("quiet", 20), ("new", 2), ("popular", 30)):
        await world.post(name, name, ago)
    for user in range(9):
        await world.do(f"u{user}", "like", "popular")
    page = await mixer.feed(request())
    assert [item.id for item in page.feed] == ["popular", "new", "quiet"]
    assert (page.feed[0].source, page.feed[0].reason) == ("trending", "Trending, with 9 engagements.")


async def test_follows_authors_and_content_each_lift_a_post(world, mixer):
    await world.post("earlier", "ann", 60, like="gardens")
    for name, by, like in (("followed", "bo", None), ("author", "ann", None), ("alike", "cy", "gardens")):
        await world.post(name, by, 10, like=like)
    await world.post("other", "di", 9)
    await world.do("me", "like", "earlier", 30)
    await world.do("me", "follow", "bo")
    page = await mixer.feed(request())
    assert page.feed[-1].id == "other"
    assert {item.id: item.reason for item in page.feed[:-1]} == {
        "followed": "You follow bo.",
        "author": "You have engaged with ann before.",
        "alike": "It is like a post that you engaged with.",
    }
    assert await ids(mixer, in_network_only=True) == ["followed"]


async def test_each_filter_removes_and_counts_its_own(world, mixer):
    for name in ("kept", "seen", "listed", "glanced", "acted", "original", "parent"):
        await world.post(name, name)
    await world.post("own", "me")
    await world.post("muted", "loud")
    await world.post("shunned", "shy")
    await world.post("word", "x", text="The Cup-Final is on")
    await world.post("longer-word", "y", text="Cup finalists")
    await world.post("stranger-reply", "z", ancestors=[{"id": "kept"}])
    await world.post("reply", "friend", ancestors=[{"id": "parent"}])
    for inner in ("muted", "shunned", "word"):
        await world.post(f"quotes-{inner}", "friend", quoted_id=inner)
    await world.post("reposts-quote", "pal", text=None, repost_of="quotes-muted")
    await world.post("repost-1", "friend", 5, text=None, repost_of="original")
    await world.post("repost-2", "pal", 6, text=None, repost_of="original")
    for action, target in [("follow", "friend"), ("follow", "pal"), ("mute", "loud"), ("impression", "seen")]:
        await world.do("me", action, target)
    await world.do("me", "dwell", "glanced", seconds=1)
    await world.do("me", "not_interested", "acted")
    await world.do("shy", "block", "me")

    page = await mixer.feed(request({"id": "me", "muted_keywords": ["cup final"]}, seen_ids=["listed"]))
    shown = {item.id for item in page.feed}
    assert shown - {"reply", "parent"} == {"kept", "longer-word", "repost-1"} and len(shown) == 4
    removed = {name: count for name, count in page.counts.filters.items() if count and name != "repeats"}
    assert removed == {
        "own_posts": 1, "seen": 3, "acted_on": 1, "blocked_or_muted": 3, "further_reposts": 2,
        "blocked_by_author": 2, "muted_keywords": 2, "same_conversation": 1,
    }  # fmt: skip


async def test_a_hidden_repost_does_not_take_its_original_with_it(world, mixer):
    await world.post("original", "a")
    await world.post("repost", "spammer", 1, (*MEDIUM, "SPAM"), text=None, repost_of="original")
    await world.do("me", "follow", "spammer")
    assert await ids(mixer) == ["original"]


async def test_a_wrong_clock_neither_undoes_a_block_nor_brings_back_a_liked_post(world, mixer):
    now = (NOW - time.time()) / 60
    for name in ("liked", "blocked", "kept"):
        await world.post(name, name, now + 1, feed=False)
    await world.feed.pick_up_stored_posts()
    await world.do("me", "like", "liked", now - 5)
    await world.do("me", "unblock", "blocked", now - 10**6)
    await world.do("me", "block", "blocked", now - 1)
    assert await ids(mixer, at=None) == ["kept"]


async def test_topics_and_languages(world, mixer):
    await world.post("en", "a", judged={"language": "en", "topics": [{"name": "Sports", "score": 1}]})
    await world.post("pt", "b", lang="pt-BR")
    await world.post("unknown", "c")
    await world.do("me", "follow", "b")
    assert await ids(mixer, topics=["sports", "nothing"]) == ["en"]
    assert set(await ids(mixer, {"id": "me", "languages": ["en-GB"]})) == {"en", "unknown"}
    assert set(await ids(mixer, {"id": "me", "languages": ["PT"]})) == {"pt", "unknown"}


async def test_risky_posts_reach_only_followers_and_a_moderator_can_change_that(world, mixer, store):
    await world.post("adult", "a", labels=ADULT)
    await world.post("grim", "a", labels=MEDIUM)
    await world.post("spam", "a", labels=(*MEDIUM, "SPAM"))
    await world.do("fan", "follow", "a")
    assert await ids(mixer) == []
    page = await mixer.feed(request("fan"))
    assert {item.id: item.visibility for item in page.feed} == {"adult": "warn", "grim": "allow"}
    assert await ids(mixer, {"id": "fan", "minor": True}) == ["grim"]
    await decide(store, "grim", "safe")
    async with asyncio.timeout(20):
        while await ids(mixer) != ["grim"]:
            await asyncio.sleep(0.02)


async def test_paging_goes_past_the_sources_limits_and_repeats_nothing_even_at_once(world, mixer):
    mixer.pipeline.sources[-1].limit = 12
    for number in range(45):
        await world.post(f"p{number}", f"a{number % 7}", number)
    pages = await asyncio.gather(*(ids(mixer, size=10, record=True) for _ in range(6)))
    assert [len(page) for page in pages] == [10, 10, 10, 10, 5, 0]
    assert len({post_id for page in pages for post_id in page}) == 45


async def test_one_author_or_one_subject_does_not_fill_the_page(world, mixer):
    for number in range(8):
        await world.post(f"same-author{number}", "busy", 10)
        await world.post(f"same-subject{number}", f"s{number}", 10, like="one story")
        await world.post(f"other{number}", f"o{number}", 11)
    page = await ids(mixer, size=8)
    assert (
        sum(i.startswith("same-author") for i in page) == sum(i.startswith("same-subject") for i in page) == 1
    )


async def test_thunder_takes_so_many_of_each_author(world, mixer):
    thunder = mixer.pipeline.sources[0]
    thunder.originals_an_author, thunder.others_an_author, thunder.limit = 3, 1, 5
    for number in range(5):
        await world.post(f"a{number}", "a", 10 + number)
        await world.post(f"reply{number}", "a", 10 + number, ancestors=[{"id": f"thread{number}"}])
        await world.post(f"b{number}", "b", 20 + number)
    await world.do("me", "follow", "a")
    await world.do("me", "follow", "b")
    await world.delete("a1")
    await world.post("a1", "a", 11)
    assert set(await ids(mixer, in_network_only=True)) == {"a0", "a2", "a3", "reply0", "b0"}
    assert set(await ids(mixer, in_network_only=True, at=moment(13.5))) == {"a4", "reply4", "b0", "b1", "b2"}


async def test_an_earlier_moment_sees_nothing_later(world, mixer):
    await world.post("a", "a", 100)
    await world.post("b", "b", 90)
    before = await mixer.feed(request(at=moment(50)))
    await world.post("later", "c", 10)
    for user in ("me", "x", "y"):
        await world.do(user, "like", "a", 20)
    assert (await mixer.feed(request(at=moment(50)))).feed == before.feed


async def test_an_authors_clock_or_own_likes_lift_nothing(world, mixer):
    await world.post("future", "a", -10_000)
    await world.post("b", "b", -10)
    await world.do("a", "like", "future", 0)
    page = await mixer.feed(request(at=moment(-60)))
    assert len(page.feed) == 2 and page.feed[0].score == page.feed[1].score


async def test_ads_avoid_words_and_authors_inside_reposts(world, mixer):
    await world.post("original", "rival", text="A storm is coming")
    await world.do("me", "follow", "friend")
    await world.post("repost", "friend", text=None, repost_of="original")
    for number in range(8):
        await world.post(f"p{number}", f"a{number}", 30)
    for control, beside in (
        ({}, True),
        ({"blocked_keywords": ["storm"]}, False),
        ({"blocked_authors": ["rival"]}, False),
    ):
        page = await mixer.feed(request(ads=[{"id": "ad", "insert_position": 1, **control}]))
        assert page.feed[0].id == "repost" and (page.feed[1].id == "ad") == beside


async def test_posts_from_before_the_feed_was_on_are_picked_up_with_their_events(world, store, settings):
    await world.post("old", "a", feed=False)
    await world.post("reply", "b", 5, feed=False, ancestors=[{"id": "old"}])
    async with open_mixer(settings, store.connection) as mixer:
        assert (await mixer.feed(request())).feed[0].reason == "Trending, with 1 engagement."
        assert await ids(mixer, "b") == []


async def test_a_server_that_missed_changes_reloads(world, mixer):
    await world.post("first", "a")
    assert await ids(mixer) == ["first"]
    await world.post("second", "b", 1)
    await world.feed.changes.reset()
    async with asyncio.timeout(20):
        while await ids(mixer) != ["second", "first"]:
            await asyncio.sleep(0.02)


async def test_posts_past_the_age_limit_leave_memory_and_come_back_for_a_replay(world, mixer, monkeypatch):
    monkeypatch.setattr(serving, "_FEWEST_TO_TRIM", 0)
    await world.post("old", "a")
    assert await ids(mixer) == ["old"]
    await mixer._trim()
    assert "old" in mixer.replica.catalog, "a request has just asked about that time"
    await mixer._trim()
    assert "old" not in mixer.replica.catalog and time.time() > NOW
    assert await ids(mixer) == ["old"]


@pytest.mark.parametrize("lookup", ["blocked_or_muted", "blocking", "label_records"])
async def test_there_is_no_feed_without_blocks_or_labels(world, mixer, monkeypatch, lookup):
    await world.post("p", "a")
    monkeypatch.setattr(mixer.replica, lookup, None)
    with pytest.raises(Unavailable, match="no feed without"):
        await ids(mixer)


class Pinned(Source):
    async def find(self, query):
        return await query.data.rows(["pinned", "reply", "too-old", "risky", "unknown"])


def only_pinned(pipeline):
    pipeline.sources = [Pinned()]
    return pipeline


async def test_a_source_of_ones_own_passes_the_same_filters(world, store, settings):
    await world.post("pinned", "a", labels=SAFE)
    await world.post("reply", "a", ancestors=[post("x")])
    await world.post("too-old", "a", 10_000)
    await world.post("risky", "a", labels=MEDIUM)
    own = settings.model_copy(update={"feed_pipeline": "tests.mixer.test_home:only_pinned"})
    async with open_mixer(own, store.connection) as mixer:
        assert [(item.id, item.reason) for item in (await mixer.feed(request())).feed] == [
            ("pinned", "Found by pinned.")
        ]


async def test_a_policy_is_laid_over_the_default_and_wrong_settings_are_named(
    world, store, settings, tmp_path
):
    await world.post("p", "a")
    path, scores = tmp_path / "policy.toml", []
    own = settings.model_copy(update={"feed_policy": path})
    for text in ("", "[factors]\nout_of_network = 1.5"):
        path.write_text(text)
        async with open_mixer(own, store.connection) as mixer:
            scores.append((await mixer.feed(request())).feed[0].score)
    assert scores[1] == pytest.approx(2 * scores[0], rel=1e-3)
    path.write_text("[weights]\nliek = 1")
    wrong = [
        ({}, "liek"),
        ({"feed_model": tmp_path}, "feed model"),
        ({"feed_policy": None, "feed_pipeline": "a:b"}, "a:b"),
    ]
    for change, cause in wrong:
        with pytest.raises(ConfigError, match=cause):
            HomeMixer(own.model_copy(update=change), store.connection)
