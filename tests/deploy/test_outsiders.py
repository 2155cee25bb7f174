"""Programs that know the coordinator only from outside: Prometheus, OpenSSL, a gRPC client."""

import json
import re
import shutil
import ssl
import sys
import urllib.request

import pytest
from conftest import BINARY, DEPLOY, ROOT, free_port, run, tailnest, wait_until


@pytest.fixture
def address(tmp_path, start):
    """That of a coordinator that wants a token and a certificate, with one worker."""
    credentials, port = tmp_path / "credentials", tmp_path / "port"
    run(BINARY, "credentials", credentials)
    secure = [f"--credentials={credentials}", "--require-client-certificate"]
    places = ["--listen=127.0.0.1:0", f"--port-file={port}", f"--state={tmp_path / 'state'}"]
    start(BINARY, "serve", *places, *secure)
    wait_until(port.exists)
    found = f"localhost:{port.read_text().strip()}"
    start(BINARY, "worker", f"--coordinator=https://{found}", secure[0])
    return found


def test_prometheus_scrapes_with_the_shipped_configuration(tmp_path, start, address):
    shutil.copytree(DEPLOY / "prometheus", tmp_path, dirs_exist_ok=True)
    config, own = tmp_path / "prometheus.yml", f"127.0.0.1:{free_port()}"
    config.write_text(config.read_text().replace("localhost:7411", address).replace("30s", "1s"))
    run("promtool", "check", "config", config)
    storage = f"--storage.tsdb.path={tmp_path / 'data'}"
    start("prometheus", f"--config.file={config}", storage, f"--web.listen-address={own}")

    def workers():
        try:
            with urllib.request.urlopen(f"http://{own}/api/v1/query?query=tailnest_workers") as got:
                return [series["value"][1] for series in json.load(got)["data"]["result"]]
        except OSError:
            return []

    wait_until(lambda: workers() == ["1"])


def metrics(tmp_path, address):
    """The text of the metrics, fetched with HTTP/1.1 over TLS."""
    folder = tmp_path / "credentials"
    context = ssl.create_default_context(cafile=folder / "ca.pem")
    context.load_cert_chain(folder / "client.pem", folder / "client.key")
    context.set_alpn_protocols(["http/1.1"])
    headers = {"Authorization": f"Bearer {(folder / 'token').read_text().strip()}"}
    request = urllib.request.Request(f"https://{address}/metrics", headers=headers)
    with urllib.request.urlopen(request, context=context) as response:
        return response.read().decode()


def test_openssl_accepts_renewed_certificates_for_the_earlier_hosts(tmp_path):
    old, new = tmp_path / "old", tmp_path / "new"
    hosts = ["--host=risk.example.com", "--host=192.0.2.7", "--host=2001:db8::7"]
    run(BINARY, "credentials", old, "--valid-for=10d", *hosts)
    run(BINARY, "credentials", new, f"--renew={old}", "--host=spare.example.com")
    verify = ["openssl", "verify", "-CAfile", new / "ca.pem"]
    for check in [
        ["-verify_hostname", "risk.example.com", new / "server.pem"],
        ["-verify_hostname", "spare.example.com", new / "server.pem"],
        ["-verify_ip", "192.0.2.7", new / "server.pem"],
        ["-verify_ip", "2001:db8::7", new / "server.pem"],
        ["-purpose", "sslclient", old / "client.pem"],
    ]:
        assert run(*verify, *check).strip().endswith(": OK")


def test_metrics_answer_http_1_over_tls(tmp_path, address):
    assert "tailnest_workers " in metrics(tmp_path, address)


def test_the_alerts_the_scaler_and_the_manual_name_real_metrics(tmp_path, address):
    def named_in(path):
        return set(re.findall(r"tailnest_\w+", path.read_text()))

    text = metrics(tmp_path, address)
    used = named_in(DEPLOY / "prometheus/alerts.yml")
    used |= named_in(DEPLOY / "kubernetes/autoscale.yaml")
    assert used <= set(re.findall(r"^tailnest_\w+", text, re.MULTILINE))
    assert named_in(ROOT / "docs/monitoring.md") == set(re.findall(r"# TYPE (\w+)", text))


def test_a_client_from_the_protos_submits_a_policy_file(tmp_path, address):
    protos, stubs = sorted((ROOT / "proto/tailnest/v1").glob("*.proto")), tmp_path / "stubs"
    stubs.mkdir()
    outputs = [f"--python_out={stubs}", f"--grpc_python_out={stubs}"]
    run(sys.executable, "-m", "grpc_tools.protoc", f"-I{ROOT / 'proto'}", *outputs, *protos)
    job = """
        economy = { model = "lognormal", rate = 0.02, assets = [{ name = "a", spot = 1, drift = 0.06, volatility = 0.2 }] }
        method = { name = "standard", outer = 200 }
        [book]
        kind = "annuities"
    """  # noqa: E501
    (tmp_path / "job.toml").write_text(job)
    (tmp_path / "local.toml").write_text(job + 'policies = "policies.csv"')
    table = "product,fund,guarantee,term\ngmmb,1000,1100,3\ngmmb,2500,2400,5\n"
    (tmp_path / "policies.csv").write_text(table)

    client = ROOT / "tests/deploy/client.py"
    printed = run(sys.executable, client, address, cwd=tmp_path, env={"PYTHONPATH": str(stubs)})
    remote, local = json.loads(printed), tailnest("run", tmp_path / "local.toml")
    assert (remote["mean"], remote["measures"]) == (local["mean"], local["measures"])
