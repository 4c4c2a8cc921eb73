import gzip
import json
import math
import re
import zipfile

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from orbitwin.base.errors import InputError
from orbitwin.formats import cdm as reading
from orbitwin.formats.cdm import read_cdms
from support.cdm import read_cdm
from support.conjunctions import (
    CROSSING,
    ENCODINGS,
    OWN,
    TCA_NS,
    as_csv,
    as_json,
    as_kvn,
    as_xml,
    as_xml_rows,
    csv_text,
    flat,
    message,
    written,
)

THREE = [message(MESSAGE_ID=name) for name in ("a", "b", "c")]
NO_RADIUS = {"COMMENT_RADIUS": None}


def assert_usual(cdm):
    assert (cdm.tca_ns, cdm.hard_body_radius_m, cdm.secondary.name) == (TCA_NS, 10, "DEBRIS")
    for found, (position_m, velocity_m_s, sigma_m) in ((cdm.primary, OWN), (cdm.secondary, CROSSING)):
        np.testing.assert_allclose(found.position_m, position_m, atol=1e-6)
        np.testing.assert_allclose(found.velocity_m_s, velocity_m_s, atol=1e-9)
        np.testing.assert_allclose(found.covariance_rtn[:3, :3], np.diag(np.square(sigma_m)), atol=1e-9)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("messages")


@given(
    encode=st.sampled_from(ENCODINGS),
    seed=st.integers(0, 1000),
    name=st.text("Aé<>&\"',;={}#\\ 1", min_size=1, max_size=12).map(lambda text: f"A{text}Z"),
    count=st.integers(1, 3),
)
def test_every_encoding_gives_back_what_was_written(folder, encode, seed, name, count):
    random = np.random.default_rng(seed)
    root = random.normal(size=(3, 3)) * 10 ** random.uniform(0, 4)
    body = (random.uniform(4e6, 2e7, 3), random.uniform(1e3, 4e3, 3) * [1, -1, 1], root @ root.T)
    text = encode(*[message(second=body, two={"OBJECT_NAME": name}, COLLISION_PROBABILITY="1e-4")] * count)
    messages, refused = read_cdms([written(folder, text)])
    assert (len(messages), refused) == (count, [])
    found = messages[-1]
    assert (found.secondary.name, found.collision_probability) == (" ".join(name.split()), 1e-4)
    assert (found.tca_ns, found.hard_body_radius_m) == (TCA_NS, 10)
    np.testing.assert_allclose(found.secondary.position_m, body[0], rtol=0, atol=1e-5)
    np.testing.assert_allclose(found.secondary.covariance_rtn[:3, :3], body[2], rtol=1e-12)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("encode", ENCODINGS)
@given(place=st.floats(0, 1), length=st.integers(0, 40), insert=st.text('\n"=<>&,{}[]e9-', max_size=3))
def test_damage_loses_no_message_unannounced(folder, encode, place, length, insert):
    whole = encode(*THREE)
    at = int(place * len(whole))
    messages, refused = read_cdms([written(folder, whole[:at] + insert + whole[at + length :])])
    assert len(messages) == 3 or refused
    assert all("message.cdm" in item.error and "\n" not in item.error for item in refused)


@pytest.mark.parametrize("encode", ENCODINGS)
def test_a_bad_message_withholds_no_other(tmp_path, encode):
    text = encode(THREE[0], message(two={"X": ("far", "km")}), THREE[2])
    messages, (refused,) = read_cdms([written(tmp_path, text)])
    assert [cdm.message_id for cdm in messages] == ["a", "c"]
    assert re.search(r"message.cdm:\d+: X 'far.*message 2 of 3", refused.error)
    if encode is not as_json:
        assert "far" in text.split("\n")[int(re.search(r":(\d+):", refused.error)[1]) - 1]

    messages, (refused,) = read_cdms([written(tmp_path, encode(*THREE)[:-300])])
    assert [cdm.message_id for cdm in messages] == ["a", "b"]
    assert "cut off" in refused.error


@pytest.mark.parametrize(
    ("encode", "damage"),
    [(as_xml, "b&"), (as_xml_rows, "b<"), (as_json, 'b"'), (as_csv, '"b'), (as_kvn, "b\n?")],
)
def test_broken_syntax_costs_only_its_own_message(tmp_path, encode, damage):
    text = encode(THREE[0], message(MESSAGE_ID="here"), THREE[2]).replace("here", damage)
    messages, refused = read_cdms([written(tmp_path, text)])
    assert ([cdm.message_id for cdm in messages], len(refused)) == (["a", "c"], 1)


