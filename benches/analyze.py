"""`analyze` beside pandas and NumPy, on ten million rows of CSV."""

import math
import sys
import tempfile
from pathlib import Path

from harness import job, measure, tailnest

PEER = """
import sys, numpy as np, pandas as pd
losses = np.sort(pd.read_csv(sys.argv[1], usecols=["loss"])["loss"].to_numpy())
rank = len(losses) * 95 // 100
tail = losses[rank:]
error = ((tail.var(ddof=1) + 0.95 * (tail.mean() - tail[0]) ** 2) / len(tail)) ** 0.5
print([float(x) for x in (losses[rank - 1], tail.mean(), error, losses.mean(), losses.std())])
"""


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        settings: dict[str, object] = {"method.outer": 10_000_000, "book.policies.0.guarantee": 900}
        tailnest("run", *job("unhedged-put", settings), "--out", folder)
        table = Path(folder) / "losses.csv"
        runs = [
            (measure([sys.executable, "-c", PEER, table]), tailnest("analyze", table))
            for _ in range(3)
        ]
        print(f"{table.stat().st_size / 1e6:.0f} MB of CSV; the best of three runs each")
    peer, ours = (min(side, key=lambda run: run.seconds) for side in zip(*runs, strict=True))
    found = ours.result["measures"][0]
    figures = found["var"]["estimate"], found["cte"]["estimate"], found["cte"]["std_error"]
    if not all(map(math.isclose, figures, peer.result)):
        raise SystemExit("the answers disagree")
    for name, run in (("pandas", peer), ("tailnest", ours)):
        print(f"{name}: {run.seconds:.2f} s, {run.peak_megabytes:.0f} MB")


if __name__ == "__main__":
    main()
