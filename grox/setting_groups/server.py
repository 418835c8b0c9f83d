"""The HTTP server."""

from pydantic import BaseModel, SecretStr

from grox.setting_groups.fields import about


class ServerSettings(BaseModel):
    host: str = about("127.0.0.1", "address that `grox serve` binds")
    port: int = about(8000, "port that `grox serve` binds", ge=0, le=65535)
    api_key: SecretStr | None = about(None, "key for every route but health")
    read_key: SecretStr | None = about(None, "second key, for routes that change nothing")
