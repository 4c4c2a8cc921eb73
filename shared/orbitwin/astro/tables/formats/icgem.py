"""Reads static gravity fields in the ICGEM format (.gfc)."""

import re
from pathlib import Path

import numpy as np

from orbitwin.astro.constants import EARTH_MU_M3_S2, EARTH_RADIUS_M
from orbitwin.astro.tables.gravity import MAX_DEGREE, GravityFile
from orbitwin.astro.tables.table_format import TableFormat
from orbitwin.base.arrays import Floats
from orbitwin.base.errors import InputError
from orbitwin.base.files.numbers import fortran_number
from orbitwin.base.files.text import Document

_FIX = "Give a static gravity field in the ICGEM format (.gfc)"
_LARGEST_COEFFICIENT = 1e-3  # Twice the flattening's, which is the largest by far.


def _recognises(opening: str) -> bool:
    return bool(re.search(r"(?m)^[ \t]*(end_of_head|(earth_)?gravity_constant\s|gfc\s+\d)", opening))


def _read(document: Document) -> GravityFile:
    """Read the field up to `MAX_DEGREE`, or up to its own degree if that is lower."""
    path = document.name
    lines = document.text().splitlines()
    end = next((index for index, line in enumerate(lines) if line.lstrip().startswith("end_of_head")), None)
    if end is None:
        raise InputError(f"{path}:1: no header that closes with end_of_head. {_FIX}")
    header = {words[0].lower(): words[1] for words in map(str.split, lines[:end]) if len(words) > 1}
    if header.get("norm", "fully_normalized") != "fully_normalized":
        raise InputError(f"{path}: its coefficients are {header['norm'][:40]}. Give a fully normalised field")
    try:
        mu_m3_s2 = fortran_number(header.get("gravity_constant") or header["earth_gravity_constant"])
        radius_m = fortran_number(header["radius"])
        degree = min(max(int(header["max_degree"]), 2), MAX_DEGREE)
    except (KeyError, ValueError):
        problem = "the header lacks a number for earth_gravity_constant, radius or max_degree"
        raise InputError(f"{path}:{end + 1}: {problem}. {_FIX}") from None
    if max(abs(mu_m3_s2 / EARTH_MU_M3_S2 - 1), abs(radius_m / EARTH_RADIUS_M - 1)) > 0.01:
        raise InputError(f"{path}: its gravity constant and radius are not the Earth's, in metres")
    coefficients = np.full((degree + 1, degree + 1, 2), np.nan)
    for number, line in enumerate(lines[end + 1 :], start=end + 2):
        _read_term(line.split(), coefficients, f"{path}:{number}")
    missing = np.argwhere(np.tril(np.isnan(coefficients[..., 0]))[2:])
    if len(missing):
        term = f"degree {missing[0, 0] + 2}, order {missing[0, 1]}"
        raise InputError(f"{path}:{len(lines)}: the file ends with no term of {term}. Is it cut off?")
    coefficients[:2] = 0.0  # The origin is the centre of mass.
    coefficients[0, 0, 0] = 1.0
    cosine, sine = np.moveaxis(np.nan_to_num(coefficients), -1, 0)
    name = header.get("modelname", Path(path).stem)[:80]
    return GravityFile(name, mu_m3_s2, radius_m, header.get("tide_system", "unknown")[:40], cosine, sine)


def _read_term(words: list[str], coefficients: Floats, where: str) -> None:
    if not words:
        return
    if words[0] in ("gfct", "trnd", "dot", "acos", "asin"):
        raise InputError(f"{where}: time-variable terms are not supported. {_FIX}")
    try:
        degree = int(words[1])
        order = int(words[2])
        if words[0] != "gfc" or not 0 <= order <= degree:
            raise ValueError
        if degree < len(coefficients):
            coefficients[degree, order] = fortran_number(words[3]), fortran_number(words[4]) if order else 0.0
    except (IndexError, ValueError):
        raise InputError(f"{where}: expected gfc, degree, order, C and S. {_FIX}") from None
    if 2 <= degree < len(coefficients) and max(map(abs, coefficients[degree, order])) > _LARGEST_COEFFICIENT:
        raise InputError(f"{where}: too large for a normalised coefficient. Has it lost its exponent?")


FORMAT = TableFormat("ICGEM", "gravity", _recognises, _read)
