"""Books as insurers have them, and the kernels of `speed`, beside release 2 on one core.

The cost of a given error is the CPU time times the square of the error. Name some of the functions
in `main` to run only those. Release 2 takes over half an hour for `lifetime`.
"""

import random
import statistics
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import capital
import hybrid
from harness import BINARY, ROOT, build_release, measure, tailnest
from kernels import kernels
from papers import header, row
from policy_files import Policy

MILLION = 1e6
ROUNDS = 5
CHARGES = [
    "--set=book.expenses={per_policy=100,inflation=0.025}",
    "--set=book.surrender_charges=[0.07,0.06,0.05,0.04,0.03,0.02,0.01]",
]


class Cost(NamedTuple):
    seconds: float
    cte: float
    # The root mean square of the half-widths of the VaR's and the CTE's intervals.
    error: float

    @property
    def for_given_error(self) -> float:
        return self.seconds * self.error**2


def cost_of(binary: Path, job: Path, budget: int, seeds: int, *settings: str) -> Cost:
    arguments = [*settings, f"--set=method={{budget={budget}}}", "--threads=1", "--json"]
    runs = [
        measure([binary, "run", job, f"--set=seed={seed}", *arguments])
        for seed in range(1, seeds + 1)
    ]
    found = [run.result["measures"][0] for run in runs]
    widths = [own[name]["upper"] - own[name]["lower"] for own in found for name in ("var", "cte")]
    return Cost(
        statistics.mean(run.cpu_seconds for run in runs),
        statistics.mean(own["cte"]["estimate"] for own in found) / MILLION,
        statistics.mean((width / 2 / MILLION) ** 2 for width in widths) ** 0.5,
    )


def show(costs: dict[str, Cost]) -> None:
    header("Run", "CPU seconds", "CTE", "Half-width", "Cost of a given error")
    first = next(iter(costs.values())).for_given_error
    for name, own in costs.items():
        ratio = own.for_given_error / first
        row(name, f"{own.seconds:,.0f}", f"{own.cte:,.1f}", f"{own.error:.1f}", f"{ratio:.3f}")


def mixed(folder: Path) -> None:
    rng = random.Random(1)
    job = capital.write_job(folder, [capital.mixed_policy(rng) for _ in range(capital.POLICIES)])
    # Release 2 cannot discount.
    job.write_text(job.read_text().replace("discount = true\n", ""))
    show(
        {
            "Release 2": cost_of(build_release(2), job, 200_000, 2),
            "This release": cost_of(BINARY, job, 200_000, 2),
            "With expenses and surrender charges": cost_of(BINARY, job, 200_000, 2, *CHARGES),
        }
    )


def lifetime_policy(rng: random.Random) -> Policy:
    policy = capital.mixed_policy(rng)
    product, age = rng.choice(["glwb", "glwb", "glwb", "gmdb-gmmb", "gmmb"]), rng.randint(55, 79)
    income = {"withdrawal": 0.05, "withdrawal_age": rng.choice([65, 70, 75]), "roll_up": 0.05}
    del policy["guarantee_type"]
    return policy | {
        "product": product,
        "age": age,
        "guarantee": round(1.15 * float(str(policy["guarantee"]))),
        "term": f"{105 - age}y" if product == "glwb" else policy["term"],
        "fee": rng.randint(200, 320) / 10_000,
        "fee_income": rng.randint(60, 140) / 10_000,
        **{key: value if product == "glwb" else "" for key, value in income.items()},
    }


def lifetime_job(folder: Path, count: int) -> Path:
    """The example `real-book`, with its policies in a file, since release 2 cannot make them up."""
    rng = random.Random(1)
    job = capital.write_job(folder, [lifetime_policy(rng) for _ in range(count)])
    in_file = '{ file = "book.csv", columns = { funds = { equity = "equity", bonds = "bonds" } } }'
    example = (ROOT / "examples" / "real-book.toml").read_text()
    job.write_text(example.replace("{ made_up = 100_000, lifetime = 0.6 }", in_file))
    return job


def lifetime(folder: Path) -> None:
    job = lifetime_job(folder, 100_000)
    show(
        {
            "Release 2": cost_of(build_release(2), job, 20_000, 1),
            "This release": cost_of(BINARY, job, 20_000, 3),
        }
    )


def shortcuts(folder: Path) -> None:
    """Each scenario's loss on 200 policies: by draws, and by visiting every policy and date."""
    job = lifetime_job(folder, 200)
    found = []
    for name, method in (("drawn", "inner=1500,sample_policies=8"), ("all", "inner=128")):
        tailnest(
            "run",
            job,
            f"--set=method={{name='standard',outer=16,{method}}}",
            "--out",
            folder / name,
        )
        rows = (folder / name / "losses.csv").read_text().splitlines()[1:]
        found.append([[float(cell) for cell in line.split(",")[1:3]] for line in rows])
    gaps = [
        (drawn - visited) / (first**2 + second**2) ** 0.5
        for (drawn, first), (visited, second) in zip(*found, strict=True)
    ]
    mean, spread = statistics.mean(gaps), statistics.stdev(gaps)
    print(f"\nThe {len(gaps)} gaps, in standard errors: mean {mean:.2f}, deviation {spread:.2f}")


def speed(_: Path) -> None:
    work = {kernel.name: kernel.arguments for kernel in kernels()}
    work |= {economy.name: hybrid.arguments_of(economy) for economy in hybrid.economies()}
    sides = [build_release(2), BINARY]
    header("Kernel", "Speed over release 2's, with the widest vectors", "With AVX2")
    for name, arguments in work.items():
        ratios = []
        for width in ("auto", "avx2"):

            def seconds(
                binary: Path, width: str = width, job: list[str | Path] = arguments
            ) -> float:
                return measure(
                    ["env", f"TAILNEST_SIMD={width}", binary, "run", *job, "--threads=1", "--json"]
                ).seconds

            old, new = zip(*([seconds(side) for side in sides] for _ in range(ROUNDS)), strict=True)
            ratios.append(f"{min(old) / min(new):.2f}")
        row(name, *ratios)


def main() -> None:
    parts = {part.__name__: part for part in (speed, mixed, shortcuts, lifetime)}
    for name in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory() as folder:
            parts[name](Path(folder))
        sys.stdout.flush()


if __name__ == "__main__":
    main()
