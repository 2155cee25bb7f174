"""The pieces of work that tailnest and the peers both do, and how their answers are compared."""

import io
import math
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from harness import BINARY, job, measure, tailnest
from peers import formulas, terms, with_numpy
from peers.peer import Peer
from peers.terms import FUND, MONTHS, RATE, YEARS, Array, single

ALL_DATES = MONTHS * (MONTHS + 1) // 2
# The random words in one of our normals or uniforms.
WORDS = 0.75
RNG = np.random.default_rng(1)

LOGNORMAL = (
    "{model='lognormal', rate=0.024, assets=[{name='index', spot=1, drift=0.05, volatility=0.16}]}"
)
PUT = "[{product='gmmb', fund=1000, guarantee=1000, term='20y'}]"


class Answer(NamedTuple):
    """Some means, each with its standard error."""

    means: Array
    errors: Array

    @classmethod
    def of(cls, samples: Array) -> "Answer":
        """The samples of each mean run along the last axis."""
        samples = np.asarray(samples, float)
        return cls(samples.mean(-1), samples.std(-1, ddof=1) / math.sqrt(samples.shape[-1]))

    def check(self, other: "Answer", what: str) -> None:
        if not np.all(abs(self.means - other.means) <= 4.5 * np.hypot(self.errors, other.errors)):
            raise SystemExit(f"{what} disagrees: {self} against {other}")


class Kernel(NamedTuple):
    name: str
    # The arguments of our run, and its steps.
    arguments: list[str | Path]
    steps: int
    # The 32-bit random words that one step takes.
    words: float
    our_answer: Callable[[], Answer]
    # One batch of a peer's work: its samples, and its steps.
    peer_batch: Callable[[Peer], tuple[Array, int]]


def first_states(economy: str, count: int) -> Array:
    if economy == "two-regime":
        return RNG.random(count) < terms.STATIONARY
    return np.full(count, terms.GARCH_FIRST_VARIANCE, single)


def value_today(arguments: list[str | Path]) -> Answer:
    value = tailnest("run", *arguments).result["value_today"]
    return Answer(value["estimate"], value["std_error"])


def losses_of(arguments: list[str | Path]) -> Array:
    """The columns of a run's losses.csv."""
    with tempfile.TemporaryDirectory() as out:
        tailnest("run", *arguments, "--out", out)
        return np.genfromtxt(Path(out) / "losses.csv", delimiter=",", names=True)


def put_value(economy: str, paths: int) -> Kernel:
    """The guarantee's value today, on paths of 240 months."""
    method = f"{{name='valuation', budget={paths}}}"
    arguments = {
        "two-regime": job("hedged-guarantee", {"method": method}),
        "lognormal": job("hedged-guarantee", {"method": method, "economy": LOGNORMAL}),
        "GARCH": job("accumulation-garch", {"method": method, "book.policies": PUT}),
    }[economy]

    def peer_batch(peer: Peer) -> tuple[Array, int]:
        growth = peer.log_growth(economy, first_states(economy, peer.batch), MONTHS)
        return FUND * np.maximum(terms.STRIKE - np.exp(growth), 0), peer.batch * MONTHS

    words = WORDS * (2 if economy == "two-regime" else 1)
    return Kernel(
        economy, arguments, paths * MONTHS, words, lambda: value_today(arguments), peer_batch
    )


def life_fund(paths: int) -> Kernel:
    """The life fund's value today. A step moves one forward rate by one year."""
    method = f"{{name='standard', outer=1, inner=2, today_paths={paths}}}"
    arguments, steps = job("life-fund-valuation", {"method": method}), YEARS * (YEARS - 1) // 2
    return Kernel(
        "Libor",
        arguments,
        paths * steps,
        WORDS * 5 * YEARS / steps,
        lambda: value_today(arguments),
        lambda peer: (peer.own_funds(peer.batch), peer.batch * steps),
    )


def withdrawal_book(policies: int, inner: int) -> Kernel:
    """Hedged GMWBs, with fresh paths at every date. The peers value our own outer scenarios."""
    outer, guarantees = 4, FUND * (1 + 0.05 * np.arange(policies))
    shared = (
        f"product='gmwb', fund={FUND}, term='20y', ratchet_every='1m', monthly_fee={terms.FEE}, "
        f"monthly_fee_income={terms.FEE_INCOME}, monthly_withdrawal={terms.WITHDRAWAL}"
    )
    book = ", ".join(f"{{{shared}, guarantee={guarantee}}}" for guarantee in guarantees)
    settings = {"economy": LOGNORMAL, "book.policies": f"[{book}]", "book.inner_paths": "fresh"}
    arguments = job("hedged-guarantee", {**settings, "method.outer": outer, "method.inner": inner})
    table = measure([BINARY, "scenarios", *arguments, "--layout=wide"]).output
    prices = np.loadtxt(io.StringIO(table), delimiter=",")
    growths = prices[:, 1:] / prices[:, :-1] * math.exp(-RATE)
    advance = formulas.withdrawal_month(with_numpy.OPERATIONS)

    def our_answer() -> Answer:
        losses = losses_of(arguments)
        return Answer(losses["loss"], losses["std_error"])

    def peer_batch(peer: Peer) -> tuple[Array, int]:
        paths, zeros = max(peer.batch // outer // policies, 128), np.zeros((policies, outer))
        account, losses = (zeros + FUND, zeros, zeros + guarantees[:, None], zeros), 0.0
        for date, growth in enumerate(growths.T):
            funds, bases = (single(account[part]).repeat(paths, 1) for part in (0, 2))
            deltas = peer.withdrawal_deltas(funds, bases, MONTHS - date).reshape(outer, paths)
            account, paid, _ = advance(account, growth)
            hedge = deltas * (1 - growth)[:, None] + math.exp(-RATE) * paid.sum(0)[:, None]
            losses += math.exp(-RATE * date) * hedge
        return losses, policies * outer * paths * ALL_DATES

    name = "GMWB, one policy" if policies == 1 else f"GMWB, {policies} policies"
    steps = policies * outer * inner * ALL_DATES
    return Kernel(name, arguments, steps, WORDS / policies, our_answer, peer_batch)


def proxy(outer: int) -> Kernel:
    """The guarantee's loss under Black-Scholes deltas. We also rank them, and simulate a few."""

    def ranked(outer: int) -> list[str | Path]:
        method = f"{{name='ians', outer={outer}, budget=1000, proxy_level=0.99995}}"
        return job("hedged-guarantee-ians", {"method": method, "measures.levels": 0.99999})

    def powers(losses: Array) -> Array:
        """A wrong delta shows in the spread of the losses more than in their mean."""
        return np.stack([losses, (losses - 80) ** 2])

    def peer_batch(peer: Peer) -> tuple[Array, int]:
        price, hedge = peer.proxy(first_states("two-regime", peer.batch))
        return powers(FUND * (hedge + np.maximum(terms.STRIKE - price, 0))), peer.batch * MONTHS

    def our_answer() -> Answer:
        return Answer.of(powers(losses_of(ranked(200_000))["proxy"]))

    return Kernel("proxy", ranked(outer), outer * MONTHS, 2 * WORDS, our_answer, peer_batch)


def kernels() -> list[Kernel]:
    """Each takes tailnest about a second."""
    return [
        *(put_value(economy, 4_000_000) for economy in ("two-regime", "lognormal", "GARCH")),
        life_fund(800_000),
        withdrawal_book(1, 8192),
        withdrawal_book(16, 2048),
        proxy(2_000_000),
    ]
