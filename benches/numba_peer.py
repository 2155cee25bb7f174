"""The hedged guarantee in Numba, with fresh draws at every step of every inner path."""

import math

import numba
import numpy as np
from numpy.typing import NDArray

RATE = 0.002
MEAN = (0.0085, -0.02)
VOLATILITY = (0.035, 0.08)
SWITCH = (0.04, 0.20)
NEUTRAL_MEAN = (RATE - VOLATILITY[0] ** 2 / 2, RATE - VOLATILITY[1] ** 2 / 2)
FUND = GUARANTEE = 1000.0
MONTHS = 240


@numba.njit(fastmath=True)
def delta(rng: np.random.Generator, fund: float, start: int, months: int, paths: int) -> float:
    threshold = math.log(GUARANTEE / fund)
    total = 0.0
    for _ in range(paths):
        regime, growth = start, 0.0
        for _ in range(months):
            if rng.random() < SWITCH[regime]:
                regime = 1 - regime
            growth += NEUTRAL_MEAN[regime] + VOLATILITY[regime] * rng.standard_normal()
        if growth < threshold:
            total -= math.exp(growth - RATE * months)
    return total / paths


@numba.njit(fastmath=True)
def hedged_losses(rng: np.random.Generator, outer: int, inner: int) -> NDArray[np.float64]:
    losses = np.zeros(outer)
    for scenario in range(outer):
        regime = int(rng.random() < SWITCH[0] / (SWITCH[0] + SWITCH[1]))
        fund = FUND
        for date in range(MONTHS):
            held = delta(rng, fund, regime, MONTHS - date, inner)
            if rng.random() < SWITCH[regime]:
                regime = 1 - regime
            later = fund * math.exp(MEAN[regime] + VOLATILITY[regime] * rng.standard_normal())
            losses[scenario] += held * math.exp(-RATE * date) * (fund - math.exp(-RATE) * later)
            fund = later
        losses[scenario] += math.exp(-RATE * MONTHS) * max(GUARANTEE - fund, 0.0)
    return losses
