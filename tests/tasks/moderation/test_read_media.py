from classifiers.media.results import Content, Heard, Seen
from grox.post import Media, Post
from stores.moderation.blocklist import Blocklist
from tasks.context import TaskContext
from tasks.moderation.read_media import MediaSource, ReadMedia
from tasks.policy import load_policy


async def read(store, *contents):
    async def look_up(url):
        return contents[int(url)]

    context = TaskContext(Post(id="1", media=[Media(type="video", url=str(n)) for n in range(len(contents))]))
    await ReadMedia(MediaSource(look_up, Blocklist(store.connection)), load_policy(None)).run([context])
    return context


async def test_every_file_gets_a_picture_before_any_gets_two(store):
    clip, still = Seen(frames=9, pictures=(b"a", b"b", b"c", b"d")), Seen(frames=1, pictures=(b"z",))
    context = await read(store, Content(clip), Content(still))
    assert context.pictures == (b"a", b"z", b"b", b"c") and set(context.cautions) == {"unscreened_imagery"}
    assert "skipped_media" in (await read(store, *[Content(still)] * 5)).cautions


async def test_the_translation_includes_speech_that_was_english_already(store):
    context = await read(
        store, Content(heard=Heard(text="Hi")), Content(heard=Heard(text="Ja", translation="Yes"))
    )
    assert (context.transcript, context.translation, context.cautions) == ("Hi\nJa", "Hi\nYes", {})


async def test_a_score_near_its_threshold_is_a_doubt_and_no_violation(store):
    context = await read(store, Content(Seen(frames=1, scores={"adult": 0.5})))
    assert context.doubtful and not context.violations and not context.cautions


async def test_what_was_read_of_a_file_is_kept_beside_what_was_not(store):
    partial = Content(Seen(problems=("It is cut.",)), Heard(text="Hi", problems=("It is cut.",)))
    context = await read(store, Content(), partial)
    assert (context.transcript, context.cautions) == (
        "Hi",
        {"unread_media": "Video 2 was not fully read. It is cut."},
    )
