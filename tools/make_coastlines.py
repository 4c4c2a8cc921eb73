"""Makes the coastlines of the console and the report, from Natural Earth's land at 1:110 million.

npm pack world-atlas@2.0.2 && tar xzf world-atlas-2.0.2.tgz
python tools/make_coastlines.py package/land-110m.json
"""

import json
import sys
from pathlib import Path

import numpy as np

from orbitwin.runtime.report.coastlines import PATH, STEPS_A_DEGREE

SOURCE = (
    "Natural Earth 4.1.0 (naturalearthdata.com), which is in the public domain, "
    "as the npm package world-atlas 2.0.2 by Michael Bostock redistributes it"
)


def lines_of(topology):
    """A TopoJSON arc holds whole steps, which its transform turns into degrees."""
    scale, origin = (topology["transform"][key] for key in ("scale", "translate"))
    for arc in topology["arcs"]:
        points = np.rint((np.cumsum(arc, axis=0) * scale + origin) * STEPS_A_DEGREE).astype(int)
        crossings = np.flatnonzero(np.abs(np.diff(points[:, 0])) > 180 * STEPS_A_DEGREE) + 1
        for line in np.split(points, crossings):
            steps = np.diff(line, axis=0)
            if steps.any():
                yield np.vstack([line[0], steps[steps.any(axis=1)]]).ravel().tolist()


if __name__ == "__main__":
    lines = list(lines_of(json.loads(Path(sys.argv[1]).read_text(encoding="utf-8"))))
    PATH.write_text(json.dumps({"source": SOURCE, "lines": lines}, separators=(",", ":")) + "\n")
    print(f"{PATH}: {len(lines)} lines, {PATH.stat().st_size:,} bytes")
