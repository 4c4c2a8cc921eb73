"""The report's section on the geostationary box."""

import math

import numpy as np

from orbitwin.astro.time import DAY_NS
from orbitwin.base.arrays import Bools
from orbitwin.base.result import Table
from orbitwin.messages.estimation import Estimates
from orbitwin.messages.orbit import Orbit
from orbitwin.messages.subjects import ESTIMATES, TRUE_BURNS, TRUE_ORBIT
from orbitwin.recording.reader import Recording
from orbitwin.runtime.report.plots import RED, Plot
from orbitwin.runtime.report.section import Section, verdict
from orbitwin.runtime.report.station import life_figures, off_station_deg
from orbitwin_services.station_keeper.ground import centre_deg
from orbitwin_services.station_keeper.settings import StationKeeperGroundSettings

_TITLE = "Station-keeping"
_MOST_ROWS_DRAWN = 20_000
_LARGEST_SIGMA_M = 1500.0  # 0.002 deg, which is a tenth of the narrowest box.
_WAYS = {"east_west": "in-plane", "north_south": "out-of-plane"}


def section(recording: Recording) -> Section:
    orbit: Orbit = recording.read(TRUE_ORBIT)
    if not (simulated := orbit.rows > 0):
        estimates = recording.read(ESTIMATES)
        orbit = estimates.select(_well_known(estimates))
    if not orbit.rows:
        unchecked = Table(_TITLE, [""], [["Not checked: the orbit was never known well enough."]])
        return Section(_TITLE, headline=[unchecked])
    settings, station = (
        recording.settings("station_keeper_ground", StationKeeperGroundSettings),
        recording.mission.orbit.geostationary,
    )
    longitude_deg = centre_deg(settings, station.longitude_deg if station else None)
    off_deg, limits_deg = (
        off_station_deg(orbit, longitude_deg),
        (settings.east_west_deg, settings.north_south_deg),
    )
    burns, span_ns = recording.read(TRUE_BURNS).burns, int(np.ptp(orbit.time_ns))
    inside = (np.abs(off_deg) <= limits_deg).all(axis=1)
    fuel_kg = math.fsum(burn.fuel_kg for burn in burns)
    life = life_figures(fuel_kg, span_ns, recording.table("plant").get("propellant_kg")) if simulated else {}
    figures: dict[str, object] = {
        "longitude_deg": longitude_deg,
        "inside_percent": 100 * float(inside.mean()),
        "requirement_met": bool(inside.all()),
        **({"fuel_kg": fuel_kg} if simulated else {}),
        **life,
    }
    source = "simulated truth" if simulated else "ground's estimates"
    rows, stride = [], len(off_deg) // _MOST_ROWS_DRAWN + 1
    plot = Plot("Place in the box", f"From the {source}. Dashed lines are the box.", rows=2)
    for (way, kind), values_deg, limit_deg, panel in zip(
        _WAYS.items(), off_deg.T, limits_deg, plot.panels, strict=True
    ):
        sizes_m_s = [math.hypot(*burn.dv_rtn_m_s) for burn in burns if burn.kind == kind]
        largest_deg, label = float(np.abs(values_deg).max()), way.replace("_", "-").capitalize()
        figures[f"{way}_deg"] = largest_deg
        rows.append([label, f"{largest_deg:.4f}", f"{limit_deg:g}", verdict(largest_deg <= limit_deg)])
        if simulated:
            figures |= {f"{way}_burns": len(sizes_m_s), f"{way}_dv_m_s": math.fsum(sizes_m_s)}
            rows[-1] += [str(len(sizes_m_s)), f"{math.fsum(sizes_m_s):.3f}"]
        panel.plot(plot.dates(orbit.time_ns[::stride]), values_deg[::stride], linewidth=0.4, rasterized=True)
        for edge_deg in (-limit_deg, limit_deg):
            panel.axhline(edge_deg, color=RED, linestyle="--")
        panel.set_ylabel(f"{label} (deg)")
    note = f"{span_ns / DAY_NS:.4g} days at {longitude_deg:g} deg east, from the {source}."
    if life.get("fuel_kg_year") is not None:
        note += f" At this rate, a year takes {life['fuel_kg_year']:.1f} kg of fuel."
    if life.get("life_left_years") is not None:
        note += f" The rest lasts {life['life_left_years']:.1f} years."
    header = ["", "Largest (deg)", "Box", "", "Burns", "Delta-v (m/s)"][: len(rows[0])]
    return Section(_TITLE, figures, [Table(_TITLE, header, rows, note)], [plot])


def _well_known(estimates: Estimates) -> Bools:
    variance_m2 = np.einsum("nii->n", estimates.covariance_gcrf[:, :3, :3])
    return np.asarray(estimates.healthy & (variance_m2 < _LARGEST_SIGMA_M**2))
