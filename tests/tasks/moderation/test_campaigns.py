import random
import string
import time

import pytest
from hypothesis import given
from hypothesis import strategies as st

from classifiers.preprocessing.addresses import find_addresses
from grox import Deletion
from stores.moderation.standing import StatusRecord
from tasks.moderation.fingerprint import alike, fingerprints, wording_of
from tasks.moderation.spam_signs import targets_of
from tests.engines import InProcess
from tests.support import CLEAN, SCAM, annotation, post, seen_as

TEXT = "Honestly the autumn weather changed how our family handles weekly walks and evening meals"
HEADLINE = "Town council approves a new bridge over the river after years of debate"
VARIED = [
    TEXT,
    TEXT + "!! 🔥",
    "@sam " + TEXT.lower() + " 2931",
    TEXT.replace("Honestly", "Seriously"),
    TEXT.replace("family", "household"),
    "wow " + TEXT.replace("weekly ", ""),
    TEXT.replace("weather", "wеather") + " today",
]
IN_OTHER_LANGUAGES = [
    "说实话，今年秋天的天气改变了我们全家每周散步和吃晚饭的习惯，大家都很开心",
    "正直に言うと、今年の秋の天気で家族の毎週の散歩と夕食の習慣がすっかり変わりました",
    "솔직히 올해 가을 날씨 덕분에 우리 가족의 주말 산책과 저녁 식사 습관이 완전히 바뀌었어요",
    "सच कहूँ तो इस साल पतझड़ के मौसम ने हमारे परिवार की साप्ताहिक सैर और रात के खाने की आदतें बदल दीं",
    "بصراحة غير طقس الخريف هذا العام عادات عائلتنا في المشي الأسبوعي وتناول العشاء",
    "Честно говоря, осенняя погода изменила привычки нашей семьи гулять каждую неделю и ужинать вместе",
    "พูดตามตรงว่าอากาศในฤดูใบไม้ร่วงปีนี้เปลี่ยนนิสัยการเดินเล่นและการกินข้าวเย็นของครอบครัวเรา",
    "Sinceramente, el otoño cambió cómo nuestra familia organiza los paseos semanales y las cenas",
]
ALLOWED = ("safe", "allow")
NO_AD = ("medium_risk", "allow")
HIDDEN = ("medium_risk", "drop")


@pytest.fixture
def deliver(store, settings):
    return InProcess(store, settings)


def crowd(texts, *, author=None, thread=None, minutes_apart=0, followers=None):
    return [
        post(
            n,
            text,
            author={"id": author or f"u{n}", "followers": followers},
            created_at=1_700_000_000 + n * minutes_apart * 60,
            ancestors=[{"id": thread.format(n), "author": {"id": "host"}}] if thread else [],
        )
        for n, text in enumerate(texts)
    ]


def policies(annotations):
    return [next((v.policy for v in a.violations if v.source == "coordination"), None) for a in annotations]


async def stored(store, posts):
    return await store.annotations.get([one.id for one in posts])


async def views(store, posts):
    return [await seen_as(store, one.id) for one in posts]


async def test_copies_lose_their_ads_and_are_queued_and_the_first_is_spared(store, settings):
    posts = crowd(VARIED)
    # Each has an engine of its own, as on separate workers.
    told = [(await InProcess(store, settings)(one))[0] for one in posts]
    assert policies(told) == [None] * 4 + ["copied_text"] * 3
    assert policies(await stored(store, posts)) == [None] + ["copied_text"] * 6
    assert await views(store, posts) == [ALLOWED] + [NO_AD] * 6
    assert [await seen_as(store, key, minor=True) for key in "016"] == [ALLOWED, HIDDEN, HIDDEN]
    kept = await store.posts.get([one.id for one in posts[1:]])
    assert len({one.campaign for one in kept}) == 1
    assert await store.desk.cases.exist(["0", "1", "6"]) == [False, True, True]


