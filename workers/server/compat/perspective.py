"""`comments:analyze`, as the clients of Google's Perspective API call it. Nothing is stored."""

import re
from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from math import ceil, prod
from operator import itemgetter
from typing import Any

import orjson
from fastapi import Request

from classifiers.preprocessing.language import TRAINED_LANGUAGES
from grox.post import Post
from grox.settings import Settings
from workers.engine.messages import Outcome
from workers.server.compat.perspective_schema import (
    PATH,
    AnalyzeCommentRequest,
    AnalyzeCommentResponse,
    AttributeScores,
    GoogleFailure,
    Score,
    SpanScore,
    discovery_document,
)
from workers.server.compat.scores import decided_scores
from workers.server.refusals import Refusal
from workers.server.routing import BackendDependency, new_router

router = new_router("drop-in replacements", GoogleFailure)

MAX_COMMENT_BYTES = 20_480
_MOST_SPANS = 100
# Swearing is rude, but alone it stays under the thresholds at which communities remove comments.
_SWEARING = 0.6
_attacks = itemgetter("hate", "abuse", "violent_speech")

ATTRIBUTES: dict[str, Callable[[Mapping[str, float]], float]] = {
    "TOXICITY": lambda scores: max(*_attacks(scores), _SWEARING * scores["profanity"]),
    "SEVERE_TOXICITY": lambda scores: prod(sorted(_attacks(scores))[1:]),
    "IDENTITY_ATTACK": itemgetter("hate"),
    "INSULT": itemgetter("abuse"),
    "PROFANITY": itemgetter("profanity"),
    "THREAT": itemgetter("violent_speech"),
    "SEXUALLY_EXPLICIT": itemgetter("adult"),
    "SPAM": itemgetter("spam"),
}
_SENTENCE_START = re.compile(r"(?:[.!?…][\"'”’)]?\s|\n)\s*")


@router.post(f"/{PATH}", response_model_exclude_none=True)
async def analyze_comment(body: AnalyzeCommentRequest, backend: BackendDependency) -> AnalyzeCommentResponse:
    """Google's Perspective API, for the languages that Grox's models judge. Stores nothing."""
    analysis = Analysis(body)
    return analysis.answer(await backend.judge(analysis.posts), backend.settings)


class Analysis:
    """One call: judge its `posts`, and give their outcomes to `answer`. Both steps may raise a Refusal."""

    def __init__(self, body: AnalyzeCommentRequest) -> None:
        self._body = body
        self._text = text = _comment(body)
        self._wanted = _attributes(body)
        given = [body.languages] if isinstance(body.languages, str) else body.languages
        self._named = [code for code in given or () if code]
        # The engines read a text's markup as a viewer sees it, so HTML needs nothing here.
        self._spans = sentences(text) if body.span_annotations else [(0, len(text))]
        texts = [text, *(text[start:end] for start, end in self._spans if len(self._spans) > 1)]
        self.posts = [Post(id=str(at), text=part) for at, part in enumerate(texts)]

    def answer(self, outcomes: Sequence[Outcome], settings: Settings) -> AnalyzeCommentResponse:
        """A language that the caller named is believed. Otherwise most of the comment's words decide."""
        if failure := next((outcome.failure for outcome in outcomes if outcome.failure), None):
            raise Refusal(503, f"The comment could not be judged: {failure}")
        annotation = orjson.loads(outcomes[0].annotation)
        detected = [annotation.get("language") or "en"]
        languages = self._named or detected
        all_read = "other_language" not in outcomes[0].cautions
        any_language = settings.other_languages == "judge" or (all_read and annotation["decided_by"] == "llm")
        supported = any_language or any(map(_is_scored, languages)) or (all_read and not self._named)
        if not supported and self._wanted and not self._body.drop_unsupported_attributes:
            name = next(iter(self._wanted))
            raise _invalid(
                f"Attribute {name} does not support request languages: {', '.join(languages)[:200]}",
                "LANGUAGE_NOT_SUPPORTED_BY_ATTRIBUTE",
                languageNotSupportedByAttributeError={"detectedLanguages": detected, "attribute": name},
            )

        text, whole = self._text, decided_scores(annotation)
        spans = [
            (_utf16(text[:start]), _utf16(text[:end]), decided_scores(orjson.loads(outcome.annotation)))
            for (start, end), outcome in zip(self._spans, outcomes[-len(self._spans) :], strict=True)
            if self._named or len(self._spans) == 1 or "other_language" not in outcome.cautions
        ]
        found = {
            name: _scores(name, least, whole, spans) for name, least in self._wanted.items() if supported
        }
        return AnalyzeCommentResponse(
            attribute_scores={name: s for name, s in found.items() if s.summary_score or s.span_scores}
            or None,
            languages=languages,
            detected_languages=detected,
            client_token=self._body.client_token,
        )


