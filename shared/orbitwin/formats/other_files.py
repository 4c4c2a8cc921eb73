"""Names the files that users give in place of an orbit, and says what to do with each."""

import re

from orbitwin.base.files.text import Document
from orbitwin.formats.ccsds import message_type
from orbitwin.formats.telemetry.recognition import telemetry_advice

_EXPORT = "which Orbitwin does not read. Export its states as a CSV or an OEM"
_RECEIVER = "which Orbitwin does not read. Export its fixes as a CSV, or log NMEA"
_EOP = "a table of Earth orientation, not an orbit. Give it as ORBITWIN_EOP_FILE"
_CDM = "not an orbit file. Give it to orbitwin conjunction"
_BY_FIRST_BYTES = {
    rb"DAF/SPK|NAIF/DAF|DAFETF NAIF": f"a SPICE SPK kernel, {_EXPORT}",
    rb"DA[FS]/|KPL/": "a SPICE kernel that holds no trajectory",
    rb"\x89HDF\r\n": f"an HDF5 or netCDF-4 file, {_EXPORT}",
    rb"CDF[\x01\x02\x05]": f"a netCDF file, {_EXPORT}",
    rb"\xcd[\xf2\xf3][\x00\x60]": f"a NASA CDF file, {_EXPORT}",
    rb"MATLAB \d\.\d MAT": f"a MATLAB file, {_EXPORT}",
    rb"\x93NUMPY": f"a NumPy array, {_EXPORT}",
    rb"SQLite format 3": f"an SQLite database, {_EXPORT}",
    rb"SIMPLE  =": f"a FITS file, {_EXPORT}",
    rb"\x89MCAP": "an MCAP recording. orbitwin export writes a run's topics as files",
    rb"\xb5\x62[\x01-\x28]": f"a u-blox UBX log, {_RECEIVER}",
    rb"\$@.{0,8}\x00": f"a Septentrio SBF log, {_RECEIVER}",
    rb"\xaa\x44[\x12\x13]": "a NovAtel log without BESTXYZ, the one message of it that Orbitwin reads",
    rb"\xd3[\x00-\x03]": "an RTCM stream, which holds no orbit of the receiver",
    rb"\x89PNG|\xff\xd8\xff": "a picture",
}
_BY_TEXT = {
    r"\A.{0,40}COMPACT RINEX FORMAT|\A[\d.]+ +O.*RINEX VERSION": (
        "a RINEX file of raw observations, not of positions. "
        "orbitwin od makes an orbit of it, with --gnss and the satellites' orbits"
    ),
    r"\A[\d.]+ +C.*RINEX VERSION": "a RINEX clock file, which holds no orbit. Give the SP3 beside it",
    r"\A.*RINEX VERSION": "a RINEX navigation file, which is not read as an orbit. Give an SP3 of that day",
    r"\A.*ANTEX VERSION": "an ANTEX file of antenna offsets, which holds no orbit",
    r"\A.*IONEX VERSION": "an IONEX map of the ionosphere, which holds no orbit",
    r"\A%=ORBEX": f"an ORBEX file, {_EXPORT}",
    r"\A%=(?:SNX|BIA|TRO)": "a SINEX file, which holds no orbit",
    r"(?i)^H1 +CRD": "an ILRS CRD file of laser ranges, not an orbit. Give a CPF or an SP3",
    r"^\$\$SOE|^JPL/HORIZONS": "a JPL Horizons table, which is not read. Export its states as a CSV",
    r"(?i)^BEGIN +Attitude": "an STK attitude file, not an orbit",
    r"(?i)^Create +Spacecraft ": "a GMAT script. Run it, and give its report or its OEM",
    r"(?i)almanac for PRN": "a YUMA almanac of the GPS satellites, not an orbit file. Give an SP3",
    r"^[#%<][A-Z]{4,12}[AB]?[, ]\w+[, ]\d+[, ][\d.]+[, ][A-Z]+[, ]\d{1,4}[, ]": (
        "a NovAtel log without BESTXYZ, the one message of it that Orbitwin reads"
    ),
    r"^(?:begin_of_head|earth_gravity_constant|gfc +\d)": (
        "an ICGEM gravity field, not an orbit. Give it as ORBITWIN_GRAVITY_FILE"
    ),
    r"(?i)^DATATYPE CssiSpaceWeather|^DATE,BSRN,|F10\.7_OBS": (
        "a table of space weather, not an orbit. Give it as ORBITWIN_SPACE_WEATHER_FILE"
    ),
    r"\A[ \d]{5,6} \d{5}\.00 [IP] ": _EOP,
    r"(?i)^DATE,MJD,X,Y,UT1|^MJD;Year;|EARTH ORIENTATION PARAM|EOP.{0,20}C04": _EOP,
    r"^NUM_OBSERVED_POINTS": _EOP,
    r"(?i)\A#.*TAI-UTC|^#.*File expires on": "a table of leap seconds, not an orbit",
    r"(?i)\A(?:<\?xml[^>]*>\s*)?<(?:!doctype html|html)": "a web page. The download may have needed a login",
    r"<(?:kml|gpx)[\s>]": f"a KML or GPX track, {_EXPORT}",
    r"\A\[\s*\{\s*\"id\"\s*:\s*\"document\"": f"a CZML document, {_EXPORT}",
}
_BY_HEADINGS = {
    r"(?is)\A(?=.*\bTCA\b)(?=.*MISS_DISTANCE)": f"a conjunction message, {_CDM}",
    r"(?is)\A(?=.*(?:\bsma|semi.?major))(?=.*(?:\becc|\be\b))(?=.*(?:raan|node))": (
        f"a table of orbital elements, {_EXPORT}"
    ),
    r"(?m)^(?:extends *= *\"|\[(?:run|orbit|orbit\.repeat|spacecraft)\])": (
        "a scenario. Give it to orbitwin run"
    ),
    r"\A(?:\[\s*)?\{\s*\"": "JSON, but no OMM. Export its states as a CSV or an OEM",
}


def by_signature(document: Document) -> str | None:
    """Return "a ..." and the advice, if the file's own marks show that it is no table of states."""
    for magic, what in _BY_FIRST_BYTES.items():
        if re.match(magic, document.content, re.DOTALL):
            return what
    if message := message_type(document):
        if message == "CDM":
            return f"a CCSDS CDM, {_CDM}"
        return telemetry_advice(document) or f"a CCSDS {message}, not an orbit file that Orbitwin reads"
    opening = "\n".join(line[:200] for line in document.opening()[:10_000].split("\n"))
    return next((what for mark, what in _BY_TEXT.items() if re.search(mark, opening, re.MULTILINE)), None)


def by_headings(document: Document) -> str | None:
    """The same, by weaker signs, for a file in which no positions were found."""
    opening = document.opening()[:5000]
    found = (what for mark, what in _BY_HEADINGS.items() if re.search(mark, opening))
    return telemetry_advice(document) or next(found, None)
