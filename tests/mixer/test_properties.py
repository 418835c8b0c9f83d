"""What must hold for any community, on a real store."""

import asyncio

import numpy as np
import pytest
from hypothesis import HealthCheck, Phase, given
from hypothesis import settings as limits
from hypothesis import strategies as st

from grox.feed_wire import FeedRequest
from mixer.accounts import Accounts
from mixer.catalog import Catalog
from mixer.counts import Engagement
from mixer.query import Query
from mixer.replay.log import Log, Logged, stored_log
from mixer.replay.replay import Replay
from mixer.scorers.diversity import greedy_choice
from mixer.scorers.relevance import WeightedSum
from mixer.serving import open_mixer
from mixer.sources.trending import hottest
from mixer.stages import Candidates
from stores.feed.timeline import FeedPost
from stores.store import Store
from tests.mixer.world import NOW, World, event, ids, request
from tests.support import LOW, MEDIUM, SAFE

SPAM = (*MEDIUM, "SPAM")
PEOPLE = ["me", "a", "b", "c", "d", "e"]
posts = st.lists(
    st.tuples(
        st.sampled_from(PEOPLE[1:]),
        st.sampled_from([SAFE, SAFE, SAFE, SAFE, LOW, MEDIUM, SPAM]),
        st.sampled_from([None, None, None, "quoted_id", "repost_of"]),
        st.integers(0, 99),
    ),
    min_size=12,
    max_size=18,
)
ties = st.lists(
    st.tuples(
        st.sampled_from(["follow", "follow", "block", "mute"]), st.sampled_from(PEOPLE[1:]), st.booleans()
    ),
    max_size=4,
)


@limits(max_examples=12, phases=[Phase.generate], suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    posts, ties, st.sets(st.integers(0, 11), max_size=3), st.sampled_from(["safe_gap", "partition_organic"])
)
def test_every_server_gives_the_same_safe_pages(settings, made, relations, deleted, blender):
    inner = {n: other % n for n, (_, _, link, other) in enumerate(made) if link and n}
    shunned = {other for action, other, _ in relations if action != "follow"}
    followed = {other for action, other, mine in relations if action == "follow" and mine}

    def inside(n):
        return [n, *(inside(inner[n]) if n in inner and n not in deleted else ())]

    async def check():
        async with Store(settings) as store, open_mixer(settings, store.connection) as running:
            world = World(store, settings)
            for n, (author, labels, link, _) in enumerate(made):
                await world.post(
                    str(n), author, 99 - n, labels, **({link: str(inner[n])} if n in inner else {})
                )
            await world.do("me", "like", "0")
            await ids(running)
            for action, other, mine in relations:
                await world.do(*(("me", action, other) if mine else (other, action, "me")))
            for n in deleted:
                await world.delete(str(n))

            options = {
                "size": 7,
                "blender": blender,
                "ads": [{"id": f"ad{n}", "insert_position": n} for n in (1, 4)],
            }
            served = []
            async with open_mixer(settings, store.connection) as restarted:
                for _ in range(3):
                    page = (await running.feed(request(**options))).feed
                    assert page == (await restarted.feed(request(record=True, **options))).feed
                    await ids(restarted)
                    served += [int(item.id) for item in page if item.kind == "post"]
                    for ad in (item for item in page if item.kind == "ad"):
                        for beside in (page[ad.position - 1], page[ad.position + 1]):
                            assert all(made[n][1] in (SAFE, LOW) for n in inside(int(beside.id)))
            assert len(served) == len(set(served))
            for n in served:
                assert n not in deleted and made[n][1] != SPAM
                assert made[n][1] != MEDIUM or made[n][0] in followed
                assert shunned.isdisjoint(made[i][0] for i in inside(n) if i not in deleted)
            plain = {
                n for n, (author, labels, _, _) in enumerate(made) if labels == SAFE and author not in shunned
            }
            if not inner:
                assert plain - deleted - {0} <= set(served)

    async def from_empty():
        async with Store(settings) as store:
            await store.connection.one("FLUSHALL")
        await check()

    asyncio.run(from_empty())


