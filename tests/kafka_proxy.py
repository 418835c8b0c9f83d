"""A loopback proxy that gives the local broker some rules of Apache Kafka and of managed services."""

import asyncio
import itertools
import struct
import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from aiokafka import errors
from aiokafka.protocol import admin, fetch, offset, produce
from aiokafka.record.util import calc_crc32c

from workers.kafka.local_broker import LocalBroker, free_port, local_broker

_PRODUCE, _FETCH, _LIST_OFFSETS, _CREATE_TOPICS, _INIT_PRODUCER = 0, 1, 2, 19, 22
_REQUESTS = {
    _PRODUCE: (produce, "ProduceRequest"),
    _FETCH: (fetch, "FetchRequest"),
    _LIST_OFFSETS: (offset, "OffsetRequest"),
    _CREATE_TOPICS: (admin, "CreateTopicsRequest"),
}
# In a record batch's header: the producer's id and epoch, the first sequence number, and the count.
_PRODUCER_STATE, _PRODUCER_STATE_AT = struct.Struct(">qhii"), 43
_CHECKSUM_AT = 17


class KafkaProxy:
    """Set its attributes at any time. Like a broker, it answers a connection's requests one by one."""

    def __init__(self, address: str, broker: LocalBroker) -> None:
        self.address, self.broker = address, broker
        # The error for writes, by topic or by (topic, partition), and how many writes got one.
        self.refusing: dict[Any, Any] = {}
        self.refused: Counter[str] = Counter()
        # By topic: its max.message.bytes, and the offset before which retention has removed everything.
        self.largest_batch: dict[str, int] = {}
        self.log_start: dict[str, int] = {}
        # The highest max.message.bytes that a new topic may have, and the settings that each was given.
        self.largest_allowed: int | None = None
        self.created: dict[str, dict[str, str]] = {}
        self._next_sequence: Counter[tuple[int, int, str, int]] = Counter()
        self._serving: set[object] = set()
        self._producer_ids = itertools.count()

    async def serve(self, client: asyncio.StreamReader, back: asyncio.StreamWriter) -> None:
        # The event loop alone would let a task whose client has left be collected while it waits.
        self._serving.add(task := asyncio.current_task())
        host, port = self.broker.address.split(":")
        reader, writer = await asyncio.open_connection(host, port)

        async def forward(frame: bytes) -> bytes:
            writer.write(_framed(frame))
            return await _frame(reader)

        try:
            with suppress(OSError, EOFError, asyncio.CancelledError):
                while True:
                    back.write(_framed(await self._answer(await _frame(client), forward)))
        finally:
            writer.transport.abort()
            back.transport.abort()
            self._serving.discard(task)

    async def _answer(self, frame: bytes, forward: Any) -> Any:
        key, version, _, name_length = struct.unpack_from(">hhih", frame)
        # The local broker knows no idempotent producers of this client's kind, so the proxy stands in.
        if key == _INIT_PRODUCER:
            return frame[4:8] + struct.pack(">ihqh", 0, 0, next(self._producer_ids), 0)
        if key not in _REQUESTS or (key in (_FETCH, _LIST_OFFSETS) and not self.log_start):
            return await forward(frame)
        module, name = _REQUESTS[key]
        kind, head = getattr(module, f"{name}_v{version}"), frame[: 10 + name_length]
        request = kind.decode(frame[len(head) :])

        async def ask() -> Any:
            return kind.RESPONSE_TYPE.decode((await forward(head + request.encode()))[4:])

        rule = {_PRODUCE: self._produce, _FETCH: self._fetch, _LIST_OFFSETS: self._list_offsets}
        response = await rule.get(key, self._create)(request, ask)
        return frame[4:8] + response.encode()

    async def _produce(self, request: Any, ask: Any) -> Any:
        taken, refused = [], []
        for topic, partitions in request.topics:
            for partition, batch in partitions:
                if error := self._write_error(topic, partition, batch):
                    self.refused[topic] += 1
                    more = ([], None) if request.API_VERSION >= 8 else ()
                    refused.append((topic, [(partition, error.errno, -1, -1, -1, *more)]))
                else:
                    taken.append((topic, [(partition, _anonymous(batch))]))
        request.topics = taken
        return request.RESPONSE_TYPE([*((await ask()).topics if taken else ()), *refused], 0)

    def _write_error(self, topic: str, partition: int, batch: bytes) -> Any:
        if error := self.refusing.get(topic) or self.refusing.get((topic, partition)):
            return error
        if len(batch) > self.largest_batch.get(topic, len(batch)):
            return errors.MessageSizeTooLargeError
        producer, epoch, sequence, count = _PRODUCER_STATE.unpack_from(batch, _PRODUCER_STATE_AT)
        if producer >= 0:
            if sequence != self._next_sequence[producer, epoch, topic, partition]:
                return errors.OutOfOrderSequenceNumber
            self._next_sequence[producer, epoch, topic, partition] += count
        return None

    async def _fetch(self, request: Any, ask: Any) -> Any:
        at = 2 if request.API_VERSION >= 9 else 1
        wanted = {(topic, p[0]): p[at] for topic, partitions in request.topics for p in partitions}
        response = await ask()
        for topic, partitions in response.topics:
            for place, (partition, _, *middle, _) in enumerate(partitions):
                if wanted[topic, partition] < self.log_start.get(topic, 0):
                    partitions[place] = (partition, errors.OffsetOutOfRangeError.errno, *middle, b"")
        return response

    async def _list_offsets(self, request: Any, ask: Any) -> Any:
        response = await ask()
        for topic, partitions in response.topics:
            for place, (partition, error, stamp, found, *more) in enumerate(partitions):
                partitions[place] = (partition, error, stamp, max(found, self.log_start.get(topic, 0)), *more)
        return response

    async def _create(self, request: Any, ask: Any) -> Any:
        taken, refused = [], []
        for topic in request.create_topic_requests:
            configs = dict(topic[-1])
            if self.largest_allowed and int(configs.get("max.message.bytes", 0)) > self.largest_allowed:
                refused.append((topic[0], errors.PolicyViolationError.errno, "max.message.bytes is too high"))
            else:
                self.created[topic[0]] = configs
                taken.append(topic)
        request.create_topic_requests = taken
        return request.RESPONSE_TYPE(0, [*((await ask()).topic_errors if taken else ()), *refused])


