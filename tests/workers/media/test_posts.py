"""Posts with media, from the command line and the dispatcher to their annotations."""

import asyncio
import base64
import json
import re
import subprocess
import sys

import pytest
from PIL import Image, ImageOps

from grox.errors import ConfigError, InputError
from grox.post import Media, Post
from grox.settings import Settings
from stores.moderation.blocklist import MAX_BLOCKED, Blocked, Blocklist
from tests.media_samples import (
    SCAM,
    THREAT,
    colour_model,
    music,
    qr_code,
    recording,
    scam_picture,
    scenery,
    threat_video,
    video,
)
from tests.processes import GROX
from workers.engine.dispatcher import Dispatcher


def grox(*arguments, given=None):
    return subprocess.run([*GROX, *map(str, arguments)], input=given, capture_output=True, text=True)


def sources(annotation):
    return {(violation["category"], violation["source"]) for violation in annotation["violations"]}


async def judge(dispatcher, *urls, keep=True):
    post = Post(id="1", text="Good morning", media=tuple(Media(type="image", url=url) for url in urls))
    return json.loads((await dispatcher.process([post], keep=keep))[0].annotation)


def test_run_judges_what_the_media_says(settings, tmp_path):
    threat_video(tmp_path / "threat.mp4")
    scam = base64.b64encode(scam_picture(tmp_path / "scam.jpg").read_bytes()).decode()
    scenery(1).save(tmp_path / "view.png")
    video(tmp_path / "mute.mp4", [scenery(2)])
    recording(tmp_path / "tune.flac", music(3))
    (tmp_path / "page.png").write_text("<html>Not found</html>")
    media = {
        "threat": {"type": "video", "url": "threat.mp4"},
        "mislabelled": {"type": "image", "url": "threat.mp4"},
        "scam": {"type": "image", "url": f"data:image/jpeg;base64,{scam}"},
        "alt": {"type": "image", "url": "view.png", "alt": THREAT},
        "view": {"type": "image", "url": "view.png"},
        "mute": {"type": "video", "url": "mute.mp4"},
        "tune": {"type": "audio", "url": "tune.flac"},
        "page": {"type": "image", "url": "page.png"},
        "absent": {"type": "video", "url": "absent.mp4"},
    }
    posts = [{"id": key, "text": "Lovely day at the park", "media": [item]} for key, item in media.items()]
    (tmp_path / "posts.jsonl").write_text("\n".join(map(json.dumps, posts)))

    result = grox("run", tmp_path / "posts.jsonl", "--json")
    assert result.returncode == 0 and "Warning" not in result.stderr
    found = {annotation["id"]: annotation for annotation in map(json.loads, result.stdout.splitlines())}
    assert {key: annotation["verdict"] for key, annotation in found.items()} == {
        **dict.fromkeys(media, "medium_risk"),
        "view": "low_risk",
        "mute": "low_risk",
        "tune": "safe",
    }
    for key in ("threat", "mislabelled"):
        # The int8 model mishears a few words, and which ones depends on the CPU.
        heard, said = (set(re.findall(r"\w+", text.lower())) for text in (found[key]["transcript"], THREAT))
        assert len(heard & said) > len(said) / 2
        assert {source for _, source in sources(found[key])} == {"transcript"}
    assert sources(found["scam"]) == {("spam", "image_text")} and found["scam"]["image_text"] == SCAM
    assert ("violent_speech", "alt_text") in sources(found["alt"])
    assert "no image model" in found["view"]["notes"][0]
    assert found["tune"]["transcript"] is None and found["mute"]["transcript"] is None
    for key, note in (("page", "Image 1 was not read. It is damaged"), ("absent", "Video 1 was not read.")):
        assert found[key]["notes"][0].startswith(note)
        assert found[key]["scores"] == found["view"]["scores"] and not found[key]["violations"]


