"""Kafka, and the routes that a worker serves."""

from pathlib import Path
from typing import Literal

from pydantic import BaseModel, SecretStr

from grox.setting_groups.fields import Names, about


class KafkaSettings(BaseModel):
    kafka_brokers: Names = about(("127.0.0.1:9092",), "host:port of brokers, comma-separated")
    kafka_group: str = about("grox", "consumer group")
    kafka_prefix: str = about("grox", "topics are PREFIX.posts, PREFIX.annotations and so on")
    kafka_partitions: int = about(12, "partitions of a topic that Grox creates", ge=1)
    kafka_session_timeout: float = about(10, "seconds until a dead worker's partitions move", gt=0)
    kafka_idempotence: bool = about(False, "use the idempotent producer")
    kafka_security: Literal["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"] = about(
        "PLAINTEXT", "security protocol"
    )
    kafka_sasl_mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"] = about("PLAIN", "for SASL")
    kafka_username: str | None = about(None, "for SASL")
    kafka_password: SecretStr | None = about(None, "for SASL")
    kafka_ca_file: Path | None = about(None, "certificate authority for TLS; unset: the system's")
    kafka_cert_file: Path | None = about(None, "client certificate for TLS")
    kafka_key_file: Path | None = about(None, "key of the client certificate")
    metrics_host: str = about("127.0.0.1", "address of a worker's metrics and health routes")
    metrics_port: int | None = about(None, "their port; unset: the first free from 9464", ge=0, le=65535)
