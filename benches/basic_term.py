"""lifelib's BasicTerm_ME in rules, beside NumPy, in turn on one core.

The model is lifelib's (lifelib.io, MIT licence), and its data come from the lifelib package: 10,000
model points of term assurance, projected by the month with nothing random.
"""

import os
import tempfile
import time
from collections.abc import Callable
from importlib.resources import files
from pathlib import Path
from typing import NamedTuple

import modelx
import numpy as np
import pandas as pd
from harness import tailnest
from papers import header, row
from peers.terms import Array

# The present value of its net cash flows, as lifelib gives it.
PUBLISHED = 215_146_132.07
MODEL = Path(str(files("lifelib"))) / "libraries" / "basiclife" / "BasicTerm_ME"
ROUNDS = 9
SELECT_YEARS = 5

RULES = """
input entry_age
input months_sold           # negative for a sale that is still to come
input sum_assured
input monthly_premium
table monthly_mortality
table monthly_lapses
state in_force = 1

every 1m in advance
  month = months_sold + floor(12 * time + 0.5)
  if month >= 0
    year = floor(month / 12)
    dying = in_force * monthly_mortality(entry_age + year, year)
    # The first year's premiums all go in commission.
    receive (year > 0) * in_force * monthly_premium
    pay dying * sum_assured
    pay in_force * (300 * (month == 0) + 60 / 12 * 1.01 ^ time)
    in_force = (in_force - dying) * (1 - monthly_lapses(year))
  end
end
"""


class Data(NamedTuple):
    points: pd.DataFrame
    # Yearly rates: of death by age and then by policy year, and of lapse by policy year.
    mortality: Array
    lapses: Array
    # The yearly spot rate for each month from today.
    spots: Array


