import ccsds_ndm
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from orbitwin.astro.constants import SPEED_OF_LIGHT_M_S
from orbitwin.astro.time import format_times
from orbitwin.base.errors import InputError
from orbitwin.formats.telemetry.ranging import read_ranging
from orbitwin.formats.telemetry.stations import Site, parse_stations
from support.formats import instants, saved, with_warnings
from support.tracking import PASS_S, SITE, fixes, geometry, light_path_m, tdm_text

HALF_TRIP_KM = light_path_m(PASS_S, "1,2,1") / 2e3


def read(folder, text, stations=(SITE,), orbit=None):
    return with_warnings(read_ranging, saved(folder, text), orbit or fixes(noise_m=3.0), stations)


def assert_geometric(ranges, count=len(PASS_S)):  # noqa: B008
    assert ranges.rows == count
    np.testing.assert_allclose(ranges.range_m, geometry(ranges.time_ns)[0], rtol=0, atol=0.002)


@pytest.mark.parametrize("tag", ["RECEIVE", "TRANSMIT"])
@pytest.mark.parametrize(("path", "legs"), [("1,2,1", 2), ("1,2,1", 1), ("2,1", 1), ("1,2", 1)])
def test_ranges_with_light_time_become_geometric(tmp_path, path, legs, tag):
    measured_km = light_path_m(PASS_S, path, tag) / legs / 1e3
    ranges, _ = read(tmp_path, tdm_text({"RANGE": measured_km}, PATH=path, TIMETAG_REF=tag))
    assert_geometric(ranges)
    assert len(ranges.range_rate_m_s) == 0


@pytest.mark.parametrize(("reference", "middle"), [("START", 0.5), ("MIDDLE", 0.0), ("END", -0.5)])
@pytest.mark.parametrize(("path", "legs"), [("1,2,1", 2), ("1,2,1", 1), ("2,1", 1), ("1,2", 1)])
def test_counted_doppler_becomes_the_instantaneous_rate(tmp_path, path, legs, reference, middle):
    count_s = 10.0
    start_s = PASS_S + (middle - 0.5) * count_s
    mean_km_s = (light_path_m(start_s + count_s, path) - light_path_m(start_s, path)) / count_s / legs / 1e3
    text = tdm_text(
        {"DOPPLER_INTEGRATED": mean_km_s}, PATH=path, INTEGRATION_INTERVAL=count_s, INTEGRATION_REF=reference
    )
    ranges, _ = read(tmp_path, text)
    # Unconverted, these are 2 m/s off. What is left is J2, which this closed-form orbit lacks.
    np.testing.assert_allclose(ranges.range_rate_m_s, geometry(ranges.time_ns)[1], rtol=0, atol=0.003)
    assert len(ranges.range_m) == 0


@given(st.floats(-5, 5), st.sampled_from(["YES", "NO"]), st.sampled_from(["km", "s"]))
def test_a_correction_is_added_once_in_either_unit(tmp_path_factory, correction_km, applied, unit):
    per_km = 1.0 if unit == "km" else 1e3 / SPEED_OF_LIGHT_M_S
    raw = (2 * HALF_TRIP_KM - (correction_km if applied == "NO" else 0.0)) * per_km
    text = tdm_text(
        {"RANGE": raw}, RANGE_UNITS=unit, CORRECTION_RANGE=correction_km * per_km, CORRECTIONS_APPLIED=applied
    )
    assert_geometric(read(tmp_path_factory.mktemp("tdm"), text)[0])


def test_xml_from_a_peer_reads_as_the_kvn_does(tmp_path):
    rate_km_s = geometry(instants(PASS_S))[1] / 1e3
    text = tdm_text({"RANGE": HALF_TRIP_KM, "DOPPLER_INSTANTANEOUS": rate_km_s, "PR_N0": PASS_S})
    ranges, warned = read(tmp_path, text)
    from_xml, _ = read(tmp_path, ccsds_ndm.from_str(text).to_str("xml"))
    assert_geometric(from_xml)
    np.testing.assert_allclose(from_xml.range_rate_m_s, rate_km_s * 1e3)
    assert from_xml.time_ns.tolist() == ranges.time_ns.tolist()
    assert "PR_N0 are not used" in warned
    assert "atmosphere" in warned


