"""The example model, served to the real program. Build it first with `cargo build`."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from tailnest import Draws

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"
BINARY = os.environ["TAILNEST_PROGRAM"]
TRUE_VAR = 252.75874


def tailnest(command, *arguments, script=EXAMPLES / "savings_fund.py"):
    model = f'savings="{sys.executable}" "{script}"'
    line = [BINARY, command, EXAMPLES / "savings-fund.toml", "--json", "--model", model, *arguments]
    return subprocess.run(line, capture_output=True, text=True)


@pytest.mark.parametrize(
    "method",
    [
        "name='standard',outer=4000,inner=200,control='leakage'",
        "name='screening',outer=4000,budget=8e5",
    ],
)
def test_intervals_cover_the_true_var(method):
    run = tailnest("study", f"--set=method={{{method}}}", "--repeat=50", f"--true-var={TRUE_VAR}")
    var = json.loads(run.stdout)["measures"][0]["var"]
    assert var["intervals"] == 50 and var["coverage"] >= 0.86


def test_batches_and_threads_change_nothing():
    small = ["--set=method.outer=1500", "--set=method.inner=50", "--set=method.antithetic=true"]
    one = tailnest("run", *small, "--threads=1")
    assert one.returncode == 0
    assert one.stdout == tailnest("run", *small, "--threads=3", "--shard-size=77").stdout


@pytest.mark.parametrize(
    "inner, words", [("1 / 0", "ZeroDivisionError"), ("s.T", "inner gave an array of the wrong")]
)
def test_a_fault_comes_back_in_the_models_words(tmp_path, inner, words):
    script = tmp_path / "model.py"
    outer = "lambda rng, count, p: rng.random(count)"
    script.write_text(f"import tailnest\ntailnest.serve({outer}, lambda s, d, p: {inner})")
    run = tailnest("run", script=script)
    assert run.returncode == 1 and words in run.stderr


def test_a_model_gives_its_value_today_and_labelled_outputs(tmp_path):
    script = tmp_path / "model.py"
    script.write_text(
        "import tailnest\n"
        "tailnest.serve(\n"
        "    lambda rng, count, p: rng.standard_normal(count),\n"
        "    lambda s, d, p: {'stocks': 7 + 3 * s + d.normal(), 'hedge': 1 - s + d.normal()},\n"
        "    today=lambda d, p: {'hedge': 1 + d.normal(), 'stocks': 7 + d.normal()},\n"
        ")"
    )
    settings = ["book.value_today=true", "book.outputs=['stocks','hedge']", "measures.levels=0.95"]
    settings.append("method={name='standard',outer=4000,inner=400}")
    result = json.loads(tailnest("run", *(f"--set={s}" for s in settings), script=script).stdout)
    stocks, hedge = (part["cte"] for part in result["measures"][0]["contributions"])
    for figure, truth in [(result["value_today"], 8), (stocks, 3 * 2.06271), (hedge, -2.06271)]:
        assert abs(figure["estimate"] - truth) < 4 * figure["std_error"]


def test_draws_go_on_and_do_not_depend_on_the_batch():
    seeds = np.random.default_rng(1).integers(2**63, size=(3, 4), dtype=np.uint64)
    together, alone = Draws(seeds, 5), Draws(seeds[1:2], 5, mirror=True)
    first, second = together.normal(2), together.normal(2)
    assert not np.isin(first, second).any()
    assert (first[1] == -alone.normal(2)[0]).all() and (second[1] == -alone.normal(2)[0]).all()
