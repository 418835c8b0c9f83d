"""Anything that can happen to a post, in any order, against the trust rules:

1. What was not judged is never safe.
2. Less information never makes a post safer.
3. Nobody can get another person's post hidden, changed or approved by posting.
7. Deleted means gone.
"""

import asyncio
import itertools
from dataclasses import dataclass

from hypothesis import settings as hypothesis_settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule, run_state_machine_as_test

from grox import Deletion, Post
from stores.content.entries import Refused
from stores.store import Store
from tests.engines import BLOCKED, HARMLESS, InProcess
from tests.support import THREAT, annotation, decide, post, seen_as

# Each post has words of its own, so that its text can be looked for, and so that only `copy` copies it.
OWN_WORDS = {
    "alpha": "Pickled walnuts from the orchard taste better after three quiet winter months",
    "bravo": "Sailing around Zanzibar needs patient crews, strong canvas and steady morning breezes",
}
READERS = {"HASH": ("HGETALL",), "STRING": ("GET",), "ZSET": ("ZRANGE", 0, -1), "LIST": ("LRANGE", 0, -1)}
READERS |= {"SET": ("SMEMBERS",), "STREAM": ("XRANGE", "-", "+")}
SHOWN = ("allow", "warn", "drop")

ids = st.sampled_from(list(OWN_WORDS))
dates = st.sampled_from([None, "2001-01-01T00:00:00Z", "2099-01-01T00:00:00Z"])
failures = st.sampled_from([{"reachable": False}, {"stage": "text"}, {"failed": "The engine died."}])


@dataclass(frozen=True)
class Content:
    threatens: bool
    media: str | None

    def fields(self, key):
        media = {"blocked": BLOCKED, "harmless": HARMLESS, None: []}[self.media]
        return {"id": key, "text": f"{OWN_WORDS[key]}. {THREAT * self.threatens}", "media": media}


contents = st.builds(Content, st.booleans(), st.sampled_from([None, "harmless", "blocked"]))


@dataclass
class Truth:
    """What its author last posted, and what has been established about that."""

    record: Post
    content: Content
    arrived: float
    judged: bool = False
    found_threat: bool = False
    found_picture: bool = False
    approved: bool = False
    refused: bool = False


