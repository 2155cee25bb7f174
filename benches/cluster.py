"""What the network and the store cost: workers against threads, and the most shards a second.

The replay on many cores takes the coordinator's costs for a shard and for a byte from here.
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


def cpu_seconds(process: int | str) -> float:
    fields = Path(f"/proc/{process}/stat").read_text().split()
    return (int(fields[13]) + int(fields[14])) / os.sysconf("SC_CLK_TCK")


def network_seconds(pid: int) -> float:
    """That of the threads which carry messages and lease shards. A job's own have other names."""
    threads = Path(f"/proc/{pid}/task").iterdir()
    ours = (own for own in threads if (own / "comm").read_text().startswith("tokio"))
    return sum(cpu_seconds(f"{pid}/task/{own.name}") for own in ours)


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
        before, on_network = cpu_seconds(pid), network_seconds(pid)
        run = tailnest("submit", *arguments, address, "--wait", "--shard-size=50")
        busy, on_network = cpu_seconds(pid) - before, network_seconds(pid) - on_network
        tailnest("fetch", "2", address, "--out", out)
        shards = json.loads((Path(out) / "run.json").read_text())["shards"]
    print(f"200 workers: {shards / run.seconds:,.0f} shards a second, ", end="")
    print(f"at {1e6 * busy / shards:.0f} µs of the coordinator's CPU each, ", end="")
    print(f"of which {1e6 * on_network / shards:.0f} µs is on the network's threads")


def storing() -> None:
    """Scenarios with no inner paths send back the most for the least work: 8 bytes each."""
    scenarios = 30_000_000
    arguments = job("unhedged-put", {"method.outer": scenarios})
    with cluster(2) as (address, [pid, *_]):
        tailnest("submit", *arguments, address)
        marks = []
        for share in (0.1, 0.9):
            while (done := tailnest("status", "2", address).result["progress"]) < share:
                time.sleep(0.05)
            marks.append((done, cpu_seconds(pid)))
    (first, before), (last, after) = marks
    rate = 8 * scenarios * (last - first) / (after - before)
    print(f"The coordinator takes in and keeps {rate / 1e6:.0f} MB for each second of its CPU")


def stopping() -> None:
    """How long the workers go on after a job is cancelled."""
    arguments = job("large-book", {"book.policies.made_up": 1_000_000})
    for stage in ("preparing the book", "proxy losses", "survey"):
        with cluster(1) as (address, pids):
            tailnest("submit", *arguments, address)
            while stage not in tailnest("status", "2", address).result["stage"]:
                time.sleep(0.05)
            time.sleep(1)
            tailnest("cancel", "2", address)
            before = sum(map(cpu_seconds, pids))
            time.sleep(5)
            wasted = sum(map(cpu_seconds, pids)) - before
        print(f"Cancelled in `{stage}`, it takes {wasted:.2f} s more of CPU", flush=True)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (throughput, storing, stopping, overhead)}
    for name in sys.argv[1:] or parts:
        parts[name]()
