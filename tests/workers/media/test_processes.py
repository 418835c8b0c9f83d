import asyncio
import logging
import os
import signal
import tempfile
from pathlib import Path

import psutil
import pytest

from classifiers.media.results import Content, Seen
from grox.post import Media, Post
from grox.settings import Settings
from tests.media_samples import SCAM, Site, card, music, recording, scam_picture, scenery, video
from tests.processes import engines, is_gone, until
from workers.engine.dispatcher import Dispatcher
from workers.media.cache import ContentCache
from workers.media.reader import MediaReader
from workers.media.spool import Spool


@pytest.fixture
def started(caplog):
    """The processes of a name that have been started, oldest first."""
    caplog.set_level(logging.DEBUG, "workers.processes.child")
    return lambda name: [r.pid for r in caplog.records if r.msg == "Process started" and r.child == name]


async def test_a_crash_or_a_hang_costs_one_item_and_a_copy_costs_nothing(tmp_path, started):
    for seed in range(5):
        scenery(seed, (64, 48)).save(tmp_path / f"{seed}.png")
    (tmp_path / "copy.png").write_bytes((tmp_path / "0.png").read_bytes())
    async with MediaReader(Settings(media_dir=tmp_path, media_timeout=5, media_readers=1)) as reader:
        first = await reader.read("0.png")
        assert first.seen.frames == 1
        assert psutil.Process(started("media")[0]).nice() > psutil.Process().nice()

        os.kill(started("media")[0], signal.SIGSTOP)
        assert await reader.read("copy.png") is first
        results = await asyncio.gather(reader.read("1.png"), reader.read("2.png"))
        assert sorted(r.seen.problems for r in results) == [(), ("Reading it took more than 5 seconds.",)]

        os.kill(started("media")[1], signal.SIGSTOP)
        waiting = asyncio.gather(reader.read("3.png"), reader.read("4.png"))
        await until(reader._media.members[0]._turn.locked, "an item is with the decoder")
        os.kill(started("media")[1], signal.SIGKILL)
        problems = sorted(result.seen.problems for result in await waiting)
        assert problems == [(), ("The media process ended with status -9.",)]

        # The failures were not kept.
        assert [(await reader.read(f"{seed}.png")).seen.problems for seed in range(5)] == [()] * 5
        assert list(reader._spool.path.iterdir()) == []
    assert (len(started("fetch")), len(started("media")), started("asr")) == (1, 3, [])
    assert not any(map(psutil.pid_exists, started("fetch") + started("media")))


async def test_models_that_cannot_be_loaded_are_tried_once_and_the_rest_is_read(
    tmp_path, monkeypatch, caplog
):
    scam_picture(tmp_path / "scam.png")
    video(tmp_path / "clip.mp4", [card("")], music(1))
    for seconds in (1, 2):
        recording(tmp_path / f"{seconds}.flac", music(seconds))
    settings = Settings(media_dir=tmp_path, asr_model="example/absent", image_model=str(tmp_path / "absent"))
    with Site() as hub:
        monkeypatch.setenv("HF_ENDPOINT", hub.url)
        monkeypatch.setenv("HF_HOME", str(tmp_path / "hub"))
        async with MediaReader(settings) as reader:
            picture, *sounds = [await reader.read(n) for n in ("scam.png", "clip.mp4", "1.flac", "2.flac")]
    assert picture.seen.text == SCAM
    assert "absent cannot be loaded: there is no such file" in picture.seen.problems[0]
    assert all("example/absent cannot be loaded" in sound.heard.problems[0] for sound in sounds)
    assert sounds[-1].seen.problems == ()
    assert [r.child for r in caplog.records if r.msg == "A process cannot start"] == ["media", "asr"]


async def test_text_is_light_never_waits_for_media_and_children_die_with_the_engine(
    settings, tmp_path, monkeypatch
):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    picture = scam_picture(tmp_path / "scam.png").read_bytes()
    chosen = Settings(engines=1, media_allow="127.0.0.1", media_fetch_timeout=120)
    with Site() as site:
        site.pages["/a"] = 200, {}, site.held(picture[:10], picture[10:])
        async with Dispatcher(chosen) as dispatcher:
            await dispatcher.process([Post(id="1", text="Good morning")])
            (engine,) = engines(os.getpid())
            assert engine.children() == [] and not list(tmp_path.glob("grox-media-*"))

            post = Post(id="2", media=(Media(type="image", url=f"{site.url}/a"),))
            slow = asyncio.create_task(dispatcher.process([post]))
            await until(lambda: site.requests, "the download has begun")
            (text,) = await dispatcher.process([Post(id="3", text="Good evening")])
            assert text.verdict == "safe" and not slow.done()
            site.release.set()
            assert (await slow)[0].categories == ("spam",)

            libraries = {part for found in engine.memory_maps() for part in Path(found.path).parts}
            assert "onnxruntime" in libraries and libraries.isdisjoint({"av", "cv2", "PIL", "ctranslate2"})
            children = engine.children()
            assert len(children) == 2
            engine.kill()
            await until(lambda: all(map(is_gone, children)), "the engine's children have ended")


def test_what_a_killed_engine_left_on_disk_is_cleared(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    living = Spool()
    (left := tmp_path / "grox-media-left").mkdir()
    (left / "1").write_bytes(b"video")
    for folder in (living.path, left):
        os.utime(folder, (0, 0))
    Spool().close()
    assert list(tmp_path.iterdir()) == [living.path]
    living.close()


async def test_the_cache_shares_a_reading_and_forgets_the_least_used():
    cache, reads = ContentCache(most_bytes=25_000), []

    async def get(key):
        async def read():
            reads.append(key)
            await asyncio.sleep(0)
            return Content(Seen(text="x" * 10_000))

        return await cache.get(key, read)

    await asyncio.gather(get(b"a"), get(b"a"))
    for key in (b"b", b"a", b"c", b"a", b"b"):
        await get(key)
    assert reads == [b"a", b"b", b"c", b"b"]
