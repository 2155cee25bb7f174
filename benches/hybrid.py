"""The rows of `speed` for Hull-White rates and Heston variance, beside Numba and QuantLib."""

import math
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from harness import job, tailnest
from kernels import Answer, value_today
from peers import hybrid, polynomials, terms, with_quantlib
from peers.formulas import Function
from peers.terms import MONTHS
from peers.with_numba import library_cdf

OUR_PATHS = 1_000_000
NUMBA_BATCH = 1024
QUANTLIB_PATHS = 10_000
TUNED = "Numba with polynomials"


class Economy(NamedTuple):
    name: str
    # Our job's keys beside the model and the rate.
    keys: str
    numba: Function
    tuned: Function
    quantlib: Callable[[int], with_quantlib.Valued]


def economies() -> list[Economy]:
    rates = f"reversion={terms.RATE_REVERSION}, volatility={terms.RATE_VOLATILITY}"
    stock = f"volatility={with_quantlib.VOLATILITY}, rate_correlation={terms.RATE_CORRELATION}"
    variance = (
        f"initial={terms.HESTON_LEVEL}, level={terms.HESTON_LEVEL}, "
        f"reversion={terms.HESTON_REVERSION}, volatility={terms.HESTON_VOLATILITY}, "
        f"correlation={terms.HESTON_CORRELATION}"
    )
    return [
        Economy(
            "Hull-White",
            f"rates={{model='hull-white', {rates}}}, assets=[{{name='index', spot=1, {stock}}}]",
            hybrid.hull_white(math.exp),
            hybrid.hull_white(polynomials.exp),
            with_quantlib.hull_white,
        ),
        Economy(
            "Heston",
            f"assets=[{{name='index', spot=1, variance={{{variance}}}}}]",
            hybrid.heston(math.exp, math.log, library_cdf),
            hybrid.heston(polynomials.exp, polynomials.log, polynomials.normal_cdf),
            with_quantlib.heston,
        ),
    ]


def arguments_of(economy: Economy) -> list[str | Path]:
    settings: dict[str, object] = {
        "economy": f"{{model='hybrid', rate={12 * terms.RATE}, {economy.keys}}}",
        "method": f"{{name='valuation', budget={OUR_PATHS}}}",
    }
    return job("hedged-guarantee", settings)


def compare(economy: Economy, rounds: int, peer_seconds: float) -> None:
    arguments, rng = arguments_of(economy), np.random.Generator(np.random.SFC64(1))
    kernels = {"Numba": economy.numba, TUNED: economy.tuned}
    paths_a_second = dict.fromkeys(["tailnest", *kernels], 0.0)
    # The first batch compiles the peer's code, and is not timed.
    samples = {name: [kernel(rng, NUMBA_BATCH)] for name, kernel in kernels.items()}
    for _ in range(rounds):
        seconds = tailnest("run", *arguments, "--threads=1").seconds
        paths_a_second["tailnest"] = max(paths_a_second["tailnest"], OUR_PATHS / seconds)
        for name, kernel in kernels.items():
            started, paths = time.perf_counter(), 0
            while (seconds := time.perf_counter() - started) < peer_seconds:
                samples[name].append(kernel(rng, NUMBA_BATCH))
                paths += NUMBA_BATCH
            paths_a_second[name] = max(paths_a_second[name], paths / seconds)

    answer, valued = value_today(arguments), economy.quantlib(QUANTLIB_PATHS)
    for name, batches in samples.items():
        Answer.of(np.concatenate(batches)).check(answer, f"{name}, on {economy.name},")
    Answer(valued.value, valued.error).check(answer, f"QuantLib, on {economy.name},")
    paths_a_second["QuantLib"] = QUANTLIB_PATHS / valued.seconds

    shown = ", ".join(
        f"{name} {paths * MONTHS / 1e6:,.1f}" for name, paths in paths_a_second.items()
    )
    ours, tuned = paths_a_second.pop("tailnest"), paths_a_second.pop(TUNED)
    print(
        f"  {economy.name:18}{ours / max(paths_a_second.values()):5.1f} times the fastest peer, "
        f"{ours / tuned:3.1f} times {TUNED} ({shown})",
        flush=True,
    )
