"""The kernels on arrays of paths, a date at a time, as NumPy and JAX both want them."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from . import formulas, terms
from .formulas import ONE, ZERO, Function, Operations
from .terms import LADDER, YEARS, Array, single


class Library(NamedTuple):
    module: Any
    operations: Operations
    normal_cdf: Function
    # Each takes a key, the number of the step and a shape.
    normals: Function
    uniforms: Function
    # loop(first, end, body, carried), as `jax.lax.fori_loop`.
    loop: Function
    # put(array, index, value) returns the array with that row replaced.
    put: Function
    # Turns a kernel whose first argument is a key into a function of the others.
    compile: Callable[[Function], Function]


class ArrayPeer:
    def __init__(self, name: str, batch: int, library: Library) -> None:
        self.name, self.batch = name, batch
        steps = formulas.economies(library.operations).items()
        self._paths = {name: library.compile(paths(library, name, step)) for name, step in steps}
        self._withdrawals = library.compile(withdrawals(library))
        self._life_fund = library.compile(life_fund(library))
        self._proxy = library.compile(proxy(library))

    def log_growth(self, economy: str, states: Array, months: int) -> Array:
        return np.asarray(self._paths[economy](states, months))

    def withdrawal_deltas(self, funds: Array, guarantees: Array, months: int) -> Array:
        return np.asarray(self._withdrawals(funds, guarantees, months))

    def own_funds(self, paths: int) -> Array:
        return np.asarray(self._life_fund(np.zeros(paths, single)))

    def proxy(self, is_wild: Array) -> tuple[Array, Array]:
        price, loss = self._proxy(is_wild)
        return np.asarray(price), np.asarray(loss)


def paths(library: Library, economy: str, step: Function) -> Function:
    def kernel(key: Any, states: Array, months: int) -> Array:
        def month(number: int, carried: Array) -> Array:
            has_regimes = economy == "two-regime"
            uniform = library.uniforms(key, number, states.shape) if has_regimes else None
            normal = library.normals(key, number, states.shape)
            state, log_return = step(carried[0], normal, uniform)
            return state, carried[1] + log_return

        return library.loop(0, months, month, (states, library.module.zeros(len(states), single)))[
            1
        ]

    return kernel


def withdrawals(library: Library) -> Function:
    xp, advance = library.module, formulas.withdrawal_month(library.operations)
    step = formulas.economies(library.operations)["lognormal"]

    def kernel(key: Any, funds: Array, guarantees: Array, months: int) -> Array:
        def month(number: int, carried: Array) -> Array:
            _, log_return = step(None, library.normals(key, number, funds.shape[1:]), None)
            account, _, change = advance(carried[0], xp.exp(log_return))
            return account, carried[1] + change * xp.exp(single(-terms.RATE) * (number + ONE))

        zeros = xp.zeros_like(funds)
        return library.loop(0, months, month, ((funds, funds, guarantees, zeros), zeros))[1].sum(0)

    return kernel


def proxy(library: Library) -> Function:
    xp, advance = library.module, formulas.proxy_month(library.operations, library.normal_cdf)

    def kernel(key: Any, is_wild: Array) -> Array:
        def month(date: int, carried: Array) -> Array:
            normal = library.normals(key, date, is_wild.shape)
            uniform = library.uniforms(key, date, is_wild.shape)
            return advance(carried, xp.asarray(terms.EXPECTED_VARIANCES)[date], normal, uniform)

        zeros = xp.zeros(len(is_wild), single)
        return library.loop(0, terms.MONTHS, month, (is_wild, zeros, zeros + ONE, zeros))[2:]

    return kernel


def market_year(library: Library) -> Function:
    """Moves the bonds and the coupons. Returns them, the assets' growth and the market rate."""
    xp, loop, put = library.module, library.loop, library.put
    libor = formulas.libor(library.operations)

    def step(year: int, normals: Array, bonds: Array, coupons: Array) -> Array:
        first, short, zeros = year + 1, xp.asarray(terms.SHORT_VOLATILITY), normals[0] * ZERO
        correlated, ladder_end = terms.LOADINGS @ normals[:4], xp.minimum(year + LADDER, YEARS)
        shocks, cash = (correlated[0], normals[4]), bonds[year] + ZERO

        def to_cash(term: int, response: Array) -> Array:
            return libor.to_cash(response, coupons[term], bonds[term], short[term - first])

        def move(done: int, carried: Array) -> Array:
            (response, later, ladder, bonds, coupons), term = carried, YEARS - 1 - done
            response, coupon, bond = libor.move(
                response, coupons[term], bonds[term], later, short[term - first], shocks
            )
            ladder = ladder + bond / bonds[term] * (term <= ladder_end)
            return response, bond, ladder, put(bonds, term, bond), put(coupons, term, coupon)

        response = loop(first, YEARS, to_cash, (zeros,) * 5)
        factor = libor.factor(response, (ZERO, ZERO), shocks, ZERO)
        last, ladder = bonds[YEARS] * factor, factor * (ladder_end == YEARS)
        carried = response, last, ladder, put(bonds, YEARS, last), coupons
        response, deflator, ladder, bonds, coupons = loop(0, YEARS - first, move, carried)
        growth = ladder * terms.BOND_SHARE / xp.asarray(ladder_end - year, single)
        for index, share in enumerate(terms.ALLOCATION):
            volatilities = terms.INDEX_VOLATILITY[index], terms.SHARED_VOLATILITY[index]
            growth += share * libor.index(response, shocks, correlated[index + 1], *volatilities)
        end = xp.minimum(first + LADDER, YEARS)
        annuity = loop(first + 1, end + 1, lambda term, sum_: sum_ + bonds[term], zeros + 1e-30)
        return bonds, coupons, growth * cash / deflator, (deflator - bonds[end]) / annuity

    return step


def life_fund(library: Library) -> Function:
    move_market, (advance, wind_up) = market_year(library), formulas.fund_rules(library.operations)

    def kernel(key: Any, zeros: Array) -> Array:
        def step(year: int, carried: Array) -> Array:
            bonds, coupons, sheet, value = carried
            normals = library.normals(key, year, (5, len(zeros)))
            bonds, coupons, growth, market_rate = move_market(year, normals, bonds, coupons)
            sheet, dividend = advance(sheet, growth, market_rate)
            return bonds, coupons, sheet, value + dividend * bonds[year + 1]

        sheet = tuple(zeros + value for value in terms.OPENING_SHEET)
        start = terms.BONDS[:, None] + zeros, terms.COUPONS[:, None] + zeros, sheet, zeros
        bonds, _, sheet, value = library.loop(0, YEARS, step, start)
        return value + wind_up(sheet[2], sheet[6]) * bonds[YEARS]

    return kernel
