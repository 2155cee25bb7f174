"""A frame of weighted losses, which warns when it is summed up as if it were a plain sample."""

import functools
import warnings
from collections.abc import Callable
from typing import Any

import pandas as pd

from tailnest.errors import WeightsWarning

CAUTION = (
    "These losses are weighted, so their plain mean, quantiles and histogram are wrong. "
    "Use the `weight` column, or read the figures from `run.measures` and `run.mean`."
)

# The methods that take every row to be as likely as any other.
UNWEIGHTED = ["describe", "hist", "kurt", "mean", "median", "quantile", "skew", "std", "var"]
LOSSES = {"loss", "proxy"}


class WeightedColumn(pd.Series):
    @property
    def _constructor(self) -> type["WeightedColumn"]:
        return WeightedColumn

    def _has_losses(self) -> bool:
        return self.name in LOSSES


class WeightedLosses(pd.DataFrame):
    _constructor_sliced = WeightedColumn

    @property
    def _constructor(self) -> type["WeightedLosses"]:
        return WeightedLosses

    def _has_losses(self) -> bool:
        return not LOSSES.isdisjoint(self.columns)

    def __repr__(self) -> str:
        return f"{CAUTION}\n{super().__repr__()}"

    def _repr_html_(self) -> str | None:
        table = super()._repr_html_()  # type: ignore[misc]
        return table and f"<p><strong>{CAUTION.replace('`', '')}</strong></p>{table}"


def _with_warning(method: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(method)
    def warn_first(self: Any, *arguments: Any, **options: Any) -> Any:
        if not self._has_losses() or options.get("weights") is not None:
            return method(self, *arguments, **options)
        warnings.warn(CAUTION, WeightsWarning, stacklevel=2)
        plain = pd.DataFrame(self) if self.ndim == 2 else pd.Series(self)
        return method(plain, *arguments, **options)

    return warn_first


for _kind in (WeightedColumn, WeightedLosses):
    for _name in UNWEIGHTED:
        setattr(_kind, _name, _with_warning(getattr(_kind, _name)))
