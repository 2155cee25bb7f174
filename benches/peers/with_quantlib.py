"""QuantLib's Monte Carlo engine. Of our models it has the lognormal one alone."""

import math

import QuantLib as ql

from .terms import FUND, GUARANTEE, LOGNORMAL_VOLATILITY, MONTHS, RATE


def put_value(paths: int) -> tuple[float, float]:
    """The guarantee's value on monthly paths, and its standard error."""
    today, days = ql.Date(1, 1, 2027), ql.Thirty360(ql.Thirty360.BondBasis)
    ql.Settings.instance().evaluationDate = today
    volatility = LOGNORMAL_VOLATILITY * math.sqrt(12)
    process = ql.BlackScholesProcess(
        ql.QuoteHandle(ql.SimpleQuote(FUND)),
        ql.YieldTermStructureHandle(ql.FlatForward(today, 12 * RATE, days)),
        ql.BlackVolTermStructureHandle(
            ql.BlackConstantVol(today, ql.NullCalendar(), volatility, days)
        ),
    )
    option = ql.VanillaOption(
        ql.PlainVanillaPayoff(ql.Option.Put, GUARANTEE),
        ql.EuropeanExercise(today + ql.Period(MONTHS, ql.Months)),
    )
    option.setPricingEngine(
        ql.MCEuropeanEngine(process, "pseudorandom", MONTHS, requiredSamples=paths, seed=1)
    )
    return option.NPV(), option.errorEstimate()
