"""No onboard or ground role can see space weather before it has happened."""

import datetime

import pytest

from orbitwin.astro.forces.model import Forces
from orbitwin.astro.forces.space_weather import space_weather
from orbitwin.astro.time import DAY_NS, format_time
from orbitwin.roles.harness import SteppedRun
from orbitwin.roles.loading import load_scenario
from orbitwin.roles.wiring import wire

GROUND_PLANS = ["tube_controller.autonomy=C", "tube_controller_ground.law=predictive"]
CONJUNCTION = ["run.start=2015-03-12", "slot_manager.conjunctions.0.notice_h=60"]


def write_table(path, start_ns, spoilt_from_ns=None):
    """Write the recorded indices round `start_ns`, and a great storm from the given day on."""
    recorded = space_weather()
    lines = ["DATE,F10.7_OBS," + ",".join(f"AP{n + 1}" for n in range(8))]
    for time_ns in range(start_ns - 100 * DAY_NS, start_ns + 100 * DAY_NS, DAY_NS):
        date = datetime.date.fromisoformat(format_time(time_ns + DAY_NS // 2)[:10])
        row = (date - datetime.date(2000, 1, 1)).days - recorded.first_day
        spoilt = spoilt_from_ns is not None and time_ns >= spoilt_from_ns
        values = (
            [300, *[200] * 8] if spoilt else [recorded.f107_sfu[row], *recorded.ap[8 * row : 8 * row + 8]]
        )
        lines.append(",".join(map(str, [date, *values])))
    path.write_text("\n".join(lines) + "\n")
    return str(path)


@pytest.mark.parametrize(
    ("name", "changes", "users"),
    [
        ("alos2-debris", CONJUNCTION + GROUND_PLANS, {"ekf_od", "slot_manager", "tube_controller_ground"}),
        ("alos2-predictive", [], {"tube_controller"}),
        ("alos", ["run.start=2006-10-22"], {"ekf_od", "orbit_model_ground"}),
    ],
)
def test_spoiling_the_table_after_a_time_changes_no_byte_before_it(
    name, changes, users, tmp_path, monkeypatch
):
    start_ns = load_scenario(name, changes).mission.run.start
    spoilt_ns = start_ns + 2 * DAY_NS
    recorded = write_table(tmp_path / "recorded.csv", start_ns)
    spoilt = write_table(tmp_path / "spoilt.csv", start_ns, spoilt_ns)
    # The true air follows a mean of the flux that is centred on the day, so the plant keeps the whole record.
    fixed = ["run.days=4.4", "run.checkpoint_windows=1", f"plant.space_weather_file='{recorded}'"]
    scenario = load_scenario(name, [*changes, *fixed])
    runs = []
    for table in (recorded, spoilt):
        monkeypatch.setenv("ORBITWIN_SPACE_WEATHER_FILE", table)
        runs.append(SteppedRun(scenario))

    first_changes = {}
    for section, role in wire(scenario).assignments.items():
        if role.side == "scoring":  # It flies the true debris in the true air.
            continue
        for index, (one, other) in enumerate(zip(runs[0].windows, runs[1].windows, strict=True)):
            if any(one[topic] != other[topic] for topic in [*role.writes, f"checkpoint.{section}"]):
                first_changes.setdefault(section, runs[0].clock.window(index).end_ns)
    assert users <= first_changes.keys(), "the test must spoil a table that these roles use"
    assert {section for section, end_ns in first_changes.items() if end_ns <= spoilt_ns} == set()


def test_drag_has_no_default_weather():
    with pytest.raises(TypeError, match="known_at"):
        Forces(drag_area_m2=0.02).prepare(0, DAY_NS)
