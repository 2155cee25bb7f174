"""Same answer: the paper's IANS run as it is written, beside our shared inner paths."""

import math
import time

import numpy as np
from harness import job, tailnest
from kernels import ALL_DATES, RNG, Answer, first_states
from peers import formulas, terms, with_numba, with_numpy
from peers.peer import Peer
from peers.terms import FUND, MONTHS, Array, single
from scipy.special import ndtr

OUTER, SIMULATED, TAIL, INNER = 5000, 500, 250, 2000
# The literal version runs on so many of the simulated scenarios, and its time is scaled up.
TRIED = 8


class LikelyTail:
    """The scenarios with the highest proxy loss, by date and then by scenario."""

    def __init__(self) -> None:
        month = formulas.proxy_month(with_numpy.OPERATIONS, ndtr)
        zeros = np.zeros(OUTER, single)
        dates = [(first_states("two-regime", OUTER), zeros, zeros + 1, zeros)]
        for variances in terms.EXPECTED_VARIANCES:
            draws = RNG.standard_normal(OUTER, single), RNG.random(OUTER, single)
            dates.append(month(dates[-1], variances, *draws))
        is_wild, logs, prices, hedge = (np.array(part) for part in zip(*dates, strict=True))
        claims = np.maximum(terms.STRIKE - prices[-1], 0)
        chosen = np.argsort(claims + hedge[-1])[-SIMULATED:]
        self.is_wild, self.claims = is_wild[:, chosen], claims[chosen]
        self.thresholds = single(math.log(terms.STRIKE)) - logs[:, chosen]
        self.falls = -np.diff(prices[:, chosen], axis=0)

    def literal(self, peer: Peer) -> Array:
        """Each sample of the first few scenarios, with fresh paths from every date."""
        losses = np.zeros((TRIED, INNER)) + self.claims[:TRIED, None]
        together = min(max(peer.batch // INNER, 1), TRIED)
        for group in (slice(first, first + together) for first in range(0, TRIED, together)):
            for date in range(MONTHS):
                states = self.is_wild[date, group].repeat(INNER)
                logs = peer.log_growth("two-regime", states, MONTHS - date).reshape(-1, INNER)
                pays = logs < self.thresholds[date, group, None]
                losses[group] -= pays * np.exp(logs) * self.falls[date, group, None]
        return FUND * losses

    def shared(self, peer: with_numba.NumbaPeer, count: int) -> Array:
        """Each sample of so many scenarios, by Numba with our shortcut."""
        parts = self.is_wild, self.thresholds, self.falls
        hedges = [
            peer.shared_hedge(peer.rng, *(part[:, scenario].copy() for part in parts), INNER)
            for scenario in range(count)
        ]
        return FUND * (np.array(hedges) + self.claims[:count, None])


def compare(peers: list[Peer], best: with_numba.NumbaPeer) -> None:
    example = job("hedged-guarantee-ians", {})
    runs = [tailnest("run", *example, "--threads=1") for _ in range(3)]
    ours, cte = min(run.seconds for run in runs), runs[0].result["measures"][0]["cte"]

    def show(name: str, seconds: float) -> None:
        print(f"  {name:42}{seconds:8.2f} s {seconds / ours:7.1f} times ours", flush=True)

    print(f"\nSame answer: IANS, {SIMULATED * INNER * ALL_DATES:.2g} steps as written")
    show("tailnest", ours)
    LikelyTail().shared(best, 1)
    started = time.perf_counter()
    tail = LikelyTail()
    ranking = time.perf_counter() - started
    samples = tail.shared(best, SIMULATED)
    show(f"{best.name} and our shortcut", time.perf_counter() - started)
    # Each has its own outer scenarios, and so the same sampling error.
    found = Answer(np.sort(samples.mean(1))[-TAIL:].mean(), cte["std_error"])
    found.check(Answer(cte["estimate"], cte["std_error"]), "Numba's CTE")

    fresh = tailnest("run", *example, "--threads=1", "--set=book.inner_paths=fresh")
    show("tailnest, as written", fresh.seconds)
    for peer in peers:
        peer.log_growth("two-regime", np.zeros(min(peer.batch // INNER, TRIED) * INNER, bool), 1)
        started = time.perf_counter()
        literal = tail.literal(peer)
        seconds = ranking + (time.perf_counter() - started) * SIMULATED / TRIED
        Answer.of(literal).check(Answer.of(samples[:TRIED]), peer.name)
        show(f"{peer.name}, as written, from {TRIED / SIMULATED:.1%}", seconds)
