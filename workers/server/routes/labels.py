"""Labels that are not Grox's own: moderators' overrides, and other sources'."""

from datetime import UTC, datetime

import orjson
from fastapi import Response

from grox.annotation import Annotation, Override
from grox.wire import LabelsRequest, OverrideList, OverrideRequest
from tasks.moderation.decisions import labels_for, training_row
from workers.server.refusals import Refusal
from workers.server.routing import BackendDependency, Limit, Offset, PostId, new_router

router = new_router("labels")

_JSON_LINES = "application/x-ndjson"
_NOT_JUDGED = "This post was deleted or never judged, so it has no verdict to override."


@router.put("/v1/overrides/{id:post_id}")
async def set_override(id: PostId, body: OverrideRequest, backend: BackendDependency) -> Annotation:
    """Replace a post's labels with a moderator's decision. It survives reclassification."""
    before = await backend.annotation(id)
    if body.if_text is not None and not before.deleted and body.if_text != (before.text or ""):
        raise Refusal(409, "The post was edited after it was shown; read it again.")
    override = Override(
        verdict=body.verdict,
        category=body.category,
        labels=labels_for(body.verdict, body.category, before.violations, backend.policy),
        by=body.by.strip(),
        reason=body.reason.strip(),
        at=datetime.now(UTC),
    )
    if not await backend.store.overrides.set(id, override):
        raise Refusal(409, _NOT_JUDGED)
    after = await backend.relabelled(id)
    await backend.store.activity.settle(id)
    return after


@router.delete("/v1/overrides/{id:post_id}")
async def undo_override(id: PostId, backend: BackendDependency) -> Annotation:
    """Give a post its other labels back, and its place in the review queue."""
    await backend.annotation(id)
    if not await backend.store.overrides.undo(id):
        raise Refusal(409, _NOT_JUDGED)
    after = await backend.relabelled(id)
    await backend.store.activity.reopen(id)
    return after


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
    """Replace what one source, such as user reports, says of a post. Its labels join Grox's own."""
    if await backend.store.posts.set_labels(body.source, {id: body.labels}) != [True]:
        raise Refusal(409, "This post was deleted.")
    return await backend.relabelled(id)
