import pytest
from hypothesis import given
from hypothesis import strategies as st

from grox.errors import Unavailable
from tests.support import post
from workers.engine.lane import Lane, Piece
from workers.engine.parts import Caller
from workers.engine.spill import Spill
from workers.engine.work import has_media, size_of, work_of


class Wanted(Piece):
    wanted = True


def piece(caller, work=10, after=()):
    return Wanted(caller, records=[None], work=work, after=set(after))


def test_callers_take_turns_and_a_late_one_waits_for_one_round():
    lane, callers = Lane(256), [Caller(10) for _ in range(3)]
    for caller in callers[:2]:
        for _ in range(5):
            lane.add(piece(caller), caller)
    served = [lane.take()[0].caller]
    lane.add(piece(callers[2]), callers[2])
    served += [lane.take()[0].caller for _ in range(5)]
    assert [callers.index(caller) for caller in served] == [0, 1, 0, 2, 1, 0]


@given(st.lists(st.tuples(st.integers(0, 2), st.integers(1, 40), st.sets(st.integers(0, 30))), max_size=30))
def test_every_piece_leaves_once_after_those_it_follows_in_a_batch_that_fits(rows):
    lane, callers, pieces = Lane(4), [Caller(30) for _ in range(3)], []
    for who, work, follows in rows:
        pieces.append(piece(callers[who], work, [pieces[at] for at in follows if at < len(pieces)]))
        lane.add(pieces[-1], who)
    left = []
    while in_flight := list(iter(lane.take, [])):
        for batch in in_flight:
            assert len(batch) == 1 or (len(batch) <= 4 and sum(one.work for one in batch) <= 30)
            for at, one in enumerate(batch):
                assert all(earlier.settled or earlier in batch[:at] for earlier in one.after)
        for one in (one for batch in in_flight for one in batch):
            one.settled = True
            left.append(one)
    assert sorted(map(pieces.index, left)) == list(range(len(pieces)))


def test_work_counts_all_that_is_read_and_no_inline_media():
    long, inline = "x" * 1000, [{"type": "image", "url": "data:," + "x" * 5000}]
    for fields in (
        {"title": long},
        {"links": [{"url": "https://a.example", "description": long}]},
        {"author": {"id": "a", "bio": long}},
        {"quoted": {"id": "q", "text": long}},
        {"ancestors": [{"id": "r", "text": long}]},
    ):
        assert work_of(post(1, **fields)) >= work_of(post(1)) + 1000
    assert work_of(post(1, media=inline)) == work_of(post(1)) and size_of(post(1, media=inline)) > 5000
    assert has_media(post(1, quoted={"id": "q", "links": [{"url": "https://a.example", "image": "a.png"}]}))


@given(st.lists(st.binary(max_size=200), min_size=1))
def test_a_spill_gives_back_what_was_put_and_frees_its_disk(values):
    spill = Spill()
    held = [spill.put(value) for value in values]
    assert [one.read() for one in held] == values and spill.size == sum(map(len, values))
    del held
    assert spill.size == 0


def test_a_disk_that_takes_nothing_is_named(monkeypatch, tmp_path):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "absent"))
    with pytest.raises(Unavailable, match="make room in TMPDIR"):
        Spill().put(b"x")
