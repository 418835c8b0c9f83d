import asyncio
import hashlib

from classifiers.media.results import Content, Heard, Seen
from grox import Deletion
from grox.settings import Settings
from stores.content.media_results import MediaResults
from tests.support import put
from workers.media.cache import ContentCache
from workers.media.reader import MediaReader
from workers.media.sharing import SharedResults

FILE = b"Not a picture, so only a shared result can say what it shows."
DIGEST = hashlib.sha256(FILE).digest()
READ = Content(
    Seen(frames=1, text="secret", links=("a.example",), hashes=bytes(range(224, 256))), Heard(text="Hi")
)
MEDIA = [{"type": "image", "url": "a.png"}]


def worker(store, **settings):
    return SharedResults(Settings(**settings), MediaResults(store.connection))


async def share(store, post_id="1", url="a.png", content=READ):
    first = worker(store)
    await first.share(post_id, url, first.offered(DIGEST, content))


async def test_another_worker_finds_a_result_by_its_content_until_the_post_is_deleted(store, tmp_path):
    await put(store, "1", media=MEDIA)
    await share(store)
    (tmp_path / "other-name.png").write_bytes(FILE)
    async with MediaReader(Settings(media_dir=tmp_path), worker(store)) as reader:
        assert await reader.read("other-name.png") == READ
    assert await worker(store, image_model="some/model").find(DIGEST) is None

    (key,) = await store.connection.one("KEYS", "grox:media:*")
    assert 0 < await store.connection.one("TTL", key) <= await store.connection.one("TTL", "grox:post:1")
    await store.posts.write([Deletion(id="1")])
    assert await worker(store).find(DIGEST) is None
    assert await store.connection.one("KEYS", "grox:media:*") == []
    assert b"secret" not in repr(await store.connection.one("HGETALL", "grox:post:1")).encode()


async def test_a_result_is_kept_only_if_final_and_with_a_post_that_shows_the_file(store):
    await put(store, "1", media=MEDIA)
    await share(store, post_id="never-stored")
    await share(store, url="another.png")
    await share(store, content=Content(Seen(problems=("It took too long.",), final=False)))
    assert await worker(store).find(DIGEST) is None
    assert await store.connection.one("EXISTS", "grox:post:never-stored") == 0


async def test_an_edit_takes_the_result_away(store):
    await put(store, "1", links=[{"url": "https://a.example", "image": "a.png"}])
    await share(store)
    assert await worker(store).find(DIGEST) == READ
    await put(store, "1", text="No picture after all.")
    assert await worker(store).find(DIGEST) is None


async def test_an_engine_keeps_its_own_copy_only_for_a_while():
    cache, results = ContentCache(seconds=0), [READ, Content()]

    async def read():
        return results.pop()

    assert await cache.get(DIGEST, read) == Content()
    await asyncio.sleep(0.01)
    assert await cache.get(DIGEST, read) == READ