def read() -> Data:
    points = pd.read_excel(MODEL / "model_point_table.xlsx")
    rates = pd.read_excel(MODEL / "premium_table.xlsx", index_col=[0, 1])["premium_rate"]
    keys = pd.MultiIndex.from_frame(points[["age_at_entry", "policy_term"]])
    points["premium"] = np.round(points["sum_assured"] * rates.reindex(keys).to_numpy(), 2)
    points["months"] = 12 * points["policy_term"] - points["duration_mth"]
    deaths = pd.read_excel(MODEL / "mort_table.xlsx", index_col=0)
    spots = pd.read_excel(MODEL / "disc_rate_ann.xlsx", index_col=0)["zero_spot"].to_numpy()
    return Data(
        points[points["months"] > 0],
        deaths.reindex(range(deaths.index.max() + 1), fill_value=0).to_numpy(),
        np.maximum(0.1 - 0.02 * np.arange(SELECT_YEARS + 1), 0.02),
        spots[np.arange(points["months"].max() + 1) // 12],
    )


def monthly(yearly: Array) -> Array:
    return 1 - (1 - yearly) ** (1 / 12)


def by_whole_arrays(data: Data) -> float:
    """Every array is policies by months, and there is no loop."""
    own = {name: column.to_numpy()[:, None] for name, column in data.points.items()}
    steps = np.arange(len(data.spots))
    month = own["duration_mth"] + steps
    is_running = (month >= 0) & (steps < own["months"])
    year = np.maximum(month, 0) // 12
    select = np.minimum(year, SELECT_YEARS)
    deaths = monthly(data.mortality)[own["age_at_entry"] + year, select] * is_running
    staying = (1 - deaths) * (1 - monthly(data.lapses)[select] * is_running)
    in_force = own["policy_count"] * is_running * np.cumprod(staying, axis=1) / staying
    expenses = 300 * (month == 0) + 5 * 1.01 ** (steps / 12)
    flows = in_force * ((year > 0) * own["premium"] - deaths * own["sum_assured"] - expenses)
    return float(flows.sum(axis=0) @ (1 + data.spots) ** (-steps / 12))


def month_by_month(data: Data) -> float:
    """Policies are sorted by their terms, so that each month skips those that have ended."""
    points = data.points.sort_values("months", ascending=False)
    own = {name: column.to_numpy() for name, column in points.items()}
    deaths, lapses = monthly(data.mortality).ravel(), monthly(data.lapses)
    in_force, total = own["policy_count"].astype(float), 0.0
    for step, spot in enumerate(data.spots):
        left = slice(np.searchsorted(-own["months"], -step))
        month = own["duration_mth"][left] + step
        year = np.maximum(month, 0) // 12
        select, running = np.minimum(year, SELECT_YEARS), in_force[left] * (month >= 0)
        dying = running * deaths[(own["age_at_entry"][left] + year) * len(lapses) + select]
        income = running @ ((year > 0) * own["premium"][left] - 300 * (month == 0))
        outgo = dying @ own["sum_assured"][left] + running.sum() * 5 * 1.01 ** (step / 12)
        total += (income - outgo) * (1 + spot) ** (-step / 12)
        in_force[left] -= dying + (running - dying) * lapses[select]
    return total


def as_lifelib_has_it(_: Data) -> float:
    """Its own formulas, in pandas and NumPy. The first call reads the model."""
    model = modelx.cur_model() or modelx.read_model(MODEL)
    model.Projection.clear_all()
    return float(model.Projection.pv_net_cf().sum())


def write_job(folder: Path, data: Data) -> Path:
    names = {
        "policy_count": "count",
        "months": "term_months",
        "age_at_entry": "entry_age",
        "duration_mth": "months_sold",
        "sum_assured": "sum_assured",
        "premium": "monthly_premium",
    }
    data.points[list(names)].rename(columns=names).to_csv(folder / "points.csv", index=False)
    curve = [[f"{step}m", float(np.log1p(spot))] for step, spot in enumerate(data.spots)][1:]
    deaths = [[*place, float(rate)] for place, rate in np.ndenumerate(monthly(data.mortality))]
    path = folder / "basic-term.toml"
    path.write_text(
        f"[economy]\ncurve = {curve}\n"
        f"[products.term]\nrules = '''{RULES}'''\n"
        f"tables.monthly_mortality = {deaths}\n"
        f"tables.monthly_lapses = {monthly(data.lapses).tolist()}\n"
        "[book]\nkind = 'annuities'\n"
        "policies = { file = 'points.csv', defaults = { product = 'term' } }\n"
    )
    return path


def timed(project: Callable[[Data], float], data: Data) -> tuple[float, float]:
    started = time.perf_counter()
    return project(data), time.perf_counter() - started


def main() -> None:
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    data = read()
    found: dict[str, list[tuple[float, float]]] = {}
    with tempfile.TemporaryDirectory() as folder:
        job = write_job(Path(folder), data)
        # This run reads and enters the same policies, and has only one date to project.
        idle = f"--set=products.term.rules='''{RULES.replace('every 1m in advance', 'at today')}'''"
        for _ in range(ROUNDS):
            whole, reading = (tailnest("run", job, "--threads=1", *more) for more in ([], [idle]))
            sides = {
                "tailnest, with reading": (-whole.result["value_today"]["estimate"], whole.seconds),
                "Reading": (PUBLISHED, reading.seconds),
                "lifelib": timed(as_lifelib_has_it, data),
                "NumPy, whole arrays": timed(by_whole_arrays, data),
                "NumPy, month by month": timed(month_by_month, data),
            }
            for name, (value, seconds) in sides.items():
                if abs(value - PUBLISHED) > 0.01:
                    raise SystemExit(f"{name} gives {value:,.2f}")
                found.setdefault(name, []).append((seconds, value))

    best = {name: min(runs) for name, runs in found.items()}
    with_reading, value = best["tailnest, with reading"]
    ours = with_reading - best.pop("Reading")[0]
    header("Side", "Value", "Milliseconds", "Over ours")
    for name, (seconds, own) in {"tailnest, reading aside": (ours, value), **best}.items():
        row(name, f"{own:,.2f}", f"{1000 * seconds:.1f}", f"{seconds / ours:.1f}")


if __name__ == "__main__":
    main()
