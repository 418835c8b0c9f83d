import pytest

from classifiers.text.models import TextModels
from tasks.context import TaskContext
from tasks.plan_master import PlanMaster
from tasks.plans import Services, default_plans, with_labelling
from tasks.policy import load_policy


@pytest.fixture(scope="session")
def models():
    return TextModels()


@pytest.fixture
def judge(models, store, settings):
    """Runs the real plans in this process and returns the contexts. Nothing but campaigns is stored."""

    async def run(*posts, policy=None, language_model=None, **changes):
        services = Services(
            settings=settings.model_copy(update=changes),
            policy=policy or load_policy(),
            models=models,
            store=store,
            language_model=language_model,
        )
        contexts = [TaskContext(post) for post in posts]
        await PlanMaster(with_labelling(default_plans(services), services)).run(contexts)
        assert not [context.failures for context in contexts if context.failures]
        return contexts

    return run


@pytest.fixture
def edited_policy(tmp_path):
    def load(toml):
        (tmp_path / "policy.toml").write_text(toml)
        return load_policy(tmp_path / "policy.toml")

    return load
