"""How time grows with threads and with the size of a job. Each figure is a best of five."""

import tempfile

from harness import job, tailnest

Settings = dict[str, object]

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


def best(example: str, runs: list[tuple[Settings, list[str]]]) -> list[float]:
    """The runs take turns, so that a slow spell of the machine falls on all of them."""
    rounds = [
        [tailnest("run", *job(example, settings), *options).seconds for settings, options in runs]
        for _ in range(5)
    ]
    return [min(times) for times in zip(*rounds, strict=True)]


def main() -> None:
    for example, small, larger in CASES:
        one, two = ["--threads=1"], ["--threads=2"]
        runs = [
            (small, one),
            *((small | change, one) for change in larger),
            (small | larger[0], two),
        ]
        base, *times, both = best(example, runs)
        growth = [
            f"{time / base:.1f} for {change}" for time, change in zip(times, larger, strict=True)
        ]
        print(
            f"{example}: two threads give {times[0] / both:.2f}; time grows by {', '.join(growth)}"
        )

    tiny = job("hedged-guarantee", {"method.outer": 100, "method.inner": 100})
    with tempfile.TemporaryDirectory() as folder:
        plain = min(tailnest("run", *tiny).seconds for _ in range(5))
        kept = min(tailnest("run", *tiny, f"--out={folder}/{run}").seconds for run in range(5))
    print(f"A tiny job takes {1000 * plain:.0f} ms, or {1000 * kept:.0f} ms with --out")


if __name__ == "__main__":
    main()