@pytest.mark.parametrize("together", [True, False])
@pytest.mark.parametrize(
    "posts",
    [
        crowd([f"{TEXT} https://walks.example/autumn?utm_source={n}" for n in range(6)]),
        crowd([f"{TEXT} +1 (555) 010-{'9 9' if n % 2 else '99'}88" for n in range(6)]),
        crowd([f"{TEXT} https://t.me/walks"] * 6),
        crowd([TEXT] * 6, followers=0),
        crowd([SCAM.replace("claim.", f"claim{n}.") for n in range(6)]),
    ],
    ids=["link", "phone", "chat", "new accounts", "spam score"],
)
async def test_a_second_sign_hides_the_copies_but_not_the_first(deliver, store, posts, together):
    for batch in [posts] if together else [[one] for one in posts]:
        await deliver(*batch)
    found = await stored(store, posts)
    assert policies(found[:1]) == [None]
    assert all("coordinated_spam" in [v.policy for v in a.violations] for a in found[1:])
    assert await views(store, posts[1:]) == [HIDDEN] * 5


@pytest.mark.parametrize(
    "posts",
    [
        crowd([f"Merry Christmas everyone https://photos.example/{n}" for n in range(5)]),
        crowd([f"@member{n} {TEXT}" for n in range(10)], author="greeter", thread="t{}"),
        crowd([f"{TEXT} https://www.youtube.com/watch?v=1"] * 5),
        crowd([f"{HEADLINE} https://news.example/2026/council-approves-new-bridge-over-river"] * 5),
        [
            post(n, HEADLINE, author={"id": n}, links=[{"url": "https://news.example/1", "title": HEADLINE}])
            for n in range(5)
        ],
    ],
)
async def test_greetings_and_shared_articles_are_never_hidden(deliver, store, posts):
    await deliver(*posts)
    assert policies(await stored(store, posts)) == [None] + ["copied_text"] * (len(posts) - 1)
    assert "drop" not in [visibility for _, visibility in await views(store, posts)]


@pytest.mark.parametrize(
    "posts",
    [
        crowd(["Congratulations!!"] * 30),
        crowd(["Happy new year everyone, stay safe"] * 30),
        crowd(["新年快乐，恭喜发财，万事如意"] * 8),
        crowd(["あけましておめでとうございます。今年もよろしくお願いします"] * 8),
        crowd(["Congratulations on the launch, wonderful news for your whole team"] * 30, thread="t"),
        crowd(["Congratulations!"] * 30, author="fan", thread="t{}"),
        crowd(["I can't go on. I keep thinking about ending my life and I feel so alone."] * 6),
        crowd(VARIED, author="stutterer", thread="t"),
    ],
)
async def test_crowds_are_left_alone(deliver, posts):
    assert not any(policies(await deliver(*posts)))


async def test_only_a_file_goes_by_its_dates(deliver, store):
    spread = crowd([TEXT] * 30, minutes_apart=45)
    assert not any(policies(await deliver(*spread, file=True)))
    await store.connection.one("FLUSHALL")
    assert policies(await deliver(*spread)) == [None] + ["copied_text"] * 29


async def test_copies_never_reach_an_old_post_even_when_it_comes_again(deliver, store):
    text = f"{TEXT} https://walks.example/autumn"
    old = post("old", text, author={"id": "ann"}, created_at=1_700_000_000)
    await deliver(old, arrived=time.time() - 365 * 86400)
    _, bands = await store.connection.scan("grox:band*", count=10_000)
    await store.connection.one("DEL", *bands)  # as the end of the window does
    await deliver(*crowd([text] * 6))
    for again in (old, old.model_copy(update={"text": text + " (edited)"})):
        assert policies(await deliver(again)) == [None]
    await deliver(post("more", text, author={"id": "more"}))
    assert policies([await annotation(store, "old")]) == [None]


