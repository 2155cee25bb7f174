"""Saves frames and arrays as files, so that the program checks them as it does any table."""

import filecmp
import os
import re
import shutil
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from tailnest.errors import InputError

Table: TypeAlias = Any
"""A path, a pandas or Polars frame or series, a NumPy array, or a list of rows."""


def is_frame(value: object) -> bool:
    """Whether it is a frame or a series, of pandas or of Polars."""
    is_polars = type(value).__module__.partition(".")[0] == "polars"
    return is_polars or isinstance(value, pd.DataFrame | pd.Series)


def as_file(table: Table, name: str, folder: Path, keep_index: bool = True) -> Path:
    """The path of a file that holds the table. `name` is what messages will call it."""
    if isinstance(table, str | os.PathLike):
        return Path(table)
    path = _free_path(folder, name)
    if is_frame(table) and not isinstance(table, pd.DataFrame | pd.Series):
        _save_polars(table, name, path)
    else:
        _save_pandas(_as_pandas(table, name), path, keep_index)
    return path


def keep_frames(folder: Path, out: str | os.PathLike[str] | None) -> None:
    """Copies the tables that were saved in `folder` to `out`, since the report cites them."""
    if out is None:
        return
    kept = Path(out, "frames")
    for path in sorted(folder.glob("*.csv")):
        kept.mkdir(exist_ok=True)
        if not any(filecmp.cmp(path, old, shallow=False) for old in kept.glob(f"{path.stem}*")):
            shutil.copyfile(path, _free_path(kept, path.stem))


def _free_path(folder: Path, name: str) -> Path:
    stem = re.sub(r"[^\w.-]", "_", name)[:80]
    path, copy = folder / f"{stem}.csv", 1
    while path.exists():
        copy += 1
        path = folder / f"{stem}-{copy}.csv"
    return path


def _as_pandas(table: Table, name: str) -> pd.DataFrame:
    if isinstance(table, pd.Series):
        return table.to_frame()
    try:
        return pd.DataFrame(table)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"`{name}` is not a table ({error}); give a path, a DataFrame, "
            "or an array of one or two dimensions"
        ) from None


def _save_pandas(frame: pd.DataFrame, path: Path, keep_index: bool) -> None:
    if isinstance(frame.columns, pd.MultiIndex):
        headings = [" ".join(map(str, heading)).strip() for heading in frame.columns]
        frame = frame.set_axis(headings, axis="columns")
    # An index with a name is data, such as ages. One without is only pandas' count of the rows.
    names = [name for name in frame.index.names if name is not None and name not in frame.columns]
    if keep_index and names:
        frame = frame.reset_index(level=names)
    is_unnamed = np.array_equal(frame.columns, range(frame.shape[1]))
    # A blank in a table of one column would be a blank line, which is no row at all.
    blank = "NaN" if frame.shape[1] == 1 else ""
    frame.to_csv(path, index=False, header=not is_unnamed, na_rep=blank, lineterminator="\n")


def _save_polars(table: Table, name: str, path: Path) -> None:
    frame = table.collect() if hasattr(table, "collect") else table
    if hasattr(frame, "to_frame"):
        frame = frame.to_frame(frame.name or name)
    frame.write_csv(path, null_value="NaN" if frame.width == 1 else "")
