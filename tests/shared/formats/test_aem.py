"""Attitude ephemeris messages, read back with ccsds-ndm-py."""

import gzip

import ccsds_ndm
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from orbitwin.astro.time import SECOND_NS, parse_time, parse_times
from orbitwin.base.errors import InputError
from orbitwin.formats.aem import write_aem
from orbitwin.messages.attitude import Attitude


def history(seconds, start="2016-12-31T23:59:58"):
    time_ns = parse_time(start) + np.array(seconds) * SECOND_NS
    return Attitude(time_ns=time_ns, quaternion_gcrf=Rotation.random(len(seconds), rng=1).as_quat())


def written(tmp_path, attitude, name="ALOS"):
    write_aem(tmp_path / "a.aem", attitude, name)
    return ccsds_ndm.from_file(str(tmp_path / "a.aem"))


def test_another_reader_gets_the_same_attitude_across_a_leap_second(tmp_path):
    attitude = history(range(5))
    (segment,) = written(tmp_path, attitude).segments
    metadata, states = segment.metadata, segment.data.attitude_states
    assert (metadata.object_name, metadata.ref_frame_a, metadata.ref_frame_b) == ("ALOS", "GCRF", "SC_BODY_1")
    assert states[2].epoch.startswith("2016-12-31T23:59:60")
    assert np.array_equal(parse_times([state.epoch for state in states], "utc"), attitude.time_ns)
    assert np.array([state.values for state in states]) == pytest.approx(attitude.quaternion_gcrf, abs=1e-15)


def test_a_gap_starts_a_new_segment(tmp_path):
    segments = written(tmp_path, history([0, 1, 2, 3, 100, 101, 102])).segments
    assert [len(segment.data.attitude_states) for segment in segments] == [4, 3]


def test_a_name_cannot_add_a_line(tmp_path):
    (segment,) = written(tmp_path, history([0]), "だいち\nREF_FRAME_A = ITRF").segments
    assert segment.metadata.ref_frame_a == "GCRF"


def test_nothing_is_written_for_an_empty_history(tmp_path):
    with pytest.raises(InputError, match="no attitude"):
        write_aem(tmp_path / "a.aem", Attitude(), "ALOS")
    assert not list(tmp_path.iterdir())


def test_it_is_packed_and_labelled_as_asked(tmp_path):
    write_aem(tmp_path / "a.aem.gz", history([0], "2014-08-01T00:00:00"), "ALOS", "tai")
    (segment,) = ccsds_ndm.from_str(gzip.decompress((tmp_path / "a.aem.gz").read_bytes()).decode()).segments
    assert segment.metadata.time_system == "TAI"
    assert segment.data.attitude_states[0].epoch.startswith("2014-08-01T00:00:35")
