"""Writes made-up books of policies, and the jobs that run them."""

import csv
import math
import random
from collections.abc import Callable, Iterable
from pathlib import Path

Policy = dict[str, object]

TWO_REGIMES = """
[economy]
model = "regime-switching"
rate = 0.024
monthly_mean = [0.0085, -0.02]
monthly_volatility = [0.035, 0.08]
monthly_switch = [0.04, 0.20]
"""

OPPOSED_ASSETS = """
[economy]
model = "lognormal"
rate = 0.02
correlation = -0.8
assets = [
  { name = "up", spot = 1, drift = 0.06, volatility = 0.2 },
  { name = "down", spot = 1, drift = 0.04, volatility = 0.2 },
]
"""


def maturity_guarantees(count: int) -> list[Policy]:
    """Funds are lognormal. The true values in `books.py` are those of the first 100,000."""
    rng, book = random.Random(1), []
    for _ in range(count):
        fund = round(60_000 * math.exp(0.9 * rng.gauss(0, 1)))
        policy: Policy = {"product": "gmmb", "fund": fund}
        policy["guarantee"] = round(fund * rng.uniform(0.7, 1.25))
        policy["term"] = f"{rng.randint(24, 240)}m"
        policy["monthly_fee"] = rng.randint(5, 15) / 10_000
        book.append(policy)
    return book


def short_guarantees(count: int, change: Callable[[int], Policy]) -> list[Policy]:
    """The same with terms of up to two years, on the asset `up` unless `change` says otherwise."""
    return [
        {**policy, "asset": "up", "term": f"{6 + index % 19}m", "withdrawal": 0.5, **change(index)}
        for index, policy in enumerate(maturity_guarantees(count))
    ]


def write_table(path: Path, policies: Iterable[Policy]) -> Path:
    rows = list(policies)
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)
    return path


def write_job(path: Path, economy: str, policies: Iterable[Policy]) -> Path:
    """An unhedged run-off, with its policies in a table beside it."""
    table = write_table(path.with_suffix(".csv"), policies)
    book = f'kind = "annuities"\npolicies = "{table.name}"\nlapse = {{ monthly_rate = 0.003 }}'
    path.write_text(f"{economy}\n[book]\n{book}\n")
    return path
