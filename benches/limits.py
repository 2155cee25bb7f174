"""Tries each stated limit, and a little past it, with the memory and the time capped.

At a limit the work must be done, and past it the input refused. Arguments choose cases by the
start of their names. It needs GNU time, and 1 GB of temporary space.
"""

import itertools
import json
import subprocess
import sys
import tempfile
import time
import zipfile
from collections.abc import Callable, Iterable
from pathlib import Path

from harness import BINARY, ROOT, job

MEMORY, SECONDS = 12 << 30, 300

Arguments = list[str | Path]
# Makes a command in a folder. It is given 0 for the limit itself, and 1 to pass it.
Case = Callable[[Path, int], Arguments]

ECONOMY = """[economy]
model = "lognormal"
rate = 0.02
assets = [{ name = "a", spot = 1, drift = 0.05, volatility = 0.2 }]
"""
POLICY = '{ product = "gmmb", fund = 1, guarantee = 1, term = 1, age = 0 }'
METHOD = '[method]\nname = "standard"\nouter = 100\ninner = 16\n'


def written(path: Path, *parts: str | Iterable[str]) -> Path:
    with path.open("w") as file:
        for part in parts:
            file.writelines([part] if isinstance(part, str) else part)
    return path


def repeated(line: str, count: int) -> Iterable[str]:
    return itertools.chain(itertools.repeat(line * 100, count // 100), [line * (count % 100)])


def example(name: str, settings: Callable[[int], dict[str, object]], command: str = "run") -> Case:
    return lambda _, past: [command, *job(name, settings(past))]


def annuities(folder: Path, book: str, economy: str = ECONOMY, method: str = METHOD) -> Arguments:
    text = f'{economy}[book]\nkind = "annuities"\n{book}\n{method}'
    return ["run", written(folder / "job.toml", text)]


def job_bytes(folder: Path, past: int) -> Arguments:
    command = annuities(folder, f"policies = [{POLICY}]")
    text = Path(command[1]).read_text()
    return ["run", written(folder / "job.toml", text, "#" * ((1 << 20) - len(text) + past))]


def assets(folder: Path, past: int) -> Arguments:
    names = [f"a{number}" for number in range(100 + past)]
    listed = ",".join(f"{{name='{name}',spot=1,drift=0,volatility=0.2}}" for name in names)
    economy = f"[economy]\nmodel='lognormal'\nrate=0\ncorrelation=0.5\nassets=[{listed}]\n"
    funds = ",".join(f"{name}=1" for name in names)
    policy = f"{{product='gmmb',guarantee=100,term=100,funds={{{funds}}}}}"
    return annuities(folder, f"hedge='delta'\npolicies=[{policy}]", economy)


def positions(folder: Path, past: int) -> Arguments:
    held = (
        f"{{type='put',strike=1,maturity={1 + index / 200}}}," for index in range(10_000 + past)
    )
    book = '[book]\nkind = "options"\nhorizon = 1\npositions = ['
    return ["run", written(folder / "job.toml", ECONOMY, book, held, "]\n", METHOD)]


def policy_table(folder: Path, past: int) -> Arguments:
    rows = repeated("gmmb,1000,1100,2,0.01\n", 1_000_000 + past)
    written(folder / "book.csv", "product,fund,guarantee,term,fee\n", rows)
    return annuities(
        folder, 'hedge = "delta"\npolicies = "book.csv"', method=METHOD.replace("100", "4")
    )


def segments(count: Callable[[int], int], outer: Callable[[int], int]) -> Case:
    def case(folder: Path, past: int) -> Arguments:
        policies = ",".join(f"{POLICY[:-1]}, segment = '{n}' }}" for n in range(count(past)))
        method = f"[method]\nname = 'standard'\nouter = {outer(past)}\n[measures]\nby = 'segment'"
        return annuities(folder, f"policies = [{policies}]", method=method)

    return case


def scenario_numbers(folder: Path, past: int) -> Arguments:
    written(folder / "paths.csv", repeated(",".join(["0"] * 1000) + "\n", 200_000 + past))
    settings = "file='paths.csv',layout='wide',values='returns',skip_columns=0,header_row=0"
    economy = f"{ECONOMY}scenarios = {{ {settings} }}\n"
    return annuities(folder, f"policies = [{POLICY}]", economy, "[method]\nname = 'standard'")


def mortality_bytes(folder: Path, past: int) -> Arguments:
    table = "<XTbML><Table><Y t='0'>0.1</Y><Y t='1'>1</Y></Table>"
    room = (8 << 20) - len(table) - len("</XTbML>") + past
    written(folder / "table.xml", table, repeated("<a/>", room // 4), " " * (room % 4), "</XTbML>")
    return annuities(folder, f"mortality = 'table.xml'\npolicies = [{POLICY}]")


def analyze(text: Callable[[int], Iterable[str]], *options: str) -> Case:
    return lambda folder, past: ["analyze", written(folder / "losses.csv", text(past)), *options]


def workbook(part: str, mebibytes: int) -> Case:
    """A small archive with a part that unpacks to just under or over so much."""

    def case(folder: Path, past: int) -> Arguments:
        path = folder / "book.xlsx"
        path.write_bytes((ROOT / "tests" / "fixtures" / "two-sheets.xlsx").read_bytes())
        with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            with archive.open(part, "w", force_zip64=True) as filler:
                filler.writelines(itertools.repeat(bytes(1 << 20), mebibytes - 1 + past))
        return ["analyze", path, "--sheet=2", "--column=2"]

    return case


def screening(outer: float, first_stage: int) -> dict[str, object]:
    return {"method.outer": outer, "method.first_stage": first_stage, "method.budget": 3e8}


TINY: dict[str, object] = {"method.outer": 1000, "method.inner": 16}
CASES: dict[str, Case] = {
    "job file": job_bytes,
    "name": example("five-calls", lambda past: TINY | {"name": "n" * (200 + past)}),
    "assets": assets,
    "positions": positions,
    "policies": policy_table,
    "segments": segments(lambda past: 100 + past, lambda _: 1000),
    "segments × scenarios": segments(lambda _: 100, lambda past: 2_000_000 + past),
    "scenario numbers": scenario_numbers,
    "mortality file": mortality_bytes,
    "levels": example(
        "four-assets-auto",
        lambda past: {"measures.levels": json.dumps([n / 1000 for n in range(850, 950 + past)])},
    ),
    "time": example(
        "accumulation-garch",
        lambda past: {"book.policies.0.term": f"{1200 + past}m", "method.budget": 5000},
    ),
    "amount": example(
        "five-calls", lambda past: TINY | {"book.positions.0.quantity": 1e15 * (1 + past)}
    ),
    "outer": example("unhedged-put", lambda past: {"method.outer": 10**8 + past}),
    "outer, nested": example(
        "five-calls", lambda past: {"method.outer": 10**8 + past, "method.inner": 2}
    ),
    "inner": example("five-calls", lambda past: {"method.outer": 1, "method.inner": 10**9 + past}),
    # This one would take hours, so it is only checked.
    "budget": example(
        "hedged-guarantee-ians", lambda past: {"method.budget": 10**13 + past}, "check"
    ),
    "first stage paths": example(
        "five-calls-screening", lambda past: screening(1000, 10_000 + past)
    ),
    "first stage samples": example("five-calls-screening", lambda past: screening(2e6 + past, 100)),
    "table rows": analyze(lambda past: repeated("1\n", 10**8 + past)),
    "table columns": analyze(
        lambda past: repeated("1," * (16_383 + past) + "2\n", 999), "--column=1"
    ),
    "table row": analyze(
        lambda past: ["a,loss\n", "x" * ((1 << 20) - 2 + 2 * past), ",1\n", "y,2\n"],
        "--column=loss",
    ),
    "table preamble": analyze(
        lambda past: [*repeated("title\n", 498 + 2 * past), "a,loss\n1,2\n3,4\n"], "--column=loss"
    ),
    "table numbers": analyze(
        lambda past: repeated("1,2,3,4,5,6,7,8\n", 25_000_000 + past),
        "--separator=,",
        *(f"--column={column}" for column in range(1, 9)),
    ),
    "table value": analyze(lambda past: ["loss\n1\n2\n", f"-1e{100 + past}\n"]),
    "workbook sheets": workbook("xl/worksheets/filler.xml", 2048),
    "workbook rest": workbook("xl/media/filler.bin", 256),
}


def attempt(arguments: Arguments, expected: int) -> tuple[bool, str]:
    caps = ["prlimit", f"--as={MEMORY}", "timeout", str(SECONDS), "time", "--format=%M"]
    started = time.perf_counter()
    done = subprocess.run([*caps, BINARY, *arguments], capture_output=True, text=True)
    *said, kilobytes = done.stderr.splitlines() or [""]
    megabytes = int(kilobytes) / 1024 if kilobytes.isdigit() else 0
    cost = f"{time.perf_counter() - started:6.1f} s {megabytes:5.0f} MB"
    is_right = done.returncode == expected
    return (
        is_right,
        cost if is_right else f"{cost} STATUS {done.returncode}: {' '.join(said)[:300]}",
    )


def main() -> None:
    failures = 0
    for name, case in CASES.items():
        if name.startswith(tuple(sys.argv[1:]) or ""):
            with tempfile.TemporaryDirectory() as folder:
                outcomes = [attempt(case(Path(folder), past), 2 * past) for past in (0, 1)]
            print(f"{name:22} at it: {outcomes[0][1]};  past it: {outcomes[1][1]}", flush=True)
            failures += sum(not is_right for is_right, _ in outcomes)
    sys.exit(f"{failures} failed" if failures else 0)


if __name__ == "__main__":
    main()
