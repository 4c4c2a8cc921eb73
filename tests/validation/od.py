"""The cases of the ASTRO-G paper beside ours: RMS position error at first apogee, over 30 seeds."""

from page_support import markdown

from orbitwin.scenario.reading import read_scenario
from support.determination import PAPERS_WORLD, TRUE_SRP_M2_KG, apogee_figures, astro_g_to_apogee

HARD_WORLD = "astro-g"
GPS_ALONE = "accelerometer=false"
BIAS = "accelerometer.bias_m_s2=[2e-8, 2e-8, 2e-8]"
DRIFT = "accelerometer.bias_rate_m_s3=[2e-12, 2e-12, 2e-12]"
ESTIMATE_BIAS = "ekf_od.accelerometer.bias_sigma_m_s2=2e-8"
ESTIMATE_DRIFT = "ekf_od.accelerometer.drift_sigma_m_s3=2e-12"
PAPER_BEAM = "gps.visibility.transmit_half_angle_deg=13.88"
NOISE_KEYS = "position_sigma_rtn_m", "correlated_sigma_rtn_m", "bias_sigma_rtn_m", "velocity_sigma_rtn_m_s"


def gps_noise(factor, world=PAPERS_WORLD, axes=(0, 1, 2)):
    gps = read_scenario(world)[0]["gps"]
    return [
        f"{table}.{key}={[factor * gps[key][axis] for axis in axes]}"
        for table in ("gps", "ekf_od")
        for key in NOISE_KEYS
        if key in gps
    ]


def initial_coefficient(factor):
    return [f"ekf_od.srp_m2_kg={factor * TRUE_SRP_M2_KG}"]


def ours(*overrides, world=PAPERS_WORLD):
    error_m, mean_nees = apogee_figures(astro_g_to_apogee(*overrides, world=world))
    return f"{error_m:.2g} ({mean_nees:.1f})" if error_m < 0.1 else f"{error_m:.2f} ({mean_nees:.1f})"


def paper_cases():
    cases = [
        ("Fixes of 2/2/4 cm, coefficient 2 times true", 1, 2, "8.19", "0.53"),
        ("Fixes of 20/20/40 cm", 10, 2, "9.29", "not given"),
        ("Fixes of 2/2/4 m", 100, 2, "16.32", "5.4"),
        ("Coefficient 5 times true", 1, 5, "31.36", "not given"),
        ("Coefficient 10 times true", 1, 10, "75.6", "over 30"),
    ]
    rows = []
    for name, noise, coefficient, *published in cases:
        rows.append([name])
        for sensors, theirs in zip(([GPS_ALONE], []), published, strict=True):
            rows[-1].append(theirs)
            for world in PAPERS_WORLD, HARD_WORLD:
                case = *gps_noise(noise, world), *initial_coefficient(coefficient), *sensors
                rows[-1].append(ours(*case, world=world))
    worlds = ["Its world", "Hard world"]
    return markdown(["Case", "GPS alone: paper", *worlds, "With accelerometer: paper", *worlds], rows)


def accelerometer_accuracy():
    powers = range(-5, -11, -1)
    rows = []
    for name, world in (("The paper's world", PAPERS_WORLD), ("The hard world", HARD_WORLD)):
        cases = (
            [f"{table}accelerometer.sigma_m_s2=3e{power}" for table in ("", "ekf_od.")] for power in powers
        )
        rows.append([name, *(ours(*case, world=world) for case in cases)])
    return markdown(["Accelerometer noise (m/s2)", *(f"3e{power}" for power in powers)], rows)


def accelerometer_bias():
    biases = [
        ("2e-8 m/s2 on each axis, ignored", [BIAS], "3.63"),
        ("The same, estimated", [BIAS, ESTIMATE_BIAS], ""),
        ("With a drift of 2e-12 m/s3, ignored", [BIAS, DRIFT], ""),
        ("The same, both estimated", [BIAS, DRIFT, ESTIMATE_BIAS, ESTIMATE_DRIFT], ""),
    ]
    rows = [[name, ours(*case), paper] for name, case, paper in biases]
    return markdown(["Accelerometer bias, in the paper's world", "Ours", "Paper"], rows)


def coverage():
    coverages = [
        ("Beam of 21.3 deg, up to 3,000 km, a fix every second", ["gps.step_s=1"]),
        ("Beam of 21.3 deg, fixes up to 4,000 km", ["gps.visibility.ceiling_m=4000e3"]),
        ("Beam of 21.3 deg, no ceiling", ["gps.visibility.ceiling_m=1e9"]),
        ("The same, with fixes of 2/2/4 m", ["gps.visibility.ceiling_m=1e9", *gps_noise(100)]),
        ("The default, with the 4 cm cross-track", gps_noise(1, axes=(2, 1, 0))),
        ("The paper's beam of 13.88 deg", [PAPER_BEAM]),
    ]
    rows = [[name, ours(*case, GPS_ALONE), ours(*case)] for name, case in coverages]
    hard = (ours(PAPER_BEAM, *sensors, world=HARD_WORLD) for sensors in ([GPS_ALONE], []))
    rows.append(["The same, in the hard world", *hard])
    return markdown(["Other GPS coverage, in the paper's world", "GPS alone", "With accelerometer"], rows)
