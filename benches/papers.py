"""Repeats the papers' experiments, and prints the tables of docs/validation.md."""

import argparse
from typing import Any

from harness import job, tailnest

GUARANTEE_VAR, GUARANTEE_CTE = 117.54, 132.19

# Each design with the paper's relative bias and its MSE over the true value, in percent.
IANS_TABLE: list[tuple[str, str, dict[str, object], float, float]] = [
    ("5,000 × 200", "hedged-guarantee", {"method.outer": 5000, "method.inner": 200}, 2.34, 8.32),
    ("1,000 × 1,000", "hedged-guarantee", {}, 0.51, 5.38),
    ("200 × 5,000", "hedged-guarantee", {"method.outer": 200, "method.inner": 5000}, -0.24, 25.5),
    ("IANS, fixed 90%", "hedged-guarantee-ians", {}, 0.17, 1.28),
    (
        "IANS, concomitant",
        "hedged-guarantee-ians",
        {"method.proxy_level": "concomitant"},
        0.03,
        1.03,
    ),
]


def study(example: str, settings: dict[str, object], repeats: int, var: float, cte: float) -> Any:
    truths = [f"--true-var={var}", f"--true-cte={cte}"]
    return tailnest("study", *job(example, settings), f"--repeat={repeats}", *truths).result


def shown(findings: Any, figure: str, scale: float = 1.0, decimals: int = 2) -> str:
    if findings[figure] is None:
        return "none"
    value, error = findings[figure] * scale, findings["std_errors"][figure] * scale
    return f"{value:.{decimals}f} ± {error:.{decimals}f}"


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |")


def header(*titles: str) -> None:
    print()
    row(*titles)
    print("|---" * len(titles) + "|")


def manistre_and_hancock() -> None:
    settings = {"method.outer": 1000, "measures.levels": 0.95, "measures.quantile": "upper"}
    measure = study("unhedged-put", settings, 1000, 4.39190, 13.79569)["measures"][0]
    header("Over 1,000 seeds", "Paper", "Ours")
    for name, paper in (("CTE", (13.70, 1.63, 1.63)), ("VaR", (4.50, 1.76, 1.91))):
        figures = {
            "mean": "mean",
            "std_dev": "standard deviation",
            "mean_std_error": "formula error",
        }
        for (figure, words), theirs in zip(figures.items(), paper, strict=True):
            row(f"{name}, {words}", f"{theirs:.2f}", shown(measure[name.lower()], figure))
        row(
            f"{name}, coverage of 95% interval",
            "",
            shown(measure[name.lower()], "coverage", 100, 1),
        )
    row("Covariance, by formula", 2.42, f"{measure['mean_covariance']:.2f}")
    row("Covariance, of the estimates", 2.37, f"{measure['covariance']:.2f}")


def ians(repeats: int) -> None:
    header("Design", "Paper: bias", "Ours", "Paper: MSE / true", "Ours", "Coverage", "Warned")
    for name, example, settings, bias, mse in IANS_TABLE:
        result = study(example, settings, repeats, GUARANTEE_VAR, GUARANTEE_CTE)
        cte, percent = result["measures"][0]["cte"], 100 / GUARANTEE_CTE
        warned = ", ".join(f"`{code}` {count}" for code, count in result["warning_counts"].items())
        ours = shown(cte, "bias", percent), shown(cte, "mse", percent)
        row(name, bias, ours[0], mse, ours[1], shown(cte, "coverage", 100, 0), warned)


def screening() -> None:
    header("Outer", "First stage", "Budget", "Coverage", "Width / VaR")
    for outer, first_stage, budget in ((5000, 40, 500_000), (10_000, 100, 5_000_000)):
        sizes: dict[str, object] = {"outer": outer, "first_stage": first_stage, "budget": budget}
        settings = {f"method.{key}": size for key, size in sizes.items()}
        var = study("five-calls-screening", settings, 200, 10.47128, 12.18275)["measures"][0]["var"]
        width = shown(var, "mean_width", 1 / 10.47128, 3)
        row(f"{outer:,}", first_stage, f"{budget:,}", shown(var, "coverage", 100, 1), width)


def proxy() -> None:
    header("Inner paths that rank the losses", "Found by the proxy, for seeds 1 to 3")
    for paths in (10_000, 100_000):
        settings: dict[str, object] = {"method.outer": 10_000, "method.budget": 1000 * paths}
        jobs = (job("hedged-guarantee-ians", {**settings, "seed": seed}) for seed in (1, 2, 3))
        found = (tailnest("run", *run).result["ians"]["found_by_proxy"] for run in jobs)
        row(f"{paths:,}", ", ".join(map(str, found)))


def leakage() -> None:
    header("Case", "Paper: factor", "Ours", "Correlation", "Value with the control")
    bond = {"economy.numeraire": "bond", "method.antithetic": "false", "method.budget": 25_000}
    cases: list[tuple[str, str, dict[str, object]]] = [
        ("25,000 paths, bond numeraire", "3.62", bond),
        ("25,000 antithetic pairs, cash numeraire", "1.40", {}),
    ]
    for case, paper, settings in cases:
        control = tailnest("run", *job("life-fund-valuation", settings)).result["control"]
        value = "{estimate:.1f} ± {std_error:.1f}".format(**control["adjusted"])
        row(case, paper, f"{control['error_factor']:.2f}", f"{control['correlation']:.2f}", value)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeat", type=int, default=100, help="seeds for each IANS design")
    repeats = parser.parse_args().repeat
    manistre_and_hancock()
    screening()
    ians(repeats)
    proxy()
    leakage()


if __name__ == "__main__":
    main()
