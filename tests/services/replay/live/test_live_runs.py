"""Live runs on a real server, fed by outside programs and by `orbitwin feed`."""

import asyncio
import random
import sys
from subprocess import run

import numpy as np
import pytest

from orbitwin.astro.time import DAY_NS, HOUR_NS, format_time, format_times, parse_time
from orbitwin.client import connect, read_recording
from orbitwin.formats.orbit_files import read_fixes, write_orbit
from orbitwin.messages.subjects import TRUE_ORBIT
from orbitwin.recording.reader import Recording
from orbitwin_services.console.sources import RecordedSource
from orbitwin_services.console.view import View
from support.command import ROOT, orbitwin, orbitwin_json
from support.deployment import free_ports
from support.determination import START_NS
from support.live import RUN, assert_same_estimates, dump, launched, sender, shuffled_dumps, summary_of
from support.operations import crossing_cdm
from support.prediction import real_fixes

BURN = {"time_utc": "2014-08-02T09:00:00", "dv_rtn_m_s": [0, 0.05, 0]}
PLAN = "burns=[{at=2014-08-02T09:00:00,dv_rtn_m_s=[0,0.05,0]}]"


@pytest.fixture(scope="module")
def flight(tmp_path_factory):
    """Three simulated days of ALOS-2 with one burn, their fixes, and the shadow run of those."""
    folder = tmp_path_factory.mktemp("flight")
    off = ("--set", "tube_controller=false", "--set", "ekf_od=false", "--set", PLAN)
    orbitwin("run", "alos2", "--days", 3, *off, "--out", folder / "flown")
    orbitwin("export", folder / "flown", "sensor.gps", "--frame", "ITRF", "-o", folder / "fixes.csv")
    orbitwin("replay", folder / "fixes.csv", "--scenario", "alos2", "--out", folder / "shadow")
    return folder, read_fixes([folder / "fixes.csv"]).orbit


def kinds(folder):
    return [event.kind for event in Recording(folder).events()]


async def test_a_late_dump_is_counted_and_flying_again_with_it_gives_the_shadow_run(
    flight, nats_url, tmp_path
):
    folder, fixes = flight
    lost = (fixes.time_ns > START_NS + 20 * HOUR_NS) & (fixes.time_ns < START_NS + 22 * HOUR_NS)
    first, after = np.flatnonzero(lost)[[0, -1]] + [0, 1]
    with launched(nats_url, "alos2", tmp_path / "live") as launcher:
        async with sender(nats_url) as send, connect(nats_url) as client:
            heard = client.subscribe(RUN, "ground.estimates", from_start=True)
            waiting = asyncio.ensure_future(anext(heard))
            assert not (await send("fixes", time_utc="soon", position_itrf_m=[7e6, 0, 0]))["ok"]
            for rows in (slice(first), slice(after, None)):
                assert (await send("fixes", **dump(fixes.take(rows))))["late"] == 0
            assert len((await waiting).data["time_ns"]) > 10
            await heard.aclose()
            receipt = await send("fixes", **dump(fixes.take(slice(first - 5, after))))
            assert (receipt["late"], receipt["repeated"]) == (lost.sum(), 5)
            await send("end")
        summary = summary_of(launcher)
    assert summary["telemetry_feed"]["late"] == lost.sum()
    assert {"telemetry_late", "telemetry_refused"} <= summary["events"].keys()
    (burn,) = summary["burns_found"]
    assert burn["dv_rtn_m_s"] == pytest.approx(BURN["dv_rtn_m_s"], abs=0.003)
    assert orbitwin_json("replay", tmp_path / "live", "--service", "all")["identical"]
    panels = View(RecordedSource(tmp_path / "live").history, None, None).json()["panels"]
    assert panels["track"]["position"] and panels["tube"]["normal_m"]

    again = orbitwin_json("replay", tmp_path / "live", "--with-late", "--out", tmp_path / "again")
    assert (again["telemetry_feed"]["taken"], again["telemetry_feed"]["late"]) == (len(fixes), 0)
    assert_same_estimates(tmp_path / "again", folder / "shadow")

    onward = ("run", "--fork", tmp_path / "live", "--at", 2.5, "--days", 3, "--out", tmp_path / "onward")
    assert "--simulate" in orbitwin(*onward, exit_code=2).stderr
    orbitwin(*onward, "--simulate")
    simulated = Recording(tmp_path / "onward").read(TRUE_ORBIT).ephemeris()
    real = fixes.take(simulated.covers(fixes.time_ns)).to_frame("GCRF")
    assert np.median(np.linalg.norm(simulated.at(real.time_ns).position_m - real.position_m, axis=1)) < 30


