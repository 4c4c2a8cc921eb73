"""An operator whose own tool is satkit: it makes the ephemeris, and flies the burns that Orbitwin plans."""

import math
import warnings
from dataclasses import dataclass, replace

import ccsds_ndm
import numpy as np
from scipy import integrate, optimize, stats

from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.astro.propagation.propagator import OrbitState
from orbitwin.astro.time import HOUR_NS, SECOND_NS, format_time, parse_time
from orbitwin.base.result import plain
from orbitwin.formats.orbit_files import write_orbit
from orbitwin_services.slot_manager.conjunctions.avoid_cli import avoid
from support import conjunctions as made
from support.astro import offline_satkit

OWN_SIGMA_M, OTHER_SIGMA_M = (10, 150, 10), (25, 500, 30)
RADIUS_M = 10


def _instant(time_ns):
    return offline_satkit().time.from_rfc3339(format_time(time_ns) + "Z")


def _axes(state):
    radial, normal = state[:3], np.cross(state[:3], state[3:])
    return np.array([axis / np.linalg.norm(axis) for axis in (radial, np.cross(normal, radial), normal)])


@dataclass(frozen=True)
class PeerFlight:
    """`burns` holds the ignition, the length in seconds and the delta-v on RTN axes of each."""

    start: OrbitState
    drag_m2_kg: float = 0.02
    burns: tuple = ()

    def states(self, time_ns):
        """Return position and velocity in GCRF at rising instants. It stops at each edge of a burn."""
        satkit = offline_satkit()
        settings = satkit.propsettings(abs_error=1e-11, rel_error=1e-11, gravity_degree=12)
        legs = []
        for ignition_ns, length_s, dv_m_s in self.burns:
            cutoff_ns = ignition_ns + round(length_s * SECOND_NS)
            span = _instant(ignition_ns - SECOND_NS), _instant(cutoff_ns + SECOND_NS)
            thrust = satkit.thrust.constant(np.divide(dv_m_s, length_s), *span, frame=satkit.frame.RTN)
            legs += [(ignition_ns, []), (cutoff_ns, [thrust])]
        legs = [leg for leg in legs if leg[0] < time_ns[-1]] + [(time_ns[-1], [])]
        state, from_ns = np.concatenate([self.start.position_m, self.start.velocity_m_s]), self.start.time_ns
        rows = []
        for to_ns, thrusts in legs:
            craft = satkit.satproperties(cdaoverm=self.drag_m2_kg, craoverm=0.015, thrusts=thrusts)
            flown = satkit.propagate(
                state, _instant(from_ns), _instant(to_ns), propsettings=settings, satproperties=craft
            )
            rows += [flown.interp(_instant(each)) for each in time_ns[len(rows) :] if each <= to_ns]
            state, from_ns = flown.state, to_ns
        return np.array(rows)

    def ephemeris(self, hours, step_s=60):
        time_ns = self.start.time_ns + np.arange(0, hours * HOUR_NS + 1, step_s * SECOND_NS, dtype=np.int64)
        states = self.states(time_ns.tolist())
        return Ephemeris(time_ns, states[:, :3], states[:, 3:], "GCRF", name="SATELLITE")

    def with_burns_of(self, opm):
        burns = tuple(
            (parse_time(each.man_epoch_ignition), each.man_duration, 1000 * _delta_v_km_s(each))
            for each in ccsds_ndm.Opm.from_file(str(opm)).segment.data.maneuver_parameters
        )
        return replace(self, burns=burns)

    def threat(self, hours, miss_m=15, crossing_deg=100):
        """Return an object that passes `miss_m` above, with our velocity turned about the vertical."""
        tca_ns = self.start.time_ns + round(hours * HOUR_NS)
        (own,) = self.states([tca_ns])
        axes, angle_rad = _axes(own), math.radians(crossing_deg)
        up_m_s, along_m_s, _ = axes @ own[3:]
        velocity_m_s = [up_m_s, along_m_s * math.cos(angle_rad), along_m_s * math.sin(angle_rad)] @ axes
        return PeerThreat(tca_ns, own, np.concatenate([own[:3] + miss_m * axes[0], velocity_m_s]))


def _delta_v_km_s(maneuver):
    assert maneuver.man_ref_frame == "RTN"
    return np.array([maneuver.man_dv_1, maneuver.man_dv_2, maneuver.man_dv_3])


@dataclass(frozen=True)
class PeerThreat:
    tca_ns: int
    own: np.ndarray
    other: np.ndarray
    own_sigma_m: tuple = OWN_SIGMA_M
    other_sigma_m: tuple = OTHER_SIGMA_M

    def message(self, number=2, swapped=False, **changes):
        bodies = [
            (self.own[:3], self.own[3:], self.own_sigma_m),
            (self.other[:3], self.other[3:], self.other_sigma_m),
        ]
        names = [{"OBJECT_NAME": "SATELLITE"}, {"OBJECT_NAME": "DEBRIS", "OBJECT_DESIGNATOR": f"{number}"}]
        names = [names[0] | changes.pop("one", {}), names[1] | changes.pop("two", {})]
        order = slice(None, None, -1 if swapped else 1)
        one, two = names[order]
        return made.message(*bodies[order], self.tca_ns, one, two, **changes)

    def pc_after(self, flight):
        """Fly both objects to their closest approach, and integrate the density over the disc."""
        satkit = offline_satkit()
        at_tca = flight.states([self.tca_ns])[0], self.other

        def pair(after_s):
            if abs(after_s) < 1e-6:
                return at_tca
            start = _instant(self.tca_ns)
            return [satkit.propagate(each, start, duration_secs=after_s).state for each in at_tca]

        def closing(after_s):
            apart = np.subtract(*pair(after_s))
            return apart[:3] @ apart[3:]

        own, other = pair(optimize.brentq(closing, -300, 300, xtol=1e-5))
        plane = np.linalg.svd((other - own)[None, 3:])[2][1:]
        covariance_m2 = sum(
            plane @ _axes(state).T @ _matrix(sigma_m) @ _axes(state) @ plane.T
            for state, sigma_m in ((own, self.own_sigma_m), (other, self.other_sigma_m))
        )
        density = stats.multivariate_normal(plane @ (other - own)[:3], covariance_m2).pdf
        radii_m, angles_rad = np.linspace(0, RADIUS_M, 41), np.linspace(0, math.tau, 72, endpoint=False)
        points_m = radii_m[:, None, None] * np.column_stack([np.cos(angles_rad), np.sin(angles_rad)])
        return integrate.simpson(density(points_m).mean(axis=1) * math.tau * radii_m, x=radii_m)


def _matrix(sigma_m):
    return sigma_m if np.ndim(sigma_m) == 2 else np.diag(np.square(sigma_m))


def plan(folder, messages, orbit, orbit_name="orbit.oem", **options):
    """Return what `avoid --json` would print, with its exit code and warnings. `orbit` may be a file."""
    if isinstance(orbit, Ephemeris):
        write_orbit(folder / orbit_name, orbit)
        orbit = folder / orbit_name
    cdm = made.written(folder, made.as_kvn(*messages))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = avoid([cdm], [orbit], folder / "burns.opm", **options)
    said = "\n".join(str(each.message) for each in caught)
    return plain(result.data) | {"exit_code": result.exit_code, "said": said}
