"""The shapes of the language model's answers. They have no docstrings, which a schema would include."""

from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, WithJsonSchema, model_validator

CONVINCED = 0.5
# Local servers hold a model to a list of values, but not to a number's bounds.
_Share = Annotated[
    float, Field(ge=0, le=1), WithJsonSchema({"type": "number", "enum": [n / 10 for n in range(11)]})
]


def _require_all(schema: dict[str, Any]) -> None:
    schema["required"] = list(schema["properties"])
    for field in schema["properties"].values():
        field.pop("default", None)


class _Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, json_schema_extra=_require_all)


class Breach(_Strict):
    rule: Literal[
        "spam",
        "hate",
        "abuse",
        "violent_speech",
        "adult",
        "self_harm",
        "distress",
        "illegal",
        "graphic_violence",
    ]
    source: Literal["text", "title", "link", "transcript", "image_text", "alt_text", "image"]
    confidence: _Share
    reason: str


class Opinion(_Strict):
    # A model writes the fields in this order, so it gives its reason before it decides.
    reason: str
    # An empty list is the shortest way through the schema, so the model must also say outright what it finds.
    breaks_rules: bool = False
    breaches: list[Breach]

    @model_validator(mode="after")
    def _means_what_it_says(self) -> Self:
        convincing = any(breach.confidence >= CONVINCED for breach in self.breaches)
        if "breaks_rules" in self.model_fields_set and self.breaks_rules != convincing:
            raise ValueError("The answer contradicts itself")
        if not convincing and not any(map(str.isalpha, self.reason)):
            raise ValueError("An answer that finds nothing must say why")
        return self


class Rating(_Strict):
    reason: str
    score: _Share


class NamedTopic(_Strict):
    name: str
    description: str


class CurrentTopics(_Strict):
    topics: list[NamedTopic]
