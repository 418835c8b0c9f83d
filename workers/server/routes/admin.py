"""Running the desk: keys, thresholds, judging again, backups, and the state of the webhooks."""

from collections.abc import AsyncIterator

import orjson
from fastapi import Request, Response
from fastapi.responses import StreamingResponse

from grox.desk_wire import (
    Imported,
    KeyList,
    KeyRequest,
    NewKey,
    Preview,
    PreviewedPost,
    PreviewRequest,
    RejudgeRequest,
    RejudgeStep,
    WebhookStatus,
)
from grox.label_record import POST_PREFIX
from stores import backup
from tasks.moderation.preview import difference, moved, policy_file
from workers.engine.rejudge import Rejudging
from workers.server.refusals import Refusal
from workers.server.routing import BackendDependency, PostId, new_router
from workers.server.signature import UNNAMED, CallerDependency

router = new_router("admin")

_JSON_LINES = "application/x-ndjson"
# A part is parsed in one go, so its lines are limited as well as its bytes.
_MOST_LINES = 20_000


@router.get("/v1/keys")
async def list_keys(backend: BackendDependency) -> KeyList:
    """The named keys, without their secrets."""
    return KeyList.model_validate(
        {"keys": [key.model_dump() for key in await backend.store.desk.keys.all() or ()]}
    )


@router.post("/v1/keys")
async def add_key(body: KeyRequest, backend: BackendDependency, caller: CallerDependency) -> NewKey:
    """Make a key, which is shown this once. From the first key on, every request needs one."""
    if not backend.keys and body.role != "admin":
        raise Refusal(422, "The first key closes the server to anyone without one, so it must be an admin's.")
    key = await backend.store.desk.keys.add(body.name, body.role, by=caller.name or UNNAMED)
    await backend.keys.load()
    return key


@router.delete("/v1/keys/{id:post_id}")
async def revoke_key(id: PostId, backend: BackendDependency, caller: CallerDependency) -> KeyList:
    """Revoke the key with this name, and end its sessions. Answers with the keys that are left."""
    if not await backend.store.desk.keys.revoke(id, by=caller.name or UNNAMED):
        raise Refusal(404, "No key has this name.", id=id)
    await backend.keys.load()
    return await list_keys(backend)


@router.post("/v1/policy/preview")
async def preview_thresholds(body: PreviewRequest, backend: BackendDependency) -> Preview:
    """Which of the newest undecided posts other thresholds would treat differently. Changes nothing."""
    store, old = backend.store, backend.policy.thresholds
    policy = moved(backend.policy, body.thresholds)
    await store.desk.index.complete()
    examined, changes = 0, {}
    async for ids in store.desk.index.recent():
        judgements = await store.connection.each(
            "read_judgements", (), [(POST_PREFIX + key, ()) for key in ids]
        )
        for key, judgement in zip(ids, judgements, strict=True):
            examined += bool(judgement)
            if judgement and policy.thresholds != old:
                gains, loses = difference(orjson.loads(judgement), old, policy.thresholds)
                if gains or loses:
                    changes[key] = (gains, loses)
    listed = filter(None, await store.annotations.get(list(changes)[: body.limit]))
    return Preview(
        examined=examined,
        stricter=sum(bool(gains) for gains, _ in changes.values()),
        milder=sum(bool(loses) for _, loses in changes.values()),
        posts=[PreviewedPost(annotation=a, gains=changes[a.id][0], loses=changes[a.id][1]) for a in listed],
        policy=policy_file(policy),
    )


@router.post("/v1/rejudge")
async def rejudge(body: RejudgeRequest, backend: BackendDependency) -> RejudgeStep:
    """Judge the next stored posts again, with this server's policy and models. Repeat until all are done."""
    rejudging = Rejudging(backend.store, backend.dispatcher, backend.policy)
    step = await rejudging.step(dry_run=body.dry_run, restart=body.restart)
    backend.hydrator.forget([change.id for change in step.changes])
    return step


@router.get("/v1/export", response_class=Response, responses={200: {"content": {_JSON_LINES: {}}}})
async def export_store(backend: BackendDependency) -> Response:
    """A backup of everything stored, as `grox export` writes it. One that is cut short cannot be imported."""
    await backend.store.check()
    lines: AsyncIterator[bytes] = backup.export(backend.store.connection)
    headers = {"content-disposition": 'attachment; filename="grox-backup.jsonl"'}
    return StreamingResponse(lines, headers=headers, media_type=_JSON_LINES)


@router.post(
    "/v1/import", openapi_extra={"requestBody": {"content": {"text/plain": {"schema": {"type": "string"}}}}}
)
async def import_store(request: Request, backend: BackendDependency) -> Imported:
    """Take a backup into an empty store. The body is its next lines, so a large one goes in parts."""
    body = await request.body()
    if body.count(b"\n") > _MOST_LINES:
        raise Refusal(413, f"A part has at most {_MOST_LINES:,} lines; send the backup in several.")
    return await backup.restore(backend.store.connection, body.split(b"\n"))


@router.get("/v1/webhooks")
async def webhook_status(backend: BackendDependency) -> WebhookStatus:
    """How the delivery of webhooks is going, for every process on this store."""
    return await backend.store.desk.webhooks.status()
