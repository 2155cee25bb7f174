"""Jobs on a coordinator."""

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from tailnest import _jobs
from tailnest._jobs import Job
from tailnest._program import call, flags, scratch
from tailnest._results import Run, finished
from tailnest._tables import Table
from tailnest.errors import InputError


@dataclass(frozen=True)
class Submission:
    """A job on a coordinator. `Submission(7, "https://...")` finds an earlier one again."""

    id: int
    coordinator: str | None = None
    credentials: str | os.PathLike[str] | None = None
    insecure: bool = field(default=False, kw_only=True)

    def wait(self, out: str | os.PathLike[str] | None = None, progress: bool | None = None) -> Run:
        """Waits for the result. Ctrl-C stops the waiting, and the job goes on."""
        with scratch() as folder:
            out = folder / "results" if out is None else out
            words = [*self._words("fetch"), "--wait", f"--out={os.fspath(out)}"]
            return finished(out, call(words, folder, progress).notes)

    def status(self) -> dict[str, Any]:
        """Its `state` and `progress`, and the other fields of `tailnest status --json`."""
        return self._ask("status")

    def cancel(self) -> dict[str, Any]:
        """Stops it, and returns its status. If it is submitted again, it carries on."""
        return self._ask("cancel")

    def _ask(self, command: str) -> dict[str, Any]:
        with scratch() as folder:
            return dict(json.loads(call(self._words(command), folder).printed))

    def _words(self, command: str) -> list[str]:
        access = _access(self.coordinator, self.credentials, self.insecure)
        return [command, str(self.id), *access]


def submit(
    job: Job,
    *,
    coordinator: str | None = None,
    credentials: str | os.PathLike[str] | None = None,
    insecure: bool = False,
    policies: Table = None,
    holdings: Table = None,
    mortality: Table = None,
    curve: Table = None,
    scenarios: Table = None,
    set: Mapping[str, Any] | None = None,
    **options: Any,
) -> Submission:
    """Sends a job to a coordinator, and returns at once. The job and its tables are as for `run`.

    `coordinator` and `credentials` default to `TAILNEST_COORDINATOR` and `TAILNEST_CREDENTIALS`.
    The options are those of `tailnest submit`, such as `priority=1` or `deadline="9h"`.
    """
    if "out" in options or "wait" in options:
        raise InputError("`submit` does not wait; use `submit(...).wait(out=...)`")
    tables = dict(
        policies=policies, holdings=holdings, mortality=mortality, curve=curve, scenarios=scenarios
    )
    with scratch() as folder:
        words = _jobs.arguments(job, tables, set, folder) + flags(options)
        output = call(["submit", *words, *_access(coordinator, credentials, insecure)], folder)
    answer = json.loads(output.printed)
    return Submission(answer["id"], coordinator, credentials, insecure=insecure)


def _access(
    coordinator: str | None, credentials: str | os.PathLike[str] | None, insecure: bool
) -> list[str]:
    return flags(
        dict(coordinator=coordinator, credentials=credentials, insecure=insecure, json=True)
    )
