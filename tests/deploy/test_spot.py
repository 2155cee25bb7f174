"""A spot machine's set-up, run with mocks for the commands that would reach outside its folder."""

import hashlib
import shutil
import subprocess

import pytest
import yaml
from conftest import DEPLOY

PROGRAM = "#!/bin/sh\nexit $PROGRAM_STATUS"
DOWNLOAD = 'while [ "$1" != --output ]; do shift; done; printf %s "$DOWNLOADED" >"$2"'
MOCKS = {
    "curl": DOWNLOAD,
    "systemctl": "",
    "poweroff": "",
    "timeout": 'shift; exec "$@"',
    "chmod": f'exec {shutil.which("chmod")} "$@"',
    "sha256sum": f'exec {shutil.which("sha256sum")} "$@"',
}
HANGS = {
    "curl": f"exec {shutil.which('sleep')} 20",
    "timeout": f'shift; exec {shutil.which("timeout")} 0.5 "$@"',
}
ONLY_POWERS_OFF = {"systemctl": '[ "$1" = poweroff ]'}


def boot(folder, mocks=None, variables=None, is_first=True):
    """Runs the scripts that cloud-init would, and returns the commands that they called."""
    text = (DEPLOY / "cloud-init/spot-worker.yaml").read_text()
    text = text.replace("/usr/local/bin", str(folder))
    text = text.replace("REPLACE_WITH_ITS_SHA256", hashlib.sha256(PROGRAM.encode()).hexdigest())
    config = yaml.safe_load(text)
    scripts = [own["content"] for own in config["write_files"] if "/per-boot/" in own["path"]]
    if is_first:
        scripts += config.get("runcmd", [])

    commands, calls = folder / "commands", folder / "calls"
    commands.mkdir(exist_ok=True)
    calls.write_text("")
    for name, body in (MOCKS | (mocks or {})).items():
        (commands / name).write_text(f'#!/bin/sh\necho "{name} $*" >>"{calls}"\n{body}\n')
        (commands / name).chmod(0o755)
    # Nothing else is on the path, so no real command can power anything off.
    environment = {"PATH": str(commands), "DOWNLOADED": PROGRAM, "PROGRAM_STATUS": "0"}
    for script in scripts:
        subprocess.run(["/bin/sh", "-c", script], env=environment | (variables or {}), timeout=10)
    return calls.read_text().splitlines()


def test_a_good_set_up_starts_the_worker_and_stays_on(tmp_path):
    calls = boot(tmp_path)
    assert calls[-1].startswith("systemctl") and calls[-1].endswith("tailnest-worker")
    assert not any("poweroff" in call for call in calls)


@pytest.mark.parametrize(
    ("mocks", "variables"),
    [
        pytest.param({"curl": "exit 22"}, {}, id="the download fails"),
        pytest.param(HANGS, {}, id="the download hangs"),
        pytest.param({}, {"DOWNLOADED": PROGRAM + " "}, id="the hash is wrong"),
        pytest.param({"chmod": "exit 1"}, {}, id="chmod fails"),
        pytest.param({}, {"PROGRAM_STATUS": "126"}, id="the program does not run"),
        pytest.param(ONLY_POWERS_OFF, {}, id="the unit does not start"),
        pytest.param({"chmod": "kill $PPID"}, {}, id="the script is told to end"),
    ],
)
def test_a_failed_set_up_powers_off(tmp_path, mocks, variables):
    assert boot(tmp_path, mocks, variables)[-1] == "systemctl poweroff"


def test_it_powers_off_when_systemd_does_not_answer(tmp_path):
    assert boot(tmp_path, {"systemctl": "exit 1"})[-1] == "poweroff --force"


def test_a_failed_set_up_is_tried_again_at_the_next_boot(tmp_path):
    boot(tmp_path, {"curl": "exit 22"})
    assert "systemctl poweroff" in boot(tmp_path, {"curl": "exit 22"}, is_first=False)
    assert boot(tmp_path, is_first=False)[-1] == "systemctl start tailnest-worker"


def test_a_later_boot_needs_no_download(tmp_path):
    boot(tmp_path)
    calls = boot(tmp_path, {"curl": "exit 22"}, is_first=False)
    assert calls[-1:] == ["systemctl start tailnest-worker"]


def test_the_script_is_written_before_any_file_that_could_fail():
    files = yaml.safe_load((DEPLOY / "cloud-init/spot-worker.yaml").read_text())["write_files"]
    assert files[0]["path"].startswith("/var/lib/cloud/scripts/per-boot/")
    assert int(files[0]["permissions"], 8) & 0o100
    # The unit comes last, so that it cannot start if a credential was not written.
    assert files[-1]["path"].endswith("tailnest-worker.service")
