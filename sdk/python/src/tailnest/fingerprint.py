"""Tells one version of a model from another."""

import hashlib
import sys
from collections.abc import Iterable
from pathlib import Path

import numpy as np

_INSTALLED = {"site-packages", "dist-packages"}


def of_code(functions: Iterable[object]) -> str:
    """A hash of the model's own source files, and of NumPy's version, on which its draws depend.

    Its own files are the script, the modules beside or below it that it has imported, and the
    packages that `functions` come from. Where the files are kept makes no difference.
    """
    files = {name: _file_of(module) for name, module in list(sys.modules.items())}
    script = files.get("__main__")
    packages = {_package(getattr(function, "__module__", "") or "") for function in functions}
    libraries = (Path(sys.prefix), Path(sys.base_prefix), Path(__file__).parent)

    def is_own(name: str, file: Path) -> bool:
        if _package(name) in packages | {"__main__"}:
            return True
        if script is None or not file.is_relative_to(script.parent):
            return False
        below = file.relative_to(script.parent)
        # An environment may lie below the script, and the script may lie below an environment.
        is_library = any(
            file.is_relative_to(root.resolve()) and not script.is_relative_to(root.resolve())
            for root in libraries
        )
        return not is_library and _INSTALLED.isdisjoint(below.parts)

    digest = hashlib.sha256(np.__version__.encode())
    for name, file in sorted(files.items()):
        if file is not None and _package(name) != "tailnest" and is_own(name, file):
            source = file.read_bytes().replace(b"\r\n", b"\n")
            digest.update(f"\n{name} {len(source)}\n".encode() + source)
    return digest.hexdigest()[:16]


def _package(module: str) -> str:
    return module.partition(".")[0]


def _file_of(module: object) -> Path | None:
    name = getattr(module, "__dict__", {}).get("__file__")
    return Path(name).resolve() if isinstance(name, str) and Path(name).is_file() else None
