"""The models, the policy and the plans."""

from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ConfigDict

from grox.setting_groups.fields import about


class JudgingSettings(BaseModel):
    model_config = ConfigDict(protected_namespaces=())

    policy: Path | None = about(None, "TOML file of thresholds and labels, laid over the default policy")
    model_dir: Path | None = about(None, "model folder written by `grox train`")
    model_every_post: bool = about(False, "send every post to the model tier")
    other_languages: Literal["low_risk", "medium_risk", "judge"] = about(
        "low_risk", "best verdict for a language the models lack; `judge` trusts the models with it"
    )
    plans: str = about("tasks.plans:default_plans", "module:function that returns the plans")
    topics_ttl: float = about(3600, "seconds that a worker caches the topic list", gt=0)
