"""Telemetry goes down, and commands go up, only in contacts."""

import math

import erfa
import numpy as np
import pytest

from orbitwin.astro.orbits.passes import elevation_over, intervals
from orbitwin.astro.time import HOUR_NS, SECOND_NS, parse_time
from orbitwin.base.errors import RunError
from orbitwin.messages.subjects import (
    CONTACTS,
    ESTIMATES,
    GEO_ORBIT,
    GPS,
    ONBOARD_VERDICTS,
    RESIDUALS,
    TRUE_ORBIT,
)
from orbitwin.roles.harness import step_scenario
from support.tube import kinds

PERTH = "link.stations=[{latitude_deg=-31.8, longitude_deg=115.9}]"
SHORT = "run.days=1.5", "run.window_s=1800", "plant.degree=8", "ekf_od.degree=8", PERTH
ORDER = 'console.commands=[{at=2014-08-01T07:00:00, action="autonomy", level="B"}]'


@pytest.fixture(scope="module")
def run():
    return step_scenario("alos2", *SHORT, ORDER)


def in_contact(run):
    return np.array([contacts.rows > 0 for contacts in run.messages(CONTACTS)])


def test_contacts_are_the_passes_of_the_true_orbit(run):
    site_m = erfa.gd2gc(1, math.radians(115.9), math.radians(-31.8), 0)
    passes = intervals(run.read(TRUE_ORBIT).ephemeris(), elevation_over(site_m, math.radians(5)))
    contacts = run.read(CONTACTS)
    edges_ns = np.setxor1d(contacts.start_ns, contacts.end_ns)  # A window's end cuts a contact in two.
    assert len(passes) >= 4
    assert edges_ns == pytest.approx(np.ravel([one[:2] for one in passes]), abs=5 * SECOND_NS)


def test_the_ground_gets_each_fix_in_the_first_contact_after_it(run):
    heard_ns = np.maximum.accumulate([one.end_ns.max(initial=0) for one in run.messages(CONTACTS)])
    for window, residuals in enumerate(run.messages(RESIDUALS)):
        assert (residuals.time_ns <= heard_ns[window]).all()
        assert window == 0 or (residuals.time_ns >= heard_ns[window - 1]).all()
    fixes_ns, used_ns = run.read(GPS).time_ns, np.unique(run.read(RESIDUALS).time_ns)
    assert np.isin(used_ns, fixes_ns).all()
    assert np.diff(used_ns).max() < HOUR_NS  # None is lost while it waits.


def test_estimates_go_on_between_contacts_and_grow_less_sure(run):
    sigma_m = [math.sqrt(np.trace(one.covariance_gcrf[-1, :3, :3])) for one in run.messages(ESTIMATES)[-40:]]
    contact = in_contact(run)[-40:]
    assert np.max(sigma_m) > 5 * np.compress(contact, sigma_m).max()


def test_a_command_waits_for_a_contact(run):
    ordered = run.clock.index_at(parse_time("2014-08-01T07:00:00"))
    (obeyed,) = np.flatnonzero([len(one.verdicts) for one in run.messages(ONBOARD_VERDICTS)])
    assert obeyed == ordered + 1 + in_contact(run)[ordered + 1 :].argmax() > ordered + 4


def test_what_waits_for_a_contact_survives_a_restart(run):
    assert step_scenario("alos2", *SHORT, ORDER, rebuild=True).digest == run.digest


@pytest.mark.parametrize("fault", ["lost_uplink", "corrupt_uplink"])
def test_an_upload_that_does_not_arrive_is_sent_again(fault):
    spoiled = f'faults=[{{kind="{fault}", at=2008-10-01T20:00:00, hours=7}}]'
    run = step_scenario("coms", "run.days=1.3", "burns=[]", spoiled)
    assert {"uplink_lost", "upload_rejected"} & set(kinds(run))
    # What is sent in the first hour after the fault is read in the next. The next new table is at 06:00.
    assert run.read(GEO_ORBIT).time_ns[0] == parse_time("2008-10-02T04:00:00")


def test_a_station_that_never_sees_the_spacecraft_is_an_alarm_and_then_an_error():
    hidden = "link.stations=[{latitude_deg=0, longitude_deg=-52}]", "run.window_s=86400", "ekf_od.degree=2"
    assert "no_contact" in kinds(step_scenario("coms", "run.days=2", *hidden))
    with pytest.raises(RunError, match="Add a station under its track"):
        step_scenario("coms", "run.days=9", *hidden)
