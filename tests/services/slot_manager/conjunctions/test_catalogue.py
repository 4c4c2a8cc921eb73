import numpy as np
import pytest

from orbitwin.astro.time import HOUR_NS, parse_time
from orbitwin.base.errors import InputError
from orbitwin.messages.subjects import CONJUNCTIONS, TRUE_ORBIT
from orbitwin.roles.harness import step_scenario
from support.conjunctions import CROSSING, as_json, message, written

SHORT = ("run.start=2015-03-14", "run.days=0.3")
CLOSEST_NS = parse_time("2015-03-14T06:30:00")
UNKNOWN = [0, 0, 0]


def entry(path):
    return f"slot_manager.conjunctions=[{{cdm='{path}'}}]"


def test_a_run_screens_each_events_newest_message_and_names_the_rest(tmp_path):
    truth = step_scenario("alos2-debris", *SHORT, "slot_manager.conjunctions=[]").read(TRUE_ORBIT).ephemeris()

    def pair(time_ns, above_m, own_sigma_m=(9, 9, 9)):
        own = truth.at(time_ns)
        position_m, velocity_m_s = own.position_m[0], own.velocities_m_s[0]
        up = position_m / np.linalg.norm(position_m)
        return (position_m, velocity_m_s, own_sigma_m), (
            position_m + above_m * up,
            np.cross(up, velocity_m_s),
            [40] * 3,
        )

    earlier_ns = CLOSEST_NS - HOUR_NS
    exclusion = {"COMMENT": "Exclusion Volume Radius = 4 [m]", "AREA_PC": "1"}
    messages = [
        message(*pair(CLOSEST_NS, 5000), CLOSEST_NS),
        message(*pair(CLOSEST_NS, 900, UNKNOWN), CLOSEST_NS, CREATION_DATE="2015-03-13T12:00:00"),
        message(
            *pair(earlier_ns, 2000)[::-1],
            earlier_ns,
            one=exclusion | {"OBJECT_NAME": "ROCKET"},
            two=exclusion,
            COMMENT_RADIUS=None,
            COLLISION_PROBABILITY="1e-3",
        ),
        message(second=(*CROSSING[:2], UNKNOWN)),
    ]
    run = step_scenario("alos2-debris", *SHORT, entry(written(tmp_path, as_json(*messages))))
    screened = {
        item.name: (item.miss_m, item.hard_body_radius_m) for item in run.read(CONJUNCTIONS).conjunctions
    }
    assert screened == {
        "DEBRIS (90002)": (pytest.approx(900, abs=20), 10),
        "ROCKET (90001)": (pytest.approx(2000, abs=20), 8),
    }
    told = {event.kind: event.text for event in run.events()}
    assert "message.cdm, message 4 of 4: the covariance of OBJECT2" in told["conjunction_refused"]
    assert "states Pc 1.00e-03" in told["conjunction_doubted"]


def test_a_file_with_no_usable_message_stops_the_run_before_it_starts(tmp_path):
    path = written(tmp_path, as_json(message(second=(*CROSSING[:2], UNKNOWN))))
    with pytest.raises(InputError, match=r"entry 1: message.cdm: the covariance of OBJECT2 \(DEBRIS"):
        step_scenario("alos2-debris", *SHORT, entry(path))