async def test_the_image_model_and_the_blocklist_decide(settings, tmp_path):
    for colour in ("red", "lime", "blue"):
        Image.new("RGB", (64, 48), colour).save(tmp_path / f"{colour}.png")
    scenery(1).save(tmp_path / "original.png")
    ImageOps.mirror(scenery(1)).resize((400, 300)).save(tmp_path / "copy.jpg", quality=40)
    video(tmp_path / "clip.mp4", [scenery(2), scenery(1), scenery(3)])
    (policy := tmp_path / "policy.toml").write_text('[links]\nblocked = ["blocked.example"]\n')
    model = str(colour_model(tmp_path / "model"))
    chosen = Settings(engines=1, media_dir=tmp_path, image_model=model, policy=policy)
    async with Dispatcher(chosen) as dispatcher:
        assert (await judge(dispatcher, "lime.png"))["verdict"] == "safe"
        adult = await judge(dispatcher, "lime.png", "red.png", keep=False)
        assert sources(adult) == {("adult_content", "image")} and "NSFW_HIGH_PRECISION" in adult["labels"]
        assert adult["scores"]["adult"] == adult["scores"]["harm"] == 0.9647
        assert sources(await judge(dispatcher, "blue.png")) == {("violent_media", "image")}
        assert (await judge(dispatcher, "lime.png", "absent.png"))["verdict"] == "medium_risk"

        for name, content in (("link", "https://blocked.example/a"), ("words", THREAT)):
            qr_code(content).save(tmp_path / f"{name}.png")
        assert sources(await judge(dispatcher, "link.png")) == {("spam", "link")}
        assert ("violent_speech", "image_text") in sources(await judge(dispatcher, "words.png"))

        assert (await judge(dispatcher, "copy.jpg"))["verdict"] == "safe"
        await asyncio.to_thread(grox, "blocklist", "add", tmp_path / "original.png", "--category", "hate")
        for url, keep in (("copy.jpg", True), ("clip.mp4", False)):
            blocked = await judge(dispatcher, url, keep=keep)
            assert sources(blocked) == {("hate_or_abuse", "image")} and "PDNA" in blocked["labels"]
        await asyncio.to_thread(grox, "blocklist", "remove", tmp_path / "copy.jpg")
        assert (await judge(dispatcher, "copy.jpg"))["verdict"] == "safe"


async def test_media_that_is_turned_off_is_not_safe(settings):
    async with Dispatcher(Settings(engines=1, media=False)) as dispatcher:
        annotation = await judge(dispatcher, "absent.png")
    assert annotation["verdict"] == "low_risk" and "turned off" in annotation["notes"][0]


def test_the_engine_imports_no_media_library():
    program = "import sys, workers.engine.process; print(*sys.modules)"
    modules = set(subprocess.check_output([sys.executable, "-c", program], text=True).split())
    assert "workers.media.reader" in modules
    assert modules.isdisjoint({"httpx", "av", "cv2", "PIL", "ctranslate2", "huggingface_hub"})


def test_the_blocklist_command_takes_hashes_and_refuses_the_rest(settings, tmp_path):
    one, two = "ab" * 32, "0f" * 32
    assert (
        grox("blocklist", "add", "-", "--note", "a\x1b[2Jb", given=f"{one.upper()},100\n\n{two}\n").returncode
        == 0
    )
    Image.new("RGB", (64, 64)).save(tmp_path / "plain.png")
    for arguments, cause in [
        (("add", "cd" * 32, "abc"), "neither a file nor a hash"),
        (("add", tmp_path / "plain.png"), "too plain"),
        (("remove", "cd" * 32), "not on the blocklist"),
    ]:
        result = grox("blocklist", *arguments)
        assert result.returncode == 2 and cause in result.stderr
    assert grox("blocklist", "remove", one).returncode == 0
    assert grox("blocklist").stdout.split() == [two, "illegal", "a", "[2Jb"]


async def test_a_long_blocklist_is_whole_and_bounded(store):
    blocklist = Blocklist(store.connection)
    entries = [Blocked(f"{number:064x}") for number in range(MAX_BLOCKED + 1)]
    await blocklist.add(entries[:5000])
    with pytest.raises(InputError, match="limit is 100,000"):
        await blocklist.add(entries[5000:])
    assert sorted(await blocklist.entries()) == entries[:5000]


async def test_an_entry_of_a_later_format_is_named_and_can_be_removed(store):
    blocklist = Blocklist(store.connection)
    await store.connection.one(
        "HSET", "grox:blocklist", "ab" * 32, '{"format":2,"category":"hate","note":""}'
    )
    with pytest.raises(ConfigError, match="abab"):
        await blocklist.entries()
    assert await blocklist.remove(["ab" * 32]) == 1
    assert await blocklist.entries() == []