def conjunction(folder, hours, miss_m, created):
    text = crossing_cdm(
        Recording(folder / "flown").read(TRUE_ORBIT).ephemeris(), START_NS + hours * HOUR_NS, miss_m
    )
    return text.replace("CREATION_DATE = 2014-08-01", f"CREATION_DATE = {created}")


def test_files_of_every_kind_are_known_by_content_and_used(flight, nats_url, tmp_path):
    folder, fixes = flight
    (tmp_path / "new.cdm").write_text(conjunction(folder, 60, 10, "2014-08-02"))
    (tmp_path / "old.cdm").write_text(conjunction(folder, 60, 5000, "2014-08-01"))
    (tmp_path / "cut.cdm").write_text(conjunction(folder, 50, 10, "2014-08-01")[:700])
    (tmp_path / "plan.csv").write_text(f"time_utc,dv_r_m_s,dv_t_m_s,dv_n_m_s\n{BURN['time_utc']},0,0.05,0\n")
    (tmp_path / "turns.csv").write_text("time_utc,q1,q2,q3,q4\n2014-08-01T05:00:00,0,0,0,1\n")
    head = fixes.take(slice(200))
    rows = zip(format_times(head.time_ns), head.position_m.tolist(), strict=True)
    (tmp_path / "head.csv").write_text("t,x,y,z\n" + "".join(f"{t},{x},{y},{z}\n" for t, (x, y, z) in rows))
    write_orbit(tmp_path / "rest.oem", fixes.take(slice(200, None)))
    feed = ("--run", RUN, "--nats", nats_url)
    with launched(nats_url, "alos2", tmp_path / "live", "live.silence_h=0.0001") as launcher:
        example = [sys.executable, ROOT / "examples/send_fixes.py", nats_url, RUN, tmp_path / "head.csv"]
        assert "'taken': 200" in run(example, capture_output=True, text=True, check=True).stdout
        assert "cut.cdm" in orbitwin("feed", tmp_path / "cut.cdm", *feed, exit_code=2).stderr
        files = [tmp_path / name for name in ("rest.oem", "new.cdm", "old.cdm", "plan.csv", "turns.csv")]
        sent = orbitwin_json("feed", *files, *feed, "--end")
        summary = summary_of(launcher)
    taken = {kind: counts["taken"] for kind, counts in sent["kinds"].items()}
    assert taken == {"fixes": len(fixes) - 200, "cdm": 2, "burns": 1, "attitude": 1}
    assert [check["verdict"] for check in summary["burns_planned"]] == ["as planned"]
    assert read_recording(tmp_path / "live", "ground.found_burns")["verdict"].tolist() == ["as planned"]
    assert {"telemetry_silent", "conjunction_outdated", "avoidance_planned"} <= set(kinds(tmp_path / "live"))
    screened = read_recording(tmp_path / "live", "ground.conjunctions")["pc"]
    assert screened[-12:].min() > 1e-4, "an advised burn is not flown, so it lowers no Pc"
    assert summary["slot_manager"]["conjunctions"][0]["pc_after"] == screened[-1]
    assert not read_recording(tmp_path / "live", "onboard.thrust")["kind"].size
    assert orbitwin_json("replay", tmp_path / "live", "--service", "all")["identical"]


