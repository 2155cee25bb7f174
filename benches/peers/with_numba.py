"""Numba in single precision. Loops over paths are innermost, so that they compile to vectors."""

import math

import numba
import numpy as np

from . import formulas, terms
from .formulas import HALF, ZERO, Function, Operations
from .terms import LADDER, YEARS, Array, single


def compiled(function: Function) -> Function:
    fast: Function = numba.njit(fastmath=True, error_model="numpy", forceinline=True)(function)
    return fast


@compiled
def where(condition: bool, chosen: Array, other: Array) -> Array:
    return chosen if condition else other


@compiled
def library_cdf(x: Array) -> Array:
    return HALF * math.erfc(x * single(-math.sqrt(0.5)))


def paths(step: Function, has_regimes: bool) -> Function:
    def kernel(rng: np.random.Generator, starts: Array, months: int) -> Array:
        states, growth = starts.copy(), np.zeros(len(starts), single)
        for _ in range(months):
            normals = rng.standard_normal(len(starts), single)
            uniforms = rng.random(len(starts), single) if has_regimes else normals
            for path in range(len(starts)):
                states[path], log_return = step(states[path], normals[path], uniforms[path])
                growth[path] += log_return
        return growth

    return compiled(kernel)


@compiled
def get(rows: Array, j: int) -> Array:
    return rows[0, j], rows[1, j], rows[2, j], rows[3, j], rows[4, j]


@compiled
def put(rows: Array, j: int, values: Array) -> None:
    rows[0, j], rows[1, j], rows[2, j], rows[3, j], rows[4, j] = values


def withdrawals(operations: Operations) -> Function:
    exp, lognormal = operations.exp, formulas.economies(operations)["lognormal"]
    withdrawal_month = formulas.withdrawal_month(operations)

    @compiled
    def kernel(rng: np.random.Generator, funds: Array, guarantees: Array, months: int) -> Array:
        policies, count = funds.shape
        all_funds, all_d_funds, all_bases = funds.copy(), funds.copy(), guarantees.copy()
        all_d_bases, deltas = np.zeros_like(funds), np.zeros(count, single)
        for month in range(months):
            growth = rng.standard_normal(count, single)
            for j in range(count):
                growth[j] = exp(lognormal(ZERO, growth[j], ZERO)[1])
            discount = single(math.exp(-terms.RATE * (month + 1)))
            for policy in range(policies):
                fund, d_fund = all_funds[policy], all_d_funds[policy]
                base, d_base = all_bases[policy], all_d_bases[policy]
                for j in range(count):
                    account = fund[j], d_fund[j], base[j], d_base[j]
                    account, _, change = withdrawal_month(account, growth[j])
                    fund[j], d_fund[j], base[j], d_base[j] = account
                    deltas[j] += discount * change
        return deltas

    return kernel


def proxy(operations: Operations, normal_cdf: Function) -> Function:
    proxy_month = formulas.proxy_month(operations, normal_cdf)

    @compiled
    def kernel(rng: np.random.Generator, starts: Array) -> tuple[Array, Array]:
        count, is_wild = len(starts), starts.copy()
        logs, prices, losses = (
            np.zeros(count, single),
            np.ones(count, single),
            np.zeros(count, single),
        )
        for date in range(terms.MONTHS):
            variances = terms.EXPECTED_VARIANCES[date, 0], terms.EXPECTED_VARIANCES[date, 1]
            normals, uniforms = rng.standard_normal(count, single), rng.random(count, single)
            for j in range(count):
                carried = is_wild[j], logs[j], prices[j], losses[j]
                carried = proxy_month(carried, variances, normals[j], uniforms[j])
                is_wild[j], logs[j], prices[j], losses[j] = carried
        return prices, losses

    return kernel


