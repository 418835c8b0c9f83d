"""One frozen object of settings, from flags, then `GROX_*` variables, then `grox.toml`."""

import hashlib
import os
import tomllib
from pathlib import Path
from typing import Any
from urllib.parse import quote

from pydantic import ValidationError
from pydantic_settings import (
    BaseSettings,
    PydanticBaseSettingsSource,
    SettingsConfigDict,
    TomlConfigSettingsSource,
)

from grox.errors import ConfigError, describe
from grox.setting_groups.engine import EngineSettings
from grox.setting_groups.feed import FeedSettings
from grox.setting_groups.judging import JudgingSettings
from grox.setting_groups.kafka import KafkaSettings
from grox.setting_groups.language_model import LanguageModelSettings
from grox.setting_groups.media import MediaSettings
from grox.setting_groups.server import ServerSettings
from grox.setting_groups.store import StoreSettings

_MAX_SOCKET_PATH = 100


class Settings(
    BaseSettings,
    # pydantic lists the fields of the last base first.
    FeedSettings,
    LanguageModelSettings,
    MediaSettings,
    ServerSettings,
    KafkaSettings,
    EngineSettings,
    JudgingSettings,
    StoreSettings,
):
    """Every setting. A keyword argument beats a variable, which beats `grox.toml`."""

    model_config = SettingsConfigDict(
        env_prefix="GROX_", env_ignore_empty=True, toml_file="grox.toml", frozen=True, protected_namespaces=()
    )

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
