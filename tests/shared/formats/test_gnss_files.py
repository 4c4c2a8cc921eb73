"""RINEX, ANTEX and clock files: against georinex, surveyed stations, and each other."""

import gzip
import warnings

import georinex
import hatanaka
import numpy as np
import pytest

from orbitwin.astro.constants import SPEED_OF_LIGHT_M_S
from orbitwin.astro.frames.transforms import transform
from orbitwin.astro.gnss.observations import BAND_HZ, GALILEO, satellite_number
from orbitwin.astro.gnss.products import Products
from orbitwin.astro.time import HOUR_NS, SECOND_NS, from_datetime64, parse_time
from orbitwin.base.errors import DataWarning, InputError
from orbitwin.estimation.gnss.point_fixes import point_fixes
from orbitwin.estimation.gnss.signals import signals_of
from orbitwin.formats.gnss.observations import read_observations
from orbitwin.formats.gnss.products import read_products
from orbitwin.formats.gnss.writing import write_navigation, write_observations
from orbitwin.messages.subjects import GNSS, GNSS_EPHEMERIDES
from support.gnss import simulated

L1_M = SPEED_OF_LIGHT_M_S / BAND_HZ[1]


def header(*lines):
    return "".join(f"{text:60}{label}\n" for text, label in (*lines, ("", "END OF HEADER")))


def fields(*values):
    return "".join(" " * 16 if value is None else f"{value[0]:14.3f}{value[1]:2}" for value in values)


OLD = header(
    ("     2.20           OBSERVATION DATA    M", "RINEX VERSION / TYPE"),
    ("     7    L1    L2    C1    P1    P2    S1    LA", "# / TYPES OF OBSERV"),
)


def old_epoch(second, names, flag="4"):
    listed = ["".join(names[first : first + 12]) for first in range(0, len(names), 12)]
    text = f" 10  7 27  0  0{second:11.7f}  0{len(names):3d}" + f"\n{'':32}".join(listed) + "\n"
    row = (
        fields((1e8, flag), (8e7, "4"), (2e7 + 1, ""), (2e7 + 2, ""), (2e7 + 3, ""))
        + "\n"
        + fields(None, (5.0, ""))
    )
    return text + (row + "\n") * len(names)


def read(tmp_path, text, **options):
    (tmp_path / "seen.rnx").write_text(text)
    return read_observations([tmp_path / "seen.rnx"], **options)


def assert_as_georinex(path, seen, names):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        peer = georinex.load(path, use={"G", "E"})
    time_ns, compared = from_datetime64(peer.time.values.astype("datetime64[ns]"), "gps"), 0
    for name in peer.sv.values:
        own = seen.take(
            (seen.satellite == satellite_number(name)) & np.isfinite(seen.code2_m * seen.phase1_m)
        )
        own = own.take(own.band == (2 if name[0] == "G" else 5))
        theirs = peer.sel(sv=name).isel(time=time_ns.searchsorted(own.time_ns))
        for ours, key in zip((own.code1_m, own.phase1_m / L1_M, own.code2_m), names[name[0]], strict=True):
            np.testing.assert_allclose(ours, theirs[key].values, rtol=0, atol=2e-3)
        compared += len(own.time_ns)
    assert compared > 0.8 * len(seen.time_ns)


def test_real_versions_2_and_3_read_as_georinex_reads_them(flight_data, tmp_path):
    lines = gzip.decompress((flight_data / "gnss/grace-a/graa0800.07o.gz").read_bytes()).decode().split("\n")
    last = next(index for index, line in enumerate(lines) if line.startswith(" 07  3 21  0 10"))
    seen = read(tmp_path, "\n".join(lines[:last]) + "\n").observations
    assert_as_georinex(tmp_path / "seen.rnx", seen, {"G": ("P1", "L1", "P2")})
    assert 0 < seen.lost_lock.mean() < 0.05, "the flag 4 is no loss of lock"
    path = flight_data / "gnss/samples/nya1-rinex3-10min.rnx.gz"
    names = {"G": ("C1C", "L1C", "C2W"), "E": ("C1X", "L1X", "C5X")}
    assert_as_georinex(path, read_observations([path]).observations, names)


@pytest.mark.parametrize("galileo", [False, True])
def test_compact_version_4_puts_a_station_where_it_was_surveyed(flight_data, galileo):
    folder = flight_data / "gnss/samples"
    files = read_observations([folder / "kms3-rinex4.crx.gz"])
    seen = files.observations.take((files.observations.satellite > GALILEO) == galileo)
    signals, _ = signals_of(seen, read_products([folder / "kms3-rinex4-nav.rnx.gz"]))
    fixes = point_fixes(signals.take(signals.code_gain > 1))
    position_m, _ = transform(fixes.time_ns, fixes.state[:, :3], None, "GCRF", "ITRF")
    surveyed_m = np.array([3516213.438, 781859.860, 5246037.966])
    miss_m, up = np.median(position_m, axis=0) - surveyed_m, surveyed_m / np.linalg.norm(surveyed_m)
    assert fixes.rows >= 10 and set(files.other_systems) == set("CJRS")
    # The troposphere, which no orbit has, lifts it.
    assert np.linalg.norm(np.cross(miss_m, up)) < 8 and 0 < miss_m @ up < 40


