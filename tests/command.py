"""Running the command line."""

import json
import subprocess

from rig import BINARIES


def run(*arguments, code=0, text=None):
    done = subprocess.run([BINARIES / "nfz_planner", *map(str, arguments)], input=text, capture_output=True, text=True)
    assert done.returncode == code, done.stderr
    return json.loads(done.stdout) if "--json" in arguments else done.stdout + done.stderr
