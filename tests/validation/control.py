"""Our burns for Jason-3 and Sentinel-3A beside their operators' logs."""

import math

from page_support import markdown, real_run

SEED = 11
MISSIONS = (("Jason-3", "jason3", "ja3man.txt", 2018), ("Sentinel-3A", "sentinel3", "s3aman.txt", 2019))
# In the IDS's manoeuvre files: a line's count of burns, and where a burn's year and delta-v lie.
_COUNT, _YEAR, _DELTA_V, _BURN_WIDTH, _NUMBER_WIDTH = 44, 46, 89, 232, 21


def logged_burns(path, year):
    """Yield radial, along-track and normal delta-v, in m/s."""
    for line in path.read_text().splitlines():
        for burn in range(int(line[_COUNT])):
            fields = line[burn * _BURN_WIDTH :]
            if int(fields[_YEAR : _YEAR + 4]) == year:
                starts = (_DELTA_V + axis * _NUMBER_WIDTH for axis in range(3))
                yield tuple(float(fields[start : start + _NUMBER_WIDTH]) for start in starts)


def _row(name, burns, dv_m_s, track=""):
    return [name, str(burns[0]), f"{1000 * dv_m_s[0]:.0f}", str(burns[1]), f"{dv_m_s[1]:.2f}", track]


def flown_burns(flight_data):
    rows = []
    for name, scenario, log, year in MISSIONS:
        sizes_m_s = [], []
        for dv_m_s in logged_burns(flight_data / "burn-logs" / log, year):
            sizes_m_s[abs(dv_m_s[2]) > abs(dv_m_s[1])].append(math.hypot(*dv_m_s))
        rows.append(_row(f"{name}, {year}, flown", [*map(len, sizes_m_s)], [*map(sum, sizes_m_s)]))
        with real_run(scenario, "--seed", SEED, "--set", "ekf_od=false") as (summary, _):
            score = summary["tube_score"]
        burns, dv_m_s = (
            [score[f"{kind}_{what}"] for kind in ("in_plane", "out_of_plane")] for what in ("burns", "dv_m_s")
        )
        rows.append(_row(f"`{scenario}`, seed {SEED}", burns, dv_m_s, f"{score['max_m']:.0f}"))
    header = ["", "In-plane burns", "mm/s", "Out-of-plane burns", "m/s", "Largest offset of the track (m)"]
    return markdown(header, rows)
