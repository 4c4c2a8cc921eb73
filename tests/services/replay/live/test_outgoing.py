from orbitwin_services.replay.live.outgoing import load_of
from orbitwin_services.replay.telemetry import TelemetryPaths

STATE = """CCSDS_OPM_VERS = 2.0
OBJECT_NAME = SATELLITE
CENTER_NAME = EARTH
REF_FRAME = GCRF
TIME_SYSTEM = UTC
EPOCH = 2023-12-30T01:00:00
X = 7000
Y = 0
Z = 0
X_DOT = 0
Y_DOT = 7.55
Z_DOT = 0
"""
BURN = """MAN_EPOCH_IGNITION = 2023-12-30T01:26:44
MAN_DURATION = 1
MAN_DELTA_MASS = 0
MAN_REF_FRAME = RTN
MAN_DV_1 = 0
MAN_DV_2 = 0.00001
MAN_DV_3 = 0
"""


def test_an_opm_with_manoeuvres_is_sent_as_burns_and_not_as_a_fix(tmp_path):
    kinds = []
    for text in (STATE + BURN, STATE):
        (tmp_path / "one.opm").write_text(text)
        load = load_of([tmp_path / "one.opm"], TelemetryPaths((), {}, {}), None)
        kinds.append([out.kind for out in load.messages(2**20, None)])
    assert kinds == [["burns"], ["fixes"]]
