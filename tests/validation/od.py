"""The cases of the ASTRO-G paper beside ours: RMS position error at first apogee, over 30 seeds."""

from page_support import markdown

from support.determination import TRUE_SRP_M2_KG, apogee_figures, astro_g_to_apogee

GPS_ALONE = "accelerometer=false"
BIAS = "accelerometer.bias_m_s2=[2e-8, 2e-8, 2e-8]"
DRIFT = "accelerometer.bias_rate_m_s3=[2e-12, 2e-12, 2e-12]"
ESTIMATE_BIAS = "ekf_od.accelerometer.bias_sigma_m_s2=2e-8"
ESTIMATE_DRIFT = "ekf_od.accelerometer.drift_sigma_m_s3=2e-12"
PAPER_BEAM = "gps.visibility.transmit_half_angle_deg=13.88"


def gps_noise(factor, sigma_rtn_m=(0.04, 0.02, 0.02)):
    position_m = [factor * sigma_m for sigma_m in sigma_rtn_m]
    velocity_m_s = [sigma_m / 100 for sigma_m in position_m]
    return [
        f"{table}.{setting}"
        for table in ("gps", "ekf_od")
        for setting in (f"position_sigma_rtn_m={position_m}", f"velocity_sigma_rtn_m_s={velocity_m_s}")
    ]


def initial_coefficient(factor):
    return [f"ekf_od.srp_m2_kg={factor * TRUE_SRP_M2_KG}"]


def ours(*overrides):
    error_m, mean_nees = apogee_figures(astro_g_to_apogee(*overrides))
    return f"{error_m:.2g} ({mean_nees:.1f})" if error_m < 0.1 else f"{error_m:.2f} ({mean_nees:.1f})"


def paper_cases():
    cases = [
        ("Fixes of 2/2/4 cm, coefficient 2 times true", [], "8.19", "0.53"),
        ("Fixes of 20/20/40 cm", gps_noise(10), "9.29", "not given"),
        ("Fixes of 2/2/4 m", gps_noise(100), "16.32", "5.4"),
        ("Coefficient 5 times true", initial_coefficient(5), "31.36", "not given"),
        ("Coefficient 10 times true", initial_coefficient(10), "75.6", "over 30"),
    ]
    rows = [[name, ours(*case, GPS_ALONE), alone, ours(*case), both] for name, case, alone, both in cases]
    return markdown(["Case", "GPS alone", "Paper", "With accelerometer", "Paper"], rows)


def accelerometer_bias():
    biases = [
        ("2e-8 m/s2 on each axis, ignored", [BIAS], "3.63"),
        ("The same, estimated", [BIAS, ESTIMATE_BIAS], ""),
        ("With a drift of 2e-12 m/s3, ignored", [BIAS, DRIFT], ""),
        ("The same, both estimated", [BIAS, DRIFT, ESTIMATE_BIAS, ESTIMATE_DRIFT], ""),
    ]
    rows = [[name, ours(*case), paper] for name, case, paper in biases]
    return markdown(["Accelerometer bias", "Ours", "Paper"], rows)


def coverage():
    coverages = [
        ("Beam of 21.3 deg, up to 3,000 km, a fix every second", ["gps.step_s=1"]),
        ("Beam of 21.3 deg, fixes up to 4,000 km", ["gps.visibility.ceiling_m=4000e3"]),
        ("Beam of 21.3 deg, no ceiling", ["gps.visibility.ceiling_m=1e9"]),
        ("The same, with fixes of 2/2/4 m", ["gps.visibility.ceiling_m=1e9", *gps_noise(100)]),
        ("The default, with the 4 cm cross-track", gps_noise(1, (0.02, 0.02, 0.04))),
        ("The paper's beam of 13.88 deg", [PAPER_BEAM]),
    ]
    rows = [[name, ours(*case, GPS_ALONE), ours(*case)] for name, case in coverages]
    return markdown(["Other GPS coverage", "GPS alone", "With accelerometer"], rows)
