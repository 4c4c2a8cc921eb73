"""Space-Track's modified ITC ephemerides, in which Starlink and other operators publish their predictions.

Three free lines and the covariance's frame come first. Then each state, in UTC and kilometres, may be
followed by its covariance: a lower triangle on three lines. Only the file's name tells the object.
"""

import re
from array import array
from pathlib import Path

import numpy as np

from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.base.errors import InputError
from orbitwin.base.files.text import Document, refuse_cut_number
from orbitwin.formats import covariance
from orbitwin.formats.blocks import numbers_on_line
from orbitwin.formats.orbit_format import OrbitFormat
from orbitwin.formats.source_frames import source_frame
from orbitwin.formats.track import Assumed, Track, times_on_lines, warn

_TIME = r"((?:19|20)\d\d)([0-3]\d\d)([0-2]\d)([0-5]\d)([0-6]\d(?:\.\d*)?)"
_LABEL = re.compile(_TIME, re.ASCII)
_SIGNATURE = re.compile(rf"^[ \t]*{_TIME}(?:[ \t]+[-+]?\d*\.\d[-+\dEe]*){{6}}[ \t]*$", re.MULTILINE)
# As MEME_44714_STARLINK-1008_0291124_Operational_1359285882_UNCLASSIFIED.txt
_FILE_NAME = re.compile(r"(MEME|TEME|ITRF|EFG)_(\d{1,9})_([^_]*)_\d{7}_", re.IGNORECASE)
_HEADER_LINES = 12


def is_itc(document: Document) -> bool:
    head = "\n".join(document.opening().split("\n", _HEADER_LINES)[:_HEADER_LINES])
    found = _SIGNATURE.search(head)
    # A table that has headings is not one, though its times may look the same: Unix milliseconds from 2030.
    return found is not None and not re.search(
        r"\bx\w*\s+y\w*\s+z\w*\b.*\s*$", head[: found.start()], re.IGNORECASE
    )


def read_itc(document: Document, assumed: Assumed) -> list[Track]:
    source, lines = document.name, document.lines()
    labels, state_lines, states_km = [], [], array("d")
    triangles: list[list[float]] = []
    last_of_header = ""
    for number, words in enumerate(map(str.split, lines), 1):
        if words and (time := _LABEL.fullmatch(words[0])):
            if len(words) != 7:
                raise InputError(f"{source}:{number}: a state needs a time and 6 numbers. Is it cut off?")
            labels.append("{}-{}T{}:{}:{}".format(*time.groups()))
            state_lines.append(number)
            states_km.extend(numbers_on_line(source, number, words[1:]))
            triangles.append([])
        elif words and labels:
            triangles[-1] += numbers_on_line(source, number, words)
            if len(triangles[-1]) > covariance.TRIANGLE_SIZE or len(words[0].partition(".")[0]) > 9:
                raise InputError(f"{source}:{number}: expected a state, and found {' '.join(words)[:40]!r}")
        elif words:
            last_of_header = " ".join(words)
    if not labels:
        raise InputError(f"{source}:1: this ephemeris has no state")
    if lines[-1].strip():
        refuse_cut_number(
            f"{source}:{len(lines)}", [word for line in lines[-1:] for word in line.split()[1:]]
        )

    time_ns = times_on_lines(source, labels, state_lines, assumed.time_scale_at(source, "UTC"))
    named = _FILE_NAME.match(Path(source).name)
    label = named[1] if named else "" if assumed.frame else "EME2000"
    frame = source_frame(source, label, assumed)
    number_text, name = (named[2], named[3] or named[2]) if named else ("", "")
    states = np.array(states_km).reshape(-1, 6) * 1e3
    orbit = frame.turned(
        Ephemeris(time_ns, states[:, :3], states[:, 3:], frame.frame, "utc", name, (), number_text)
    )

    rows = [row for row, triangle in enumerate(triangles) if triangle]
    if rows and not re.fullmatch(r"\w{3,12}", last_of_header):
        warn(
            f"{source}:{state_lines[0]}: the line before the states names no frame. The covariance is dropped"
        )
    elif rows:
        size = covariance.TRIANGLE_SIZE
        whole_km2 = np.array([triangles[row] + [np.nan] * (size - len(triangles[row])) for row in rows])
        matrices = covariance.from_triangles(whole_km2 * covariance.KM2_M2)
        first_lines = [state_lines[row] + 1 for row in rows]
        given = covariance.Covariances(source, first_lines, time_ns[rows], matrices, last_of_header)
        orbit = covariance.with_covariances(orbit, given, frame)
    return [Track(source, "ITC", orbit, np.array(state_lines, dtype=np.int64))]


FORMAT = OrbitFormat("modified ITC", is_itc, read_itc)
