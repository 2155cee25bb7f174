"""The default fingerprint follows a model's own code, wherever that is kept."""

import subprocess
import sys

SCRIPT = "import helper\nfrom tailnest.fingerprint import of_code\nprint(of_code([]))\n"


def fingerprint(folder, helper):
    folder.mkdir()
    (folder / "model.py").write_text(SCRIPT)
    (folder / "helper.py").write_bytes(helper)
    return subprocess.check_output([sys.executable, folder / "model.py"])


def test_it_changes_with_an_imported_file_and_not_with_the_folder(tmp_path):
    first = fingerprint(tmp_path / "a", b"FEE = 0.01\n")
    assert fingerprint(tmp_path / "b", b"FEE = 0.01\r\n") == first
    assert fingerprint(tmp_path / "c", b"FEE = 0.02\n") != first