def test_a_geostationary_satellite_is_followed_by_its_ranges_alone(nats_url, tmp_path):
    orbitwin("run", "coms", "--days", 2, "--set", "burns=[]", "--out", tmp_path / "flown")
    orbitwin("export", tmp_path / "flown", "sensor.ranging", "-o", tmp_path / "ranges.csv")
    with launched(nats_url, "coms", tmp_path / "live", "burns=[]") as launcher:
        orbitwin("feed", tmp_path / "ranges.csv", "--run", RUN, "--nats", nats_url, "--end")
        summary_of(launcher)
    estimates = read_recording(tmp_path / "live", "ground.estimates")
    row = estimates["time_ns"].searchsorted(estimates["time_ns"][0] + 44 * HOUR_NS)
    truth = Recording(tmp_path / "flown").read(TRUE_ORBIT).ephemeris().at(estimates["time_ns"][[row]])
    assert np.linalg.norm(estimates["position_gcrf_m"][row] - truth.position_m[0]) < 300


async def test_sentinel_3a_in_shuffled_and_overlapping_dumps_gives_its_shadow_run(
    flight_data, nats_url, tmp_path
):
    file = next((flight_data / "leo").glob("ssas3a*.sp3"))
    orbitwin("init", file, "-o", tmp_path / "s3.toml")
    fixes = read_fixes([file]).orbit
    with launched(nats_url, tmp_path / "s3.toml", tmp_path / "live", "live.wait_h=240") as launcher:
        async with sender(nats_url) as send:
            for rows in shuffled_dumps(len(fixes), 360, random.Random(1)):
                assert (await send("fixes", **dump(fixes.take(rows))))["late"] == 0
            await send("end")
        shadow = orbitwin_json(
            "replay", file, "--scenario", tmp_path / "s3.toml", "--out", tmp_path / "shadow"
        )
        live = summary_of(launcher)
    assert_same_estimates(tmp_path / "live", tmp_path / "shadow")
    assert live["next_burn"]["time_utc"][:13] == shadow["next_burn"]["time_utc"][:13]
    assert not [event for event in Recording(tmp_path / "live").events() if event.level == "alarm"]


def test_the_storm_of_may_2024_raises_an_alarm_within_half_a_day(flight_data, nats_url, tmp_path):
    week = real_fixes(flight_data, "swarm/*2024-05*").between(*map(parse_time, ("2024-05-07", "2024-05-13")))
    write_orbit(tmp_path / "week.csv", week)
    write_orbit(tmp_path / "before.csv", week.between(week.start_ns, week.start_ns + 2 * DAY_NS))
    orbitwin("init", tmp_path / "before.csv", "-o", tmp_path / "swarm.toml")
    with launched(nats_url, tmp_path / "swarm.toml", tmp_path / "live") as launcher:
        orbitwin("feed", tmp_path / "week.csv", "--run", RUN, "--nats", nats_url, "--end")
        summary_of(launcher)
    first = next(event for event in Recording(tmp_path / "live").events() if event.role == "departure_watch")
    assert (first.kind, first.level) == ("storm", "alarm")
    assert "2024-05-10T17" < format_time(first.time_ns) < "2024-05-11T06"


def test_mistakes_are_named_and_leave_no_folder(nats_url, tmp_path):
    live = ("run", "alos2", "--live", "--out", tmp_path / "live")
    assert "no length" in orbitwin(*live, "--days", 3, exit_code=2).stderr
    closed = f"nats://127.0.0.1:{free_ports(1)[0]}"
    assert "cannot connect" in orbitwin(*live, "--nats", closed, exit_code=2).stderr
    assert not list(tmp_path.glob("live/*"))
    unheard = orbitwin("feed", "--end", "--run", "none", "--nats", nats_url, "--patience", 0.5, exit_code=1)
    assert "live run 'none'" in unheard.stderr
