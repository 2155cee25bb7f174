"""The tests run the program of this checkout. Build it first with `cargo build`."""

import os
import tempfile
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[3]
os.environ.setdefault("TAILNEST_PROGRAM", str(ROOT / "target" / "debug" / "tailnest"))


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty working folder. Nothing may be left in the temporary folder afterwards."""
    work, temporary = tmp_path / "my work", tmp_path / "t"
    work.mkdir()
    temporary.mkdir()
    monkeypatch.chdir(work)
    monkeypatch.setenv("TMPDIR", str(temporary))
    monkeypatch.setattr(tempfile, "tempdir", None)
    yield work
    assert not list(temporary.glob("tailnest-*"))
