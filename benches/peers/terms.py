"""The parameters of the examples that the peers run. Rates are monthly, but for the life fund's."""

import math
from typing import Any

import numpy as np

# An array of NumPy's or JAX's, or a number inside Numba.
Array = Any
single: Any = np.float32

MONTHS = 240
RATE = 0.002
FUND = GUARANTEE = 1000.0

LOGNORMAL_VOLATILITY = 0.16 / math.sqrt(12)

REGIME_MEAN = (0.0085, -0.02)
REGIME_VOLATILITY = (0.035, 0.08)
REGIME_SWITCH = (0.04, 0.20)
STATIONARY = REGIME_SWITCH[0] / sum(REGIME_SWITCH)

GARCH_MEAN = 0.00375
GARCH_CONSTANT = 0.0002094225
GARCH_SHOCK_WEIGHT = 0.1
GARCH_PERSISTENCE = 0.8
GARCH_FIRST_VARIANCE = 0.0457627**2

# The hybrid's are annual.
RATE_REVERSION = 0.05
RATE_VOLATILITY = 0.01
RATE_CORRELATION = 0.2

HESTON_LEVEL = 0.04
HESTON_REVERSION = 1.5
HESTON_VOLATILITY = 0.5
HESTON_CORRELATION = -0.7

WITHDRAWAL = 0.00375
FEE = 0.002
FEE_INCOME = 0.001

YEARS = 40
LADDER = 10
DISPLACEMENT = 0.05
LEVEL_VOLATILITY = 0.08
SHORT_VOLATILITY = single(0.06 * np.exp(-0.15 * np.arange(YEARS)))
INDEX_VOLATILITY = single([0.18, 0.08, 0.08])
ALLOCATION = single([0.05, 0.15, 0.05])
BOND_SHARE = single(1 - ALLOCATION.sum())
CORRELATION = np.array(
    [[1.0, 0.2, 0.0, 0.1], [0.2, 1.0, 0.3, 0.3], [0.0, 0.3, 1.0, 0.0], [0.1, 0.3, 0.0, 1.0]]
)
LOADINGS = single(np.linalg.cholesky(CORRELATION))
# The part of each index's volatility that it shares with the level of rates.
SHARED_VOLATILITY = single(INDEX_VOLATILITY * CORRELATION[0, 1:])

_TERMS = np.array([0, 1, 5, 10, 20, 40])
_ZERO_RATES = np.array([0, 0.002, 0.006, 0.012, 0.018, 0.02])
_BONDS = np.exp(-np.interp(np.arange(YEARS + 1), _TERMS, _TERMS * _ZERO_RATES))
BONDS = single(_BONDS)
COUPONS = single(_BONDS[:-1] - (1 - DISPLACEMENT) * _BONDS[1:])

_MARKET_RATE = (1 - _BONDS[LADDER]) / _BONDS[1 : LADDER + 1].sum()
_RESERVES = 9500 + 120 * 0.96 / (min(_MARKET_RATE, 0.02) + 0.04)
# Savings, annuities, unrealised gains, the smoothed, credited and conversion rates, and tax losses.
OPENING_SHEET = single([9500, 120, 15_000 - _RESERVES, _MARKET_RATE, _MARKET_RATE, 0.066, 0])


def _expected_variances() -> Array:
    """For each date and regime, the two-regime variance that is expected up to maturity."""
    calm, wild = np.square(REGIME_VOLATILITY)
    memory = (1 - sum(REGIME_SWITCH)) ** np.arange(1, MONTHS + 1)
    chances = STATIONARY + np.outer(memory, np.arange(2) - STATIONARY)
    return single(np.cumsum(calm + (wild - calm) * chances, axis=0)[::-1].copy())


EXPECTED_VARIANCES = _expected_variances()
STRIKE = math.exp(-RATE * MONTHS) * GUARANTEE / FUND
