"""Runs the release binary, and measures it."""

import json
import os
import shlex
import subprocess
import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
BINARY = ROOT / "target" / "release" / "tailnest"
RELEASE_COMMITS = {1: "68bd36a", 2: "d290db8"}


@dataclass(frozen=True)
class Measured:
    """One whole process, start-up included."""

    output: str
    seconds: float
    cpu_seconds: float
    peak_megabytes: float

    @property
    def result(self) -> Any:
        return json.loads(self.output)


def measure(command: Sequence[str | Path]) -> Measured:
    started = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        assert process.stdout is not None
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status != 0:
        raise RuntimeError(f"{command} failed")
    seconds = time.perf_counter() - started
    return Measured(output, seconds, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)


def job(example: str, settings: dict[str, object]) -> list[str | Path]:
    """The arguments that name an example, with some of its values replaced."""
    changes = [f"--set={key}={value}" for key, value in settings.items()]
    return [ROOT / "examples" / f"{example}.toml", *changes]


def python_with_sdk() -> list[str]:
    """A command for a Python that can import the SDK and its example."""
    sdk = ROOT / "sdk" / "python"
    return ["env", f"PYTHONPATH={sdk / 'src'}:{sdk / 'examples'}", sys.executable]


def python_model(name: str, script: Path) -> str:
    return f"{name}={shlex.join([*python_with_sdk(), str(script)])}"


def tailnest(*arguments: str | Path) -> Measured:
    return measure([BINARY, *arguments, "--json"])


def build_release(number: int) -> Path:
    """The binary of an earlier release, which is built from git's history in `target`."""
    source = ROOT / "target" / f"release-{number}"
    binary = source / "target" / "release" / "tailnest"
    if not binary.exists():
        archive = subprocess.check_output(["git", "-C", ROOT, "archive", RELEASE_COMMITS[number]])
        source.mkdir(exist_ok=True)
        subprocess.run(["tar", "--extract", "--directory", source], input=archive, check=True)
        command = ["cargo", "build", "--release", "--locked", "--quiet", "--package=tailnest"]
        subprocess.run(command, cwd=source, check=True)
    return binary
