"""The error and the time of `hedged-guarantee-auto`, beside release 1 on its own copy of the job.

Release 1 is built from git's history, in `target/release-1`.
"""

from pathlib import Path

from harness import BINARY, ROOT, build_release, measure
from papers import GUARANTEE_CTE, GUARANTEE_VAR, header, row, shown

EXAMPLE = Path("examples") / "hedged-guarantee-auto.toml"
SEEDS = 100
ROUNDS = 9


def main() -> None:
    old = build_release(1)
    sides = {"Release 1": (old, old.parents[2] / EXAMPLE), "This release": (BINARY, ROOT / EXAMPLE)}
    seconds = dict.fromkeys(sides, float("inf"))
    for _ in range(ROUNDS):
        for name, (binary, job) in sides.items():
            seconds[name] = min(seconds[name], measure([binary, "run", job, "--json"]).seconds)

    header("Engine", "MSE / true CTE, %", "Coverage, %", "Seconds", "MSE times seconds")
    truths = [f"--true-var={GUARANTEE_VAR}", f"--true-cte={GUARANTEE_CTE}"]
    for name, (binary, job) in sides.items():
        study = measure([binary, "study", job, f"--repeat={SEEDS}", *truths, "--json"]).result
        cte = study["measures"][0]["cte"]
        errors = shown(cte, "mse", 100 / GUARANTEE_CTE, 4), shown(cte, "coverage", 100, 0)
        row(name, *errors, f"{seconds[name]:.2f}", f"{cte['mse'] * seconds[name]:.4f}")


if __name__ == "__main__":
    main()
