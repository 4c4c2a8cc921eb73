"""The year that the README leads with, flown whole and as a user flies it."""

import pytest

from support.command import orbitwin_json


@pytest.mark.timeout(900)
def test_alos2s_year(tmp_path):
    summary = orbitwin_json("run", "alos2", "--out", tmp_path / "run")
    score, filtered = summary["tube_score"], summary["ekf_od"]
    assert summary["warnings"] == []
    assert score["checkpoints"] > 64_000
    assert score["inside_percent"] >= 99.7
    assert score["rms_normal_m"] == pytest.approx(140, rel=0.15)
    assert score["rms_radial_m"] == pytest.approx(30, rel=0.25)
    assert score["in_plane_burns"] == pytest.approx(90, rel=0.15)
    assert score["total_dv_m_s"] == pytest.approx(3.3, rel=0.15)
    assert 3 < filtered["mean_nees"] < 9
    assert filtered["rms_m"] < 1.5
