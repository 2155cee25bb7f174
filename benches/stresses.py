"""Coverage of a hedged deficiency and of stresses' changes, on twenty policies that are sampled.

The truth is a long run that visits every policy.
"""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import policy_files
from harness import tailnest
from papers import header, row
from policy_files import TWO_REGIMES, maturity_guarantees

SEEDS = 100
COMMON = ["--set=book.hedge=delta", "--set=measures.levels=0.7,0.95"]
SAMPLED = "--set=method={budget=2e4}"
VISITED = ["--set=method={sample_policies=false,budget=2e6}", "--set=seed=0"]
STRESSES = [
    "{name='Equity down 20%',prices={index=-0.2}}",
    "{name='Lapses halved',set={'book.lapse.monthly_rate'=0.0015}}",
    "{name='Rates down 0.1%',set={'economy.rate'=0.023}}",
]
FIGURES = ["Mean", "VaR 70%", "CTE 70%", "VaR 95%", "CTE 95%"]


def cases(result: Any) -> Iterator[tuple[str, list[Any]]]:
    """The base's figures and each stress's changes, in the order of `FIGURES`."""
    changes = [(f"Change: {own['name']}", own["change"]) for own in result.get("stresses", [])]
    for name, case in [(result.get("loss", "present-value"), result), *changes]:
        tails = [measure[figure] for measure in case["measures"] for figure in ("var", "cte")]
        yield name, [case["mean"], *tails]


def study(job: Path, setting: str) -> None:
    arguments = ["run", str(job), *COMMON, setting]
    truths = dict(cases(tailnest(*arguments, *VISITED).result))
    runs = [
        dict(cases(tailnest(*arguments, SAMPLED, f"--set=seed={seed}").result))
        for seed in range(1, SEEDS + 1)
    ]
    for name, figures in truths.items():
        cells = []
        for place, truth in enumerate(figures):
            found = [run[name][place] for run in runs]
            covered = sum(own["lower"] <= truth["estimate"] <= own["upper"] for own in found)
            error = sum(own["std_error"] for own in found) / SEEDS
            cells.append(f"{covered} ({error:,.0f})")
        row(name, *cells)
        row(
            "The long run",
            *(f"{own['estimate']:,.0f} ± {own['std_error']:,.0f}" for own in figures),
        )
        sys.stdout.flush()


def main() -> None:
    print(f"Runs in {SEEDS} that cover the long run's figure, with their mean standard error")
    header("Case", *FIGURES)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "twenty.toml"
        job = policy_files.write_job(path, TWO_REGIMES, maturity_guarantees(20))
        study(job, "--set=book.loss=greatest-deficiency")
        study(job, f"--set=stresses=[{','.join(STRESSES)}]")


if __name__ == "__main__":
    main()
