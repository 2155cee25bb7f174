"""`python -m tailnest` runs the program, for when pip's folder of scripts is not on the PATH."""

import os
import signal
import subprocess
import sys

from tailnest._program import find
from tailnest.errors import RunError

if __name__ == "__main__":
    try:
        command = [find(), *sys.argv[1:]]
    except RunError as error:
        raise SystemExit(f"error: {error}") from None
    if os.name == "posix":
        os.execv(command[0], command)
    # The program hears Ctrl-C too, and knows how to stop.
    signal.signal(signal.SIGINT, lambda *_: None)
    raise SystemExit(subprocess.call(command))
