"""Training and serving, on a simulated community: no real log at hand has follows or objections."""

import asyncio
import shutil

import numpy as np
import pytest
from hypothesis import given
from hypothesis import settings as limits
from hypothesis import strategies as st

from benchmarks.community import simulate
from grox.errors import ConfigError, InputError
from mixer.catalog import Catalog
from mixer.features import features_of
from mixer.home import home_pipeline
from mixer.phoenix import index
from mixer.phoenix.model import Phoenix
from mixer.policy import load_feed_policy
from mixer.replay.evaluation import evaluate
from mixer.replay.replay import Replay
from mixer.serving import open_mixer
from tests.mixer.world import ids, request

pytest.importorskip("torch", reason="training needs the train extra")

from mixer.phoenix.training import fitting, train

MAX_AGE = 86_400
COMMUNITY = simulate(users=60, posts=600, visits=1800, subjects=6)
LOG = COMMUNITY.log
CUT = LOG.cut(0.8)


def quietly(steps, name):
    return steps


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("phoenix") / "model"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(fitting, "_FEWEST_STEPS", 80)
        asyncio.run(train.train(LOG, CUT, path, max_age=MAX_AGE, progress=quietly))
    return path


@pytest.fixture(scope="module")
def scored(folder):
    """The model, and for held-out moments: the query and all its candidates, scored, best first."""
    model = Phoenix(folder)
    pipeline, replay = (
        home_pipeline(load_feed_policy(), model),
        Replay(LOG, Catalog(model.new_index()), MAX_AGE),
    )
    positions = range(CUT, len(LOG.events), 12)
    return model, [asyncio.run(pipeline.run(replay.query_before(at, 1000), 1000)) for at in positions]


async def test_the_model_beats_trending_on_later_events(folder):
    model = Phoenix(folder)
    pipelines, catalog = {"trained": home_pipeline(load_feed_policy(), model)}, Catalog(model.new_index())
    result = await evaluate(
        LOG, pipelines, catalog, start=CUT, max_age=MAX_AGE, progress=quietly, requests=200
    )
    assert result.rankers["trained"].ndcg > 1.5 * result.rankers["trending"].ndcg
    assert result.recall["phoenix"] > 0.9


def test_it_learns_follows_and_objections_and_has_no_head_that_the_log_lacks(scored):
    model, results = scored
    assert list(model.manifest.rates) == ["like", "reply", "not_interested", "mute"]
    likes, objections, totals = [[], []], [[], []], []
    for result in results:
        query, probabilities = result.query, result.page["probabilities"]
        totals.append(probabilities[:, 0].sum())
        for row, followed, chances in zip(
            result.page["item"], result.page["followed"], probabilities, strict=True
        ):
            disliked = COMMUNITY.subject[query.catalog.ids[row]] == COMMUNITY.dislikes[query.viewer]
            likes[int(followed)].append(chances[0])
            objections[int(disliked)].append(chances[2])
    assert np.mean(likes[1]) > 2 * np.mean(likes[0])
    assert np.mean(objections[1]) > 2 * np.mean(objections[0])
    assert np.mean(totals) == pytest.approx(model.manifest.rates["like"], rel=0.5), "calibrated"


def test_a_candidates_probabilities_do_not_depend_on_the_others(scored):
    model, results = scored
    query, whole = results[-1].query, results[-1].page

    @limits(max_examples=25)
    @given(st.lists(st.integers(0, len(whole) - 1), min_size=1, max_size=40))
    def check(positions):
        some = whole.take(np.array(positions))
        alone = model.probabilities(query, some.with_columns({"features": features_of(query, some)}))
        np.testing.assert_allclose(alone, whole["probabilities"][positions], rtol=1e-4, atol=1e-9)

    check()


def test_the_index_is_exact_when_small_and_close_when_it_reads_only_some_cells(scored, monkeypatch):
    model, results = scored
    catalog, wanted = results[-1].query.catalog, model.user_vector(results[-1].query)
    eligible = catalog.recommendable[: len(catalog)] & (np.arange(len(catalog)) % 3 > 0)
    rows = np.flatnonzero(eligible)
    vectors = model.post_vectors(catalog.embedding[rows], catalog.accounts.hashes[catalog.author[rows]])
    exact = set(rows[np.argsort(vectors @ wanted)[-20:]])
    assert set(catalog.vectors.search(wanted, eligible, 20)[0]) == exact
    monkeypatch.setattr(index, "POSTS_SEARCHED", len(rows) // 4)
    assert len(exact & set(catalog.vectors.search(wanted, eligible, 20)[0])) >= 18


async def test_a_server_retrieves_with_it_and_does_without_a_failing_ranker(folder, world, store, settings):
    own = settings.model_copy(update={"feed_model": folder})
    async with open_mixer(own, store.connection) as mixer:
        for n in range(8):
            await world.post(f"p{n}", f"u{n}", n + 5, judged={"topics": [{"name": f"t{n % 2}", "score": 1}]})
        assert len(await ids(mixer, "new")) == 8
        await world.do("me", "like", "p0")
        await world.delete("p1")
        await world.post("p2", "u2", 7, text="Edited", like="something else")
        page = await mixer.feed(request())
        assert page.counts.sources["phoenix"] == 7 and not page.counts.failed
        assert (await mixer.feed(request(topics=["t1"]))).counts.sources["phoenix_topics"] == 3
        async with open_mixer(own, store.connection) as second:
            assert await second.feed(request()) == page
        mixer.model.forward = None
        page = await mixer.feed(request())
        assert len(page.feed) == 6 and page.counts.failed == ["phoenix_ranker"]


async def test_damaged_folders_and_too_little_data_are_refused(folder, tmp_path):
    assert {path.suffix for path in folder.iterdir()} == {".json", ".onnx", ".npy"}
    copy = shutil.copytree(folder, tmp_path / "copy")
    (copy / "ranker.onnx").write_bytes(b"cut short")
    with pytest.raises(ConfigError, match=r"ranker\.onnx is damaged"):
        Phoenix(copy)
    (copy / "feed-model.json").write_text('{"format": 2}')
    with pytest.raises(ConfigError, match="format is 2"):
        Phoenix(copy)
    with pytest.raises(ConfigError, match="something other"):
        train.check_destination(tmp_path)
    with pytest.raises(InputError, match="can be learned from"):
        await train.train(LOG, LOG.cut(0.01), tmp_path / "new", max_age=MAX_AGE, progress=quietly)
