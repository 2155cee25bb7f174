"""The savings fund of Boumezoued and others: assets in one lognormal index back a reserve.

Each year the reserve is credited with a share of the log return, if that is positive, and then a
part of it is paid out of the assets; all of it in the last year. Own funds are the value of what is
left. The loss is own funds today less own funds in a year. Its true VaR at 99.5% is 252.76.
"""

import numpy as np

import tailnest
from tailnest import Array, Draws, Parameters

ASSETS = RESERVE = 1000.0
DRIFT, VOLATILITY, RATE = 0.08, 0.15, 0.05
PROFIT_SHARE, PAID_OUT, YEARS = 0.85, 0.02, 10
OWN_FUNDS_TODAY = -166.25032


def run_year(assets: Array, reserve: Array, log_return: Array, paid: float) -> tuple[Array, Array]:
    reserve = reserve * (1 + np.maximum(PROFIT_SHARE * log_return, 0))
    return assets * np.exp(log_return) - paid * reserve, (1 - paid) * reserve


def outer(rng: np.random.Generator, count: int, parameters: Parameters) -> Array:
    """The first year, in the real world. A scenario is the assets and the reserve after it."""
    log_return = DRIFT - VOLATILITY**2 / 2 + VOLATILITY * rng.standard_normal(count)
    return np.column_stack(run_year(np.array(ASSETS), np.array(RESERVE), log_return, PAID_OUT))


def inner(scenarios: Array, draws: Draws, parameters: Parameters) -> tuple[Array, Array]:
    """The other years, risk-neutrally. The control is the leakage of the assets."""
    start, reserve = scenarios[:, :1], scenarios[:, 1:]
    assets, growth, shocks = start, np.zeros(1), draws.normal(YEARS - 1)
    for year in range(2, YEARS + 1):
        log_return = RATE - VOLATILITY**2 / 2 + VOLATILITY * shocks[:, :, year - 2]
        assets, reserve = run_year(assets, reserve, log_return, 1.0 if year == YEARS else PAID_OUT)
        growth = growth + log_return - RATE
    return OWN_FUNDS_TODAY - np.exp(-RATE * (YEARS - 1)) * assets, start * np.expm1(growth)


if __name__ == "__main__":
    tailnest.serve(outer, inner)
