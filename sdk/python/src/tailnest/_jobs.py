"""Turns a job, with its tables and changes, into the program's arguments."""

import datetime
import json
import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import tomli_w

from tailnest._tables import Table, as_file, is_frame
from tailnest.errors import InputError, ResultWarning

Job: TypeAlias = str | os.PathLike[str] | Mapping[str, Any]
"""The path of a job file, or a dict with the same keys."""

# The job's key for each table that can be given by name.
KEYS = {
    "policies": "book.policies",
    "holdings": "book.holdings",
    "mortality": "book.mortality",
    "curve": "economy.curve",
    "scenarios": "economy.scenarios",
}

# A table of mortality with fewer rows than this does not start at birth.
AGES_OF_A_WHOLE_LIFE = 100

# Where a dict of tables goes: one for each book, for each sex, or for each asset.
KEYS_OF_SEVERAL = {
    "policies": "books.{}.policies",
    "holdings": "books.{}.holdings",
    "mortality": "book.mortality.{}",
    "scenarios": "economy.scenarios.files.{}",
}


def arguments(
    job: Job, tables: Mapping[str, Table], changes: Mapping[str, Any] | None, folder: Path
) -> list[str]:
    """The arguments that name the job. Any files that they need are written into `folder`."""
    if isinstance(job, Mapping):
        path = folder / "job.toml"
        text = tomli_w.dumps(_plain(job, "", folder), multiline_strings=True)
        path.write_text(text, encoding="utf-8")
        words = [str(path), "--files-from=."]
    elif isinstance(job, str | os.PathLike):
        words = [as_argument(job)]
    else:
        raise InputError(f"a job is a path or a dict, and this is a {type(job).__name__}")
    for name, table in tables.items():
        if isinstance(table, Mapping) and name in KEYS_OF_SEVERAL:
            for part, own in table.items():
                path = as_file(_with_index(own, name), f"{name}-{part}", folder)
                words.append(f"--file={KEYS_OF_SEVERAL[name].format(part)}={path}")
        elif table is not None:
            words.append(f"--file={KEYS[name]}={as_file(_with_index(table, name), name, folder)}")
    for key, value in (changes or {}).items():
        words.append(f"--set={key}={_inline(_plain(value, key, folder))}")
    return words


def as_argument(path: str | os.PathLike[str]) -> str:
    """A path that the program cannot take for an option."""
    text = os.fspath(path)
    return os.path.join(".", text) if text.startswith("-") else text


def _with_index(table: Table, name: str) -> Table:
    """A lone column of rates needs its index, which holds the ages or the terms."""
    headings = {"mortality": ("age", "q"), "curve": ("term", "rate")}.get(name)
    if headings is None or not isinstance(table, pd.Series):
        return table
    index, values = headings
    if _is_numbered_by_pandas(table):
        _check_row_numbers(table, name, index)
    return table.rename_axis(str(table.index.name or index)).to_frame(table.name or values)


def _is_numbered_by_pandas(series: "pd.Series[Any]") -> bool:
    """Whether the index is the one that a series gets when it is given none."""
    index = series.index
    return isinstance(index, pd.RangeIndex) and index.name is None and index.start == 0


def _check_row_numbers(rates: "pd.Series[Any]", name: str, meaning: str) -> None:
    """Row numbers are ages only in a table that starts at birth, and they are never terms."""
    message = (
        f"the index of the series for `{name}` only numbers its rows, and each rate needs its "
        f"{meaning}; use frame.set_index('{meaning}'), or if the numbers are right, say so with "
        f"series.rename_axis('{meaning}')"
    )
    if name != "mortality" or len(rates) < AGES_OF_A_WHOLE_LIFE:
        raise InputError(message)
    has_infant_deaths = rates.iloc[0] > rates.iloc[1]
    if not has_infant_deaths:
        warnings.warn(f"[doubtful-layout] {message}", ResultWarning, stacklevel=2)


def _plain(value: Any, key: str, folder: Path) -> Any:
    """A value in types that TOML can hold. `key` is its dotted place in the job.

    A frame is saved in `folder`, and becomes its path. A dict loses the entries that are `None`.
    """
    steps = key.split(".")
    is_grid = isinstance(value, np.ndarray) and "scenarios" in steps
    if (is_frame(value) or is_grid) and "parameters" not in steps:
        name = next((step for step in reversed(steps) if step != "file"), "table")
        kind = next((step for step in steps if step in KEYS), name)
        return str(as_file(_with_index(value, kind), name, folder))
    if isinstance(value, Mapping):
        return {
            str(own): _plain(item, f"{key}.{own}".lstrip("."), folder)
            for own, item in value.items()
            if item is not None
        }
    if isinstance(value, np.datetime64):
        value = pd.Timestamp(value)
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist(), key, folder)
    if isinstance(value, list | tuple | range | pd.Series):
        return [_plain(item, f"{key}.{place}", folder) for place, item in enumerate(value)]
    if isinstance(value, datetime.datetime):
        return value.date()
    if isinstance(value, os.PathLike):
        return os.path.abspath(value)
    if isinstance(value, str | int | float | datetime.date):
        return value
    raise InputError(f"`{key}` is {value!r:.60}; give a number, text, a date, a list or a dict")


def _inline(value: Any) -> str:
    """A plain value as TOML on one line."""
    if isinstance(value, dict):
        pairs = (f"{_inline(key)} = {_inline(item)}" for key, item in value.items())
        return "{" + ", ".join(pairs) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_inline, value)) + "]"
    if isinstance(value, str | bool):
        return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
    return str(value)
