"""Peak memory and time of the largest jobs."""

import tempfile

from harness import job, tailnest

CASES: list[tuple[str, dict[str, object]]] = [
    ("unhedged-put", {"method.outer": 1_000_000}),
    ("unhedged-put", {"method.outer": 10_000_000}),
    (
        "five-calls-screening",
        {"method.outer": 1e5, "method.first_stage": 100, "method.budget": 3e7},
    ),
]


def main() -> None:
    for example, settings in CASES:
        with tempfile.TemporaryDirectory() as out:
            run = tailnest("run", *job(example, settings), "--out", out)
        print(f"{example} {settings}: {run.peak_megabytes:.0f} MB, {run.seconds:.2f} s")


if __name__ == "__main__":
    main()
