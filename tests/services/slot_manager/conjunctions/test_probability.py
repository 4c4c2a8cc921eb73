import csv
import math
import warnings
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from orbitwin.astro.frames.transforms import transform
from orbitwin.base.errors import DataWarning, InputError
from orbitwin_services.slot_manager.conjunctions.cli import conjunction
from support import conjunctions as made
from support.command import orbitwin, orbitwin_json
from support.operations import START_NS, cdm_text

PRIMARY = ([7e6, 0, 0], [0, 7546, 0], [30, 30, 30])
CROSSING = ([7e6 + 120, 0, 0], [0, 0, 7546], [40, 40, 40])
CROSSING_PC = stats.ncx2.cdf((10 / 50) ** 2, 2, (120 / 50) ** 2)


def test_real_messages_match_nasa(flight_data):
    folder = flight_data / "ccsds" / "cdm"
    rows = list(csv.DictReader((folder / "expected.csv").read_text().splitlines()))
    found = orbitwin_json("conjunction", *(folder / row["file"] for row in rows))["conjunctions"]
    assert len(found) == len(rows) > 20
    for ours, row in zip(found, rows, strict=True):
        assert ours["pc"] == pytest.approx(float(row["pc_2d"]), rel=1e-6, abs=0)
        assert ours["miss_distance_m"] == pytest.approx(float(row["miss_distance_m"]), abs=0.1)
        assert ours["slow"] == (float(row["relative_speed_m_s"]) < 100)


def test_the_command_reads_any_frame_and_warns_of_a_slow_encounter(tmp_path):
    fixed = [
        (*transform(START_NS, *np.array(body[:2], float), "GCRF", "ITRF"), body[2])
        for body in (PRIMARY, CROSSING)
    ]
    texts = [
        cdm_text(START_NS, PRIMARY, CROSSING, name="[red]<b>"),
        cdm_text(START_NS, *fixed, frame="ITRF"),
        cdm_text(START_NS, PRIMARY, (CROSSING[0], [0, 7546, 0.5], CROSSING[2])),
    ]
    paths = [tmp_path / f"{number}.cdm" for number in range(3)]
    for path, text in zip(paths, texts, strict=True):
        path.write_text(text)
    with pytest.warns(DataWarning):
        found = conjunction(paths).data["conjunctions"]
    assert [item["pc"] for item in found] == pytest.approx([CROSSING_PC] * 3, rel=1e-5)
    assert [item["slow"] for item in found] == [False, False, True]
    done = orbitwin("conjunction", paths[0], paths[2])
    assert "[red]<b>" in done.stdout
    assert "2.cdm: the encounter is too slow" in done.stderr


def test_a_radius_is_never_guessed(tmp_path):
    path = tmp_path / "bare.cdm"
    path.write_text(cdm_text(START_NS, PRIMARY, CROSSING, radius_m=None))
    assert "--hard-body-radius" in orbitwin("conjunction", path, exit_code=2).stderr
    with pytest.raises(InputError, match="positive"):
        conjunction([path], math.nan)
    assert conjunction([path], 10).data["conjunctions"][0]["pc"] == pytest.approx(CROSSING_PC, rel=1e-5)


NEAR_PC = stats.ncx2.cdf((10 / 50) ** 2, 2, (20 / 50) ** 2)
TEN_EARTH_RADII = [6.378e7] * 3


@pytest.mark.parametrize("number", [1, 2])
@pytest.mark.parametrize(
    ("covariance", "fault"),
    [
        (np.zeros((3, 3)), "is zero, which means unknown"),
        (np.diag([100.0, 0, 100]), "is zero in CT_T"),
        (np.diag([-100.0, 1e4, 100]), "has a negative variance"),
        (TEN_EARTH_RADII, "is a default"),
        ([[100, 1100, 0], [1100, 1e4, 0], [0, 0, 100]], "is not positive definite"),
    ],
)
def test_a_faulty_covariance_is_refused_by_its_objects_name(tmp_path, number, covariance, fault):
    bodies = [made.OWN, made.CROSSING]
    bodies[number - 1] = (*bodies[number - 1][:2], covariance)
    name = ("SATELLITE", "DEBRIS")[number - 1]
    with pytest.raises(InputError, match=rf"OBJECT{number} \({name}, 9000{number}\) {fault}.*20 m apart"):
        conjunction([made.written(tmp_path, made.as_kvn(made.message(*bodies)))])


def test_bad_messages_leave_the_good_ones_result_and_exit_with_2(tmp_path):
    unknown = made.message(second=(*made.CROSSING[:2], [0, 0, 0]))
    paths = [made.written(tmp_path, made.as_json(unknown, made.message()), "two.json"), tmp_path / "lost.cdm"]
    printed = orbitwin_json("conjunction", *paths, exit_code=2)
    assert [item["pc"] for item in printed["conjunctions"]] == pytest.approx([NEAR_PC], rel=1e-6)
    assert [Path(item["file"]).name for item in printed["refused"]] == ["lost.cdm", "two.json"]
    assert "message 1 of 2: the covariance of OBJECT2" in printed["refused"][1]["error"]
    assert "two.json" in printed["error"]


def doubts_of(folder, radius_m=None, **changes):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = conjunction([made.written(folder, made.as_kvn(made.message(**changes)))], radius_m)
    (found,) = result.data["conjunctions"]
    assert len(caught) == len(found["warnings"])
    return " ".join(found["warnings"]), result


def test_a_pc_far_from_the_stated_one_is_flagged_with_the_radius_that_explains_it(tmp_path):
    doubts, result = doubts_of(tmp_path, COLLISION_PROBABILITY=f"{NEAR_PC * 4 / math.pi}")
    assert doubts == ""
    assert result.shown[0].rows[0][4:8] == ["10", "combined HBR", "1.829e-02", "2.329e-02"]
    doubts, result = doubts_of(tmp_path, 2, COLLISION_PROBABILITY=f"{NEAR_PC}")
    assert "states Pc 1.83e-02" in doubts
    assert "--hard-body-radius 10 would give" in doubts
    assert result.data["conjunctions"][0]["hard_body_radius_source"] == "--hard-body-radius"
    far = ([7e6 + 900, 0, 0], *made.CROSSING[1:])
    assert doubts_of(tmp_path, second=far, COLLISION_PROBABILITY="0")[0] == ""


def test_weak_evidence_is_flagged(tmp_path):
    area = {"AREA_PC": "1"}
    assert "radar cross-section" in doubts_of(tmp_path, one=area, two=area, COMMENT_RADIUS=None)[0]
    assert "(DEBRIS, 90002) is a default" in doubts_of(tmp_path, two={"COVARIANCE_METHOD": "DEFAULT"})[0]
    assert "RELATIVE_SPEED is 9000" in doubts_of(tmp_path, RELATIVE_SPEED="9000")[0]


def test_only_an_older_message_of_the_same_event_is_superseded(tmp_path):
    newer = {"CREATION_DATE": "2020-03-01T12:00:00"}
    messages = [
        made.message(),
        made.message(one={"OBJECT_DESIGNATOR": "0090002"}, two={"OBJECT_DESIGNATOR": "90001"}, **newer),
        made.message(two={"OBJECT_DESIGNATOR": "7"}),
        made.message(tca_ns=made.TCA_NS + 3000 * 10**9),
    ]
    found = conjunction([made.written(tmp_path, made.as_csv(*messages))]).data["conjunctions"]
    assert [item["superseded"] for item in found] == [True, False, False, False]
