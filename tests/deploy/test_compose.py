"""The Compose cluster gives a local run's bytes through faults. `.ci/image` makes its image."""

import os
import shutil
import subprocess

import pytest
from conftest import BINARY, ROOT, free_port, run, tailnest, wait_until

IMAGE = "tailnest:test"
MODEL = "savings=PYTHONPATH=/models python3 /models/savings_fund.py"


class Cluster:
    def __init__(self, folder):
        self.folder, self.project, port = folder, f"tailnesttest{os.getpid()}", free_port()
        shutil.copy(ROOT / "deploy/container/compose.yaml", folder)
        # It differs from the shipped file only in giving up a silent worker sooner.
        file = folder / "compose.yaml"
        text = file.read_text().replace("/state]", "/state, --worker-timeout, 4s]")
        file.write_text(text.replace("context: ../..", f"context: {ROOT}"))
        shutil.copytree(ROOT / "sdk/python/examples", folder / "models")
        shutil.copytree(ROOT / "sdk/python/src/tailnest", folder / "models/tailnest")
        (folder / "state").mkdir()
        run(BINARY, "credentials", folder / "credentials", "--host=coordinator")
        self.environment = os.environ | {
            "TAILNEST_IMAGE": IMAGE,
            "TAILNEST_MODEL": MODEL,
            "TAILNEST_PORT": str(port),
            "TAILNEST_USER": f"{os.getuid()}:{os.getgid()}",
        }
        self.options = [
            f"--coordinator=https://localhost:{port}",
            f"--credentials={folder / 'credentials'}",
            "--retry-for=2m",
        ]

    def compose(self, *arguments):
        is_plugin = (
            subprocess.run(["docker", "compose", "version"], capture_output=True).returncode == 0
        )
        program = ["docker", "compose"] if is_plugin else ["docker-compose"]
        own = ["--project-name", self.project, "--file", self.folder / "compose.yaml"]
        return run(*program, *own, *arguments, env=self.environment)

    def start(self, workers):
        self.compose("up", "--detach", "--no-build", "--no-recreate", f"--scale=worker={workers}")

    def containers(self, service):
        return self.compose("ps", "--quiet", service).split()


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    made = Cluster(tmp_path_factory.mktemp("compose"))
    yield made
    print(made.compose("logs", "--tail=40"))
    made.compose("down", "--timeout=1")


def through_faults(cluster, *job):
    """Runs a job. Each fault comes while it is unfinished, and it must move on after each."""
    cluster.start(workers=3)
    [coordinator], workers = cluster.containers("coordinator"), cluster.containers("worker")
    number = str(tailnest("submit", *job, *cluster.options)["id"])

    def status():
        return tailnest("status", number, *cluster.options)

    def strike(*command, among):
        """The workers `among` are held still meanwhile, so that the job outlasts all the faults."""
        done = status()["shards_done"]
        wait_until(lambda: (now := status())["shards_done"] > done or now["state"] != "running")
        run("docker", "pause", *among)
        assert status()["state"] == "running"
        run("docker", *command)
        run("docker", "unpause", *among)

    def others(worker):
        return [other for other in workers if other != worker]

    network, lost = f"{cluster.project}_default", workers[-1]
    wait_until(lambda: status()["workers"] == 3)
    strike("rm", "--force", lost, among=others(lost))
    workers.remove(lost)
    # Both are cut off, and stay so until the coordinator has given them up.
    strike("network", "disconnect", network, workers[0], among=workers)
    run("docker", "network", "disconnect", network, workers[1])
    wait_until(lambda: status()["workers"] == 0)
    for worker in workers:
        run("docker", "network", "connect", network, worker)
    for container in [coordinator, *workers]:
        strike("restart", container, among=others(container))
    assert status()["shards_resumed"] > 0
    return run(BINARY, "fetch", number, "--wait", "--json", *cluster.options)


def test_a_policy_file(cluster):
    method = "--set=method={name='standard',outer=6000,inner=200}"
    job = [ROOT / "examples/mixed-policies-hedged.toml", method]
    assert through_faults(cluster, *job, "--shard-size=10") == run(BINARY, "run", *job, "--json")


def test_a_python_model(cluster):
    size = "--set=method.outer=60000"
    remote = through_faults(
        cluster, cluster.folder / "models/savings-fund.toml", size, "--shard-size=100"
    )
    # NumPy's draws depend on its version, so the local run is in the same image.
    container = [
        "--rm",
        "--network=none",
        f"--volume={cluster.folder / 'models'}:/models:ro",
        IMAGE,
    ]
    local = ["run", "/models/savings-fund.toml", size, f"--model={MODEL}", "--json"]
    assert remote == run("docker", "run", *container, *local)
