"""Peak memory and time of the largest jobs."""

import tempfile
from pathlib import Path

from cluster import cluster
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
    worker_of_a_million_policies()


def worker_of_a_million_policies() -> None:
    settings = {"book.policies.made_up": 1e6, "book.horizon": "1y", "method.budget": 2e4}
    with cluster(1) as (address, [_, worker]):
        run = tailnest("submit", *job("large-book", settings), address, "--wait")
        status = Path(f"/proc/{worker}/status").read_text()
    kilobytes = int(status.split("VmHWM:")[1].split()[0])
    print(f"A million policies: the worker {kilobytes / 1024:.0f} MB, ", end="")
    print(f"`submit` {run.peak_megabytes:.0f} MB, {run.seconds:.1f} s")


if __name__ == "__main__":
    main()