def market_year(operations: Operations) -> Function:
    to_cash, factor, move, index = formulas.libor(operations)

    @compiled
    def kernel(year: int, normals: Array, bonds: Array, coupons: Array) -> Array:
        """Moves the bonds and the coupons, and returns the assets' deflated growth."""
        first, count, ladder_end = year + 1, normals.shape[1], min(year + LADDER, YEARS)
        responses, ladder = np.zeros((5, count), single), np.empty(count, single)
        level_shock, short_shock = normals[0], normals[4]
        for term in range(first, YEARS):
            coupon, bond, short = coupons[term], bonds[term], terms.SHORT_VOLATILITY[term - first]
            for j in range(count):
                put(responses, j, to_cash(get(responses, j), coupon[j], bond[j], short))
        for j in range(count):
            moved = factor(get(responses, j), (ZERO, ZERO), (level_shock[j], short_shock[j]), ZERO)
            bonds[YEARS, j] *= moved
            ladder[j] = moved if ladder_end == YEARS else ZERO
        for term in range(YEARS - 1, year, -1):
            coupon, bond, later = coupons[term], bonds[term], bonds[term + 1]
            short, held = terms.SHORT_VOLATILITY[term - first], single(term <= ladder_end)
            for j in range(count):
                before, shocks = bond[j], (level_shock[j], short_shock[j])
                response, coupon[j], bond[j] = move(
                    get(responses, j), coupon[j], before, later[j], short, shocks
                )
                put(responses, j, response)
                ladder[j] += held * bond[j] / before
        growth = ladder * (terms.BOND_SHARE / single(ladder_end - year))
        for asset in range(3):
            whole, shared = terms.INDEX_VOLATILITY[asset], terms.SHARED_VOLATILITY[asset]
            for j in range(count):
                own, shocks = ZERO, (level_shock[j], short_shock[j])
                for source in range(4):
                    own += terms.LOADINGS[asset + 1, source] * normals[source, j]
                moved = index(get(responses, j), shocks, own, whole, shared)
                growth[j] += terms.ALLOCATION[asset] * moved
        return growth

    return kernel


def life_fund(operations: Operations) -> Function:
    move_market, (fund_year, wind_up) = market_year(operations), formulas.fund_rules(operations)

    @compiled
    def kernel(rng: np.random.Generator, count: int) -> Array:
        value = np.zeros(count, single)
        bonds, coupons = terms.BONDS[:, None] + value, terms.COUPONS[:, None] + value
        sheets = terms.OPENING_SHEET[:, None] + value
        for year in range(YEARS):
            growth = move_market(year, rng.standard_normal((5, count), single), bonds, coupons)
            end, annuity = min(year + 1 + LADDER, YEARS), np.full(count, 1e-30, single)
            for term in range(year + 2, end + 1):
                annuity += bonds[term]
            cash, deflator, longest = bonds[year], bonds[year + 1], bonds[end]
            for j in range(count):
                sheet = get(sheets, j) + (sheets[5, j], sheets[6, j])
                market_rate = (deflator[j] - longest[j]) / annuity[j]
                sheet, dividend = fund_year(sheet, growth[j] * cash[j] / deflator[j], market_rate)
                put(sheets, j, sheet[:5])
                sheets[5, j], sheets[6, j] = sheet[5], sheet[6]
                value[j] += dividend * deflator[j]
        for j in range(count):
            value[j] += wind_up(sheets[2, j], sheets[6, j]) * bonds[YEARS, j]
        return value

    return kernel


def shared_hedge(operations: Operations) -> Function:
    """One scenario's hedge with our shortcut: a path from each regime serves all its dates."""
    exp, two_regime = operations.exp, formulas.economies(operations)["two-regime"]

    @compiled
    def kernel(
        rng: np.random.Generator, is_wild: Array, thresholds: Array, falls: Array, count: int
    ) -> Array:
        states, growth = np.zeros((2, count), np.bool_), np.zeros((2, count), single)
        states[1], losses = True, np.zeros(count, single)
        for date in range(terms.MONTHS - 1, -1, -1):
            normals, uniforms = rng.standard_normal(count, single), rng.random(count, single)
            for regime in range(2):
                state, logs = states[regime], growth[regime]
                for j in range(count):
                    state[j], log_return = two_regime(state[j], normals[j], uniforms[j])
                    logs[j] += log_return
            logs, threshold, fall = growth[int(is_wild[date])], thresholds[date], falls[date]
            for j in range(count):
                if logs[j] < threshold:
                    losses[j] -= exp(logs[j]) * fall
        return losses

    return kernel


class NumbaPeer:
    batch = 2048

    def __init__(self, name: str, exp: Function = np.exp, cdf: Function = library_cdf) -> None:
        self.name, self.rng = name, np.random.Generator(np.random.SFC64(list(name.encode())))
        operations = Operations(exp, np.sqrt, where, max, min, compiled)
        steps = formulas.economies(operations).items()
        self._paths = {name: paths(step, name == "two-regime") for name, step in steps}
        self._withdrawals, self._life_fund = withdrawals(operations), life_fund(operations)
        self._proxy, self.shared_hedge = proxy(operations, cdf), shared_hedge(operations)

    def log_growth(self, economy: str, states: Array, months: int) -> Array:
        return self._paths[economy](self.rng, states, months)

    def withdrawal_deltas(self, funds: Array, guarantees: Array, months: int) -> Array:
        return self._withdrawals(self.rng, funds, guarantees, months)

    def own_funds(self, paths: int) -> Array:
        return self._life_fund(self.rng, paths)

    def proxy(self, is_wild: Array) -> tuple[Array, Array]:
        prices, losses = self._proxy(self.rng, is_wild)
        return prices, losses
