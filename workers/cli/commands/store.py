"""`grox store`: keep the embedded server up, for a feed's own Hydrator to read."""

from argparse import ArgumentParser, Namespace

from grox.errors import ConfigError
from grox.settings import Settings
from workers.cli.terminal import say
from workers.processes.lifetime import StopSignal, with_store

SETTINGS = ("data_dir",)


def add_arguments(parser: ArgumentParser) -> None:
    """It takes settings only."""


def run(args: Namespace, settings: Settings) -> int:
    if settings.redis_url:
        raise ConfigError("GROX_REDIS_URL is set, so there is no embedded store to keep running.")

    async def hold(_: object) -> None:
        stop = StopSignal()
        print(settings.store_url, flush=True)
        say("The store is running. Press Ctrl-C to stop.")
        await stop.wait()

    with_store(settings, hold)
    return 0
