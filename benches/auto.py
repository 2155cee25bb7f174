"""The accuracy and coverage of `auto`, as the table in docs/validation.md."""

import sys
from pathlib import Path

from harness import ROOT, job, python_model, tailnest
from papers import GUARANTEE_CTE, GUARANTEE_VAR, header, row, shown

SEEDS = 100
SAVINGS = ROOT / "sdk" / "python" / "examples"
SAVINGS_TRUTH = (252.75874, 285.81282)
GMWB = (
    "[{product='gmwb',fund=1000,guarantee=1000,term='5y',withdrawal=0.2,fee=0.01,age=65,sex='f'}]"
)


def study(name: str, arguments: list[str | Path], truth: tuple[float, float]) -> None:
    truths = [f"--true-var={truth[0]}", f"--true-cte={truth[1]}"]
    measure = tailnest("study", *arguments, f"--repeat={SEEDS}", *truths).result["measures"][0]
    for figure in ("var", "cte"):
        found = measure[figure]
        errors = [shown(found, "bias"), f"{found['mse'] ** 0.5:.3f}", f"{found['mean_width']:.2f}"]
        row(name, {"var": "VaR", "cte": "CTE"}[figure], *errors, shown(found, "coverage", 100, 0))
    sys.stdout.flush()


def savings(script: Path, method: str) -> list[str | Path]:
    model = python_model("savings", script)
    return [SAVINGS / "savings-fund.toml", f"--set=method={{{method}}}", "--model", model]


def gmwb(method: str) -> list[str | Path]:
    settings: dict[str, object] = {"book.policies": GMWB, "method": f"{{{method}}}"}
    return job("mixed-policies-hedged", settings)


def main() -> None:
    auto, ians = (
        min(tailnest("run", *job(f"hedged-guarantee-{method}", {})).seconds for _ in range(5))
        for method in ("auto", "ians")
    )
    print(f"auto takes {auto / ians:.1f} times as long as ians")
    reduced = "antithetic=true,control='leakage'"
    long_run = tailnest("run", *gmwb(f"name='standard',outer=800_000,inner=200,{reduced}")).result
    measure = long_run["measures"][0]
    var, cte = (measure[key]["estimate"] - measure["inner_bias"][key] for key in ("var", "cte"))
    print(f"GMWB, standard less its inner bias: {var:.2f}, {cte:.2f}; {measure}")

    header("Job", "Measure", "Bias", "RMSE", "Width", "Coverage, %")
    study("hedged", job("hedged-guarantee-auto", {}), (GUARANTEE_VAR, GUARANTEE_CTE))
    study("four assets", job("four-assets-auto", {}), (22.62, 27.42))
    study("GMWB", gmwb("budget=1e5"), (var, cte))
    misled = savings(ROOT / "benches" / "misled_fund.py", f"budget=1e6,proxy='formula',{reduced}")
    study("misleading proxy", misled, SAVINGS_TRUTH)
    study("savings", savings(SAVINGS / "savings_fund.py", f"budget=1e7,{reduced}"), SAVINGS_TRUTH)


if __name__ == "__main__":
    main()
