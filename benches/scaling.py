"""How time grows with threads and with the size of a job.

Name `examples`, `thresholds` or `sizes` to run only that part.
"""

import os
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor

from harness import BINARY, ROOT, job, measure, tailnest

Settings = dict[str, object]

# Each time is the best of so many rounds. An example stops sooner once it has taken this long.
ROUNDS = 5
ENOUGH_SECONDS = 40

# For each example: its settings, and the settings that each make ten times the work.
CASES: list[tuple[str, Settings, list[Settings]]] = [
    (
        "hedged-guarantee",
        {"method.outer": 1000, "method.inner": 1000},
        [{"method.outer": 10_000}, {"method.inner": 10_000}],
    ),
    (
        "five-calls",
        {"method.outer": 20_000, "method.inner": 5000},
        [{"method.outer": 200_000}, {"method.inner": 50_000}],
    ),
    ("unhedged-put", {"method.outer": 1_000_000}, [{"method.outer": 10_000_000}]),
    ("hedged-guarantee-ians", {"method.budget": 1e6}, [{"method.budget": 1e7}]),
    ("hedged-guarantee-auto", {"method.budget": 3e5}, [{"method.budget": 3e6}]),
    (
        "five-calls-screening",
        {"method.outer": 10_000, "method.first_stage": 100, "method.budget": 3e6},
        [{"method.outer": 100_000, "method.budget": 3e7}],
    ),
]


def seconds(example: str, settings: Settings, cores: list[int]) -> float:
    """The network's threads keep to the same cores as those that compute."""
    pinned = ["taskset", "--cpu-list", ",".join(map(str, cores))]
    return measure([*pinned, BINARY, "run", *job(example, settings), "--json"]).seconds


def apart_seconds(example: str, settings: Settings, cores: list[int]) -> float:
    """The time for each job, while every core runs one of its own."""
    with ThreadPoolExecutor() as pool:
        times = pool.map(lambda core: seconds(example, settings, [core]), cores)
    return 1 / sum(1 / time for time in times)


def compare(example: str, small: Settings, larger: list[Settings]) -> None:
    core = sorted(os.sched_getaffinity(0))[:1]

    def round_() -> list[float]:
        return [seconds(example, small | change, core) for change in [{}, *larger]]

    base, *times = map(min, zip(*(round_() for _ in range(ROUNDS)), strict=True))
    growth = (f"{time / base:.1f} for {change}" for time, change in zip(times, larger, strict=True))
    print(f"{example}: the time grows by {', '.join(growth)}", flush=True)


def examples() -> None:
    """Every example that takes over a second on one core, as it is shipped."""
    cores = sorted(os.sched_getaffinity(0))[:2]
    for example in sorted(path.stem for path in (ROOT / "examples").glob("*.toml")):
        apart = [apart_seconds(example, {}, cores)]
        if apart[0] < 0.5:
            continue
        both = [seconds(example, {}, cores)]
        while len(apart) < ROUNDS and sum(both) + 2 * sum(apart) < ENOUGH_SECONDS:
            apart.append(apart_seconds(example, {}, cores))
            both.append(seconds(example, {}, cores))
        print(
            f"{example}: {min(both):.2f} s on two threads, which is "
            f"{min(apart) / min(both):.2f} of the speed of two separate runs",
            flush=True,
        )


def thresholds() -> None:
    """A hundred thresholds across the losses of one policy, against one of them."""
    cores = sorted(os.sched_getaffinity(0))[:2]
    for example in ("hedged-guarantee-auto", "four-assets-auto", "five-calls"):
        [measures, *_] = tailnest("run", *job(example, {})).result["measures"]
        var = measures["var"]["estimate"]
        lists = [[var], [var * step / 50 for step in range(1, 101)]]
        one, hundred = (
            min(seconds(example, {"measures.thresholds": own}, cores) for _ in range(ROUNDS))
            for own in lists
        )
        print(f"{example}: {one:.2f} s with one, and {hundred / one:.1f} times that with 100")


def sizes() -> None:
    for example, small, larger in CASES:
        compare(example, small, larger)

    tiny = job("hedged-guarantee", {"method.outer": 100, "method.inner": 100})
    with tempfile.TemporaryDirectory() as folder:
        plain = min(tailnest("run", *tiny).seconds for _ in range(5))
        kept = min(tailnest("run", *tiny, f"--out={folder}/{run}").seconds for run in range(5))
    print(f"A tiny job takes {1000 * plain:.0f} ms, or {1000 * kept:.0f} ms with --out")


if __name__ == "__main__":
    parts = {"examples": examples, "thresholds": thresholds, "sizes": sizes}
    for name in sys.argv[1:] or parts:
        parts[name]()
