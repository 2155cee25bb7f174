"""What can be shown of the deployments that are not run."""

import base64
import configparser
import re
import subprocess
import zoneinfo

import yaml
from conftest import BINARY, DEPLOY, run

# Those for a unit's name and folders. Ubuntu 22.04 has systemd 249, and %d came with 251.
SPECIFIERS_OF_249 = set("CEfhiIjJLnNpPSt%")


def manifest(name):
    return list(yaml.safe_load_all((DEPLOY / f"kubernetes/{name}.yaml").read_text()))[-1]["spec"]


def unit(name):
    parser = configparser.ConfigParser(strict=False, interpolation=None)
    parser.read(DEPLOY / "systemd" / name)
    return parser


def texts_of_units():
    files = yaml.safe_load((DEPLOY / "cloud-init/spot-worker.yaml").read_text())["write_files"]
    spot = {own["path"]: own["content"] for own in files if own["path"].endswith(".service")}
    return spot | {path.name: path.read_text() for path in DEPLOY.glob("systemd/*")}


def volume_at(pod, path):
    [name] = [
        own["name"] for own in pod["containers"][0]["volumeMounts"] if own["mountPath"] == path
    ]
    return next(volume for volume in pod["volumes"] if volume["name"] == name)


def test_a_workers_pod_has_a_temporary_folder():
    assert "emptyDir" in volume_at(manifest("workers")["template"]["spec"], "/tmp")


def test_the_cron_job_mounts_a_whole_folder_and_its_options_are_understood(tmp_path):
    pod = manifest("nightly")["jobTemplate"]["spec"]["template"]["spec"]
    arguments = pod["containers"][0]["args"]
    assert "persistentVolumeClaim" in volume_at(pod, "/job")
    assert {"--keep-deadline", "--max-age"} <= set(arguments)
    # With no job it gets no further than that, and dials nobody.
    arguments[1] = tmp_path / "absent.toml"
    done = subprocess.run([BINARY, *arguments], capture_output=True, text=True)
    assert "absent.toml" in done.stderr


def test_the_cron_job_names_its_time_zone():
    assert manifest("nightly").get("timeZone") in zoneinfo.available_timezones()


def test_the_units_find_their_credentials_under_systemd_249():
    for name, text in texts_of_units().items():
        assert set(re.findall("%(.)", text)) <= SPECIFIERS_OF_249, name
        if "LoadCredential=" in text:
            # systemd expands the first form. It leaves the second to a shell.
            form = '"$$CREDENTIALS_DIRECTORY"' if "/bin/sh" in text else "${CREDENTIALS_DIRECTORY}"
            assert f"--credentials {form}" in text, name


def test_a_night_under_systemd_can_be_read_and_tells_of_failure():
    nightly = unit("tailnest-nightly.service")
    assert "DynamicUser" not in nightly["Service"]
    assert int(nightly["Service"]["StateDirectoryMode"], 8) & 0o050 == 0o050
    assert (DEPLOY / "systemd" / nightly["Unit"]["OnFailure"].replace("%n", "")).exists()


def test_a_pem_in_the_cloud_init_file_keeps_its_line_ends(tmp_path):
    run(BINARY, "credentials", tmp_path / "made")
    text = (DEPLOY / "cloud-init/spot-worker.yaml").read_text()
    pasted = run("base64", "-w0", tmp_path / "made/ca.pem")
    files = yaml.safe_load(text.replace("REPLACE_WITH_BASE64_OF_CA_PEM", pasted))["write_files"]
    [file] = [own for own in files if own["path"].endswith("ca.pem")]
    assert file["encoding"] == "b64"
    assert base64.b64decode(file["content"]) == (tmp_path / "made/ca.pem").read_bytes()


def test_a_spot_worker_that_keeps_failing_powers_its_machine_off():
    files = yaml.safe_load((DEPLOY / "cloud-init/spot-worker.yaml").read_text())["write_files"]
    [unit] = [own["content"] for own in files if own["path"].endswith(".service")]
    keys = dict(line.split("=", 1) for line in unit.splitlines() if "=" in line)
    seconds_to_reach_the_limit = int(keys["RestartSec"]) * int(keys["StartLimitBurst"])
    assert seconds_to_reach_the_limit < 60 * int(keys["StartLimitIntervalSec"].removesuffix("min"))
    assert keys["StartLimitAction"] == "poweroff"
