"""The ground and on-board roles: the schedule, the switch-over, rejection, and the stale flag."""

import numpy as np
import pytest

from orbitwin.astro.time import DAY_NS, HOUR_NS, SECOND_NS, format_time, parse_time
from orbitwin.base.errors import InputError
from orbitwin.messages.clock import Clock
from orbitwin.messages.estimation import Prediction
from orbitwin.messages.subjects import GEO_ORBIT, MODEL_FIT, MODEL_ORBIT, MODEL_UPLOAD, PREDICTION
from orbitwin.messages.uploads import Upload
from orbitwin.roles.harness import step_scenario
from orbitwin.roles.loading import load_scenario
from orbitwin.roles.role import Context, Inputs
from orbitwin.uploads.schedule import UploadSchedule
from orbitwin.uploads.source import marked_source
from orbitwin_services.geo_interpolator.tables import table_upload
from orbitwin_services.orbit_model.fitting import fit_upload
from orbitwin_services.orbit_model.ground import OrbitModelGround
from orbitwin_services.orbit_model.onboard import OrbitModel
from orbitwin_services.orbit_model.settings import OrbitModelGroundSettings, OrbitModelSettings
from support.uploads import geo_orbit, largest, leo_orbit

START_NS = parse_time("2006-11-04")
CLOCK = Clock(START_NS, START_NS + DAY_NS, HOUR_NS)


def at(hours):
    return START_NS + round(hours * HOUR_NS)


def upload(start_h, end_h, model="15"):
    return fit_upload(marked_source(leo_orbit(), at(start_h), at(end_h)), model)


def fly(arrivals, windows, **settings):
    """Return each window's on-board orbit, and all the events as (hours, kind, text)."""
    role = OrbitModel(OrbitModelSettings(**settings), Context("orbit_model", CLOCK))
    inputs = (Inputs({MODEL_UPLOAD: Upload(content=arrivals.get(index, b""))}) for index in range(windows))
    outputs = [role.step(CLOCK.window(index), one) for index, one in enumerate(inputs)]
    events = [((t - START_NS) / HOUR_NS, kind, text) for one in outputs for t, kind, _, text in one.events]
    return [one[MODEL_ORBIT] for one in outputs], events


def test_there_is_no_orbit_before_the_first_upload():
    orbits, _ = fly({2: upload(0, 10)}, 3)
    assert [orbit.rows for orbit in orbits] == [0, 0, 61]
    assert largest(orbits[2].position_gcrf_m - leo_orbit().at(orbits[2].time_ns).position_m) < 600


def test_an_upload_waits_for_its_span_and_the_switch_has_both_rows():
    orbits, events = fly({0: upload(0, 10, "10"), 1: upload(2.505, 12)}, 4)
    assert [sorted(set(orbit.upload)) for orbit in orbits] == [[1], [1], [1, 2], [2]]
    (row,) = np.flatnonzero(np.diff(orbits[2].upload))
    assert orbits[2].time_ns[row] == orbits[2].time_ns[row + 1] == orbits[2].switches[0].time_ns == at(2.505)
    step_m = np.linalg.norm(np.diff(orbits[2].position_gcrf_m[row : row + 2], axis=0))
    assert f"stepped by {step_m:.3g} m" in events[-1][2]


def test_with_a_lead_the_orbit_is_published_ahead_and_never_revised():
    orbits, _ = fly({1: upload(0, 10), 3: upload(0, 12)}, 5, lead_windows=1, step_s=7)
    spans = [(orbit.time_ns[0], orbit.time_ns[-1]) for orbit in orbits[1:]]
    assert spans == [(at(1), at(3)), (at(3), at(4)), (at(4), at(5)), (at(5), at(6))]
    assert orbits[3].upload[:2].tolist() == [1, 2]
    assert not ((orbits[4].time_ns[1:-1] - START_NS) % (7 * SECOND_NS)).any()


@pytest.mark.parametrize(
    ("bad", "reason"),
    [
        (lambda: upload(1, 11)[:100] + b"x" + upload(1, 11)[101:], "checksum"),
        (lambda: upload(1, 11)[:-9], "cut off"),
        (lambda: upload(0, 1.5), "ran out"),
        (
            lambda: table_upload(marked_source(geo_orbit(), geo_orbit().start_ns, geo_orbit().end_ns)),
            "another service",
        ),
    ],
)
def test_a_bad_upload_is_rejected_and_the_old_one_kept(bad, reason):
    undisturbed, _ = fly({0: upload(0, 10)}, 4)
    orbits, events = fly({0: upload(0, 10), 2: bad()}, 4)
    assert events[-1][:2] == (2, "upload_rejected")
    assert reason in events[-1][2]
    np.testing.assert_array_equal(orbits[3].position_gcrf_m, undisturbed[3].position_gcrf_m)