def test_an_archive_may_mix_encodings_and_hold_other_files(tmp_path):
    with zipfile.ZipFile(tmp_path / "week.zip", "w") as archive:
        archive.writestr("a.kvn", as_kvn(THREE[0]))
        archive.writestr("notes.txt", "call the operator")
        archive.writestr("b.json.gz", gzip.compress(as_json(*THREE[1:]).encode()))
    messages, refused = read_cdms([tmp_path / "week.zip", tmp_path / "missing.cdm"])
    assert [cdm.message_id for cdm in messages] == ["a", "b", "c"]
    assert ["notes.txt:1: is not a CDM" in refused[0].error, "missing.cdm" in refused[1].error] == [True] * 2


@pytest.mark.parametrize("encode", ENCODINGS)
def test_files_may_be_joined(tmp_path, encode):
    joint = "\n" if encode is as_csv else ""
    messages, refused = read_cdms([written(tmp_path, joint.join(encode(one).rstrip() for one in THREE))])
    assert ([cdm.message_id for cdm in messages], refused) == (["a", "b", "c"], [])


def camel(name):
    first, *rest = name.lower().split("_")
    return first + "".join(map(str.title, rest))


def nested(parts):
    def leaves(part):
        return {
            key.lower(): {"value": float(value[0]), "units": value[1]} if isinstance(value, tuple) else value
            for key, value in part.items()
        }

    return {
        "cdm": {
            "header": leaves(parts[0]),
            "body": {"segment": [{"data": leaves(part)} for part in parts[1:]]},
        }
    }


def in_metres(fields):
    """Put each unit in its heading, and change it."""
    for key in ("X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT"):
        for name in (f"SAT1_{key}", f"SAT2_{key}"):
            fields[f"{name} [{fields.pop(f'{name}_UNIT')[1:]}]"] = float(fields.pop(name)) * 1000
    return fields


