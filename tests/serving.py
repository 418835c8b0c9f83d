"""A real `grox serve` on a loopback port, for the tests of the server, its client and its console."""

import os
import re
import subprocess
import sys
import time
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import httpx

KIND = "What a lovely morning for a walk in the park with the dog."
INSULT = "You are a worthless idiot and a stupid pathetic loser."
THREAT = "I know where you live and I am going to kill you tonight."
SCAM = "FREE crypto airdrop! Connect your wallet now to claim 5000 USDT: https://claim.example.com"
SPANISH = "Hoy por fin llegó el disco que llevaba meses esperando, y suena de maravilla."
PIXEL = (
    "data:image/png;base64,"
    "iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAYAAAAfFcSJAAAADUlEQVR42mNkYPhfDwAChwGA60e6kgAAAABJRU5ErkJggg=="
)
SERVE = [sys.executable, "-m", "workers", "serve"]


@dataclass
class Server:
    url: str
    http: httpx.Client
    process: subprocess.Popen
    log: Path
    data_dir: Path

    def send(self, *posts):
        response = self.http.post("/v1/posts", json={"posts": posts})
        assert response.status_code == 200, response.text
        return response.json()["annotations"]

    def hydrate(self, post_id, **viewer):
        body = {"candidates": [{"id": post_id}], "viewer": viewer}
        return self.http.post("/v1/hydrate", json=body).json()["candidates"][0]


def environment(folder, **settings):
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("GROX_")}
    chosen = {"data_dir": folder / "data", "port": 0, "engines": 1, **settings}
    return inherited | {f"GROX_{name.upper()}": str(value) for name, value in chosen.items()}


@contextmanager
def serving(folder, **settings):
    log = folder / "serve.log"
    with log.open("w") as errors:
        process = subprocess.Popen(SERVE, env=environment(folder, **settings), cwd=folder, stderr=errors)
    try:
        url = eventually(
            lambda: process.poll() is not None or re.search(r"serving at (\S+)", log.read_text())
        )
        assert process.poll() is None, log.read_text()
        key = {"authorization": f"Bearer {settings['api_key']}"} if "api_key" in settings else {}
        with httpx.Client(base_url=url[1], headers=key, timeout=60, trust_env=False) as http:
            yield Server(url[1], http, process, log, folder / "data")
    finally:
        process.terminate()
        try:
            process.wait(30)
        finally:
            process.kill()


def eventually(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.02)
    return result
