"""Peak memory and time of the largest jobs."""

import tempfile
from pathlib import Path

from harness import ROOT, job, tailnest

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
    header, *rows = (ROOT / "examples" / "policies.csv").read_text().splitlines(keepends=True)
    for copies in (10, 100):
        with tempfile.TemporaryDirectory() as folder:
            table = Path(folder) / "policies.csv"
            table.write_text(header + "".join(rows) * copies)
            settings = {"book.policies.file": table, "method.outer": 256}
            run = tailnest("run", *job("mixed-policies", settings))
        print(f"{copies * len(rows)} policies: {run.peak_megabytes:.0f} MB, {run.seconds:.2f} s")


if __name__ == "__main__":
    main()
