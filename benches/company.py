"""A whole insurer: the time of its capital, of each book alone, and of its standalone figures."""

import statistics
import tempfile
from pathlib import Path
from typing import Any

import tomli_w
import tomllib
from harness import ROOT, Measured, tailnest
from papers import header, row

SEEDS = range(1, 4)

# The risks that each book feels. A job refuses one that nothing reads.
OF_LIVES = ["pandemic", "expenses", "inflation", "slope"]
RISKS = {
    "guarantees": [*OF_LIVES, "longevity", "lapse", "mass-lapse"],
    "pensions": [*OF_LIVES, "longevity", "trend"],
    "protection": [*OF_LIVES, "mortality", "lapse", "mass-lapse"],
    "investments": ["spreads", "slope"],
}


def with_one_book(company: dict[str, Any], book: str) -> dict[str, Any]:
    """The same job with one book, and with the risks that it feels."""
    gone = company["risks"].keys() - RISKS[book]
    risks = {}
    for name in RISKS[book]:
        risk = {key: value for key, value in company["risks"][name].items() if key != "books"}
        correlations = risk.get("correlation", {}).items()
        risks[name] = risk | {"correlation": {k: v for k, v in correlations if k not in gone}}
    return company | {"risks": risks, "books": {book: company["books"][book]}}


def timed(job: dict[str, Any], standalone: bool) -> list[Measured]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "job.toml")
        measures = job["measures"] | {"standalone": standalone}
        path.write_text(tomli_w.dumps(job | {"measures": measures}))
        files = f"--files-from={ROOT / 'examples'}"
        return [tailnest("run", path, files, f"--set=seed={seed}") for seed in SEEDS]


def main() -> None:
    company = tomllib.loads((ROOT / "examples" / "company.toml").read_text())
    jobs = {f"`{book}` alone": (with_one_book(company, book), False) for book in RISKS}
    jobs |= {"The company": (company, False), "With standalone figures": (company, True)}
    print(f"To ±2%, as the median of {len(SEEDS)} seeds")
    header("Job", "Seconds", "VaR", "Half its interval")
    for name, (job, standalone) in jobs.items():
        runs = timed(job, standalone)
        var = runs[0].result["measures"][0]["var"]
        reach = (var["upper"] - var["lower"]) / 2 / var["estimate"]
        seconds = statistics.median(run.seconds for run in runs)
        row(name, f"{seconds:.1f}", f"{var['estimate']:,.0f}", f"{reach:.1%}")


if __name__ == "__main__":
    main()
