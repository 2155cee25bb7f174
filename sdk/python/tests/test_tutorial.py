"""Follows the tutorial as a reader would, and checks that it prints what the page shows.

When the numerics change, `REMAKE_TUTORIAL=1` puts the new figures into the page.
"""

import os
import re
import shlex
import subprocess
from pathlib import Path

import nbclient
import nbformat
import openpyxl
import pytest

import tailnest

DOCS = Path(__file__).resolve().parents[3] / "docs"
BLOCK = re.compile(r"```(\w+)\n(.*?)```", re.DOTALL)


def run_command(line):
    name, *arguments = shlex.split(line)
    assert name == "tailnest"
    command = [os.environ["TAILNEST_PROGRAM"], *arguments]
    return subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout


def as_printed(shown, printed):
    """The printed lines that start as the shown ones do, and are as many."""
    lines, count = printed.splitlines(keepends=True), len(shown.splitlines())
    label = re.split(r" {2,}", shown.splitlines()[0].strip())[0]
    first = next(place for place, line in enumerate(lines) if line.strip().startswith(label))
    return "".join(lines[first : first + count])


def test_the_commands_print_what_the_page_shows(folder):
    page, printed, checked = (DOCS / "tutorial.md").read_text("utf-8"), "", 0
    for kind, text in BLOCK.findall(page):
        if kind == "sh":
            printed = run_command(text)
        elif kind == "toml":
            with open("tutorial.toml", "a") as job:
                job.write("\n" + text)
        elif "REMAKE_TUTORIAL" in os.environ:
            page = page.replace(f"```text\n{text}```", f"```text\n{as_printed(text, printed)}```")
            (DOCS / "tutorial.md").write_text(page, "utf-8")
        else:
            assert text in printed
            checked += 1
    assert checked == 4
    capital = tailnest.load("capital").measures.loc[0.995, "var"]
    assert f"about {capital / 1e6:.1f} million" in page
    assert "Can it be trusted?" in Path("stressed/report.html").read_text("utf-8")
    stresses = openpyxl.load_workbook("stressed/results.xlsx")["Stresses"]
    assert [cell.value for cell in stresses[2][:3]] == ["Equity down 20%", "VaR", 0.995]


def test_the_notebook_gets_the_figures_of_the_commands(folder):
    notebook = nbformat.read(DOCS / "tutorial.ipynb", as_version=4)
    nbclient.NotebookClient(notebook, timeout=300).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert not any("Warning" in output.get("text", "") for output in outputs)
    _, measures, segments, stresses, report, chance = (
        output.data for output in outputs if output.output_type == "execute_result"
    )
    run_command("tailnest run tutorial.toml --out capital")
    assert f"{tailnest.load('capital').measures.loc[0.995, 'var']:.0f}" in measures["text/html"]
    assert "Maturity" in segments["text/html"] and "Lapses halved" in stresses["text/html"]
    assert "<svg" in report["text/html"] and Path("stressed/results.xlsx").exists()
    exact = tailnest.run("tutorial.toml", set={"measures.thresholds": [5e6]}).result["exceedances"]
    assert float(chance["text/plain"]) == pytest.approx(
        exact[0]["probability"]["estimate"], abs=0.02
    )
