"""Labels that are not Grox's own: moderators' overrides, and other sources'."""

from typing import Annotated

import orjson
from fastapi import Query, Response

from grox.annotation import Annotation
from grox.desk_wire import BulkRequest, BulkResult, Undecided
from grox.wire import LabelsRequest, OverrideList, OverrideRequest, Revision
from tasks.moderation.decisions import training_row
from workers.server import deciding
from workers.server.refusals import Refusal
from workers.server.routing import BackendDependency, Limit, Offset, PostId, new_router
from workers.server.signature import UNNAMED, CallerDependency, SignedDependency, moderator

router = new_router("labels")

_JSON_LINES = "application/x-ndjson"


@router.put("/v1/overrides/{id:post_id}")
async def set_override(
    id: PostId, body: OverrideRequest, backend: BackendDependency, caller: CallerDependency
) -> Annotation:
    """Keep, limit or remove a post. The decision survives reclassification."""
    shown = deciding.Shown(id, body.if_revision, body.if_text)
    if refused := await deciding.decide(backend, [shown], body, moderator(caller, body.by)):
        raise _refusal(refused[0])
    return await backend.annotation(id)


@router.post("/v1/overrides")
async def set_overrides(
    body: BulkRequest, backend: BackendDependency, caller: CallerDependency
) -> BulkResult:
    """One decision for many posts. A post that is refused costs the others nothing."""
    posts = {post.id: deciding.Shown(post.id, post.if_revision) for post in body.posts}
    refused = await deciding.decide(backend, list(posts.values()), body, moderator(caller, body.by))
    for post in refused:
        del posts[post.id]
    decided = filter(None, await backend.store.annotations.get(list(posts)))
    return BulkResult(annotations=list(decided), refused=refused)


@router.delete("/v1/overrides/{id:post_id}")
async def undo_override(
    id: PostId,
    backend: BackendDependency,
    signed: SignedDependency,
    if_revision: Annotated[Revision | None, Query()] = None,
) -> Annotation:
    """Take a decision back. A named key, or a request with `by`, undoes only that moderator's own."""
    [stored] = await backend.store.posts.get([id])
    if stored is None:
        raise Refusal(404, "No post has this id.", id=id)
    name = signed.by or UNNAMED
    refused = await deciding.undo(
        backend, stored, by=signed.by, logged_as=name, reason=signed.reason, revision=if_revision
    )
    if refused:
        raise _refusal(refused)
    return await backend.annotation(id)


@router.get("/v1/overrides")
async def list_overrides(backend: BackendDependency, offset: Offset = 0, limit: Limit = 100) -> OverrideList:
    """The posts with a standing override, newest decision first."""
    ids = await backend.store.overrides.ids(offset=offset, limit=limit)
    return OverrideList(annotations=[a for a in await backend.store.annotations.get(ids) if a and a.override])


@router.get("/v1/overrides.jsonl", response_class=Response, responses={200: {"content": {_JSON_LINES: {}}}})
async def export_overrides(backend: BackendDependency) -> Response:
    """The standing overrides as training data for `grox train`."""
    # Not streamed: a failure half way must be an error, and not a shorter file.
    rows = [training_row(post) async for post in backend.store.overrides.all()]
    content = b"".join(orjson.dumps(row) + b"\n" for row in rows if row)
    headers = {"content-disposition": 'attachment; filename="overrides.jsonl"'}
    return Response(content, headers=headers, media_type=_JSON_LINES)


@router.put("/v1/labels/{id:post_id}")
async def set_labels(id: PostId, body: LabelsRequest, backend: BackendDependency) -> Annotation:
    """Replace what one source says of a post. Its labels join Grox's own, and queue the post for review."""
    await backend.store.desk.watch([id])
    if (before := await backend.store.posts.label(body.source, id, body.labels)) is None:
        raise Refusal(409, "This post was deleted.")
    await backend.store.desk.relabelled({id: before}, labelled=bool(body.labels))
    return await backend.relabelled(id)


def _refusal(post: Undecided) -> Refusal:
    return Refusal(post.code, post.message, id=post.id)