async def test_a_backdated_copy_in_a_file_does_not_take_the_originals_place(deliver):
    original = post("first", TEXT, author={"id": "ann"}, created_at=1_700_000_600)
    assert policies(await deliver(original, *crowd([TEXT] * 6, minutes_apart=1), file=True))[:3] == [
        None,
        None,
        "copied_text",
    ]


async def test_the_finding_outlasts_a_redelivery_and_ends_with_an_edit(deliver, store):
    posts = crowd([TEXT] * 5)
    for one in posts:
        await deliver(one)
    _, keys = await store.connection.scan("grox:[bc][ao][np][di]*", count=10_000)
    await store.connection.one("DEL", *keys)  # as the end of the window does
    assert policies(await deliver(posts[1], posts[4])) == ["copied_text"] * 2
    assert policies(await deliver(posts[1], posts[4], again=True)) == ["copied_text"] * 2
    edits = [one.model_copy(update={"text": CLEAN}) for one in (posts[1], posts[4])]
    assert [a.verdict for a in await deliver(*edits)] == ["safe"] * 2


async def test_turning_spam_off_ends_it(deliver, store, settings, edited_policy):
    posts = crowd([TEXT] * 6)
    for one in posts:
        await deliver(one)
    lenient = InProcess(store, settings, edited_policy("[thresholds]\nspam = 2"))
    assert [(a.verdict, a.violations) for a in await lenient(*posts)] == [("safe", [])] * 6


async def test_redelivered_deleted_and_enclosed_copies_do_not_count(deliver, store):
    posts = crowd([TEXT] * 5)
    for _ in range(3):
        await deliver(*posts[:4])
    await deliver(post("q", quoted={"id": "x", "text": TEXT, "author": {"id": "forged"}}))
    await deliver(Deletion(id="1"))
    await deliver(posts[4])
    assert not any(policies(await stored(store, posts)))


async def test_a_trusted_author_is_spared(deliver, store):
    for author in ("u1", "u5"):
        await store.standing.set(author, StatusRecord(status="trusted"))
    posts = crowd([TEXT] * 6)
    for one in posts:
        await deliver(one)
    assert policies(await stored(store, posts)) == [None, None, *["copied_text"] * 3, None]


@pytest.mark.parametrize("text", IN_OTHER_LANGUAGES)
async def test_campaigns_are_found_in_any_script(deliver, text):
    varied = [
        text,
        text + " 🔥",
        f"@sam {text} 2931",
        text[:-1],
        text[1:],
        text.replace(text[5], text[5] + "\u200b"),
    ]
    assert all(policies(await deliver(*crowd(varied)))[1:])


def test_different_texts_are_not_alike_and_spacing_hides_no_copy():
    marks = fingerprints([wording_of(text).pieces for text in IN_OTHER_LANGUAGES])
    assert sum(alike(a.signature, b.signature) for a in marks for b in marks) == len(marks)
    assert wording_of("·".join(IN_OTHER_LANGUAGES[0])).pieces == wording_of(IN_OTHER_LANGUAGES[0]).pieces


def targets(text, allowed=()):
    return targets_of(text, find_addresses(text), allowed)


def test_a_target_is_a_page_or_a_contact():
    assert targets("https://www.a.example/x/?utm_source=1#top") == targets("see http://a.example/x.") != []
    assert targets("https://a.example/watch?v=1") != targets("https://a.example/watch?v=2")
    assert targets("Write to Ann@a.example") == targets("ann@a.example") != []
    assert targets("on Telegram: @ann_help") != []
    assert targets("Thanks @ann, see you 2026-12-24 10:30 with 1,500 others") == []
    assert targets("https://forum.a.example/rules", allowed={"a.example"}) == []


@given(st.text(st.characters(exclude_categories=["Cs"]) | st.sampled_from("@.:/ 0123好あก")))
def test_any_text_has_a_wording_and_targets(text):
    wording = wording_of(text)
    assert bool(wording.pieces) == (wording.length > 0)
    assert len(targets(text)) <= 4