def test_past_its_span_the_orbit_is_stale_with_one_alarm_until_a_new_upload():
    orbits, events = fly({0: upload(0, 2.5), 5: upload(4, 6.5)}, 7)
    assert [(hours, kind) for hours, kind, _ in events if kind != "upload_in_force"] == [
        (2.5, "upload_stale"),
        (6.5, "upload_stale"),
    ]
    np.testing.assert_array_equal(orbits[2].stale, orbits[2].time_ns > at(2.5))
    assert orbits[4].stale.all()
    np.testing.assert_array_equal(orbits[5].stale, orbits[5].upload == 1)


def test_a_step_that_would_flood_the_bus_is_refused():
    with pytest.raises(InputError, match=r"step_s = 0\.001 puts 3,600,000 states"):
        OrbitModel(OrbitModelSettings(step_s=0.001), Context("orbit_model", CLOCK))


def test_the_alos_schedule_is_the_papers():
    scenario = load_scenario("alos")
    clock, settings = scenario.mission.run.clock, scenario.sections["orbit_model_ground"]
    schedule = UploadSchedule(settings, clock)
    done_ns = clock.start_ns
    made = []
    for now_ns in range(clock.start_ns + HOUR_NS, clock.end_ns, HOUR_NS):
        for due in schedule.to_prepare(done_ns, now_ns):
            made.append(
                (format_time(now_ns)[5:10], format_time(due.sent_ns)[5:13], settings.model_at(due.sent_ns))
            )
            done_ns = due.time_ns
    assert made[1:] == [  # October 24 is a Tuesday.
        ("10-24", "10-26T08", "10"),
        ("10-26", "10-28T08", "10"),
        ("10-30", "10-31T08", "15"),
        ("10-31", "11-02T08", "15"),
        ("11-02", "11-04T08", "15"),
    ]


def prepare(prediction, windows=8, **settings):
    """Give the ground one prediction, in window 1. Return its fits, and its events' kinds and texts."""
    role = OrbitModelGround(OrbitModelGroundSettings(**settings), Context("orbit_model_ground", CLOCK))
    given = Inputs({PREDICTION: Prediction.of(prediction)})
    outputs = [role.step(CLOCK.window(index), given if index == 1 else Inputs()) for index in range(windows)]
    fits = [fit for one in outputs for fit in one[MODEL_FIT].fits]
    return fits, [(kind, text) for one in outputs for _, kind, _, text in one.events]


@pytest.mark.parametrize(
    ("settings", "sent_h"),
    [
        ({"times_utc_h": []}, [2]),
        ({"times_utc_h": [4.5], "upload_first": False}, [5]),
        ({"times_utc_h": [0.5, 1.0], "upload_first": False}, [2]),
        ({"times_utc_h": [4.0], "weekdays": ["Sun"]}, [2]),
        ({"every_h": 3}, [2, 3, 6]),
    ],
)
def test_the_ground_uploads_when_due(settings, sent_h):
    fits, _ = prepare(leo_orbit(), span_h=6, **settings)
    assert [(fit.sent_ns, fit.start_ns, fit.end_ns) for fit in fits] == [
        (at(h), at(h), at(h + 6)) for h in sent_h
    ]


def test_a_short_prediction_cuts_the_span_and_an_old_one_raises_an_alarm():
    fits, events = prepare(leo_orbit().between(at(2), at(5.5)), times_utc_h=[6.0])
    assert [fit.end_ns for fit in fits] == [at(5.5)]
    assert "too short for span_h" in events[0][1]
    assert events[1][0] == "upload_not_made"


def test_an_orbit_that_the_model_cannot_hold_raises_an_alarm():
    fits, events = prepare(leo_orbit(days=0.5, inclination_deg=0.2))
    assert not fits
    assert events[0][0] == "upload_not_made" and "inclination" in events[0][1]


def test_coms_survives_a_corrupt_upload_and_gives_the_same_bytes_when_rebuilt():
    fault = "faults=[{kind='corrupt_uplink', at=2008-10-02T05:00:00, hours=1}]"
    changes = (
        "run.days=1.75",
        "run.window_s=10800",
        "geo_interpolator.step_s=60",
        "geo_interpolator_ground.span_h=12",
        "link=false",  # Which would send it again.
    )
    run = step_scenario("coms", fault, *changes)
    kinds = [event.kind for event in run.events() if event.role == "geo_interpolator"]
    assert kinds == ["upload_in_force", "upload_rejected", "upload_stale"]
    orbit = run.read(GEO_ORBIT)
    np.testing.assert_array_equal(orbit.stale, orbit.time_ns > parse_time("2008-10-02T12:00:00"))
    assert step_scenario("coms", fault, *changes, rebuild=True).digest == run.digest


def test_an_upload_made_days_ahead_survives_a_rebuild():
    changes = "run.days=2.5", "run.window_s=21600", "plant.degree=20", "ekf_od.degree=20", "gps.step_s=300"
    run = step_scenario("alos", *changes, rebuild=True)
    first, thursdays = run.read(MODEL_FIT).fits
    assert thursdays.prediction_window == first.prediction_window
    assert thursdays.sent_ns - first.sent_ns == 2 * DAY_NS
    assert step_scenario("alos", *changes).digest == run.digest
