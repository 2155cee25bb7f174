"""What the socket costs: the Python savings fund through tailnest, against its functions alone."""

import subprocess
import time

from harness import ROOT, python_model, python_with_sdk, tailnest

SDK = ROOT / "sdk" / "python"
OUTER, INNER, BATCH = 50_000, 1000, 100

DIRECT = f"""
import numpy as np, savings_fund as model, tailnest
rng = np.random.default_rng(1)
for _ in range({OUTER // BATCH}):
    seeds = rng.integers(2**63, size=({BATCH}, 4), dtype=np.uint64)
    scenarios = model.outer(rng, {BATCH}, {{}})
    model.inner(scenarios, tailnest.Draws(seeds, {INNER}), {{}})[0].mean(axis=1)
"""


def compare() -> tuple[float, float]:
    model = python_model("savings", SDK / "examples" / "savings_fund.py")
    method = f"--set=method={{name='standard',outer={OUTER},inner={INNER}}}"
    started = time.perf_counter()
    subprocess.run([*python_with_sdk(), "-c", DIRECT], check=True)
    direct = time.perf_counter() - started
    job = SDK / "examples" / "savings-fund.toml"
    run = tailnest("run", job, method, "--model", model, "--threads=1", f"--shard-size={BATCH}")
    return direct, run.seconds


def main() -> None:
    direct, bridged = map(min, zip(*(compare() for _ in range(3)), strict=True))
    print(f"best of 3: direct {direct:.1f} s, bridged {bridged:.1f} s, {bridged / direct - 1:+.1%}")


if __name__ == "__main__":
    main()
