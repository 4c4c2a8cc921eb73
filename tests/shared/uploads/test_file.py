"""The upload format: old files open for ever, and damaged ones never do."""

import json
import struct
import subprocess
import sys
import zlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from orbitwin.astro.time import SECOND_NS
from orbitwin.base.errors import InputError
from orbitwin.uploads.file import decode
from orbitwin.uploads.packing import UploadError
from support.command import ROOT

# Written by the first release, from simulated orbits. Never make them again: they stand for users' files.
VERSION_1 = ROOT / "tests/compatibility/release1/uploads"
EXPECTED = json.loads((VERSION_1 / "states.json").read_text())
UPLOADS = {scheme: (VERSION_1 / f"{scheme}.bin").read_bytes() for scheme in EXPECTED}


def resealed(content):
    return bytes(content[:-4]) + struct.pack("<I", zlib.crc32(content[:-4]))


@pytest.mark.parametrize("scheme", ["10", "15", "extended", "linear", "quadratic", "chebyshev"])
def test_version_1_gives_the_states_that_it_always_gave(scheme):
    upload = decode(UPLOADS[scheme])
    position_m, velocity_m_s = upload.states(np.array(EXPECTED[scheme]["time_ns"]))
    assert upload.scheme == scheme
    np.testing.assert_allclose(position_m, EXPECTED[scheme]["position_gcrf_m"], atol=1e-4, rtol=0)
    np.testing.assert_allclose(velocity_m_s, EXPECTED[scheme]["velocity_gcrf_m_s"], atol=1e-7, rtol=0)
    assert upload.encode() == UPLOADS[scheme]


def test_the_documented_layout_is_enough_to_read_a_table():
    content = UPLOADS["linear"]
    magic, version, size, scheme, _, _, name_size, pieces, start_ns = struct.unpack_from(
        "<4sBIBBBBHq", content
    )
    assert (magic, version, size, scheme, pieces) == (b"OTWU", 1, len(content), 3, 1)
    assert content[-4:] == struct.pack("<I", zlib.crc32(content[:-4]))
    gibbs = np.array(struct.unpack_from("<3f", content, 23))
    _, _, angle_rad, _, _, *first_row = struct.unpack_from("<q?dBI6f", content, 35 + name_size)
    local_m = 42_164_000 * np.array([np.cos(angle_rad), np.sin(angle_rad), 0]) + first_row[:3]
    turn_m = np.cross(gibbs, local_m)
    position_m = local_m + 2 * (turn_m + np.cross(gibbs, turn_m)) / (1 + gibbs @ gibbs)
    np.testing.assert_allclose(
        position_m, decode(content).states(np.array([start_ns]))[0][0], atol=1e-6, rtol=0
    )


@pytest.mark.parametrize("scheme", UPLOADS)
def test_every_flipped_bit_and_every_cut_is_rejected(scheme):
    content = UPLOADS[scheme]
    whole = int.from_bytes(content)
    damaged = [(whole ^ 1 << bit).to_bytes(len(content)) for bit in range(8 * len(content))]
    for broken in [*damaged, *(content[:size] for size in range(len(content))), content + b"\n"]:
        with pytest.raises(UploadError):
            decode(broken)


def test_a_newer_version_is_named():
    content = bytearray(UPLOADS["15"])
    content[4] = 2
    with pytest.raises(UploadError, match="format version 2"):
        decode(resealed(content))


def test_an_unknown_scheme_is_named():
    content = bytearray(UPLOADS["15"])
    content[9] = 6
    with pytest.raises(UploadError, match="scheme number 6, and this Orbitwin reads only 10, 15, extended"):
        decode(resealed(content))


def test_a_scheme_whose_service_is_not_installed_is_named(monkeypatch):
    monkeypatch.setattr("orbitwin.uploads.file.PIECES_GROUP", "orbitwin.empty")
    with pytest.raises(InputError, match="no installed service evaluates uploads of the linear scheme"):
        decode(UPLOADS["linear"])


@given(
    st.sampled_from(list(UPLOADS)), st.lists(st.tuples(st.integers(9, 150), st.integers(0, 255)), max_size=4)
)
def test_wrong_content_under_a_right_checksum_is_refused_or_gives_numbers(scheme, changes):
    content = bytearray(UPLOADS[scheme])
    for offset, value in changes:
        content[offset] = value
    try:
        upload = decode(resealed(content))
    except UploadError:
        return
    assert np.isfinite(upload.states(np.array([upload.start_ns, upload.end_ns + SECOND_NS]))).all()


def test_evaluation_opens_no_table_and_imports_no_fitting():
    script = f"""
import re
import sys
from pathlib import Path
opened = []
sys.addaudithook(lambda event, arguments: opened.append(str(arguments[0])) if event == "open" else None)
import numpy as np
from orbitwin.uploads.file import decode
for path in Path({str(VERSION_1)!r}).glob("*.bin"):
    upload = decode(path.read_bytes())
    upload.ephemeris(np.array([upload.start_ns, upload.end_ns]))
print([name for name in opened if "finals" in name or "eopc04" in name or "tables/data/" in name])
print(*sorted(name.split(".")[2] for name in sys.modules if re.match(r"orbitwin_services[.].*[.]", name)))
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert done.stdout.splitlines()[-2:] == ["[]", "analytic corrections pieces"]
