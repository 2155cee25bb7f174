"""The loss as a fitted function of the drivers, for monitoring between runs."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, overload

import numpy as np
import pandas as pd

from tailnest.draws import Array
from tailnest.errors import InputError

FIGURES = ["mean", "root_mean_square"]
ERRORS = ["scenarios", *FIGURES, "noise", "largest"]


class FittedProxy:
    """What `tailnest proxy` writes. Call it with the drivers' moves to get the loss.

    proxy({"equity": -0.2, "longevity": 0.95})
    """

    def __init__(self, content: Mapping[str, Any]) -> None:
        self.content = dict(content)
        """All of the file."""
        self.own_funds: float | None = content["own_funds"]
        """Those of the run, from which a loss is taken."""
        self.drivers = pd.DataFrame(content["drivers"]).set_index("name")
        """By name: its `kind`, its move when `unmoved`, and the `least` and `most` fitted."""
        tested = {part: own for part, own in content["errors"].items() if own is not None}
        rows = {
            part: own | {k: own[k]["estimate"] for k in FIGURES} for part, own in tested.items()
        }
        self.errors = pd.DataFrame.from_dict(rows, orient="index", columns=ERRORS)
        """The proxy less the loss in fresh scenarios, in the `body` and in the `tail`."""
        self._terms = [(own["drivers"], float(own["coefficient"])) for own in content["terms"]]
        self._constant = float(content["constant"])

    @overload
    def __call__(self, moves: pd.DataFrame) -> "pd.Series[float]": ...

    @overload
    def __call__(self, moves: Mapping[str, float]) -> float: ...

    def __call__(self, moves: pd.DataFrame | Mapping[str, float]) -> "pd.Series[float] | float":
        """The loss for a dict of moves, or for each row of a frame with a column for each driver.

        A dict may leave out the drivers that have not moved. A frame may have other columns too.
        """
        if isinstance(moves, pd.DataFrame):
            if lacking := [name for name in self.drivers.index if name not in moves]:
                raise InputError(f"the frame has no column for the drivers {lacking}; add them")
            losses = self._at(moves[list(self.drivers.index)].to_numpy(float))
            return pd.Series(losses, index=moves.index, name="loss")
        known = list(self.drivers.index)
        if unknown := [name for name in moves.keys() if name not in known]:  # noqa: SIM118
            raise InputError(f"the proxy has no drivers {unknown}; its drivers are {known}")
        unmoved = self.drivers["unmoved"].items()
        return float(self._at(np.array([[moves.get(str(name), own) for name, own in unmoved]]))[0])

    def _at(self, rows: Array) -> Array:
        """Beyond the moves that were fitted, it changes by as much as it did just inside them."""
        least, most = (self.drivers[end].to_numpy(float) for end in ("least", "most"))
        edge = np.clip(rows, least, most)
        mirrored = np.clip(2 * edge - rows, least, most)
        return 2 * self._sum_of_terms(edge) - self._sum_of_terms(mirrored)

    def _sum_of_terms(self, rows: Array) -> Array:
        mean, scale = (self.drivers[name].to_numpy(float) for name in ("mean", "scale"))
        scaled = (rows - mean) * scale
        total = np.full(len(rows), self._constant)
        for drivers, coefficient in self._terms:
            total += coefficient * scaled[:, drivers].prod(axis=1)
        return total


def load_proxy(path: str | os.PathLike[str]) -> FittedProxy:
    """The proxy in a JSON file that `tailnest proxy` wrote."""
    try:
        content = json.loads(Path(path).read_bytes())
        if content["format"] == 1:
            return FittedProxy(content)
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(
            f"{path} is not a proxy; write one with `tailnest proxy RUN --out proxy.json`"
        ) from None
    raise InputError(f"{path} is from a later release; upgrade tailnest")
