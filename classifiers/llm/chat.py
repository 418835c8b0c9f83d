"""Chat completions with answers checked against a schema."""

import asyncio
import logging
import time
from collections.abc import Callable
from typing import Any, TypeVar

import httpx
import orjson
from pydantic import BaseModel

from classifiers.llm.limits import Breaker, Budget, retry_after
from grox.errors import ConfigError, Unavailable
from grox.settings import Settings

log = logging.getLogger(__name__)

_Answer = TypeVar("_Answer", bound=BaseModel)
_MOST_RESPONSE_BYTES = 1024 * 1024


class NoAnswer(Unavailable):
    """The language model was not asked, or gave nothing usable."""


class Chat:
    def __init__(self, settings: Settings, clock: Callable[[], float] = time.monotonic) -> None:
        if not (settings.llm_url or "").startswith(("http://", "https://")):
            raise ConfigError("Set GROX_LLM_URL to the http(s) base address of an OpenAI-compatible API.")
        base = (settings.llm_url or "").rstrip("/").removesuffix("/chat/completions")
        key = settings.llm_api_key
        self._url = base + "/chat/completions"
        self._http = httpx.AsyncClient(
            headers={"Authorization": f"Bearer {key.get_secret_value()}"} if key else None, timeout=None
        )
        # A server with one model needs no name; the others answer 400, which the log shows.
        self._model = {"model": settings.llm_model} if settings.llm_model else {}
        self._timeout = settings.llm_timeout
        self._turns = asyncio.Semaphore(settings.llm_concurrency)
        self._budget = Budget(settings.llm_per_minute)
        self._breaker = Breaker()
        self._clock = clock

    async def close(self) -> None:
        await self._http.aclose()

    async def ask(
        self, instructions: str, content: str | list[Any], answer: type[_Answer], *, reserve: float = 0.0
    ) -> _Answer:
        """Raises NoAnswer, within the timeout. `reserve` is the share of the budget to leave for others."""
        request = {
            **self._model,
            "messages": [{"role": "system", "content": instructions}, {"role": "user", "content": content}],
            "response_format": {
                "type": "json_schema",
                "json_schema": {
                    "name": answer.__name__,
                    "strict": True,
                    "schema": answer.model_json_schema(),
                },
            },
        }
        sent = False
        try:
            async with asyncio.timeout(self._timeout), self._turns:
                # Checked only now, so that those who queued behind a failure do not repeat it.
                if not self._breaker.allows(self._clock()):
                    raise NoAnswer("The language model is being left alone after failures.")
                if not self._budget.take(self._clock(), reserve=reserve):
                    raise NoAnswer("The language model's rate budget is spent.")
                sent = True
                body = await self._post(request)
        except (TimeoutError, httpx.HTTPError, httpx.InvalidURL) as error:
            cause = f"The language model did not answer ({type(error).__name__})."
            raise (self._failure(cause) if sent else NoAnswer(cause)) from None
        self._breaker.succeeded()
        try:
            text = orjson.loads(body)["choices"][0]["message"]["content"].strip()
            return answer.model_validate_json(text.removeprefix("```json").strip("`"))
        except (ValueError, LookupError, TypeError, AttributeError):
            # No failure of the endpoint: posts written to provoke a refusal must not open the breaker.
            log.warning("The language model's answer does not fit the schema")
            raise NoAnswer("The language model's answer does not fit the schema.") from None

    async def _post(self, request: dict[str, Any]) -> bytes:
        async with self._http.stream("POST", self._url, json=request) as response:
            if response.status_code != 200:
                wait = retry_after(response.headers.get("Retry-After"), time.time())
                raise self._failure(f"The language model answered with status {response.status_code}.", wait)
            body = b""
            async for chunk in response.aiter_bytes():
                body += chunk
                if len(body) > _MOST_RESPONSE_BYTES:
                    raise self._failure("The language model's answer is over 1 MB.")
            return body

    def _failure(self, cause: str, wait: float = 0.0) -> NoAnswer:
        self._breaker.failed(self._clock(), retry_after=wait)
        log.warning("The local result stands", extra={"cause": cause})
        return NoAnswer(cause)