def words(count, seed):
    draw = random.Random(seed)
    return ["".join(draw.choices(string.ascii_lowercase, k=7)) for _ in range(count)]


def signatures(*word_lists):
    return [mark.signature for mark in fingerprints([wording_of(" ".join(w)).pieces for w in word_lists])]


@pytest.mark.parametrize("length", [10, 30, 100])
def test_texts_that_share_only_a_phrase_are_not_alike(length):
    for seed in range(300):
        drawn = words(2 * length, seed)
        phrase = drawn[: length * 2 // 5]
        assert not alike(*signatures(drawn[:length], phrase + drawn[length + len(phrase) :]))


@pytest.mark.parametrize("length", [10, 30, 100, 300, 2000])
def test_a_text_with_a_tenth_changed_is_alike_and_another_is_not(length):
    for seed in range(20):
        drawn = words(2 * length, seed)
        text, varied, other = signatures(drawn[:length], drawn[length // 10 :][:length], drawn[length:])
        assert (alike(text, varied), alike(text, other)) == (True, False)


@pytest.mark.parametrize("seed", range(4))
async def test_redeliveries_change_no_annotation(deliver, store, seed):
    """Texts that drift apart form overlapping groups, which a post that comes again finds grown."""
    draw, drawn = random.Random(seed), words(18, seed)
    starts = [draw.randrange(7) for _ in range(8)]
    texts = [" ".join(drawn[start : start + 12]) for start in starts]
    posts = crowd(texts, followers=0)
    for count, one in enumerate(posts, 1):
        await deliver(one)
        before = await stored(store, posts[:count])
        await deliver(*posts[:count])
        assert await stored(store, posts[:count]) == before


async def test_a_redelivered_original_is_no_second_sign(deliver, store):
    posts = crowd([TEXT] * 4, followers=0) + crowd([TEXT] * 5, followers=500)[4:]
    for one in (*posts, posts[0], post("more", TEXT, author={"id": "more"})):
        await deliver(one)
    assert await views(store, posts) == [ALLOWED] + [NO_AD] * 4


@pytest.mark.parametrize("change", [Deletion(id="1"), post("1", CLEAN, edited_at=1_700_000_100)])
async def test_a_version_that_comes_again_too_late_does_not_count(deliver, store, change):
    posts = crowd([TEXT] * 5)
    await deliver(*posts[:4])
    await deliver(change)
    await deliver(posts[1], posts[4])
    assert not any(policies(await stored(store, posts)))


async def test_a_campaign_is_found_when_its_oldest_post_is_judged_last(deliver, store):
    posts, now = crowd([TEXT] * 5), time.time()
    await deliver(*posts[:4], arrived=now)
    await deliver(posts[4], arrived=now - 5)
    assert policies(await stored(store, posts)) == [None, *["copied_text"] * 3, None]


async def test_posts_stored_without_the_search_count_when_they_come_again(
    deliver, store, settings, edited_policy
):
    posts = crowd([TEXT] * 5)
    await InProcess(store, settings, edited_policy("[coordination]\nenabled = false"))(*posts, arrived=1e9)
    assert policies(await deliver(*posts, arrived=1e9)) == [None] + ["copied_text"] * 4


@pytest.mark.parametrize("sensitive", [False, True])
async def test_earlier_and_later_copies_have_their_labels_in_one_order(deliver, store, sensitive):
    posts = [one.model_copy(update={"sensitive": sensitive}) for one in crowd([TEXT] * 6)]
    for one in posts:
        await deliver(one)
    assert len({tuple(annotation.labels) for annotation in await stored(store, posts[1:])}) == 1


async def test_copies_that_are_hidden_later_have_the_labels_of_those_hidden_at_once(deliver, store):
    posts = crowd([TEXT] * 3 + [f"{TEXT} https://t.me/walks"] * 4)
    for one in posts:
        await deliver(one)
    assert [a.labels for a in await stored(store, posts[4:])] == [["GROK_NSFA", "SPAM", "PTOS_REVIEWED"]] * 3