FIELDS = flat(message())
SPELLINGS = {
    "one object": json.dumps(FIELDS),
    "wrapped": json.dumps({"count": 1, "tracssCdms": [FIELDS]}),
    "camel case": json.dumps({camel(key): value for key, value in FIELDS.items()}),
    "nested": json.dumps(nested(message())),
    "metres": json.dumps(in_metres(flat(message()))),
    "fraction": json.dumps(FIELDS | {"TCA": "2020-03-02 00:00:00", "TCA_FRACTION": 250}),
    "bare comment": json.dumps(flat(message(**NO_RADIUS, COMMENT_HBR="10"))),
    "object prefix": csv_text([flat(message(), ("object1_", "object2_"))]),
    "primary prefix": csv_text([in_metres(flat(message()))])
    .replace("SAT1_", "Primary ")
    .replace("SAT2_", "Secondary "),
    "decimal commas": "Export\n\n"
    + csv_text(
        [{key: re.sub(r"^(\d+)\.(\d+?)0*$", r"\1,\2", text) for key, text in FIELDS.items()}], delimiter=";"
    ),
    "mailed": "Subject: close approach\n\n" + as_kvn(message()),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_usual_spellings(tmp_path, spelling):
    assert_usual(read_cdm(written(tmp_path, SPELLINGS[spelling])))


@pytest.mark.parametrize("encoding", ["KVN", "XML", "JSON"])
def test_what_another_library_writes_is_read(tmp_path, encoding):
    ccsds = pytest.importorskip("brahe.ccsds")
    area = {"AREA_PC": repr(25 * math.pi)}
    text = ccsds.CDM.from_str(as_kvn(message(one=area, two=area, **NO_RADIUS))).to_string(encoding)
    assert_usual(read_cdm(written(tmp_path, text)))


def test_a_covariance_on_a_frames_axes_is_turned(tmp_path):
    rtn = dict.fromkeys(key for key in message()[2] if re.match("C[RTN](DOT)?_", key))
    xyz = {"CX_X": "1", "CY_X": "0", "CY_Y": "4", "CZ_X": "2", "CZ_Y": "0", "CZ_Z": "9"}
    changes = rtn | xyz | {"ALT_COV_TYPE": "XYZ", "ALT_COV_REF_FRAME": "GCRF"}
    found = read_cdm(written(tmp_path, as_xml(message(two=changes)))).secondary
    np.testing.assert_allclose(found.covariance_rtn[:3, :3], [[1, 2, 0], [2, 9, 0], [0, 0, 4]], atol=1e-12)


EXCLUSION = {"COMMENT_VOLUME": "Exclusion Volume Radius = 5.000000 [m]", "AREA_PC": ("1.2", "m**2")}
RADII = [
    ({}, EXCLUSION, EXCLUSION, 10, "combined HBR"),
    ({"COMMENT_RADIUS": "Combined hard-body radius: 0.02 km"}, {}, {}, 20, "combined HBR"),
    ({"COMMENT_RADIUS": "EFFECTIVE_HBR=7.5"}, EXCLUSION, EXCLUSION, 7.5, "combined HBR"),
    (NO_RADIUS, EXCLUSION | {"HBR": ("2", "m")}, EXCLUSION | {"HBR": ("1", "m")}, 3, "HBR"),
    (NO_RADIUS, {"COMMENT": "HBR = 4 [m]"}, {"COMMENT": "HBR = 3 [m]"}, 7, "HBR"),
    (NO_RADIUS, EXCLUSION, {"COMMENT": "EXCLUSION_VOLUME_RADIUS = 3 [m]"}, 8, "exclusion radius"),
    (
        NO_RADIUS,
        EXCLUSION | {"COMMENT": "Operator Hard Body Radius = 0.00 [m]"},
        EXCLUSION,
        10,
        "exclusion radius",
    ),
    (
        NO_RADIUS,
        EXCLUSION | {"COMMENT": "Operator Hard Body Radius = 12 [m]"},
        EXCLUSION,
        17,
        "operator's radius + exclusion radius",
    ),
    (NO_RADIUS, {"HBR": "5"}, {"AREA_PC": repr(4 * math.pi)}, 7, "HBR + AREA_PC"),
]


@pytest.mark.parametrize(("head", "one", "two", "radius_m", "source"), RADII)
def test_the_radius_is_the_best_evidence(tmp_path, head, one, two, radius_m, source):
    for encode in ENCODINGS:
        found = read_cdm(written(tmp_path, encode(message(one=one, two=two, **head)))).hard_body
        assert (found.radius_m, found.source) == (pytest.approx(radius_m), source)


def test_one_objects_radius_is_not_the_pairs(tmp_path):
    text = as_json(message(one=EXCLUSION, two={"AREA_PC": "0"}, **NO_RADIUS))
    assert read_cdm(written(tmp_path, text)).hard_body is None


@pytest.mark.parametrize("encode", [json.dumps, csv_text])
def test_the_public_summary_is_named_once(tmp_path, encode):
    row = {"CDM_ID": "1", "TCA": "2024-04-26T12:25:00", "MIN_RNG": "300", "PC": "0.0002", "SAT_1_NAME": "A"}
    messages, (refused,) = read_cdms([written(tmp_path, encode([row | {"SAT_2_NAME": "B"}] * 50))])
    assert messages == []
    assert re.search(r"summary with no states.*cdm_public.*A and B.*2.00e-04.*49 more", refused.error)


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("[]", "holds no message"),
        ("CCSDS_OEM_VERS = 2.0\n", "is a CCSDS OEM, not a CDM"),
        ('<!DOCTYPE a [<!ENTITY b "c">]>\n<cdm>&b;</cdm>', "entities are not accepted"),
        ('{"TCA": ' + "[" * 100_000, "nested too deeply"),
        (as_kvn(message(two={"Z_DOT": "0"})), "velocity"),
        (as_kvn(message(COMMENT_RADIUS="HBR = -3")), "-3 m is impossible"),
        (as_json(message(two={"REF_FRAME": None})), "REF_FRAME is missing from OBJECT2"),
        (as_json(message(two={"CT_R": None})), "CT_R is missing"),
    ],
    ids=range(8),
)
def test_refusals_name_their_cause(tmp_path, text, problem):
    with pytest.raises(InputError, match=problem):
        read_cdm(written(tmp_path, text))


def test_limits(tmp_path, monkeypatch):
    (tmp_path / "huge.json.gz").write_bytes(gzip.compress(b" " * 21_000_000, 1))
    assert "size limit" in read_cdms([tmp_path / "huge.json.gz"])[1][0].error
    monkeypatch.setattr(reading, "MAX_MESSAGES", 2)
    messages, (refused,) = read_cdms([written(tmp_path, as_csv(*THREE))])
    assert (len(messages), "limit of 2 messages" in refused.error) == (2, True)
