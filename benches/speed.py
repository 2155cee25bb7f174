"""Steps a second on one core, beside Numba, on the same work."""

import math
import os
import time

import numba_peer
import numpy as np
from harness import job, tailnest

OUTER, INNER = 200, 256
STEPS = OUTER * INNER * numba_peer.MONTHS * (numba_peer.MONTHS + 1) // 2


def main() -> None:
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    rng = np.random.Generator(np.random.SFC64(1))
    numba_peer.hedged_losses(rng, 1, 1)
    started = time.perf_counter()
    losses = numba_peer.hedged_losses(rng, OUTER, INNER)
    peer_seconds = time.perf_counter() - started
    print(f"Numba: {STEPS / peer_seconds / 1e6:.0f} M steps/s, mean loss {losses.mean():.1f}")

    settings = {"method.outer": OUTER, "method.inner": INNER, "book.inner_paths": "fresh"}
    for vectors in ("auto", "avx2", "baseline"):
        ours = tailnest("run", *job("hedged-guarantee", settings), "--threads=1", vectors=vectors)
        mean = ours.result["mean"]
        error = math.hypot(mean["std_error"], losses.std(ddof=1) / math.sqrt(OUTER))
        if abs(mean["estimate"] - losses.mean()) > 4 * error:
            raise SystemExit("the answers disagree")
        print(
            f"tailnest, {vectors}: {STEPS / ours.seconds / 1e6:.0f} M steps/s, "
            f"{peer_seconds / ours.seconds:.1f} times Numba, mean loss {mean['estimate']:.1f}"
        )


if __name__ == "__main__":
    main()
