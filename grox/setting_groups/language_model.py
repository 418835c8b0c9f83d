"""The optional language model."""

from pathlib import Path

from pydantic import BaseModel, SecretStr

from grox.setting_groups.fields import about


class LanguageModelSettings(BaseModel):
    llm_url: str | None = about(None, "base address of an OpenAI-compatible API; unset: no language model")
    llm_model: str | None = about(None, "name of the language model")
    llm_api_key: SecretStr | None = about(None, "its key")
    llm_policy: Path | None = about(None, "text file with your own written policy")
    llm_vision: bool = about(False, "the language model reads images")
    llm_concurrency: int = about(4, "most requests at once, for each engine", ge=1)
    llm_per_minute: int = about(120, "most requests a minute, for each engine", ge=1)
    llm_timeout: float = about(20, "seconds that a post waits for the language model", gt=0)
    llm_context_tokens: int = about(4096, "tokens that a question and its answer may take together", ge=1024)
    llm_answer_tokens: int = about(400, "most tokens in an answer about one post", ge=64)
