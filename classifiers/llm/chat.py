"""Chat completions with answers checked against a schema."""

import asyncio
import logging
import time
from collections import Counter
from collections.abc import Callable
from typing import Any, Generic, NamedTuple, TypeVar

import httpx
import orjson
from pydantic import BaseModel

from classifiers.llm.limits import Breaker, Budget, retry_after
from classifiers.llm.refusals import Refused
from grox.errors import ConfigError, Unavailable
from grox.settings import Settings

log = logging.getLogger(__name__)

_Answer = TypeVar("_Answer", bound=BaseModel)
_MOST_RESPONSE_BYTES = 1024 * 1024
# Models that want `max_completion_tokens` spend it on hidden reasoning too.
_REASONING_TOKENS = 4000
_LOG_EVERY_SECONDS = 60


class NoAnswer(Unavailable):
    """The language model was not asked, or gave nothing usable."""


class Reply(NamedTuple, Generic[_Answer]):
    """`prompt_tokens` is the endpoint's own count, or 0 if it gives none."""

    answer: _Answer
    prompt_tokens: int


class Chat:
    """With `patient`, a question waits for the rate budget, and its timeout starts when it is sent."""

    def __init__(
        self, settings: Settings, clock: Callable[[], float] = time.monotonic, *, patient: bool = False
    ) -> None:
        if not (settings.llm_url or "").startswith(("http://", "https://")):
            raise ConfigError("Set GROX_LLM_URL to the http(s) base address of an OpenAI-compatible API.")
        base = (settings.llm_url or "").rstrip("/").removesuffix("/chat/completions")
        self._key = settings.llm_api_key.get_secret_value() if settings.llm_api_key else ""
        self._url = base + "/chat/completions"
        self._http = httpx.AsyncClient(
            headers={"Authorization": f"Bearer {self._key}"} if self._key else None, timeout=None
        )
        # A server with one model needs no name; the others answer 400, which the log shows.
        self._model = {"model": settings.llm_model} if settings.llm_model else {}
        self._timeout = settings.llm_timeout
        self._turns = asyncio.Semaphore(settings.llm_concurrency)
        self._budget = Budget(settings.llm_per_minute)
        self._breaker = Breaker()
        self._clock = clock
        self._patient = patient
        # The parameters that this model has turned out not to take.
        self._rejected: set[str] = set()
        self._unlogged: Counter[str] = Counter()
        self._logged_at: dict[str, float] = {}

    async def close(self) -> None:
        await self._http.aclose()

    async def ask(
        self,
        instructions: str,
        content: str | list[Any],
        answer: type[_Answer],
        *,
        most_tokens: int,
        reserve: float = 0.0,
        slowness: float = 1.0,
    ) -> Reply[_Answer]:
        """Raises NoAnswer, within `slowness` times the timeout.

        `most_tokens` bounds the answer. `reserve` is the share of the rate budget to leave for others.
        """
        schema = {"name": answer.__name__, "strict": True, "schema": answer.model_json_schema()}
        request = {
            **self._model,
            "messages": [{"role": "system", "content": instructions}, {"role": "user", "content": content}],
            "response_format": {"type": "json_schema", "json_schema": schema},
        }
        sent, seconds = False, self._timeout * slowness
        try:
            async with asyncio.timeout(None if self._patient else seconds) as limit, self._turns:
                # Checked only now, so that those who queued behind a failure do not repeat it.
                await self._take_turn(reserve)
                if self._patient:
                    limit.reschedule(asyncio.get_running_loop().time() + seconds)
                sent = True
                body = await self._post_adapting(request, most_tokens)
        except Refused as refused:
            if refused.about_this_request:
                # Posts written to trip a content filter must not switch the tier off for everyone.
                self._breaker.succeeded()
            else:
                self._breaker.failed(self._clock(), retry_after=refused.wait)
            asked = content if isinstance(content, str) else content[0]["text"]
            raise self._no_answer(str(refused.status), refused.describe(asked, self._key)) from None
        except (TimeoutError, httpx.HTTPError, httpx.InvalidURL) as error:
            if sent:
                self._breaker.failed(self._clock())
            cause = f"The language model did not answer ({type(error).__name__})."
            raise self._no_answer(type(error).__name__, cause) from None
        self._breaker.succeeded()
        return self._read(body, answer)

    async def _take_turn(self, reserve: float) -> None:
        while self._patient and (
            self._breaker.told_to_wait(self._clock()) or self._budget.empty(self._clock())
        ):
            await asyncio.sleep(0.1)
        if not self._breaker.allows(self._clock()):
            raise NoAnswer("The language model is being left alone after failures.")
        if not self._budget.take(self._clock(), reserve=reserve):
            cause = "The language model's rate budget is spent; see GROX_LLM_PER_MINUTE."
            raise NoAnswer(cause) if reserve else self._no_answer("budget", cause)

    async def _post_adapting(self, request: dict[str, Any], most_tokens: int) -> bytes:
        """Ask for the likeliest answer, of bounded length, with whichever parameters the model takes."""
        rejected = set(self._rejected)
        while True:
            limit = {"max_tokens": most_tokens}
            if "max_tokens" in rejected:
                limit = {"max_completion_tokens": most_tokens + _REASONING_TOKENS}
            options = {k: v for k, v in {"temperature": 0, "seed": 1, **limit}.items() if k not in rejected}
            try:
                body = await self._post(request | options)
            except Refused as refused:
                if not (named := set(filter(refused.rejects, options))):
                    raise
                rejected |= named
                continue
            # Remembered only now that leaving them out has helped.
            if learned := rejected - self._rejected:
                log.warning("The language model refuses parameters", extra={"left_out": sorted(learned)})
                self._rejected |= learned
            return body

    async def _post(self, request: dict[str, Any]) -> bytes:
        async with self._http.stream("POST", self._url, json=request) as response:
            body = bytearray()
            async for chunk in response.aiter_bytes():
                body += chunk
                if len(body) > _MOST_RESPONSE_BYTES:
                    raise Refused(response.status_code, b"over 1 MB", 0)
            if response.status_code != 200:
                wait = retry_after(response.headers.get("Retry-After"), time.time())
                raise Refused(response.status_code, bytes(body), wait)
            return bytes(body)

    def _read(self, body: bytes, answer: type[_Answer]) -> Reply[_Answer]:
        """A bad answer is no failure of the endpoint: a post can be written to provoke one."""
        ended = None
        try:
            document = orjson.loads(body)
            choice = document["choices"][0]
            if (ended := choice.get("finish_reason")) != "content_filter":
                text = choice["message"]["content"].strip().removeprefix("```json").strip("`")
                counted = int((document.get("usage") or {}).get("prompt_tokens") or 0)
                return Reply(answer.model_validate_json(text), counted)
        except (ValueError, LookupError, TypeError, AttributeError):
            pass
        if ended == "length":
            raise self._no_answer(
                ended, "The language model's answer was cut off; see GROX_LLM_ANSWER_TOKENS."
            )
        if ended == "content_filter":
            raise self._no_answer(ended, "The language model's content filter withheld its answer.")
        raise self._no_answer("schema", "The language model's answer is empty, contradictory or malformed.")

    def _no_answer(self, kind: str, cause: str) -> NoAnswer:
        """Each `kind` is logged once a minute at most, with the number of times since its last line."""
        self._unlogged[kind] += 1
        if kind not in self._logged_at or self._clock() - self._logged_at[kind] >= _LOG_EVERY_SECONDS:
            self._logged_at[kind] = self._clock()
            log.warning("The local result stands", extra={"cause": cause, "count": self._unlogged.pop(kind)})
        return NoAnswer(cause)
