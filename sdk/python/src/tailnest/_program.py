"""Runs the `tailnest` program, shows its progress, and turns its failures into exceptions."""

import json
import os
import queue
import shutil
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import IO

from tailnest.errors import InputError, RunError

# The program's exit statuses.
DONE, BAD_INPUT, LESS_PRECISE = 0, 2, 3

# On Windows, Ctrl-C cannot interrupt a wait. So waits last this long, and Python looks in between.
POLL_SECONDS = 0.1

PROGRESS_PREFIX = '{"progress":'


@dataclass(frozen=True)
class Output:
    printed: str
    notes: list[str]


def find() -> str:
    """`TAILNEST_PROGRAM`, or the program that came with this module, or the one on the PATH."""
    if chosen := os.environ.get("TAILNEST_PROGRAM"):
        return chosen
    with suppress(metadata.PackageNotFoundError):
        for file in metadata.files("tailnest") or []:
            if file.name in ("tailnest", "tailnest.exe") and Path(file.locate()).is_file():
                return os.path.normpath(file.locate())
    if found := shutil.which("tailnest"):
        return found
    raise RunError(
        "the tailnest program was not found; install the wheel, which holds it, "
        "or set TAILNEST_PROGRAM to its path"
    )


def flags(options: Mapping[str, object]) -> list[str]:
    """Options as the program takes them: `sum_by="year"` is `--sum-by=year`."""
    words = []
    for name, value in options.items():
        flag = "--" + name.replace("_", "-")
        for item in value if isinstance(value, list | tuple) else [value]:
            if item is not None and item is not False:
                words.append(flag if item is True else f"{flag}={item}")
    return words


@contextmanager
def scratch() -> Iterator[Path]:
    """A private folder for one command's files. It is removed however the command ends."""
    with tempfile.TemporaryDirectory(prefix="tailnest-", ignore_cleanup_errors=True) as folder:
        yield Path(folder)


def call(arguments: Sequence[str], folder: Path, progress: bool | None = False) -> Output:
    """Runs a command to its end. `folder` is from `scratch`, and is left out of messages."""
    environment = {**os.environ, "TAILNEST_DRIVEN": "1", "TMPDIR": str(folder), "NO_COLOR": "1"}
    with open(folder / "printed", "w+", encoding="utf-8") as printed:
        try:
            process = subprocess.Popen(
                [find(), *arguments],
                stdin=subprocess.PIPE,
                stdout=printed,
                stderr=subprocess.PIPE,
                env=environment,
                encoding="utf-8",
                errors="replace",
            )
        except OSError as error:
            raise RunError(f"cannot start {find()}: {error}") from None
        with process:
            try:
                notes, failure = _listen(process, folder, progress)
                status = process.wait()
            finally:
                process.kill()
                process.wait()
        printed.seek(0)
        if status in (DONE, LESS_PRECISE):
            return Output(printed.read(), notes)
    message = failure or f"the program ended with status {status}; it may have run out of memory"
    raise (InputError if status == BAD_INPUT else RunError)(message)


def _listen(
    process: "subprocess.Popen[str]", folder: Path, progress: bool | None
) -> tuple[list[str], str]:
    """Follows the program to its end. Returns its notes, and the message of any failure."""
    from tqdm import tqdm

    if progress is None:
        progress = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    form = "{desc} {percentage:3.0f}% |{bar}| {remaining} left"
    notes: list[str] = []
    failure: list[str] = []
    with tqdm(total=1.0, bar_format=form, leave=False, delay=0.3, disable=not progress) as bar:
        for line in _lines(process.stderr):
            line = line.replace(f"{folder}{os.sep}", "")
            if failure or line.startswith("error: "):
                failure.append(line)
            elif line.startswith(PROGRESS_PREFIX):
                state = json.loads(line)
                bar.set_description_str(state["stage"], refresh=False)
                bar.update(min(state["progress"] or 0.0, 1.0) - (0 if bar.disable else bar.n))
            elif line:
                notes.append(line.removeprefix("note: "))
                if sys.stderr is not None:
                    bar.clear()
                    print(line, file=sys.stderr)
    return notes, "\n".join(failure).removeprefix("error: ")


def _lines(stream: IO[str] | None) -> Iterator[str]:
    """The lines of a stream, read on another thread so that this one can be interrupted."""
    lines: queue.SimpleQueue[str | None] = queue.SimpleQueue()

    def read() -> None:
        with suppress(ValueError, OSError):
            for line in stream or []:
                lines.put(line.rstrip("\n"))
        lines.put(None)

    threading.Thread(target=read, daemon=True).start()
    while True:
        with suppress(queue.Empty):
            if (line := lines.get(timeout=POLL_SECONDS)) is None:
                return
            yield line
