"""CIC, the dialect of the OEM and the AEM that CNES's VTS, Simu-CIC and CelestLab use.

A time may be a modified Julian day and its second. States may lack velocities. Attitudes stand between no
DATA_START and DATA_STOP, and have their scalar first unless the metadata says otherwise.
"""

import re

import numpy as np

from orbitwin.astro.time import SECOND_NS
from orbitwin.base.files.text import Document

_SIGNATURE = re.compile(r"^[ \t]*CIC_[A-Z]{3}_VERS", re.IGNORECASE | re.MULTILINE)
_DAY_AND_SECOND = re.compile(r"([4-9]\d{4})(?:\.0*)? (\d{1,8}(?:\.\d*)?(?:[eE][-+]?0*[0-4])?)", re.ASCII)
_MJD_ZERO = np.datetime64("1858-11-17")
_LONGEST_S = 1e8


def is_cic(document: Document) -> bool:
    return bool(_SIGNATURE.search(document.opening()))


def with_iso_time(words: list[str]) -> list[str]:
    """Return a line's words, with a day and a second at its start made one ISO 8601 label."""
    found = _DAY_AND_SECOND.fullmatch(" ".join(words[:2]))
    if found is None or float(found[2]) > _LONGEST_S:
        return words
    midnight = _MJD_ZERO + np.timedelta64(int(found[1]), "D")
    return [str(midnight + np.timedelta64(round(float(found[2]) * SECOND_NS), "ns")), *words[2:]]
