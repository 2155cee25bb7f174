"""What the network and the store cost: workers against threads, and the most shards a second.

An argument gives the number of workers for the large book. Each of them loads the whole book.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from harness import BINARY, job, tailnest


@contextmanager
def running(*arguments: str | Path) -> Iterator[subprocess.Popen[bytes]]:
    # A real coordinator has a core to itself, so here the workers give way to it.
    nice = ["nice", "-n", "19"] if arguments[0] == "worker" else []
    with subprocess.Popen([*nice, BINARY, *arguments], stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


@contextmanager
def cluster(workers: int) -> Iterator[tuple[str, list[int]]]:
    """A coordinator with TLS and one-thread workers. Yields its clients' option, and all pids."""
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        subprocess.run([BINARY, "credentials", folder], check=True, stderr=subprocess.DEVNULL)
        os.environ["TAILNEST_CREDENTIALS"] = str(folder)
        port = folder / "port"
        listen = ["--listen=127.0.0.1:0", f"--port-file={port}", f"--state={folder}"]
        # Hundreds of workers share this machine's cores, so each is silent for long.
        coordinator = stack.enter_context(running("serve", *listen, "--worker-timeout=10m"))
        while not port.exists():
            time.sleep(0.05)
        address = f"--coordinator=127.0.0.1:{port.read_text().strip()}"
        started = [
            stack.enter_context(running("worker", address, "--threads=1")) for _ in range(workers)
        ]
        tailnest("submit", *job("unhedged-put", {"method.outer": 10}), address, "--wait")
        while tailnest("status", "1", address).result["workers"] < workers:
            time.sleep(0.2)
        yield address, [process.pid for process in (coordinator, *started)]


def cpu_seconds(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().split()
    return (int(fields[13]) + int(fields[14])) / os.sysconf("SC_CLK_TCK")


def overhead() -> None:
    arguments = job("hedged-guarantee", {"method.outer": 50_000, "method.inner": 4000})
    local = tailnest("run", *arguments, "--threads=2")
    with cluster(2) as (address, _):
        remote = tailnest("submit", *arguments, address, "--wait")
    if remote.output != local.output:
        raise SystemExit("the results differ")
    print(f"Two threads {local.seconds:.1f} s, two workers {remote.seconds:.1f} s: ", end="")
    print(f"{local.seconds / remote.seconds:.1%} of the speed")


def throughput() -> None:
    arguments = job("five-calls", {"method.outer": 5_000_000, "method.inner": 2})
    with cluster(200) as (address, [pid, *_]), tempfile.TemporaryDirectory() as out:
        before = cpu_seconds(pid)
        run = tailnest("submit", *arguments, address, "--wait", "--shard-size=50")
        busy = cpu_seconds(pid) - before
        tailnest("fetch", "2", address, "--out", out)
        shards = json.loads((Path(out) / "run.json").read_text())["shards"]
    print(f"200 workers: {shards / run.seconds:,.0f} shards a second, ", end="")
    print(f"at {1e6 * busy / shards:.0f} µs of the coordinator's CPU each")


def share_of_coordinator(count: int) -> None:
    """The coordinator's CPU over the workers'. Both include getting the book to each worker."""
    with cluster(count) as (address, [own, *workers]):
        before = [cpu_seconds(own), sum(map(cpu_seconds, workers))]
        tailnest("submit", *job("large-book", {}), address, "--wait")
        busy, worked = cpu_seconds(own) - before[0], sum(map(cpu_seconds, workers)) - before[1]
    print(f"{count} workers: the coordinator took {busy:.2f} s of CPU, ", end="")
    print(f"which is {busy / worked:.1%} of their {worked:.0f} s", flush=True)


if __name__ == "__main__":
    share_of_coordinator(int(sys.argv[1]) if len(sys.argv) > 1 else 2)
    throughput()
    overhead()
