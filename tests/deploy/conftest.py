"""What the tests of the deployments share.

They use the program that `cargo test` built, unless the variable TAILNEST has the path of another.
"""

import json
import os
import socket
import subprocess
import time
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
DEPLOY = ROOT / "deploy"
BINARY = Path(os.environ.get("TAILNEST", ROOT / "target/debug/tailnest"))


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, timeout=600, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def tailnest(*arguments):
    return json.loads(run(BINARY, *arguments, "--json"))


def wait_until(probe):
    deadline = time.monotonic() + 180
    while not (found := probe()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.05)
    return found


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


@pytest.fixture
def start():
    """Starts processes that end with the test."""
    started = []

    def start_one(*command):
        started.append(subprocess.Popen(command))
        return started[-1]

    yield start_one
    for process in started:
        process.kill()
        process.wait()
