"""Products in rules beside Numba, in turn on one core.

Both do the same work: a monthly delta hedge over 20 years, with fresh paths at every date.
"""

import io
import math
import os
import subprocess
import sys
import time
from typing import NamedTuple

import numpy as np
from harness import BINARY, job, measure
from kernels import ALL_DATES, LOGNORMAL, Answer, losses_of
from peers import guarantees, polynomials
from peers.formulas import Function
from peers.guarantees import DEATH, FEE, LAPSE, WITHDRAWAL
from peers.terms import FUND, MONTHS, RATE, Array, single
from speed import HELD_TO_AVX2

ROUNDS = 3
OUTER = 4


class Product(NamedTuple):
    name: str
    keys: str
    month: Function


PRODUCTS = [
    Product("Maturity", "product='gmmb'", guarantees.maturity_month),
    Product("GLWB", f"product='glwb', withdrawal={WITHDRAWAL}", guarantees.withdrawal_month),
]


def settings(keys: str, amounts: Array, inner: int) -> dict[str, object]:
    common = f"{keys}, fund={FUND}, term='20y', age=65, fee={FEE}"
    policies = ", ".join(f"{{{common}, guarantee={amount}}}" for amount in amounts)
    return {
        "economy": LOGNORMAL,
        "book.policies": f"[{policies}]",
        "book.inner_paths": "fresh",
        "book.mortality": f"{{first_age=65, rates={[DEATH] * 21}}}",
        "book.lapse.monthly_rate": LAPSE,
        "method.outer": OUTER,
        "method.inner": inner,
    }


def numba_losses(product: Product, kernel: Function, amounts: Array, growths: Array) -> Array:
    """Samples of each scenario's loss. `growths` are discounted, by month and then by scenario."""
    rng, paths = np.random.default_rng(), 512 if len(amounts) == 1 else 128
    zeros = np.zeros((len(amounts), OUTER))
    account = zeros + FUND, zeros, zeros + amounts[:, None], zeros, zeros + 1, zeros
    losses = np.zeros((OUTER, 1))
    for date, growth in enumerate(growths):
        funds, bases, shares = (single(account[part]).repeat(paths, 1) for part in (0, 2, 4))
        deltas = kernel(rng, funds, bases, shares, date).reshape(OUTER, paths)
        account, paid, _ = product.month(account, growth, guarantees.CALENDAR[date])
        losses = losses + deltas * (1 - growth)[:, None] + paid.sum(0)[:, None]
    return losses


def compare(product: Product, policies: int, inner: int) -> None:
    amounts = FUND * (1 + 0.05 * np.arange(policies))
    ours = job("hedged-guarantee", settings(product.keys, amounts, inner))
    table = measure([BINARY, "scenarios", *ours, "--layout=wide"]).output
    prices = np.loadtxt(io.StringIO(table), delimiter=",").T
    growths = prices[1:] / prices[:-1] * math.exp(-RATE)
    peers = {
        name: guarantees.deltas(product.month, exp)
        for name, exp in (("Numba", np.exp), ("Numba+", polynomials.exp))
    }
    # The first batch compiles the peer's code, and is not timed.
    samples = {name: [numba_losses(product, own, amounts, growths)] for name, own in peers.items()}
    speeds = dict.fromkeys(["rules", "interpreted", *peers], 0.0)
    ways = {"rules": "compiled", "interpreted": "interpreted"}
    for _ in range(ROUNDS):
        for name, way in ways.items():
            run = measure(
                ["env", f"TAILNEST_RULES={way}", BINARY, "run", *ours, "--threads=1", "--json"]
            )
            speeds[name] = max(speeds[name], inner / run.cpu_seconds)
        # The interpreter is slow, and one round of it is enough.
        ways.pop("interpreted", None)
        for name, kernel in peers.items():
            started = time.process_time()
            samples[name].append(numba_losses(product, kernel, amounts, growths))
            seconds = time.process_time() - started
            speeds[name] = max(speeds[name], samples[name][-1].shape[-1] / seconds)

    in_rules = losses_of(ours)
    for name, batches in samples.items():
        ours_found = Answer(in_rules["loss"], in_rules["std_error"])
        Answer.of(np.concatenate(batches, axis=-1)).check(ours_found, name)
    steps = policies * OUTER * ALL_DATES / 1e6
    shown = ", ".join(f"{name} {speed * steps:,.0f}" for name, speed in speeds.items())
    rules = speeds.pop("rules")
    ratios = ", ".join(f"{rules / speed:.2f} of {name}" for name, speed in speeds.items())
    print(f"{product.name}, {policies} of them: {ratios} ({shown})", flush=True)


def main() -> None:
    if "TAILNEST_SIMD" not in os.environ:
        subprocess.run([sys.executable, *sys.argv], env=os.environ | HELD_TO_AVX2, check=True)
    print("Held to AVX2" if "TAILNEST_SIMD" in os.environ else "With the widest vectors")
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    print(f"Million steps a CPU second, each one policy's month on one of {MONTHS} dates' paths")
    for product in PRODUCTS:
        compare(product, 1, 4096)
        compare(product, 16, 1024)


if __name__ == "__main__":
    main()
