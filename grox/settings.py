"""One frozen object of settings, from flags, then `GROX_*` variables, then `grox.toml`."""

import hashlib
import os
import tomllib
from pathlib import Path
from typing import Annotated, Any, Literal
from urllib.parse import quote

from pydantic import BeforeValidator, Field, SecretStr, ValidationError, field_validator
from pydantic_settings import (
    BaseSettings,
    NoDecode,
    PydanticBaseSettingsSource,
    SettingsConfigDict,
    TomlConfigSettingsSource,
)

from grox.errors import ConfigError, describe

_MAX_SOCKET_PATH = 100


def _split(value: object) -> object:
    return [part.strip() for part in value.split(",") if part.strip()] if isinstance(value, str) else value


Names = Annotated[tuple[str, ...], NoDecode, BeforeValidator(_split)]


def _default_data_dir() -> Path:
    return Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local" / "share") / "grox"


def _about(default: Any, description: str, **limits: Any) -> Any:
    return Field(default=default, description=description, **limits)


class Settings(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix="GROX_", env_ignore_empty=True, toml_file="grox.toml", frozen=True, protected_namespaces=()
    )

    redis_url: str | None = Field(None, description="Redis address; unset: the embedded server", repr=False)
    redis_cluster: bool = _about(False, "the address is a node of a Redis Cluster")
    data_dir: Path = Field(default_factory=_default_data_dir, description="folder of the embedded server")
    retention_days: float = _about(30, "days that a post is kept; 0 keeps it for ever", ge=0, le=36500)

    policy: Path | None = _about(None, "TOML file of thresholds and labels, laid over the default policy")
    model_dir: Path | None = _about(None, "model folder written by `grox train`")
    model_every_post: bool = _about(False, "send every post to the model tier")
    other_languages: Literal["low_risk", "medium_risk", "judge"] = _about(
        "low_risk", "best verdict for a language the models lack; `judge` treats it as English"
    )
    plans: str = _about("tasks.plans:default_plans", "module:function that returns the plans")
    topics_ttl: float = _about(3600, "seconds that a worker caches the topic list", gt=0)

    engines: int = _about(min(2, os.cpu_count() or 1), "most engine processes", ge=1, le=256)
    batch_size: int = _about(256, "most posts in a batch", ge=1, le=4096)
    queue_size: int = _about(4096, "most posts in flight", ge=1)
    hang_timeout: float = _about(60, "seconds of silence after which a process counts as hung", gt=0)
    log_level: Literal["debug", "info", "warning", "error"] = _about("info", "lowest level logged")

    kafka_brokers: Names = _about(("127.0.0.1:9092",), "host:port of brokers, comma-separated")
    kafka_group: str = _about("grox", "consumer group")
    kafka_prefix: str = _about("grox", "topics are PREFIX.posts, PREFIX.annotations and so on")
    kafka_partitions: int = _about(12, "partitions of a topic that Grox creates", ge=1)
    kafka_session_timeout: float = _about(10, "seconds until a dead worker's partitions move", gt=0)
    kafka_idempotence: bool = _about(False, "use the idempotent producer")
    kafka_security: Literal["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"] = _about(
        "PLAINTEXT", "security protocol"
    )
    kafka_sasl_mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"] = _about("PLAIN", "for SASL")
    kafka_username: str | None = _about(None, "for SASL")
    kafka_password: SecretStr | None = _about(None, "for SASL")
    kafka_ca_file: Path | None = _about(None, "certificate authority for TLS; unset: the system's")
    kafka_cert_file: Path | None = _about(None, "client certificate for TLS")
    kafka_key_file: Path | None = _about(None, "key of the client certificate")
    metrics_host: str = _about("127.0.0.1", "address of a worker's metrics and health routes")
    metrics_port: int | None = _about(None, "their port; unset: the first free from 9464", ge=0, le=65535)

    host: str = _about("127.0.0.1", "address that `grox serve` binds")
    port: int = _about(8000, "port that `grox serve` binds", ge=0, le=65535)
    api_key: SecretStr | None = _about(None, "key for every route but health")
    read_key: SecretStr | None = _about(None, "second key, for routes that change nothing")

    media: bool = _about(True, "fetch and read images, video and audio")
    media_dir: Path | None = _about(None, "the only folder from which local media is read")
    media_allow: Names = _about((), "private hosts or networks that media may be fetched from")
    media_max_bytes: int = _about(100 * 1024 * 1024, "largest media file", gt=0)
    media_max_seconds: float = _about(300, "seconds of a recording that are judged", gt=0)
    media_fetch_timeout: float = _about(20, "seconds to fetch one file", gt=0)
    media_timeout: float = _about(300, "seconds to read one file", gt=0)
    image_model: str | None = _about(None, "ONNX image-safety model: a hub repository, folder or file")
    asr_model: str = _about("openai/whisper-base", "Whisper or faster-whisper repository or folder")

    llm_url: str | None = _about(None, "base address of an OpenAI-compatible API; unset: no language model")
    llm_model: str | None = _about(None, "name of the language model")
    llm_api_key: SecretStr | None = _about(None, "its key")
    llm_policy: Path | None = _about(None, "text file with your own written policy")
    llm_vision: bool = _about(False, "the language model reads images")
    llm_concurrency: int = _about(4, "most requests at once, for each engine", ge=1)
    llm_per_minute: int = _about(120, "most requests a minute, for each engine", ge=1)
    llm_timeout: float = _about(20, "seconds that a post waits for the language model", gt=0)

    @field_validator("redis_url")
    @classmethod
    def _known_scheme(cls, url: str | None) -> str | None:
        if url is not None and not url.startswith(("redis://", "rediss://", "unix://")):
            raise ValueError("must start with redis://, rediss:// or unix://")
        return url

    @classmethod
    def settings_customise_sources(
        cls,
        settings_cls: type[BaseSettings],
        init_settings: PydanticBaseSettingsSource,
        env_settings: PydanticBaseSettingsSource,
        dotenv_settings: PydanticBaseSettingsSource,
        file_secret_settings: PydanticBaseSettingsSource,
    ) -> tuple[PydanticBaseSettingsSource, ...]:
        return init_settings, env_settings, TomlConfigSettingsSource(settings_cls)

    @property
    def embedded_socket(self) -> Path:
        """The embedded server's socket: in the data folder, unless that path is too long for one."""
        path = self.data_dir.expanduser().resolve() / "store" / "redis.sock"
        if len(os.fsencode(path)) <= _MAX_SOCKET_PATH:
            return path
        digest = hashlib.sha256(os.fsencode(path)).hexdigest()[:16]
        return Path("/tmp") / f"grox-{os.getuid()}-{digest}" / "redis.sock"

    @property
    def store_url(self) -> str:
        return self.redis_url or f"unix://{quote(str(self.embedded_socket))}"


def load_settings(**flags: Any) -> Settings:
    """Like `Settings(...)`, with a wrong value reported as a one-sentence ConfigError."""
    try:
        return Settings(**flags)
    except ValidationError as error:
        raise ConfigError(f"Wrong setting: {describe(error)}.") from None
    except tomllib.TOMLDecodeError as error:
        raise ConfigError(f"grox.toml is not valid TOML: {error}.") from None