def test_broadcast_and_precise_products_agree_to_metres(flight_data):
    folder = flight_data / "gnss/grace-a"
    names = ("cod14193.clk.gz", "igs05_1402_gps.atx.gz", "cod14193.sp3.gz")
    time_ns = parse_time("2007-03-21T00:07", "gps") + np.arange(23).repeat(31) * HOUR_NS
    asked = np.tile(np.arange(1, 32), 23), np.full(len(time_ns), 2), time_ns
    precise, sent = (
        read_products(paths).at(*asked)
        for paths in ([folder / name for name in names], [folder / "brdc0800.07n.gz"])
    )
    apart_m = np.linalg.norm(precise.position_itrf_m - sent.position_itrf_m, axis=1)
    both = np.isfinite(apart_m)
    assert both.mean() > 0.9 and np.median(apart_m[both]) < 3 and apart_m[both].max() < 15
    assert np.std((precise.clock_s - sent.clock_s)[both]) * SPEED_OF_LIGHT_M_S < 2
    assert precise.calibration_m[0, 0, :3] == pytest.approx([0.279, 0, 2.201])
    late = read_products([folder / name for name in names]).at(
        *asked[:2], time_ns[-1] + np.full(len(time_ns), HOUR_NS * 7 // 4)
    )
    assert np.isnan(late.position_itrf_m).all(), "the SP3 has ended"


def test_what_is_written_reads_back_here_in_georinex_and_compacted(tmp_path):
    run = simulated(tmp_path, "run.days=0.02", 'gnss.systems=["GPS","Galileo"]')
    seen, sent = run.read(GNSS).observations(), run.read(GNSS_EPHEMERIDES).broadcast()
    write_observations(tmp_path / "seen.rnx", seen, "test")
    (tmp_path / "seen.crx").write_bytes(hatanaka.rnx2crx((tmp_path / "seen.rnx").read_bytes()))
    for name in ("seen.rnx", "seen.crx"):
        for ours, theirs in zip(seen, read_observations([tmp_path / name]).observations, strict=True):
            np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-3)
    assert_as_georinex(tmp_path / "seen.rnx", seen, {"G": ("C1W", "L1W", "C2W"), "E": ("C1C", "L1C", "C5Q")})

    write_navigation(tmp_path / "sent.rnx", sent)
    asked = seen.satellite, seen.band, seen.time_ns
    before, after = Products(broadcast=sent).at(*asked), read_products([tmp_path / "sent.rnx"]).at(*asked)
    np.testing.assert_allclose(after.position_itrf_m, before.position_itrf_m, rtol=0, atol=1e-3)
    np.testing.assert_allclose(after.clock_s, before.clock_s, rtol=0, atol=1e-14)


def test_a_record_is_not_used_before_it_is_sent_when_stale_or_when_unhealthy(tmp_path):
    sent = simulated(tmp_path, "run.days=0.1", "run.window_s=8640").read(GNSS_EPHEMERIDES).broadcast()
    sent = sent.take(sent.satellite == 1)
    time_ns = np.array(
        [sent.sent_ns[0] - 1, sent.sent_ns[1] - 1, sent.sent_ns[1], sent.epoch_ns[-1] + 3 * HOUR_NS]
    )
    assert sent.in_force(1, 2, time_ns).tolist() == [-1, 0, 1, -1]
    sent.healthy[1] = False
    assert sent.in_force(1, 2, time_ns).tolist() == [-1, 0, -1, -1]


def test_version_2_with_long_lists_odd_names_events_and_second_60(tmp_path):
    names = ["G 1", "  2", "R05", *(f"G{prn:02d}" for prn in range(3, 14))]
    event = f"{'':28}4  1\n{'a remark':60}COMMENT\n"
    text = OLD + old_epoch(0, names) + event + old_epoch(10, names, "5") + old_epoch(60, names)
    files = read(tmp_path, text)
    seen = files.observations
    assert files.other_systems == {"R": 3} and seen.satellite[:13].tolist() == list(range(1, 14))
    assert (np.unique(seen.time_ns) - parse_time("2010-07-27", "gps")).tolist() == [
        0,
        10 * SECOND_NS,
        60 * SECOND_NS,
    ]
    assert (seen.code1_m[0], seen.code2_m[0], seen.phase1_m[0]) == (2e7 + 2, 2e7 + 3, 1e8 * L1_M)
    assert read(tmp_path, text, frequencies=1).observations.code1_m[0] == 2e7 + 1
    thinned = seen.thinned(30 * SECOND_NS, int(seen.time_ns[0]))
    assert thinned.lost_lock.tolist() == [False] * 13 + [True] * 13


def test_a_cut_off_epoch_is_left_out_with_a_warning(tmp_path):
    text = OLD + old_epoch(0, ["G01", "G02"]) + old_epoch(10, ["G01", "G02"])
    for cut in (5, 60, 150):
        with pytest.warns(DataWarning, match="seen.rnx:9: the file is cut off"):
            assert len(read(tmp_path, text[:-cut]).observations.time_ns) == 2


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("20000002.000", "2000x002.000", "seen.rnx:5: '2000x002.000' is not a number in the columns of C1W"),
        ("  20000002.000", " 20000002.000", "seen.rnx:5: .* is not a number"),
        ("  0  1G01", "  0  1X01", "'X01' is no satellite"),
        ("     7    L1", "     8    L1", "8 types of observation are announced, and 7 listed"),
        (" 10  7 27", " 10 13 27", "seen.rnx:4: "),
        ("END OF HEADER", "COMMENT", "has no END OF HEADER"),
        ("2.20", "5.00", "version 2 to 4"),
        ("OBSERVATION DATA", "NAVIGATION DATA ", "go after --gnss"),
    ],
)
def test_bad_observations_are_refused_by_line(tmp_path, old, new, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, (OLD + old_epoch(0, ["G01"]) + old_epoch(10, ["G01"])).replace(old, new, 1))


def test_files_that_are_no_products_are_named(tmp_path):
    for text, cause in ((OLD, "holds observations"), ("time,x\n1,2\n", "is of no known kind")):
        (tmp_path / "file").write_text(text)
        with pytest.raises(InputError, match=cause):
            read_products([tmp_path / "file"])
