"""The campaign file, its cases, and the statistics of their results."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from orbitwin.base.errors import InputError
from orbitwin.runtime.campaign.cases import load_campaign
from orbitwin.runtime.campaign.table import statistics, unbeaten
from support.command import ROOT

DRAG = '"plant.drag_m2_kg"'
DISPERSED = f'[dispersions]\n{DRAG} = {{distribution = "normal", mean = 0.03, sigma = 0.002}}\n'


@pytest.fixture
def load(tmp_path):
    def loaded(text):
        (tmp_path / "c.toml").write_text(f'scenario = "alos2"\n{text}')
        return load_campaign(tmp_path / "c.toml")

    return loaded


def cases_of(campaign):
    return [campaign.case(number) for number in range(len(campaign))]


def test_the_example_gives_its_cases_their_values():
    campaign = load_campaign(ROOT / "examples" / "campaign.toml")
    case = campaign.case(4)
    scenario = campaign.scenario(4)
    assert len(set(campaign.fingerprints)) == 24
    assert scenario.mission.run.seed == case.seed == 1_000_001
    assert scenario.sections["plant"].drag_m2_kg == case.values["plant.drag_m2_kg"] != 0.031
    assert scenario.sections["tube_controller"].flown.longitude_limit_m == 175


def test_a_grid_has_every_combination_and_its_points_share_each_samples_draws(load):
    grid = "[grid]\nplant.mass_kg = [1000, 2000]\nrun.start = [2014-08-01, 2014-09-01, 2014-10-01]\n"
    campaign = load(f"samples = 2\n{grid}{DISPERSED}")
    cases = cases_of(campaign)
    assert len({(case.values["plant.mass_kg"], case.values["run.start"]) for case in cases[:6]}) == 6
    assert len({(case.seed, case.values["plant.drag_m2_kg"]) for case in cases}) == 2
    assert len(set(campaign.fingerprints)) == 12


def test_campaigns_with_different_seeds_share_no_case(load):
    cases = [
        case for seed in range(4) for case in cases_of(load(f"seed = {seed}\nsamples = 200\n{DISPERSED}"))
    ]
    assert (
        len({case.seed for case in cases}) == len({case.values["plant.drag_m2_kg"] for case in cases}) == 800
    )


def test_more_samples_or_another_dispersion_leave_the_earlier_draws_alone(load):
    few = load(f"samples = 3\n{DISPERSED}")
    many = load(f"samples = 9\n{DISPERSED}")
    wider = load(f'samples = 3\n{DISPERSED}plant.mass_kg = {{distribution = "choice", values = [1000]}}')
    assert (many.fingerprints[:3], many.identity) == (few.fingerprints, few.identity)
    assert wider.case(2).values == {**few.case(2).values, "plant.mass_kg": 1000}
    assert wider.identity != few.identity


@pytest.mark.parametrize(
    ("text", "peer"),
    [
        ('"normal", mean = 3, sigma = 2', stats.norm(3, 2)),
        ('"normal", mean = 3, sigma = 2, low = 1, high = 4', stats.truncnorm(-1, 0.5, 3, 2)),
        ('"lognormal", median = 3, sigma = 0.5', stats.lognorm(0.5, scale=3)),
        ('"uniform", low = 1, high = 4', stats.uniform(1, 3)),
    ],
)
def test_draws_follow_their_distribution_and_keys_are_independent(load, text, peer):
    campaign = load(
        f"samples = 1500\n[dispersions]\na.b = {{distribution = {text}}}\na.c = {{distribution = {text}}}"
    )
    first, second = np.array([list(case.values.values()) for case in cases_of(campaign)]).T
    assert stats.kstest(first, peer.cdf).pvalue > 0.001
    assert abs(np.corrcoef(first, second)[0, 1]) < 0.09


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sample = 3", "unknown key 'sample'; did you mean 'samples'"),
        ("version = 2", "version = 2"),
        ("[grid]\nplant.mas_kg = [1000]", "did you mean 'mass_kg'"),
        ("[set]\nplnt.mass_kg = 1000", "did you mean 'plant'"),
        (DISPERSED.replace("drag_m2", "drg_m2"), "did you mean 'drag_m2_kg'"),
        (DISPERSED.replace("sigma", "sigm"), "did you mean 'sigma'"),
        (DISPERSED.replace("normal", "gauss"), "'normal', 'lognormal', 'uniform', 'choice'"),
        (DISPERSED.replace("0.002", "0.002, low = 9"), "leave almost none"),
        ("samples = 40\n" + DISPERSED.replace("0.002", "0.03"), r"case \d+: plant.drag_m2_kg = -"),
        ("[grid]\nplant.mass_kg = [1000, -1]", "case 1: plant.mass_kg = -1"),
        ("[grid]\nplant.mass_kg = []", "at least 1 item"),
        ("[grid]\nplant.mass_kg = 5", "valid list"),
        ("[grid]\ngps = [true, false]", "case 1: .* needs sensor.gps"),
        ("[grid]\nrun.seed = [1, 2]", "use `samples`"),
        (f"[set]\n{DRAG} = 1\n{DISPERSED}", "only one of"),
        ("samples = 100000\n[grid]\nplant.mass_kg = [1, 2]", "the limit is 100000"),
    ],
)
def test_a_bad_campaign_is_refused_before_any_case_is_flown(load, text, message):
    with pytest.raises(InputError, match=f"c.toml: .*{message}"):
        _ = load(text).fingerprints


@given(st.lists(st.tuples(st.integers(0, 5), st.integers(0, 5)), min_size=1))
def test_the_front_is_what_no_other_point_beats(points):
    def beaten(point):
        return any(other != point and other[0] <= point[0] and other[1] <= point[1] for other in points)

    found = unbeaten(*np.array(points, dtype=float).T)
    assert sorted(found) == [place for place, point in enumerate(points) if not beaten(point)]


def test_statistics_leave_out_cases_without_the_figure():
    found = statistics(np.array([1, np.nan, 2, 3]))
    assert (found["cases"], found["mean"], found["sigma"], found["p95"]) == pytest.approx((3, 2, 1, 2.9))