def test_ranges_go_on_through_a_gap_in_the_fixes(tmp_path):
    ranges, _ = read(
        tmp_path, tdm_text({"RANGE": HALF_TRIP_KM}), orbit=fixes(seconds=np.arange(0, 130, 10.0))
    )
    assert_geometric(ranges)


def test_a_scenario_station_is_found_by_its_ranges(tmp_path):
    sites = [Site.at("", 19.0, 8.0, 0.0), Site("", SITE.itrf_m)]
    ranges, _ = read(tmp_path, tdm_text({"RANGE": HALF_TRIP_KM}), sites)
    assert set(ranges.station) == {1}
    with pytest.raises(InputError, match="--station 'CAPE=LAT,LON,HEIGHT'"):
        read(tmp_path, tdm_text({"RANGE": HALF_TRIP_KM}), sites[:1])


@pytest.mark.parametrize(
    ("metadata", "cause"),
    [
        ({"RANGE_UNITS": "RU"}, "RANGE_UNITS RU is not supported"),
        ({"RANGE_MODULUS": 1500}, "RANGE_MODULUS of 1500 km"),
        ({"PATH": "1,2,3", "PARTICIPANT_3": "OTHER"}, "three-way"),
        ({"PATH": "2,1,2"}, "round trip from the spacecraft"),
        ({"MODE": "SINGLE_DIFF"}, "MODE SINGLE_DIFF"),
        ({"RECEIVE_DELAY_1": 7e-5}, "RECEIVE_DELAY_1 is not supported"),
        ({"CORRECTION_RANGE": 0.1}, "CORRECTIONS_APPLIED is missing"),
        ({"TIME_SYSTEM": "GPS"}, "m from the fixes. Check --station, the time system"),
        ({"PARTICIPANT_1": "KIRUNA"}, "--station 'KIRUNA="),
    ],
)
def test_what_cannot_be_converted_is_refused_by_name(tmp_path, metadata, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, tdm_text({"RANGE": HALF_TRIP_KM}, **metadata))


def test_doppler_of_the_other_sign_and_frequencies_are_refused(tmp_path):
    with pytest.raises(InputError, match="positive going away"):
        read(tmp_path, tdm_text({"DOPPLER_INSTANTANEOUS": -geometry(instants(PASS_S))[1] / 1e3}))
    with pytest.raises(InputError, match="has only RECEIVE_FREQ_1"):
        read(tmp_path, tdm_text({"RECEIVE_FREQ_1": PASS_S}))
    with pytest.raises(InputError, match="ends before DATA_STOP"):
        read(tmp_path, tdm_text({"RANGE": HALF_TRIP_KM})[:-15])


def test_a_table_may_name_its_stations_and_lack_values(tmp_path):
    first, second = format_times(instants([10, 20]))
    rows = [f"{second},cape,700.5,", f"{first},Cape,,-3", f"{first},Cape,1,1", f"{first},Far,900,2"]
    text = "\n".join(["time_utc,station,range_km,range_rate_m_s", *rows, ""])
    ranges, warned = read(tmp_path, text, parse_stations(["far=0,0,0", "CAPE=18,8,100"]))
    assert ranges.station.tolist() == [0, 1, 1]
    np.testing.assert_array_equal(ranges.range_m, [900e3, np.nan, 700.5e3])
    np.testing.assert_array_equal(ranges.station_itrf_m[0], [6378137.0, 0, 0])
    assert ":4: 1 measurements dropped" in warned


@pytest.mark.parametrize("value", ["A", "A=1,2", "=1,2,3", "A=91,0,0", "A=0,0,nan", "A=0,0,6378137"])
def test_a_bad_station_shows_the_form(value):
    with pytest.raises(InputError, match="NAME=LAT,LON,HEIGHT"):
        parse_stations([value])
