"""The bodies of Google's Perspective API, and the discovery document from which its clients build them."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field
from pydantic.alias_generators import to_camel

PATH = "v1alpha1/comments:analyze"


class _Message(BaseModel):
    # Google's JSON takes a field under either spelling.
    model_config = ConfigDict(alias_generator=to_camel, populate_by_name=True)


class TextEntry(_Message):
    text: str | None = None
    type: Literal["TEXT_TYPE_UNSPECIFIED", "PLAIN_TEXT", "HTML"] | None = None


class AttributeParameters(_Message):
    score_type: Literal["SCORE_TYPE_UNSPECIFIED", "PROBABILITY"] | None = None
    score_threshold: float | None = Field(default=None, allow_inf_nan=False)


class AnalyzeCommentRequest(_Message):
    """`context`, `doNotStore`, `sessionId` and `communityId` are accepted and change nothing."""

    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {"comment": {"text": "What a lovely morning."}, "requestedAttributes": {"TOXICITY": {}}}
            ]
        }
    )

    comment: TextEntry | None = None
    requested_attributes: dict[Annotated[str, Field(max_length=100)], AttributeParameters | None] | None = (
        Field(default=None, max_length=100)
    )
    # Google's JSON also takes a lone value for a list.
    languages: Annotated[list[str], Field(max_length=50)] | str | None = None
    span_annotations: bool | None = None
    drop_unsupported_attributes: bool | None = None
    client_token: str | None = None


class Score(_Message):
    value: float
    type: Literal["PROBABILITY"] = "PROBABILITY"


class SpanScore(_Message):
    """Offsets count UTF-16 code units."""

    begin: int
    end: int
    score: Score


class AttributeScores(_Message):
    span_scores: list[SpanScore] | None = None
    summary_score: Score | None = None


class AnalyzeCommentResponse(_Message):
    attribute_scores: dict[str, AttributeScores] | None = None
    languages: list[str]
    detected_languages: list[str]
    client_token: str | None = None


class GoogleProblem(BaseModel):
    code: int
    message: str
    status: str
    details: list[dict[str, Any]] = []


class GoogleFailure(BaseModel):
    error: GoogleProblem


def discovery_document(root_url: str, languages: list[str]) -> dict[str, Any]:
    """The API's description, for a server at `root_url` whose models judge `languages`."""
    schemas: dict[str, Any] = {}
    for model in (AnalyzeCommentRequest, AnalyzeCommentResponse):
        schema = model.model_json_schema(ref_template="{model}")
        for name, part in {**schema.pop("$defs"), model.__name__: schema}.items():
            schemas[name] = {"id": name, **_plain(part)}
    analyze = {
        "id": "commentanalyzer.comments.analyze",
        "path": PATH,
        "flatPath": PATH,
        "httpMethod": "POST",
        "description": f"Scores a comment with Grox's models, which judge: {', '.join(languages)}.",
        "parameters": {},
        "parameterOrder": [],
        "request": {"$ref": "AnalyzeCommentRequest"},
        "response": {"$ref": "AnalyzeCommentResponse"},
    }
    return {
        "kind": "discovery#restDescription",
        "discoveryVersion": "v1",
        "id": "commentanalyzer:v1alpha1",
        "name": "commentanalyzer",
        "version": "v1alpha1",
        "title": "Grox, in the manner of the Perspective API",
        "protocol": "rest",
        "rootUrl": root_url,
        "baseUrl": root_url,
        "servicePath": "",
        "batchPath": "batch",
        "parameters": {name: {"type": "string", "location": "query"} for name in ("key", "alt", "quotaUser")},
        "schemas": schemas,
        "resources": {"comments": {"methods": {"analyze": analyze}}},
    }


def _plain(schema: dict[str, Any]) -> dict[str, Any]:
    """A JSON Schema in the subset that discovery documents use, which has no unions."""
    schema = schema.get("anyOf", [schema])[0]
    plain = {key: schema[key] for key in ("type", "enum", "$ref") if key in schema}
    plain |= {key: _plain(schema[key]) for key in ("items", "additionalProperties") if key in schema}
    if "properties" in schema:
        plain["properties"] = {name: _plain(part) for name, part in schema["properties"].items()}
    return plain
