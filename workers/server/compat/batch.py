"""`POST /batch`: many calls of `comments:analyze` at once, as `new_batch_http_request()` sends them."""

import asyncio
from itertools import islice
from urllib.parse import unquote_to_bytes

from fastapi import Request, Response
from pydantic import ValidationError

from grox.errors import describe
from workers.server.compat import multipart
from workers.server.compat.perspective import Analysis
from workers.server.compat.perspective_schema import PATH, AnalyzeCommentRequest, GoogleFailure
from workers.server.keys import Keys
from workers.server.refusals import Refusal
from workers.server.routing import BackendDependency, new_router, parse_json

router = new_router("drop-in replacements", GoogleFailure)

# Comments and their spans, each of which is judged by itself.
_MOST_TEXTS = 10_000
_LONGEST_CALL = 1024 * 1024


@router.post("/batch", include_in_schema=False)
async def analyze_batch(request: Request, backend: BackendDependency) -> Response:
    """Each call has its own answer, and needs a key of its own unless the batch has one. Stores nothing."""
    # The router puts a Content-Type of its own first.
    calls = multipart.split(request.headers.getlist("content-type")[-1], await request.body())
    keys = backend.keys if request.scope["access"] is None else None
    if keys is not None:
        await keys.refresh()
    asked: list[Analysis | Refusal] = []
    room = _MOST_TEXTS
    for call in calls:
        try:
            analysis = _analysis(call, keys, room)
            room -= len(analysis.posts)
            asked.append(analysis)
        except Refusal as refusal:
            asked.append(refusal)
        # Other requests get their turns while a large batch is read.
        await asyncio.sleep(0)

    posts = [post for one in asked if isinstance(one, Analysis) for post in one.posts]
    outcomes = iter(await backend.judge(posts) if posts else ())
    answers = []
    for call, one in zip(calls, asked, strict=True):
        try:
            if isinstance(one, Refusal):
                raise one
            answer = one.answer(list(islice(outcomes, len(one.posts))), backend.settings)
            answers.append((call.id, 200, answer.model_dump_json(by_alias=True, exclude_none=True).encode()))
        except Refusal as refusal:
            response = refusal.response(f"/{PATH}")
            answers.append((call.id, response.status_code, bytes(response.body)))
        await asyncio.sleep(0)
    content_type, body = multipart.join(answers)
    return Response(body, media_type=content_type)


def _analysis(call: multipart.Call, keys: Keys | None, room: int) -> Analysis:
    if keys is not None and not (call.key and keys.access(call.key)):
        raise Refusal(401, "The API key is wrong." if call.key else "An API key is needed: add `?key=KEY`.")
    if (call.method, unquote_to_bytes(call.path)) != (b"POST", f"/{PATH}".encode()):
        raise Refusal(404, f"A batch may hold only calls of POST /{PATH}.")
    if len(call.body) > _LONGEST_CALL:
        raise Refusal(400, "A call in a batch may have 1 MiB.")
    try:
        analysis = Analysis(AnalyzeCommentRequest.model_validate(parse_json(call.body)))
    except ValidationError as error:
        raise Refusal(400, f"{describe(error)}.") from None
    if len(analysis.posts) > room:
        raise Refusal(429, f"A batch may hold {_MOST_TEXTS:,} comments and spans; send this call again.")
    return analysis