@contextmanager
def proxied_broker() -> Iterator[KafkaProxy]:
    """A local broker behind a proxy. That runs on a thread, so a test may block while it is in use."""
    port = free_port()
    with local_broker(advertise=f"127.0.0.1:{port}") as broker:
        proxy, listening, stop = KafkaProxy(f"127.0.0.1:{port}", broker), threading.Event(), threading.Event()

        async def run() -> None:
            server = await asyncio.start_server(proxy.serve, "127.0.0.1", port)
            listening.set()
            await asyncio.to_thread(stop.wait)
            server.close()

        thread = threading.Thread(target=lambda: asyncio.run(run()), daemon=True)
        thread.start()
        listening.wait(30)
        try:
            yield proxy
        finally:
            stop.set()
            thread.join(30)


def _anonymous(batch: bytes) -> bytes:
    producer, _, _, count = _PRODUCER_STATE.unpack_from(batch, _PRODUCER_STATE_AT)
    if producer < 0:
        return batch
    plain = bytearray(batch)
    _PRODUCER_STATE.pack_into(plain, _PRODUCER_STATE_AT, -1, -1, -1, count)
    struct.pack_into(">I", plain, _CHECKSUM_AT, calc_crc32c(bytes(plain[_CHECKSUM_AT + 4 :])))
    return bytes(plain)


async def _frame(reader: asyncio.StreamReader) -> bytes:
    return await reader.readexactly(int.from_bytes(await reader.readexactly(4)))


def _framed(frame: bytes) -> bytes:
    return len(frame).to_bytes(4) + frame
