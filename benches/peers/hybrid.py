"""Hull-White and Heston in Numba: the guarantee's discounted payoff on monthly paths."""

import math

import numpy as np

from . import terms
from .formulas import HALF, ONE, TWO, ZERO, Function
from .terms import FUND, MONTHS, Array, single
from .with_numba import compiled

MONTH = 1 / 12
# Andersen's step changes form where the variance's own variance passes this many squared means.
SWITCH = single(1.5)


def integral_variance(years: float) -> float:
    """Of the short rate's integral."""
    reversion, volatility = terms.RATE_REVERSION, terms.RATE_VOLATILITY
    once, twice = (-math.expm1(-times * reversion * years) / times for times in (1, 2))
    return (volatility / reversion) ** 2 * (years + (twice - 2 * once) / reversion)


def rate_step() -> Function:
    """The rate's departure from its mean, and the integral of that, take their exact step."""
    reversion = terms.RATE_REVERSION
    duration = -math.expm1(-reversion * MONTH) / reversion
    per_root = terms.RATE_VOLATILITY / math.sqrt(MONTH)
    shared = per_root * (MONTH - duration) / reversion
    bridge = math.sqrt(integral_variance(MONTH) - shared**2)
    of_integral = tuple(single([duration, shared, bridge]))
    of_rate = tuple(single([1 - reversion * duration, per_root * duration, -reversion * bridge]))

    def step(rate: Array, shock: Array, late: Array) -> tuple[Array, Array]:
        integral = of_integral[0] * rate + of_integral[1] * shock + of_integral[2] * late
        return of_rate[0] * rate + of_rate[1] * shock + of_rate[2] * late, integral

    return compiled(step)


def hull_white(exp: Function) -> Function:
    step = rate_step()
    volatility, correlation = terms.LOGNORMAL_VOLATILITY, terms.RATE_CORRELATION
    of_price = tuple(single(volatility * np.array([correlation, math.sqrt(1 - correlation**2)])))
    drift = single(-0.5 * volatility**2)
    strike = single(terms.STRIKE * math.exp(-0.5 * integral_variance(MONTHS * MONTH)))

    def kernel(rng: np.random.Generator, count: int) -> Array:
        rates, integrals, logs = np.zeros((3, count), single)
        for _ in range(MONTHS):
            first, second, third = rng.standard_normal((3, count), single)
            for j in range(count):
                rates[j], integral = step(rates[j], first[j], second[j])
                integrals[j] += integral
                logs[j] += drift + of_price[0] * first[j] + of_price[1] * third[j]
        for j in range(count):
            logs[j] = FUND * max(strike * exp(-integrals[j]) - exp(logs[j]), ZERO)
        return logs

    return compiled(kernel)


def heston_step(model: tuple[float, ...], log: Function, normal_cdf: Function) -> Function:
    """Andersen's quadratic-exponential step with its martingale correction, in his letters."""
    level, reversion, volatility, correlation = model
    decay = math.exp(-reversion * MONTH)
    pull, kept = single([level * (1 - decay), decay])
    spread = volatility**2 * (1 - decay) / reversion
    spread_constant, spread_slope = single([0.5 * level * (1 - decay) * spread, decay * spread])
    leverage = correlation / volatility
    k2 = single(0.5 * MONTH * (reversion * leverage - 0.5) + leverage)
    k3 = single(0.5 * MONTH * (1 - correlation**2))
    tilt = k2 + HALF * k3

    def step(old: Array, first: Array, second: Array) -> tuple[Array, Array]:
        """The new variance, and the log return."""
        m = pull + kept * old
        psi = (spread_constant + spread_slope * old) / (m * m)
        if psi <= SWITCH:
            ratio = TWO / psi
            b2 = ratio - ONE + math.sqrt(ratio * (ratio - ONE))
            a = m / (ONE + b2)
            root, base = math.sqrt(b2) + first, ONE - TWO * tilt * a
            new, log_mean = a * root * root, tilt * b2 * a / base - HALF * log(base)
        else:
            chance = TWO / (psi + ONE)
            beta = chance / m
            new = max(log(chance / normal_cdf(-first)), ZERO) / beta
            log_mean = log(ONE - chance + beta * chance / (beta - tilt))
        noise = math.sqrt(k3 * (old + new)) * second
        return new, k2 * new - HALF * k3 * old - log_mean + noise

    return compiled(step)


def heston(exp: Function, log: Function, normal_cdf: Function) -> Function:
    level, strike = terms.HESTON_LEVEL, single(terms.STRIKE)
    model = level, terms.HESTON_REVERSION, terms.HESTON_VOLATILITY, terms.HESTON_CORRELATION
    step = heston_step(model, log, normal_cdf)

    def kernel(rng: np.random.Generator, count: int) -> Array:
        variances, logs = np.full(count, level, single), np.zeros(count, single)
        for _ in range(MONTHS):
            first, second = rng.standard_normal((2, count), single)
            for j in range(count):
                variances[j], log_return = step(variances[j], first[j], second[j])
                logs[j] += log_return
        for j in range(count):
            logs[j] = FUND * max(strike - exp(logs[j]), ZERO)
        return logs

    return compiled(kernel)
