"""Tails at 99.5%: the accuracy of a tilt, and its cost beside release 2's on one core.

Name some of the functions in `main` to run only those.
"""

import statistics
import sys
from pathlib import Path

from auto import SAVINGS_TRUTH
from harness import BINARY, ROOT, build_release, measure, tailnest
from papers import header, row, shown

SAVINGS = ROOT / "benches" / "jobs" / "savings-in-rules.toml"
HESTON = ROOT / "examples" / "put-heston.toml"
FIGURES = {"var": "VaR", "cte": "CTE"}
SEEDS = 40


def savings() -> None:
    truths = [f"--true-{name}={truth}" for name, truth in zip(FIGURES, SAVINGS_TRUTH, strict=True)]
    found = tailnest("study", SAVINGS, "--repeat=200", *truths).result["measures"][0]
    header("Measure", "Bias", "RMSE", "Mean width", "Coverage, %")
    for name, title in FIGURES.items():
        own = found[name]
        errors = [shown(own, "bias"), f"{own['mse'] ** 0.5:.2f}", f"{own['mean_width']:.2f}"]
        row(title, *errors, shown(own, "coverage", 100, 0))


def time_and_spreads(binary: Path, job: Path) -> tuple[float, list[float]]:
    """The mean CPU time of a run, and each figure's standard deviation over the seeds."""
    runs = [
        measure([binary, "run", job, f"--set=seed={seed}", "--threads=1", "--json"])
        for seed in range(1, SEEDS + 1)
    ]
    spreads = [
        statistics.stdev(run.result["measures"][0][name]["estimate"] for run in runs)
        for name in FIGURES
    ]
    return statistics.mean(run.cpu_seconds for run in runs), spreads


def beside_release_2() -> None:
    """The cost of a given error is the time times the variance."""
    header("Job", "Measure", "Release 2: seconds", "Error", "Now: seconds", "Error", "Cost")
    for job in (HESTON, SAVINGS):
        old_time, old_spreads = time_and_spreads(build_release(2), job)
        new_time, new_spreads = time_and_spreads(BINARY, job)
        for title, old, new in zip(FIGURES.values(), old_spreads, new_spreads, strict=True):
            cost = new_time * new**2 / (old_time * old**2)
            cells = [f"{old_time:.2f}", f"{old:.3f}", f"{new_time:.2f}", f"{new:.3f}"]
            row(job.stem, title, *cells, f"{cost:.3f}")


def main() -> None:
    parts = {part.__name__: part for part in (savings, beside_release_2)}
    for name in sys.argv[1:] or parts:
        parts[name]()
        sys.stdout.flush()


if __name__ == "__main__":
    main()
