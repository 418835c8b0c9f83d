import pytest

from mixer.serving import open_mixer
from tests.mixer.world import World


@pytest.fixture
def world(store, settings):
    return World(store, settings)


@pytest.fixture
async def mixer(store, settings):
    async with open_mixer(settings, store.connection) as opened:
        yield opened
