import gzip
import json
import pickle

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from grox.blending import BLENDERS, Ad, ScoredPost, blend
from grox.blending.blender import interruptible_blend
from grox.blending.matcher import Matcher
from grox.blending.tokens import tokens_of
from grox.errors import GroxError

VERDICTS = {"s": "safe", "l": "low_risk", "m": "medium_risk", "?": None}


def posts_of(verdicts, text=""):
    return [ScoredPost(f"p{i}", f"u{i}", 100 - i, VERDICTS[v], text) for i, v in enumerate(verdicts)]


def order(feed):
    return " ".join(item.id for item in feed)


def is_blocked(keywords, text):
    feed = blend(posts_of("sssss", text), [Ad("a", 2, blocked_keywords=keywords)])
    return feed.dropped == [("a", "blocked_keyword")]


def test_both_blenders_agree_with_the_reference(shared):
    compared = dict.fromkeys(BLENDERS, 0)
    with gzip.open(shared / "blender" / "reference.jsonl.gz") as lines:
        for case in map(json.loads, lines):
            posts, ads = [ScoredPost(**p) for p in case["posts"]], [Ad(**a) for a in case["ads"]]
            controlled = any(a.risk in ("low", "ias") or a.blocked_authors or a.blocked_keywords for a in ads)
            for blender in ["partition_organic"] if controlled else BLENDERS:
                assert [item.id for item in blend(posts, ads, blender)] == case[blender][:50]
                compared[blender] += 1
    assert compared["partition_organic"] == 400
    assert compared["safe_gap"] > 100


def test_safe_gap_takes_the_nearest_gap_and_the_earlier_on_a_tie():
    assert order(blend(posts_of("ssmmss"), [Ad("a", 3)])) == "p0 a p1 p2 p3 p4 p5"
    feed = blend(posts_of("ss?sls"), [Ad("a", 3)])
    assert order(feed) == "p0 p1 p2 p3 a p4 p5"
    assert feed[4].reason.startswith("1 later than its ideal gap")
    assert feed[4].reason.endswith("between a safe and a low_risk post")


def test_an_ad_with_no_gap_gives_its_turn_to_the_next():
    feed = blend(posts_of("llllllll"), [Ad("a", 2, "ias"), Ad("b", 6)])
    assert order(feed) == "p0 p1 b p2 p3 p4 p5 p6 p7"
    assert feed.dropped == [("a", "low_risk_neighbour")]


def test_partition_organic_gives_the_remainder_to_the_last_triples():
    feed = blend(
        posts_of("msssssm"), [Ad("x", 1, blocked_authors=["u2"]), Ad("a", 4), Ad("b", 7)], BLENDERS[1]
    )
    assert order(feed) == "p1 a p2 p0 p3 b p4 p5 p6"
    assert feed.counts == {
        "verdicts": {"safe": 5, "medium_risk": 2},
        "risks": {"unknown": 3},
        "drops": {"blocked_author": 1},
    }


def test_short_feeds_get_no_ad_and_the_cut_leaves_none_trailing():
    assert blend(posts_of("ssss"), [Ad("a", 1)]).dropped == [("a", "too_few_posts")]
    feed = blend(posts_of("sssss"), [Ad("a", 2)], result_size=3)
    assert (order(feed), feed.dropped) == ("p0 p1", [("a", "cut")])


@pytest.mark.parametrize(
    ("keyword", "text", "expected"),
    [
        ("aapl", "buy $AAPL", True),
        ("aapl", "#AAPL…", True),
        ("sex", "Sussex", False),
        ("sex", "sexé", False),
        ("red wine", "Red,\nWINE!", True),
        ("red wine", "wine, red; redwine, red old wine", False),
        ("strasse", "STRAßE", True),
        ("café", "cafe\u0301", True),
        ("istanbul", "İSTANBUL", True),
        ("kill", "k\u200di\u200dll", True),
        ("kill", "ＫＩＬＬ", True),
        ("acme", "Acme™’s", True),
        ("地震", "東京で地震がありました", True),
        ("地震", "地下で震える", False),
        ("iphone", "新しいiPhoneを買った", True),
        ("สงคราม", "ข่าวสงครามวันนี้", True),
        ("전쟁", "전쟁이 났다", True),
        ("कम", "कमी", False),
        ("🔫", "bang🔫\ufe0f", True),
        ("$$$", "earn $$$", True),
        (" ", "any text", False),
    ],
)
def test_keywords_match_as_token_sequences(keyword, text, expected):
    assert is_blocked([keyword], text) is expected


def test_a_list_edited_between_requests_is_not_mistaken_for_the_old_one():
    keywords = [f"word{i}" for i in range(9)]
    assert not is_blocked(keywords, "storm")
    keywords[1] = "storm"
    assert is_blocked(keywords, "storm")
    keywords[1] = "calm"
    assert not is_blocked(keywords, "storm")


def test_integer_ids_block_like_strings_and_ads_survive_pickling():
    ad = pickle.loads(pickle.dumps(Ad(1, 2, blocked_authors=[7], blocked_keywords={"oil"})))
    assert blend([ScoredPost(i, "7", 0, "safe") for i in range(5)], [ad]).dropped == [("1", "blocked_author")]


