"""The world's coastlines, from Natural Earth at 1:110 million. tools/make_coastlines.py makes the file."""

import functools
import json
from pathlib import Path

import numpy as np

from orbitwin.base.arrays import Floats

PATH = Path(__file__).parent / "coastlines.json"
STEPS_A_DEGREE = 10
CREDIT = "Coastlines: Natural Earth."


@functools.cache
def coastlines_deg() -> list[Floats]:
    """Return lines of east longitude and latitude. None crosses the 180th meridian.

    The file has each line as its first point and then its steps, in one list of whole numbers.
    """
    lines = json.loads(PATH.read_text(encoding="utf-8"))["lines"]
    return [np.reshape(steps, (-1, 2)).cumsum(axis=0) / STEPS_A_DEGREE for steps in lines]