async def test_a_replay_gives_the_features_and_page_of_a_live_server(world, mixer):
    random, events = np.random.default_rng(0), []
    for n in range(30):
        await world.post(f"p{n}", PEOPLE[n % 6], 900 - 20 * n, like=n % 4 + 1 if n % 2 else None)
    for n in range(120):
        user, action = (
            random.choice(PEOPLE),
            random.choice(["like", "like", "reply", "unlike", "report", "follow"]),
        )
        target = f"p{random.integers(12 if user == 'me' else 30)}"
        events.append(
            event(
                user,
                action,
                random.choice([p for p in PEOPLE if p != user]) if action == "follow" else target,
                300 - n,
            )
        )
    await world.feed.record(events)
    posts = (await stored_log(world.feed)).posts
    logged = [Logged(e.at.timestamp(), e.user, e.action, e.post or e.author) for e in events]
    log = Log.of(posts, [*logged, Logged(NOW, "me", "like", "p29"), Logged(NOW + 1, "a", "like", "p28")])
    replayed = await mixer.pipeline.run(Replay(log, Catalog(), 48 * 3600).query_before(len(events)), 10)
    live = await mixer.pipeline.run(await mixer._query(request(size=10)), 10)
    assert [replayed.query.catalog.ids[row] for row in replayed.page["item"]] == await ids(mixer, size=10)
    np.testing.assert_allclose(replayed.page["features"], live.page["features"], atol=1e-5)


@limits(max_examples=15)
@given(st.integers(0, 10**6), st.integers(1, 60), st.integers(0, 6000))
def test_trending_is_the_decayed_count_as_of_the_request(seed, limit, now):
    random, catalog = np.random.default_rng(seed), Catalog()
    created, record = random.uniform(1, 5000, 200), FeedPost("", 0).record._replace(verdict="safe")
    catalog.put([FeedPost(str(n), at, record=record) for n, at in enumerate(created)])
    counts = {}
    for n, at in enumerate(created):
        times = at + random.exponential(900, random.integers(4))
        catalog.set_engagements(str(n), [Engagement(time, user + 1) for user, time in enumerate(times)])
        if at <= now:
            counts[str(n)] = sum(2 ** ((time - now) / 900) for time in (at, *times) if time <= now)
    data = type("Data", (), {"catalog": catalog})
    rows = hottest(Query(FeedRequest(viewer={"id": "me"}), data, now, 0), limit)
    assert [catalog.ids[row] for row in rows] == sorted(counts, key=counts.get, reverse=True)[:limit]


@limits(max_examples=15)
@given(st.integers(0, 10**6))
def test_each_greedy_choice_gives_the_largest_determinant(seed):
    random = np.random.default_rng(seed)
    quality, embeddings = random.uniform(1, 2.5, 12), random.normal(0.5, 1, (12, 8))
    scaled = embeddings / np.linalg.norm(embeddings, axis=1, keepdims=True) * quality[:, None]
    expected = []
    for _ in range(5):
        expected.append(
            max(range(12), key=lambda n: np.linalg.det(scaled[[*expected, n]] @ scaled[[*expected, n]].T))
        )
    assert greedy_choice(quality, embeddings, 5) == expected


@pytest.mark.parametrize("shared", [0, 100, 300])
def test_minhash_estimates_the_overlap_of_follows(shared):
    accounts = Accounts()
    accounts.set_follows("author", map(str, range(300)))
    own = accounts.signature(map(str, range(300 - shared, 600 - shared)))
    overlap = accounts.overlap(own, np.array([accounts.add("author"), accounts.add("follows nobody")]))
    assert overlap.tolist() == [pytest.approx(shared / (600 - shared), abs=0.08), 0]


async def test_negative_sums_keep_their_order_below_every_positive_one():
    scorer = WeightedSum({"like": 0.5, "report": -234}, {"like": 1, "report": 1e-6})
    probabilities = np.array([[0.4, 0], [0, 0], [0.4, 0.001], [0.9, 0.5]])
    scores = (await scorer.score(None, Candidates({"item": np.arange(4), "probabilities": probabilities})))[
        "score"
    ]
    assert scores[0] == pytest.approx(0.2)
    assert scores[1] * 0.25 * 0.75 > scores[2] > scores[3] > 0
