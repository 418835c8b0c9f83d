"""The HTTP server, and what its moderators work with."""

from base64 import b64decode
from typing import Self
from urllib.parse import urlsplit

from pydantic import BaseModel, Field, SecretStr, field_validator, model_validator

from grox.setting_groups.fields import about

_SHORTEST_SECRET_BYTES = 16


class ServerSettings(BaseModel):
    host: str = about("127.0.0.1", "address that `grox serve` binds")
    port: int = about(8000, "port that `grox serve` binds", ge=0, le=65535)
    api_key: SecretStr | None = about(None, "key for every route but health")
    read_key: SecretStr | None = about(None, "second key, for routes that change nothing")
    search_posts: int = about(
        20_000, "newest posts that a search or a threshold preview covers", ge=1, le=10**6
    )
    webhook_url: str | None = Field(None, description="address that is told of flagged posts", repr=False)
    webhook_secret: SecretStr | None = about(None, "signs the webhooks: whsec_ and then base64")

    @property
    def webhook_key(self) -> bytes:
        """The bytes that sign webhooks. Empty if the secret is unset, or is not base64."""
        secret = self.webhook_secret.get_secret_value() if self.webhook_secret else ""
        encoded = secret.strip().removeprefix("whsec_").rstrip("=")
        try:
            return b64decode(encoded + "=" * (-len(encoded) % 4), validate=True)
        except ValueError:
            return b""

    @field_validator("webhook_url")
    @classmethod
    def _web_address(cls, url: str | None) -> str | None:
        if url is not None:
            parts = urlsplit(url)
            if parts.scheme not in ("http", "https") or not parts.hostname or parts.port == 0:
                raise ValueError("must be an http:// or https:// address")
        return url

    @model_validator(mode="after")
    def _webhooks_are_signed(self) -> Self:
        if self.webhook_url and len(self.webhook_key) < _SHORTEST_SECRET_BYTES:
            raise ValueError(
                f"GROX_WEBHOOK_URL needs a GROX_WEBHOOK_SECRET of {_SHORTEST_SECRET_BYTES} bytes or more in "
                'base64; make one with `echo "whsec_$(openssl rand -base64 32)"`'
            )
        return self
