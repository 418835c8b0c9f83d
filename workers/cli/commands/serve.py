"""`grox serve`: the HTTP API, the drop-in moderation APIs and the console."""

import argparse

from grox.settings import Settings
from workers.processes.lifetime import with_store
from workers.server.keys import Keys
from workers.server.serving import bind, serve

SETTINGS = ("host", "port", "api_key", "read_key", "redis_url", "data_dir", "policy", "model_dir")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Give keys as GROX_API_KEY and GROX_READ_KEY: other users of a machine can read flags."


def run(args: argparse.Namespace, settings: Settings) -> int:
    keys = Keys(settings)
    # The address comes first, so that a wrong one is reported before anything is started.
    with bind(settings, keys) as listener:
        with_store(settings, lambda store: serve(listener, settings, keys, store))
    return 0
