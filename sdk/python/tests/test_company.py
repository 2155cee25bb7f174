"""A whole insurer from Python."""

import math

import pandas as pd
import pytest

import tailnest

# The loss is 3 times `first` from the book `costs`, and `first` times `second` from `claims`.
JOB = {
    "horizon": "1y",
    "discount": True,
    "economy": {"rate": 0},
    "risks": {"first": {"normal": 1}, "second": {"lognormal": 0.1}},
    "products": {
        "cost": {"rules": "input size\nat maturity\n pay size * risk(first) as costs\nend"},
        "claim": {"rules": "at maturity\n pay risk(first) * risk(second) as claims\nend"},
    },
    "books": {
        "claims": {"kind": "annuities", "policies": [{"product": "claim", "term": 2}]},
        "costs": {"kind": "annuities"},
        "held": {"kind": "investments"},
    },
    "measures": {"levels": [0.995], "by": "book", "standalone": True},
    "stresses": [{"name": "dear", "set": {"economy.rate": 0.01}}],
    "method": {"budget": 20_000, "outer": 40_000},
}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("company") / "results"
    policies = pd.DataFrame({"product": "cost", "size": [1.0, 2.0], "term": 2})
    holdings = pd.DataFrame({"type": ["government-bond"], "face": 20, "coupon": 0, "maturity": 5})
    tailnest.run(JOB, policies={"costs": policies}, holdings={"held": holdings}, out=folder)
    return folder


def test_a_company_has_its_figures_as_frames(results):
    run = tailnest.load(results)
    whole = run.measures.loc[0.995, "var"]
    assert run.solvency.loc["own_funds", "estimate"] == pytest.approx(20)
    assert run.solvency.loc["solvency_ratio", "estimate"] == pytest.approx(20 / whole)
    assert run.standalone.loc[(0.995, "risk", "first"), "var"] == pytest.approx(4 * 2.5758, 0.02)
    assert run.segments["var"].sum() == pytest.approx(whole)
    books = run.standalone.xs("book", level="kind")["var"].sum()
    assert run.diversification.loc[0.995, "books"] == pytest.approx(books - whole)
    assert run.drivers.loc[(0.995, "first"), "shock"] == pytest.approx(2.89, 0.02)
    change = run.stresses_by_segment.loc[("dear", "held", 0.995), "value_today_change"]
    assert change == pytest.approx(20 * math.expm1(-0.05), 1e-4)


def test_the_proxy_gives_the_runs_own_losses_and_goes_on_beyond_them(results, tmp_path):
    proxy = tailnest.fit_proxy(results, out=tmp_path / "proxy.json")
    assert proxy.content == tailnest.load_proxy(tmp_path / "proxy.json").content
    losses = pd.DataFrame(tailnest.load(results).losses)
    assert (proxy(losses) - losses["loss"]).abs().median() < 1e-3
    assert proxy({"first": 2}) == pytest.approx(8, abs=1e-3)
    assert proxy({"first": 9}) == pytest.approx(36, abs=1e-2)
    assert list(proxy.errors.index) == ["body", "tail"]
    with pytest.raises(tailnest.InputError, match="its drivers are"):
        proxy({"frist": 2})
