"""One step of each model, for one path or for an array of them.

Each peer builds these from its own operations, so all run the same arithmetic as tailnest.
Constants are single precision, or Numba would widen everything that they touch.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from . import terms
from .terms import Array, single

Function = Callable[..., Any]

ZERO, HALF, ONE, TWO = (single(value) for value in (0, 0.5, 1, 2))


class Operations(NamedTuple):
    exp: Function
    sqrt: Function
    where: Function
    maximum: Function
    minimum: Function
    # Makes a formula callable from the peer's own code.
    prepare: Callable[[Function], Function]


def economies(operations: Operations) -> dict[str, Function]:
    """Risk-neutral months. Each returns the next state, and the discounted log return."""
    where, sqrt, prepare = operations.where, operations.sqrt, operations.prepare
    volatility = single(terms.LOGNORMAL_VOLATILITY)
    drift = -HALF * volatility * volatility
    calm, wild = single(terms.REGIME_VOLATILITY)
    enter, leave = single(terms.REGIME_SWITCH)
    premium = single(terms.GARCH_MEAN - terms.RATE)
    constant, weight = single(terms.GARCH_CONSTANT), single(terms.GARCH_SHOCK_WEIGHT)
    persistence = single(terms.GARCH_PERSISTENCE)

    def lognormal(state: Array, normal: Array, _: Array) -> tuple[Array, Array]:
        return state, volatility * normal + drift

    def two_regime(is_wild: Array, normal: Array, uniform: Array) -> tuple[Array, Array]:
        is_wild = (is_wild & (uniform >= leave)) | (~is_wild & (uniform < enter))
        deviation = where(is_wild, wild, calm)
        return is_wild, deviation * (normal - HALF * deviation)

    def garch(variance: Array, normal: Array, _: Array) -> tuple[Array, Array]:
        log_return = sqrt(variance) * normal - HALF * variance
        surprise = log_return - premium
        return constant + weight * surprise * surprise + persistence * variance, log_return

    steps = {"lognormal": lognormal, "two-regime": two_regime, "GARCH": garch}
    return {name: prepare(step) for name, step in steps.items()}


def withdrawal_month(operations: Operations) -> Function:
    """A GMWB's month. Beside the fund and the guarantee go their pathwise derivatives."""
    where, maximum = operations.where, operations.maximum
    kept, income = single(1 - terms.FEE), single(terms.FEE_INCOME)
    share, interest = single(terms.WITHDRAWAL), single(math.exp(terms.RATE))

    def month(account: Array, growth: Array) -> tuple[Array, Array, Array]:
        """Returns the account, the claims less the fees, and the derivative of that."""
        fund, d_fund, guarantee, d_guarantee = account
        growth = growth * interest
        fund, d_fund = fund * growth, d_fund * growth
        fees, d_fees = fund * income, d_fund * income
        fund, d_fund = fund * kept, d_fund * kept
        d_guarantee = where(fund > guarantee, d_fund, d_guarantee)
        guarantee = maximum(fund, guarantee)
        left, d_left = fund - share * guarantee, d_fund - share * d_guarantee
        fund, d_fund = maximum(left, ZERO), where(left > ZERO, d_left, ZERO)
        return (fund, d_fund, guarantee, d_guarantee), fund - left - fees, d_fund - d_left - d_fees

    return operations.prepare(month)


class Libor(NamedTuple):
    to_cash: Function
    factor: Function
    move: Function
    index: Function


def libor(operations: Operations) -> Libor:
    """The step of `engine/src/factor/libor`. A response is two slopes and three curvatures."""
    exp, sqrt, _, maximum, minimum, prepare = operations
    level, carry = single(terms.LEVEL_VOLATILITY), single(1 - terms.DISPLACEMENT)

    @prepare
    def with_drift(response: Array, first: Array, second: Array) -> tuple[Array, Array]:
        _, _, level_bend, cross, short_bend = response
        return (
            first - HALF * (level_bend * first + cross * second),
            second - HALF * (cross * first + short_bend * second),
        )

    @prepare
    def drifted(response: Array, weight: Array, short: Array) -> Array:
        fall = response[0] * level + response[1] * short + HALF * (level * level + short * short)
        return weight - (weight - weight * weight) * minimum(maximum(fall, -ONE), ONE)

    @prepare
    def bent(response: Array, bend: Array, short: Array) -> Array:
        first, second, level_bend, cross, short_bend = response
        level_bend, cross = level_bend + bend * (level * level), cross + bend * (level * short)
        return first, second, level_bend, cross, short_bend + bend * (short * short)

    @prepare
    def tilted(response: Array, weight: Array, own: Array) -> Array:
        first, second, level_bend, cross, short_bend = response
        return first + weight * own[0], second + weight * own[1], level_bend, cross, short_bend

    @prepare
    def to_cash(response: Array, coupon: Array, bond: Array, short: Array) -> Array:
        weight = drifted(response, coupon / bond, short)
        response = bent(response, weight * weight - weight, short)
        return tilted(response, -weight, with_drift(response, level, short))

    @prepare
    def factor(response: Array, own: Array, shocks: Array, extra: Array) -> Array:
        first, second, (x, y) = response[0] + own[0], response[1] + own[1], shocks
        _, _, level_bend, cross, short_bend = response
        level_rest, short_rest = ONE - level_bend, ONE - short_bend
        determinant = level_rest * short_rest - cross * cross
        spread = first * (first * short_rest + TWO * second * cross) + second * second * level_rest
        square = level_bend * x * x + TWO * cross * x * y + short_bend * y * y
        exponent = first * x + second * y + HALF * (square - spread / determinant)
        return exp(exponent + extra) * sqrt(determinant)

    @prepare
    def move(
        response: Array, coupon: Array, bond: Array, later: Array, short: Array, shocks: Array
    ) -> tuple[Array, Array, Array]:
        """Returns the next response, and the coupon and the bond as they have moved."""
        own = with_drift(response, level, short)
        moved = coupon * factor(response, own, shocks, ZERO)
        weight = drifted(response, coupon / bond, short)
        response = bent(tilted(response, weight, own), weight - weight * weight, short)
        return response, moved, moved + carry * later

    @prepare
    def index(response: Array, shocks: Array, own: Array, whole: Array, shared: Array) -> Array:
        apart = own * whole - shocks[0] * shared - HALF * (whole * whole - shared * shared)
        return factor(response, with_drift(response, shared, ZERO), shocks, apart)

    return Libor(to_cash, factor, move, index)