@router.get("/$discovery/rest")
async def discover(request: Request, version: str = "v1alpha1") -> dict[str, Any]:
    """The document from which `google-api-python-client` builds its client. Needs no key."""
    if version != "v1alpha1":
        raise Refusal(404, "The only version is v1alpha1.")
    return discovery_document(str(request.base_url), sorted(TRAINED_LANGUAGES))


def sentences(text: str) -> list[tuple[int, int]]:
    """Spans that cover the text. Past the limit on their number, each holds several sentences."""
    first = len(text) - len(text.lstrip())
    starts = [0, *(m.end() for m in _SENTENCE_START.finditer(text, first) if m.end() < len(text))]
    return list(pairwise([*starts[:: ceil(len(starts) / _MOST_SPANS)], len(text)]))


def _comment(body: AnalyzeCommentRequest) -> str:
    text = body.comment and body.comment.text
    if not text:
        raise _invalid("Comment must be non-empty.", "COMMENT_EMPTY")
    if (size := len(text.encode())) > MAX_COMMENT_BYTES:
        message = f"Comment text was too many bytes. Value ({size}) exceeded limit ({MAX_COMMENT_BYTES})."
        raise _invalid(message, "COMMENT_TOO_LONG")
    return text


def _attributes(body: AnalyzeCommentRequest) -> dict[str, float]:
    """The attributes to score, each with its threshold."""
    if not body.requested_attributes:
        raise Refusal(400, "Missing requested_attributes.")
    wanted = {}
    for name, parameters in body.requested_attributes.items():
        if name.removesuffix("_EXPERIMENTAL") in ATTRIBUTES:
            wanted[name] = (parameters.score_threshold if parameters else None) or 0.0
        elif not body.drop_unsupported_attributes:
            raise Refusal(400, f"Unknown requested attribute: {name}. Grox judges {', '.join(ATTRIBUTES)}.")
    return wanted


def _scores(
    name: str, least: float, whole: Mapping[str, float], spans: list[tuple[int, int, dict[str, float]]]
) -> AttributeScores:
    def passing(scores: Mapping[str, float]) -> Score | None:
        value = round(ATTRIBUTES[name.removesuffix("_EXPERIMENTAL")](scores), 6)
        return Score(value=value) if value >= least else None

    kept = [
        SpanScore(begin=begin, end=end, score=s) for begin, end, scores in spans if (s := passing(scores))
    ]
    return AttributeScores(span_scores=kept or None, summary_score=passing(whole))


def _is_scored(code: str) -> bool:
    return re.split("[-_]", code.lower())[0] in TRAINED_LANGUAGES


def _utf16(text: str) -> int:
    return len(text.encode("utf-16-le")) // 2


def _invalid(message: str, kind: str, **more: object) -> Refusal:
    detail = {"@type": "type.googleapis.com/google.commentanalyzer.v1alpha1.Error", "errorType": kind, **more}
    return Refusal(400, message, details=[detail])
