"""The time to ±1% on the one-year capital of 190,000 mixed policies, beside the usual practice.

Both sides have one core. Our time is the whole process's, with reading the book. The peer's leaves
out reading and compiling, and counts k-means.
"""

import math
import os
import random
import tempfile
import time
from pathlib import Path

import numpy as np
import policy_files
from harness import ROOT, tailnest
from kernels import Answer
from papers import header, row
from peers import least_squares
from peers.least_squares import PRODUCTS, Points
from peers.terms import Array
from policy_files import Policy

POLICIES = 190_000
MORTALITY = ROOT / "examples" / "mortality.csv"
FIGURES, KEYS = ("var", "cte"), ("estimate", "std_error")
SEEDS = 8
MODEL_POINTS = [100, 300, 1000, 3000]
# A book this small needs no model points, so on it the two sides must agree.
CHECKED_POLICIES = 200
# The peer's work comes in batches, each with so many scenarios, and so many of them for fitting.
BATCHES, SCENARIOS, FITTED = 12, 100_000, 4096

JOB = """
[economy]
model = "hybrid"
curve = [["1y", 0.025], ["10y", 0.032], ["30y", 0.035]]
rates = { model = "hull-white", reversion = 0.05, volatility = 0.01 }

[[economy.assets]]
name = "equity"
spot = 100
premium = 0.04
rate_correlation = 0.2
variance = { initial = 0.03, level = 0.035, reversion = 1.5, volatility = 0.4, correlation = -0.7 }

[[economy.assets]]
name = "bonds"
spot = 100
bond_maturity = "7y"

[book]
kind = "annuities"
horizon = "1y"
policies = { file = "book.csv", columns = { funds = { equity = "equity", bonds = "bonds" } } }
mortality = "mortality.csv"
lapse = { monthly_rate = 0.004, dynamic = true }

[method]
precision = "1%"

[measures]
levels = [0.995]
by = "product"
"""


def mixed_policy(rng: random.Random) -> Policy:
    fund = round(60_000 * math.exp(0.9 * rng.gauss(0, 1)))
    policy: Policy = {"guarantee": round(fund * rng.uniform(0.7, 1.25))}
    policy["term"] = f"{rng.randint(24, 240)}m"
    policy["product"] = rng.choice(["gmmb", "gmdb", "gmdb", "gmwb", "gmwb"])
    equity = round(fund * rng.uniform(0.3, 1))
    policy |= {"equity": equity, "bonds": fund - equity}
    policy["guarantee_type"] = rng.choice(["return-of-premium", "ratchet"])
    policy["duration"] = f"{rng.randint(0, 120)}m"
    policy["fee"] = rng.randint(50, 200) / 10_000
    policy["withdrawal"] = rng.randint(40, 70) / 1000 if policy["product"] == "gmwb" else ""
    return policy | {"age": rng.randint(50, 75), "sex": rng.choice("mf")}


def as_points(policies: list[Policy]) -> Points:
    def numbers(policy: Policy) -> list[float]:
        keys = ["equity", "bonds", "guarantee", "term", "duration", "fee", "withdrawal", "age"]
        plain = [float(str(policy[key]).removesuffix("m") or 0) for key in keys]
        kind = [PRODUCTS.index(str(policy["product"])), policy["guarantee_type"] == "ratchet"]
        return [*kind, *plain, policy["sex"] == "m"]

    return Points(*np.array([numbers(policy) for policy in policies]).T)


def write_job(folder: Path, policies: list[Policy]) -> Path:
    policy_files.write_table(folder / "book.csv", policies)
    (folder / "mortality.csv").write_bytes(MORTALITY.read_bytes())
    (folder / "job.toml").write_text(JOB)
    return folder / "job.toml"


def ours(job: Path) -> tuple[Array, Array, float]:
    """The mean VaR and CTE of our runs, one run's standard error in each, and the mean time."""
    runs = [tailnest("run", job, f"--set=seed={seed + 1}", "--threads=1") for seed in range(SEEDS)]
    found = [[run.result["measures"][0][key] for key in FIGURES] for run in runs]
    estimates = np.array([[figure["estimate"] for figure in both] for both in found])
    seconds = float(np.mean([run.seconds for run in runs]))
    return estimates.mean(0), estimates.std(0, ddof=1), seconds


def theirs(points: Points) -> tuple[Array, Array, float]:
    """The VaR and CTE from all the batches, and one batch's standard errors and time."""
    table = np.loadtxt(MORTALITY, delimiter=",", skiprows=1)
    deaths = least_squares.monthly_deaths(points, table[:, 1:], int(table[0, 0]))
    rng = np.random.Generator(np.random.SFC64(len(deaths)))
    # The first call compiles its code, and is not timed.
    least_squares.simulate(points, deaths, rng, 1000, 16)
    started = time.perf_counter()
    batches = [
        least_squares.simulate(points, deaths, rng, SCENARIOS, FITTED) for _ in range(BATCHES)
    ]
    each = np.array([least_squares.capital([batch]) for batch in batches])
    seconds = (time.perf_counter() - started) / BATCHES
    return least_squares.capital(batches), each.std(0, ddof=1), seconds


def check_without_compression(policies: list[Policy]) -> None:
    """Shows that both sides have the same model, so that a later gap is the model points'."""
    with tempfile.TemporaryDirectory() as folder:
        measure = tailnest("run", write_job(Path(folder), policies)).result["measures"][0]
    own = Answer(*(np.array([measure[name][key] for name in FIGURES]) for key in KEYS))
    found, error, _ = theirs(as_points(policies))
    peers = Answer(found, error / math.sqrt(BATCHES))
    peers.check(own, "Without compression, the peer")
    gaps, doubts = 100 * np.array([found - own.means, np.hypot(own.errors, peers.errors)]) / found
    print(
        f"Without compression the peer is off by {gaps.round(2)} ± {doubts.round(2)}%", flush=True
    )


def main() -> None:
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    rng = random.Random(1)
    policies = [mixed_policy(rng) for _ in range(POLICIES)]
    check_without_compression(policies[:CHECKED_POLICIES])
    with tempfile.TemporaryDirectory() as folder:
        truth, our_error, our_seconds = ours(write_job(Path(folder), policies))
    print(f"tailnest: {our_seconds:.1f} s. VaR and CTE {truth / 1e6} million, ", end="")
    print(f"with errors of {np.round(100 * our_error / truth, 2)}% in one run", flush=True)

    header("Model points", "VaR's bias, %", "CTE's bias, %", "Seconds, bias aside", "Times ours")
    book = as_points(policies)
    for count in MODEL_POINTS:
        started = time.perf_counter()
        points = least_squares.compress(book, count)
        clustering = time.perf_counter() - started
        found, error, seconds = theirs(points)
        # Its sampling error falls as the root of its batches, and its bias not at all.
        doubt = np.sqrt(error**2 / BATCHES + our_error**2 / SEEDS)
        biases = 100 * np.stack([found - truth, doubt], axis=1) / truth[:, None]
        needed = clustering + seconds * float(np.mean((error / our_error) ** 2))
        shown = (f"{bias:+.2f} ± {doubt:.2f}" for bias, doubt in biases)
        row(f"{count:,}", *shown, f"{needed:.0f}", f"{needed / our_seconds:.1f}")


if __name__ == "__main__":
    main()
