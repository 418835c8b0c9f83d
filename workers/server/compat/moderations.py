"""`POST /v1/moderations`, as OpenAI's clients call it. Nothing is stored."""

from secrets import token_hex
from typing import Annotated, Any, Literal

import orjson
from fastapi import Response
from pydantic import BaseModel, ConfigDict, Discriminator, Field, Tag

from grox.labels import Verdict
from grox.post import MAX_MEDIA, MAX_RECORD_BYTES, MAX_TEXT_CHARS, Media, Post, Text
from grox.wire import MAX_POSTS
from workers.server.compat.openai_categories import moderation
from workers.server.refusals import Refusal
from workers.server.routing import BackendDependency, new_router, ready_json


class TextPart(BaseModel):
    type: Literal["text"]
    text: Text


class ImageUrl(BaseModel):
    url: str = Field(max_length=MAX_RECORD_BYTES, pattern=r"^(https?://|data:)")


class ImagePart(BaseModel):
    type: Literal["image_url"]
    image_url: ImageUrl


def _shape(value: Any) -> str | None:
    if isinstance(value, list):
        return "parts" if value and isinstance(value[0], dict) else "strings"
    return "string" if isinstance(value, str) else None


_Part = Annotated[TextPart | ImagePart, Field(discriminator="type")]
_SOME = Field(min_length=1, max_length=MAX_POSTS, fail_fast=True)


class ModerationRequest(BaseModel):
    model_config = ConfigDict(json_schema_extra={"examples": [{"input": "What a lovely morning."}]})

    input: Annotated[
        Annotated[Text, Tag("string")]
        | Annotated[list[Text], _SOME, Tag("strings")]
        | Annotated[list[_Part], _SOME, Tag("parts")],
        Discriminator(
            _shape,
            custom_error_type="input",
            custom_error_message="Give a string, a list of strings, or a list of text and image_url parts",
        ),
    ]
    model: str | None = Field(default=None, description="Ignored: Grox's models answer")


class GroxFindings(BaseModel):
    verdict: Verdict
    notes: list[str]
    spam: float | None


class Moderation(BaseModel):
    """A category whose list of applied input types is empty was not judged."""

    flagged: bool
    categories: dict[str, bool]
    category_scores: dict[str, float]
    category_applied_input_types: dict[str, list[Literal["text", "image"]]]
    grox: GroxFindings


class ModerationResponse(BaseModel):
    id: str
    model: str
    results: list[Moderation]


class OpenAIProblem(BaseModel):
    message: str
    type: str
    param: str | None
    code: str | None


class OpenAIFailure(BaseModel):
    error: OpenAIProblem


router = new_router("drop-in replacements", OpenAIFailure)


@router.post("/v1/moderations", response_model=ModerationResponse)
async def moderate(body: ModerationRequest, backend: BackendDependency) -> Response:
    """OpenAI's moderation API: one result for each string, or one for all the parts. Stores nothing."""
    items = [body.input] if isinstance(body.input, str) else body.input
    posts = [Post(id=str(at), text=text) for at, text in enumerate(items) if isinstance(text, str)]
    posts = posts or [_joined([part for part in items if not isinstance(part, str)])]
    thresholds, strict = backend.policy.thresholds, backend.settings.other_languages == "medium_risk"
    results, version = [], None
    for post, outcome in zip(posts, await backend.judge(posts), strict=True):
        annotation = orjson.loads(outcome.annotation)
        version = version or annotation["model_version"]
        results.append(
            moderation(post, outcome, annotation, thresholds=thresholds, flag_other_languages=strict)
        )
    return ready_json({"id": f"modr-{token_hex(16)}", "model": f"grox-{version}", "results": results})


def _joined(parts: list[TextPart | ImagePart]) -> Post:
    texts = [part.text for part in parts if isinstance(part, TextPart)]
    images = [Media(type="image", url=part.image_url.url) for part in parts if isinstance(part, ImagePart)]
    text = "\n".join(texts)
    if len(text) > MAX_TEXT_CHARS or len(images) > MAX_MEDIA:
        limits = f"{MAX_TEXT_CHARS:,} characters and {MAX_MEDIA} images"
        raise Refusal(400, f"The parts of one input may hold {limits} in all.", param="input")
    return Post(id="0", text=text if texts else None, media=tuple(images))
