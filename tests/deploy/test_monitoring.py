"""The alerts and the scaler's queries, evaluated by promtool on made-up series."""

import pytest
import yaml
from conftest import DEPLOY, run

ALERTS = DEPLOY / "prometheus/alerts.yml"
TARGET = 'job="tailnest",instance="coordinator"'
DAY = 86_400


def evaluate(folder, series, query, expected):
    """Each series has a value a minute. `expected` has the query's values at some minutes."""
    inputs = [
        {"series": f'{{__name__="tailnest_{name}",{TARGET},{labels}}}', "values": values}
        for name, labels, values in series
    ]
    checks = [
        {
            "expr": query,
            "eval_time": f"{minute}m",
            "exp_samples": [] if value is None else [{"labels": "{}", "value": value}],
        }
        for minute, value in expected.items()
    ]
    test = {"interval": "1m", "input_series": inputs, "promql_expr_test": checks}
    (folder / "test.yml").write_text(yaml.safe_dump({"rule_files": [str(ALERTS)], "tests": [test]}))
    run("promtool", "test", "rules", folder / "test.yml")


def firing(alert):
    return f'count(ALERTS{{alertname="{alert}",alertstate="firing"}}) or vector(0)'


@pytest.mark.parametrize(
    ("queued", "running", "finished", "expected"),
    [
        pytest.param("0x60", "1x60", "0+9x20 180x40", {30: 0, 36: 1}, id="the workers stop"),
        pytest.param("1x60", "0x60", "0x60", {9: 0, 12: 1}, id="a job never starts"),
        pytest.param("2x60", "4x60", "0x30 1+1x30", {30: 1, 32: 0}, id="a worker comes"),
        pytest.param("0x60", "0x40 1x20", "7x60", {40: 0, 50: 0, 52: 1}, id="after a quiet day"),
        pytest.param("3x60", "1x60", "900+1x20 1+1x40", {24: 0, 40: 0}, id="through a restart"),
    ],
)
def test_a_stalled_queue(tmp_path, queued, running, finished, expected):
    series = [
        ("jobs", 'state="queued"', queued),
        ("jobs", 'state="running"', running),
        ("jobs", 'state="done"', "5x60"),
        ("shards_finished_total", "", finished),
    ]
    evaluate(tmp_path, series, firing("TailnestQueueStalled"), expected)


def test_a_certificate_is_warned_of_from_30_days_before_until_it_is_renewed(tmp_path):
    series = [("certificate_expiry_timestamp_seconds", "", f"{30 * DAY + 600}x20 {730 * DAY}x10")]
    evaluate(tmp_path, series, firing("TailnestCertificateExpiring"), {9: 0, 11: 1, 22: 0})


def test_the_scaler_follows_the_queue_and_keeps_busy_workers(tmp_path):
    scaler = yaml.safe_load((DEPLOY / "kubernetes/autoscale.yaml").read_text())["spec"]
    workers = yaml.safe_load((DEPLOY / "kubernetes/workers.yaml").read_text())
    assert scaler["scaleTargetRef"]["name"] == workers["metadata"]["name"]
    [container] = workers["spec"]["template"]["spec"]["containers"]
    held_by_20 = 20 * (int(container["resources"]["limits"]["cpu"]) + 1)
    series = [
        ("jobs", 'state="running"', "0 1 1 1 1 stale"),
        ("jobs", 'state="done"', "5 5 5 5 5 stale"),
        ("shards_waiting", "", "0 0 4700 100 0 stale"),
        ("shards_held", "", f"0 0 0 {held_by_20} {held_by_20} stale"),
    ]

    # The autoscaler's rule for the number of replicas.
    triggers = [own["metadata"] for own in scaler["triggers"]]
    each = [
        f'label_replace(ceil(({own["query"]}) / {own["threshold"]}), "trigger", "{place}", "", "")'
        for place, own in enumerate(triggers)
    ]
    replicas = f"max({' or '.join(each)})"
    evaluate(tmp_path, series, replicas, {0: 0, 1: 1, 2: 20, 3: 20, 4: 20, 5: None})
    assert all(own["ignoreNullValues"] == "false" for own in triggers)
