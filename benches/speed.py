"""tailnest beside NumPy, Numba, JAX and QuantLib, in turn on one core.

Arguments choose kernels by the start of their names, and `IANS` the comparison of whole methods.
On a CPU with AVX-512 it runs twice: the second time, every side is held to AVX2.
"""

import os
import subprocess
import sys
import time

import hybrid
import numpy as np
import shortcut
from harness import ROOT, measure, tailnest
from hybrid import TUNED
from kernels import Answer, Kernel, kernels
from peers import polynomials, with_jax, with_numba, with_numpy, with_quantlib
from peers.peer import Peer
from peers.terms import MONTHS

# A shared machine's speed wanders, so everyone takes turns, and each is given its best.
ROUNDS = 3
PEER_SECONDS = 0.5
QUANTLIB_PATHS = 20_000

# Each library reads its setting as it is loaded, so these take a new process.
HELD_TO_AVX2 = {
    "TAILNEST_SIMD": "avx2",
    "NUMBA_CPU_NAME": "x86-64-v3",
    "NUMBA_CPU_FEATURES": "",
    "NPY_DISABLE_CPU_FEATURES": "X86_V4 AVX512_ICL AVX512_SPR",
    "XLA_FLAGS": "--xla_cpu_max_isa=AVX2",
}


def same_work(kernel: Kernel, peers: list[Peer], words_a_second: float) -> None:
    speeds = dict.fromkeys(["tailnest", *(peer.name for peer in peers)], 0.0)
    # The first batch compiles the peer's code, and is not timed.
    samples = {peer.name: [kernel.peer_batch(peer)[0]] for peer in peers}
    for _ in range(ROUNDS):
        seconds = tailnest("run", *kernel.arguments, "--threads=1").seconds
        speeds["tailnest"] = max(speeds["tailnest"], kernel.steps / seconds)
        for peer in peers:
            started, steps = time.perf_counter(), 0
            while (seconds := time.perf_counter() - started) < PEER_SECONDS:
                batch, done = kernel.peer_batch(peer)
                samples[peer.name].append(batch)
                steps += done
            speeds[peer.name] = max(speeds[peer.name], steps / seconds)

    answer = kernel.our_answer()
    for name, batches in samples.items():
        Answer.of(np.concatenate(batches, axis=-1)).check(answer, f"{name}, on {kernel.name},")
    if kernel.name == "lognormal":
        valued = with_quantlib.lognormal(QUANTLIB_PATHS)
        Answer(valued.value, valued.error).check(answer, "QuantLib")
        speeds["QuantLib"] = QUANTLIB_PATHS * MONTHS / valued.seconds

    shown = ", ".join(f"{name} {speed / 1e6:,.0f}" for name, speed in speeds.items())
    ours, tuned = speeds.pop("tailnest"), speeds.pop(TUNED)
    print(
        f"  {kernel.name:18}{ours / max(speeds.values()):5.1f} times the fastest peer, "
        f"{ours / tuned:3.1f} times {TUNED}, "
        f"{ours * kernel.words / words_a_second:4.0%} of the ceiling ({shown})",
        flush=True,
    )


def main() -> None:
    def is_wanted(name: str) -> bool:
        return name.lower().startswith(tuple(word.lower() for word in sys.argv[1:]) or "")

    bits = ["cargo", "bench", "--quiet", "--manifest-path", f"{ROOT}/Cargo.toml", "--bench=bits"]
    measure([*bits, "--no-run"])
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    words_a_second, vectors = measure(bits).output.split()
    print(
        f"Random bits alone, {vectors}: {float(words_a_second) / 1e6:,.0f} million words a second"
    )

    tuned = with_numba.NumbaPeer(TUNED, polynomials.exp, polynomials.normal_cdf)
    peers: list[Peer] = [with_numpy.peer(), with_numba.NumbaPeer("Numba"), with_jax.peer()]
    print("\nSame work, in million steps a second")
    for kernel in kernels():
        if is_wanted(kernel.name):
            same_work(kernel, [*peers, tuned], float(words_a_second))
    for economy in hybrid.economies():
        if is_wanted(economy.name):
            hybrid.compare(economy, ROUNDS, PEER_SECONDS)
    is_held = "TAILNEST_SIMD" in os.environ
    if is_wanted("IANS") and not is_held:
        shortcut.compare(peers, tuned)
    if vectors == "avx512" and not is_held:
        print(flush=True)
        subprocess.run([sys.executable, *sys.argv], env=os.environ | HELD_TO_AVX2, check=True)


if __name__ == "__main__":
    main()
