"""Posts that wait for media. A loopback site holds each download until the test lets it go."""

import asyncio
import io
import subprocess

import orjson
import pytest

from grox import Deletion
from grox.settings import Settings
from tests.media_samples import SCAM, Site, card, colour_model, scenery
from tests.processes import GROX, environment, until
from tests.support import CLEAN, THREAT, lines, post
from workers.engine.dispatcher import Dispatcher, in_order


class Gated(Site):
    def show(self, path, image):
        """The media of a post with this picture, which is sent once `release` is set."""
        image.save(file := io.BytesIO(), "PNG")
        site = self

        class Body:
            def __iter__(self):
                return site.held(b"", file.getvalue())

        self.pages[path] = 200, {}, Body()
        return [{"type": "image", "url": self.url + path}]


@pytest.fixture
def site():
    with Gated() as running:
        yield running


async def test_text_is_judged_at_once_and_what_came_meanwhile_stands(settings, store, site, tmp_path):
    view, scam = site.show("/view", scenery(1, (64, 48)).convert("L")), site.show("/scam", card(SCAM))
    model = colour_model(tmp_path / "model", ("nsfw", "normal", "other"))
    options = {"media_allow": "127.0.0.1", "media_fetch_timeout": 120, "image_model": str(model)}
    seen = []
    chosen = Settings(engines=1, media_readers=1, queue_size=2, media_backlog=9, **options)
    async with Dispatcher(chosen, observe=lambda outcomes, _: seen.extend(outcomes)) as dispatcher:
        parts = dispatcher.submit(
            [
                post("view", media=view),
                post("threat", THREAT, media=view),
                post("scam", media=scam),
                post("quote", quoted_id="view"),
                post("encloses", quoted={"id": "inner", "text": CLEAN, "media": view}),
                post("card", links=[{"url": "https://news.example/a", "image": scam[0]["url"]}]),
                post("edited", media=scam),
                post("deleted", media=scam),
            ]
        )
        early = {outcome.id: outcome for outcome in [await part.text_outcome() for part in parts]}
        assert {outcome.verdict for outcome in early.values()} == {"medium_risk"}
        assert [key for key in early if "violent_speech" in early[key].categories] == ["threat"]
        assert (dispatcher.pending, dispatcher.backlog, dispatcher.full, seen) == (0, 8, False, [])

        later = [post("edited", "No picture after all."), Deletion(id="deleted"), post("text")]
        assert [o.verdict for o in await in_order(dispatcher.submit(later))][::2] == ["safe", "safe"]
        (dropped,) = dispatcher.submit([post("dropped", media=view)])
        assert (
            dispatcher.full and dispatcher.admits([post(1)]) and not dispatcher.admits([post(1, media=view)])
        )
        dropped.cancel()

        site.release.set()
        final = {outcome.id: orjson.loads(outcome.annotation) for outcome in await in_order(parts)}
        await until(lambda: not dispatcher.backlog, "the backlog is empty")
        assert dispatcher.spill.size == 0
    assert [key for key in final if final[key]["verdict"] == "safe"] == [
        "view",
        "quote",
        "encloses",
        "edited",
    ]
    assert final["scam"]["image_text"] == final["card"]["image_text"] == SCAM
    assert (final["edited"]["text"], final["deleted"]["deleted"]) == ("No picture after all.", True)
    kept = await store.annotations.get([*final, "inner", "dropped"])
    assert [annotation.verdict for annotation in kept[:8]] == [one["verdict"] for one in final.values()]
    assert (kept[8].verdict, kept[9]) == ("safe", None)
    assert len(seen) == 11


async def test_run_stores_the_text_behind_a_backlog_and_prints_in_input_order(
    settings, store, site, tmp_path
):
    scam = site.show("/scam", card(SCAM))
    posts = [{"id": f"p{n}", "text": CLEAN, "media": scam if n < 60 and n % 3 else []} for n in range(200)]
    (tmp_path / "posts.jsonl").write_bytes(lines(*posts))
    options = {"media_allow": "127.0.0.1", "media_fetch_timeout": 120, "queue_size": 16, "batch_size": 8}
    env = environment(engines=1, media_readers=1, **options)
    with subprocess.Popen([*GROX, "run", tmp_path / "posts.jsonl", "--json"], env=env, stdout=-1) as run:
        try:
            async with asyncio.timeout(120):
                while not (last := (await store.annotations.get(["p199"]))[0]):
                    await asyncio.sleep(0.05)
            (waiting,) = await store.annotations.get(["p1"])
            assert (last.verdict, waiting.verdict) == ("safe", "medium_risk") and "waiting" in waiting.notes[
                0
            ]
        finally:
            site.release.set()
        printed = [orjson.loads(line) for line in run.stdout]
    assert [(a["id"], a["image_text"]) for a in printed] == [
        (p["id"], SCAM if p["media"] else None) for p in posts
    ]
