from tests.media_samples import Site
from tests.processes import uncommitted, until
from tests.support import CLEAN, THREAT
from tests.topics import committed, latest, send


async def test_text_passes_a_backlog_whose_offsets_stay_open_until_a_successor_reads_it(
    cluster, store, start_worker
):
    with Site() as site:
        site.pages["/a"] = 200, {}, site.held(b"x")
        media = [{"type": "image", "url": f"{site.url}/a"}]
        pictures = [(f"p{number}", {"text": CLEAN, "media": media}) for number in range(30)]
        texts = [(f"t{number}", {"text": CLEAN}) for number in range(10)]
        await send(cluster, *pictures, ("threat", {"text": THREAT, "media": media}), *texts)
        options = {"media_allow": "127.0.0.1", "media_fetch_timeout": 120, "kafka_session_timeout": 6}
        first = start_worker(queue_size=4, batch_size=4, **options)

        async def text_is_published():
            return set(await latest(cluster, cluster.annotations)) == {"threat", *dict(texts)}

        await until(text_is_published, "the text and the threat are published")
        waiting = await store.annotations.get(list(dict(pictures)))
        assert {(one.verdict, one.notes[0]) for one in waiting} == {
            ("medium_risk", "Its media is waiting to be read.")
        }
        assert await uncommitted(cluster) == 41

        first.process.kill()
        site.pages["/a"] = 404, {}, b""
        start_worker(**options)
        await committed(cluster)
        published = await latest(cluster, cluster.annotations)
    assert len(published) == 41 and published["threat"]["violations"]
    assert all("status 404" in published[key]["notes"][0] for key, _ in pictures)