def fund_rules(operations: Operations) -> tuple[Function, Function]:
    """The life fund's year and its winding up, with the defaults of `docs/life-fund.md`."""
    maximum, minimum, prepare = operations.maximum, operations.minimum, operations.prepare
    f = single

    @prepare
    def clamp(value: Array, most: Array) -> Array:
        return minimum(maximum(value, ZERO), most)

    @prepare
    def after_tax(profit: Array, tax_losses: Array) -> Array:
        return profit - f(0.2) * maximum(profit - tax_losses, ZERO)

    @prepare
    def year(sheet: Array, growth: Array, market_rate: Array) -> tuple[Array, Array]:
        """Returns the balance sheet and the dividend."""
        opening, annuities, unrealised, smoothed, credited, conversion, tax_losses = sheet
        annuity_reserve = annuities * f(0.96) / (clamp(smoothed, f(0.02)) + f(0.04))
        reserves = opening + annuity_reserve
        gains = (reserves + unrealised) * growth - reserves
        unrealised = maximum((gains - reserves * smoothed) * f(0.85), reserves * f(-0.1))
        interest = opening * maximum(smoothed * f(0.7), ZERO)
        smoothed = smoothed + (market_rate - smoothed) * f(0.3)
        technical = clamp(smoothed, f(0.02))
        price, annuities = f(0.96) / (technical + f(0.04)), annuities * f(0.96)
        costs = interest + annuities * (price + ONE) - annuity_reserve
        retiring = (opening + interest) * f(0.05)
        converted = retiring * (ONE - clamp((market_rate - technical) * f(3) + f(0.4), ONE))
        annuities = annuities + converted * conversion
        costs = costs + converted * (conversion * price - ONE)
        costs = costs + opening * f(0.04 * 0.6) + reserves * f(0.006)
        conversion = conversion + (ONE / price - conversion) * f(0.15)
        staying = ONE - clamp((market_rate - credited) * f(1.5) + f(0.06), ONE)
        income = gains - unrealised + opening * f(0.04 + 0.009)
        bonus = maximum(income * f(0.9) - costs, ZERO)
        savings = (opening + interest - retiring) * staying + opening * f(0.09) + bonus
        profit, credited = income - costs - bonus, (interest + bonus) / opening
        carried = maximum(tax_losses - profit, ZERO)
        sheet = savings, annuities, unrealised, smoothed, credited, conversion, carried
        return sheet, after_tax(profit, tax_losses)

    @prepare
    def wind_up(unrealised: Array, tax_losses: Array) -> Array:
        return after_tax(unrealised - f(0.9) * maximum(unrealised, ZERO), tax_losses)

    return year, wind_up


def proxy_month(operations: Operations, normal_cdf: Function) -> Function:
    """A real-world month of the two-regime guarantee, hedged with its Black-Scholes delta."""
    exp, sqrt, where, _, _, prepare = operations
    step = economies(operations)["two-regime"]
    calm, wild = single(
        [
            mean - terms.RATE + volatility**2 / 2
            for mean, volatility in zip(terms.REGIME_MEAN, terms.REGIME_VOLATILITY, strict=True)
        ]
    )
    log_strike = single(-terms.RATE * terms.MONTHS)

    def month(carried: Array, variances: Array, normal: Array, uniform: Array) -> Array:
        """`variances` are those expected to maturity, from each regime."""
        is_wild, log_price, price, loss = carried
        deviation = where(is_wild, sqrt(variances[1]), sqrt(variances[0]))
        delta = -normal_cdf((log_strike - log_price) / deviation - HALF * deviation)
        is_wild, log_return = step(is_wild, normal, uniform)
        log_price = log_price + log_return + where(is_wild, wild, calm)
        later = exp(log_price)
        return is_wild, log_price, later, loss + delta * (price - later)

    return prepare(month)
