"""Runs each command of the first release with `--json`, and lists the keys that it prints.

`python json_keys.py > FILE` stores them.
"""

import json
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

RELEASE = Path(__file__).parents[1] / "compatibility" / "release1"
COMMAND = [sys.executable, "-m", "orbitwin"]

# Later lines read what earlier ones wrote. `@` stands for the folder of stored files.
SCRIPT = """
scenarios
scenarios alos2-debris
run --fork @/recordings/avoid.mcap --at 2 --out avoid
run --fork @/recordings/geo.mcap --at 1.3 --out geo
run --fork @/recordings/paddle.mcap --at 0.004 --out paddle
run --fork @/recordings/heo.mcap --at 0.045 --out heo
export avoid truth -o truth.oem
export avoid reference -o reference.oem
export heo sensor.gps -o fixes.csv
export geo truth -o geo.oem
convert truth.oem -o truth.csv
propagate truth.oem --days 0.1 -o ahead.csv
od fixes.csv --smooth -o orbit.csv
fit ahead.csv -o model.bin
geo-table geo.oem --hours 12 -o table.bin
evaluate model.bin --step 600 -o model.csv
tube truth.oem --reference reference.oem
conjunction @/close.cdm
replay heo --service ekf-od --set ekf_od.degree=4 --out recomputed
run --fork heo --at 0.03 --seed 2 --out other
diff heo other
campaign @/campaign/campaign.toml --workers 1 --out campaign
credentials secrets
"""


def key_paths(value, path=""):
    """Yield the dotted path of every key in a JSON value. The items of a list share theirs."""
    if isinstance(value, dict):
        for key, item in value.items():
            yield f"{path}.{key}"
            yield from key_paths(item, f"{path}.{key}")
    elif isinstance(value, list):
        for item in value:
            yield from key_paths(item, f"{path}[]")


def printed_keys(folder):
    keys = {}
    for line in SCRIPT.strip().splitlines():
        words = [word.replace("@", str(RELEASE)) for word in shlex.split(line)]
        done = subprocess.run([*COMMAND, *words, "--json"], cwd=folder, capture_output=True, text=True)
        printed = json.loads(done.stdout)
        assert done.returncode in (0, 1) and not printed.get("error"), f"{line}: {done.stderr}"
        keys[line] = sorted(set(key_paths(printed)))
    return keys


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print(json.dumps(printed_keys(scratch), indent=0))