@pytest.mark.parametrize(
    ("call", "named"),
    [
        (lambda: ScoredPost("p", verdict="SAFE"), "verdict"),
        (lambda: ScoredPost("p", score=float("nan")), "score"),
        (lambda: Ad("a", risk="medium"), "risk"),
        (lambda: Ad("a", "3"), "insert_position"),
        (lambda: Ad("a", blocked_keywords="oil"), "blocked_keywords"),
        (lambda: Ad("a", blocked_keywords=[1]), "blocked_keywords"),
        (lambda: blend([], [], "nearest"), "safe_gap or partition_organic"),
        (lambda: blend([], [], result_size=-1), "result_size"),
    ],
)
def test_a_wrong_argument_is_named(call, named):
    with pytest.raises(GroxError, match=named):
        call()


phrases = st.lists(st.sampled_from(["red", "wine", "oil", "redwine"]), min_size=1, max_size=3).map(" ".join)
authors = st.sampled_from("uvwxyz")
any_post = st.tuples(authors, st.integers(0, 5), st.sampled_from([*VERDICTS.values(), "safe"]), phrases)
any_ad = st.tuples(
    st.integers(-2, 30),
    st.sampled_from(["unknown", "low", "ias", "high"]),
    st.lists(authors, max_size=1),
    st.lists(phrases, max_size=2),
)


@settings(max_examples=200)
@given(
    st.lists(any_post, max_size=6) | st.lists(any_post, min_size=12, max_size=30),
    st.lists(any_ad, max_size=8),
    st.sampled_from(BLENDERS),
    st.integers(0, 40),
)
def test_no_ad_breaks_a_rule_and_no_post_is_repeated_or_lost(post_rows, ad_rows, blender, size):
    posts = {f"p{i}": ScoredPost(f"p{i}", *row) for i, row in enumerate(post_rows)}
    ads = {f"a{i}": Ad(f"a{i}", *row) for i, row in enumerate(ad_rows)}
    whole = blend(posts.values(), ads.values(), blender, 1000)
    feed = blend(posts.values(), ads.values(), blender, size)

    shown = [item.id for item in whole if item.kind == "post"]
    assert shown == list(posts) if blender == "safe_gap" else sorted(shown) == sorted(posts)
    assert feed in (whole[:size], whole[: size - 1])
    assert len(feed) == min(size, len(whole)) or whole[size - 1].kind == "ad"
    assert [item.position for item in feed] == list(range(len(feed)))
    placed = [item for item in feed if item.kind == "ad"]
    assert sorted(entry.id for entry in [*placed, *feed.dropped]) == sorted(ads)
    for item in placed:
        ad = ads[item.id]
        assert len(posts) >= 5
        assert 0 < item.position < len(feed) - 1
        for post in (posts[feed[item.position - 1].id], posts[feed[item.position + 1].id]):
            assert post.verdict in (["safe"] if ad.risk in ("low", "ias") else ["safe", "low_risk"])
            assert post.author_id not in ad.blocked_authors
            assert not any(f" {keyword} " in f" {post.text} " for keyword in ad.blocked_keywords)


pieces = st.sampled_from(["a", "b", "ab", "A", "é", "震", " ", " ", "$", "$$", "…", "\ud83d"])
scraps = st.lists(pieces, max_size=6).map("".join)


@settings(max_examples=300)
@given(st.lists(st.lists(scraps, max_size=5), max_size=4), st.lists(scraps, max_size=6).map(" ".join))
def test_the_matcher_agrees_with_trying_every_keyword_at_every_place(lists, text):
    tokens = tokens_of(text)

    def occurs(keyword):
        if wanted := tokens_of(keyword):
            return any(tokens[at : at + len(wanted)] == wanted for at in range(len(tokens)))
        return bool(keyword.strip()) and keyword.strip() in text

    expected = sum(1 << number for number, keywords in enumerate(lists) if any(map(occurs, keywords)))
    assert Matcher(lists).lists_in(text, tokens) == expected


def crowded_feed():
    """Every post holds a word that all the ads block, but for two near the end."""
    texts = [f"post {n} " + "calm sea " * 100 + ("fine" if n in (190, 191) else "storm") for n in range(200)]
    posts = [ScoredPost(f"p{n}", verdict="safe", text=text) for n, text in enumerate(texts)]
    ads = [Ad(f"a{n}", blocked_keywords=["storm", f"calm {n}", "sea fine" * (n != 30)]) for n in range(40)]
    return posts, ads


def test_ads_that_are_turned_away_everywhere_cost_one_pass_over_the_texts():
    posts, ads = crowded_feed()
    texts_read = []
    feed = interruptible_blend(posts, ads, "safe_gap", 1000, checkpoint=lambda: texts_read.append(1))
    assert order(feed[190:193]) == "p190 a30 p191"
    assert feed.dropped == [(ad.id, "blocked_keyword") for ad in ads if ad.id != "a30"]
    assert len(posts) <= len(texts_read) < 1.2 * len(posts)


def test_a_checkpoint_can_end_a_blend():
    def stop():
        raise TimeoutError

    with pytest.raises(TimeoutError):
        interruptible_blend(*crowded_feed(), "safe_gap", 50, checkpoint=stop)
    with pytest.raises(TimeoutError):
        Matcher([map(str, range(10_000))], stop)


def test_a_keyword_is_found_beside_a_very_long_run_of_marks():
    assert is_blocked(["storm"], "a" + "\u0301" * 40_000 + "\u0316" * 40_000 + "…storm")
