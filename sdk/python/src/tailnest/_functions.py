"""Serves a model that was given as plain functions, which may have been typed into a notebook.

The functions are pickled into the run's private folder. The program then starts this module once
for each thread, and each process loads them from there.
"""

import hashlib
import os
import pickle
import shlex
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from tailnest.errors import InputError
from tailnest.fingerprint import of_code
from tailnest.server import serve

NAME = "python"


def arguments(functions: Mapping[str, Callable[..., Any] | None], folder: Path) -> list[str]:
    """The arguments that make these functions the job's model. With no functions there are none."""
    import cloudpickle

    given = {name: function for name, function in functions.items() if function is not None}
    if not given:
        return []
    if not {"outer", "inner"} <= given.keys():
        raise InputError("a model needs two functions: give both `outer` and `inner`")
    try:
        pickled = cloudpickle.dumps(given)
    except Exception as error:
        raise InputError(
            f"the model's functions cannot be sent to another process ({error}); "
            "open any files and connections inside them"
        ) from error
    path = folder / "model.pickle"
    path.write_bytes(pickle.dumps((sys.path, pickled)))
    words = [sys.executable, "-m", __name__, str(path)]
    command = shlex.join(words) if os.name == "posix" else " ".join(f'"{word}"' for word in words)
    keys = ["kind=external", f"model={NAME}", *(["value_today=true"] if "today" in given else [])]
    return [*(f"--set=book.{key}" for key in keys), f"--model={NAME}={command}"]


def _host(path: Path) -> None:
    sys.path[:], pickled = pickle.loads(path.read_bytes())
    functions = pickle.loads(pickled)
    # The pickle holds a notebook's functions and their data, and only names those of a module.
    version = hashlib.sha256(pickled + of_code(functions.values()).encode()).hexdigest()[:16]
    serve(**functions, fingerprint=version)


if __name__ == "__main__":
    _host(Path(sys.argv[1]))
