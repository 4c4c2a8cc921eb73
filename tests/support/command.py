"""Runs the orbitwin command as a user does."""

import json
import resource
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]
COMMAND = [sys.executable, "-m", "orbitwin"]


def orbitwin(*arguments, exit_code=0, **options):
    done = subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True, **options)
    assert done.returncode == exit_code, done.stdout + done.stderr
    if exit_code == 2:
        assert "Traceback" not in done.stderr
    return done


def children_cpu_s():
    """Of every process that has ended below this one."""
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def orbitwin_json(*arguments, **options):
    return json.loads(orbitwin(*arguments, "--json", **options).stdout)
