"""The guarantee's value on QuantLib's monthly paths."""

import math
import time
from typing import Any, NamedTuple

import numpy as np
import QuantLib as ql

from . import terms
from .terms import FUND, GUARANTEE, MONTHS, RATE

TODAY, DAYS = ql.Date(1, 1, 2027), ql.Thirty360(ql.Thirty360.BondBasis)
VOLATILITY = terms.LOGNORMAL_VOLATILITY * math.sqrt(12)


class Valued(NamedTuple):
    value: float
    error: float
    seconds: float


def flat(rate: float) -> Any:
    ql.Settings.instance().evaluationDate = TODAY
    return ql.YieldTermStructureHandle(ql.FlatForward(TODAY, rate, DAYS))


def stock(rate: float) -> Any:
    volatility = ql.BlackConstantVol(TODAY, ql.NullCalendar(), VOLATILITY, DAYS)
    spot = ql.QuoteHandle(ql.SimpleQuote(FUND))
    return ql.BlackScholesProcess(spot, flat(rate), ql.BlackVolTermStructureHandle(volatility))


def by_engine(engine: Any) -> Valued:
    option = ql.VanillaOption(
        ql.PlainVanillaPayoff(ql.Option.Put, GUARANTEE),
        ql.EuropeanExercise(TODAY + ql.Period(MONTHS, ql.Months)),
    )
    option.setPricingEngine(engine)
    started = time.perf_counter()
    return Valued(option.NPV(), option.errorEstimate(), time.perf_counter() - started)


def lognormal(paths: int) -> Valued:
    process = stock(12 * RATE)
    return by_engine(
        ql.MCEuropeanEngine(process, "pseudorandom", MONTHS, requiredSamples=paths, seed=1)
    )


def heston(paths: int) -> Valued:
    """Its default step is Andersen's, with the martingale correction."""
    process = ql.HestonProcess(
        flat(12 * RATE),
        flat(0),
        ql.QuoteHandle(ql.SimpleQuote(FUND)),
        terms.HESTON_LEVEL,
        terms.HESTON_REVERSION,
        terms.HESTON_LEVEL,
        terms.HESTON_VOLATILITY,
        terms.HESTON_CORRELATION,
    )
    return by_engine(
        ql.MCEuropeanHestonEngine(process, "pseudorandom", MONTHS, requiredSamples=paths, seed=1)
    )


def hull_white(paths: int) -> Valued:
    """Paths of the short rate and the deflated stock. Adding them up in Python is not timed."""
    rate = ql.HullWhiteProcess(flat(12 * RATE), terms.RATE_REVERSION, terms.RATE_VOLATILITY)
    correlation = terms.RATE_CORRELATION
    process = ql.StochasticProcessArray([rate, stock(0)], [[1, correlation], [correlation, 1]])
    uniforms = ql.UniformRandomSequenceGenerator(2 * MONTHS, ql.UniformRandomGenerator(1))
    generator = ql.GaussianMultiPathGenerator(
        process, ql.TimeGrid(MONTHS / 12, MONTHS), ql.GaussianRandomSequenceGenerator(uniforms)
    )
    payoffs, seconds = np.empty(paths), 0.0
    for path in range(paths):
        started = time.perf_counter()
        sample = generator.next()
        seconds += time.perf_counter() - started
        both = sample.value()
        discount = math.exp(-np.trapezoid(list(both[0]), dx=1 / 12))
        payoffs[path] = max(GUARANTEE * discount - both[1].back(), 0)
    return Valued(payoffs.mean(), payoffs.std() / math.sqrt(paths), seconds)