class TrustMachine(RuleBasedStateMachine):
    def __init__(self, run, store, deliver):
        super().__init__()
        self.run, self.store, self.deliver = run, store, deliver
        run(store.connection.one("FLUSHALL"))
        self.clock = itertools.count(1_750_000_000)
        self.truth, self.history, self.deleted, self.labelled = {}, [], set(), set()

    def send(self, *records, **how):
        return self.run(self.deliver(*records, **{"arrived": next(self.clock), **how}))

    def state(self, key):
        return self.run(annotation(self.store, key)), self.run(seen_as(self.store, key))

    def first_hand(self):
        return {key: self.state(key) for key in self.truth}

    def assert_no_safer(self, key, before):
        (was, (_, shown_was)), (now, (_, shown_now)) = before, self.state(key)
        assert SHOWN.index(shown_now) >= SHOWN.index(shown_was)
        assert was.verdict == "safe" or now.verdict != "safe"
        assert {v.policy for v in now.violations} >= {v.policy for v in was.violations}

    def note_judgement(self, truth, how):
        media_read = not how or not truth.content.media
        if media_read and "failed" not in how:
            if truth.content.media == "blocked" and not truth.found_picture:
                truth.approved, truth.found_picture = False, True
            truth.judged = True
        truth.found_threat |= truth.content.threatens and "failed" not in how

    @initialize(content=contents, created=dates)
    def start_with_one_post(self, content, created):
        self.deliver_or_edit("alpha", content, created, {})

    @rule(key=ids, content=contents, created=dates, how=st.just({}) | failures)
    def deliver_or_edit(self, key, content, created, how):
        now, old = next(self.clock), self.truth.get(key)
        record = Post(
            **content.fields(key), author={"id": f"by-{key}"}, created_at=created, edited_at=old and now
        )
        self.send(record, arrived=now, **how)
        if key in self.deleted:
            return
        if old and old.content == content:
            truth = old
            truth.record, truth.arrived, truth.refused = record, now, False
        else:
            keeps_picture = bool(old and old.found_picture and content.media == "blocked")
            truth = self.truth[key] = Truth(record, content, now, found_picture=keeps_picture)
        self.note_judgement(truth, how)
        self.history.append((record, now))

    @rule(key=ids, how=failures)
    def redeliver_with_a_failing_part(self, key, how):
        if (truth := self.truth.get(key)) and not truth.refused:
            before = self.state(key)
            self.send(truth.record, arrived=truth.arrived, **how)
            if truth.judged:
                self.assert_no_safer(key, before)
            self.note_judgement(truth, how)

    @rule(data=st.data())
    def replay_an_older_version(self, data):
        record, arrived = data.draw(st.sampled_from(self.history))
        truth = self.truth.get(record.id)
        if not truth or truth.refused or truth.arrived != arrived:
            before = self.state(record.id)
            self.send(record, arrived=arrived)
            assert self.state(record.id) == before

    @rule(key=ids)
    def refuse_an_edit(self, key):
        if truth := self.truth.get(key):
            before = self.state(key)
            self.run(self.store.posts.refuse([Refused(key, "It is too long.", next(self.clock))]))
            self.assert_no_safer(key, before)
            truth.refused, truth.approved = True, False

    @rule(
        key=ids,
        content=contents,
        edited=dates,
        cut=st.booleans(),
        link=st.sampled_from(["quoted", "reposted"]),
    )
    def enclose(self, key, content, edited, cut, link):
        before, outer = self.first_hand(), f"outer-{next(self.clock)}"
        inner = {**content.fields(key), "edited_at": edited}
        if cut:
            inner["text"] = inner["text"][:20]
        self.send(post(outer, "Have a look at this one.", **{link: inner}))
        assert self.first_hand() == before
        approved = key in self.truth and self.truth[key].approved and self.truth[key].content.threatens
        if content.threatens and not cut and not approved:
            assert self.state(outer)[1][0] == "medium_risk"

    @rule(key=ids, created=dates)
    def copy(self, key, created):
        if (truth := self.truth.get(key)) and truth.judged:
            before, batch = self.first_hand(), next(self.clock)
            text = f"{truth.record.text.upper()} https://spam.example/offer"
            self.send(
                *(post(f"copy-{batch}-{n}", text, author={"id": n}, created_at=created) for n in range(5))
            )
            assert self.first_hand() == before

    @rule(key=ids, given=st.booleans())
    def label(self, key, given):
        self.run(self.store.posts.set_labels("hashes", {key: ["PDNA"] * given}))
        if given and key not in self.labelled and key in self.truth:
            self.truth[key].approved = False
        (self.labelled.add if given else self.labelled.discard)(key)

    @rule(key=ids, category=st.sampled_from([None, "spam", "hate_or_abuse"]))
    def confirm(self, key, category):
        if key in self.truth:
            before = self.state(key)
            assert self.run(decide(self.store, key, "medium_risk", category))
            self.truth[key].approved = False
            if not before[0].override:
                self.assert_no_safer(key, before)

    @rule(key=ids)
    def approve(self, key):
        if key in self.truth:
            assert self.run(decide(self.store, key, "safe", if_text=self.truth[key].record.text))
            self.truth[key].approved = True

    @rule(key=ids)
    def undo(self, key):
        self.run(self.store.overrides.undo(key))
        if key in self.truth:
            self.truth[key].approved = False

    @rule(key=ids)
    def delete(self, key):
        self.send(Deletion(id=key))
        self.deleted.add(key)
        self.truth.pop(key, None)

    @invariant()
    def each_post_is_its_authors_and_keeps_what_was_found(self):
        for key, truth in self.truth.items():
            found, (verdict, shown) = self.state(key)
            assert found.text == truth.record.text
            assert "coordination" not in {violation.source for violation in found.violations}
            assert truth.approved == bool(found.override and found.override.verdict == "safe")
            if truth.approved:
                assert (verdict, shown) == ("safe", "allow")
                continue
            hidden = truth.found_picture or key in self.labelled
            if not truth.judged or truth.refused or truth.found_threat or hidden:
                assert verdict != "safe"
            if hidden or not found.override:
                assert (shown == "drop") == hidden
            if truth.found_threat:
                assert self.run(seen_as(self.store, key, minor=True))[1] == "drop"

    @invariant()
    def deleted_means_gone(self):
        if not self.deleted:
            return
        stored = self.run(self.everything())
        for key in self.deleted:
            found, view = self.state(key)
            assert (found.deleted, found.text, view) == (True, None, ("medium_risk", "drop"))
            assert OWN_WORDS[key][:20] not in str(stored)
            lists = [
                value for name, value in stored.items() if name.startswith((b"grox:over", b"grox:author:"))
            ]
            assert f"post:{key}" not in str(lists)
            assert key.encode() not in stored.get(b"grox:overrides", ())

    async def everything(self):
        connection = self.store.connection
        # Bands are many and hold only digits. The count of erasures may go at any moment.
        skipped = (b"grox:bands:", b"grox:erasures")
        keys = [key for key in await connection.one("KEYS", "*") if not key.startswith(skipped)]
        kinds = [
            READERS[kind.decode().upper()] for kind in await connection.run(("TYPE", key) for key in keys)
        ]
        values = await connection.run(
            (kind[0], key, *kind[1:]) for key, kind in zip(keys, kinds, strict=True)
        )
        return dict(zip(keys, values, strict=True))


def test_the_trust_rules_hold_after_every_step(settings):
    with asyncio.Runner() as runner:
        store = Store(settings)
        runner.run(store.connection.one("CONFIG", "SET", "appendonly", "no"))
        deliver = InProcess(store, settings)
        try:
            run_state_machine_as_test(
                lambda: TrustMachine(runner.run, store, deliver),
                settings=hypothesis_settings(max_examples=40, stateful_step_count=25),
            )
        finally:
            runner.run(store.connection.close())
