"""The receiver: true states become code and phase, with its clock, the ionosphere, noise and slips."""

import numpy as np
from numpy.random import Generator

from orbitwin.astro.constants import EARTH_MU_M3_S2, SPEED_OF_LIGHT_M_S
from orbitwin.astro.forces.bodies import sun_position_gcrf_m
from orbitwin.astro.frames.transforms import rotation, rtn_axes
from orbitwin.astro.gnss.broadcast import Broadcast
from orbitwin.astro.gnss.observations import BAND_HZ, GALILEO, frequency_hz
from orbitwin.astro.orbits.ephemeris import Ephemeris
from orbitwin.astro.time import HOUR_S, SECOND_NS
from orbitwin.base.arrays import Bools, Floats, Ints
from orbitwin.base.records import FloatArray, State, array
from orbitwin.estimation.gnss.mounting import Mounting
from orbitwin.estimation.gnss.receiver import BODY_TO_RTN
from orbitwin.messages.clock import Window
from orbitwin.messages.gnss import GnssEphemerides, GnssObservations
from orbitwin.messages.subjects import GNSS, GNSS_EPHEMERIDES, TRUE_ATTITUDE, TRUE_ORBIT
from orbitwin.roles.role import Inputs, Outputs, Role
from orbitwin_services.plant_sim.gnss.constellation import issue_at, records
from orbitwin_services.plant_sim.gnss.paths import Paths, paths
from orbitwin_services.plant_sim.gnss.settings import GnssSettings
from orbitwin_services.plant_sim.gps_sky import heard_off_nadir_deg

_ANTENNA_IN_RTN = np.array([[0.0, 1, 0], [0, 0, 1], [1, 0, 0]])
_LARGEST_SLIP = 5
_LARGEST_AMBIGUITY = 1_000_000
_MARGIN_NS = 2 * SECOND_NS


class GnssState(State):
    clock_walk_s: float = 0.0
    passes: FloatArray = array(
        "By satellite: whether it was heard, two ambiguities, two code biases, its wind-up"
    )


class GnssReceiver(Role[GnssSettings, GnssState]):
    side = "plant"
    reads = {TRUE_ORBIT: 0, TRUE_ATTITUDE: 0}
    needs = (TRUE_ORBIT,)
    writes = (GNSS, GNSS_EPHEMERIDES)

    def step(self, window: Window, inputs: Inputs) -> Outputs:
        outputs, settings = Outputs(), self.settings
        tag_ns = self.context.clock.ticks(window, settings.step_s)
        if len(tag_ns) == 0 or inputs[TRUE_ORBIT].rows == 0:
            return outputs
        issues = range(issue_at(window.start_ns - _MARGIN_NS), issue_at(window.end_ns + _MARGIN_NS) + 1)
        sent = [
            records(settings.systems, issue, self.context.random, settings.ephemeris_sigma_m)
            for issue in issues
        ]
        outputs[GNSS_EPHEMERIDES] = GnssEphemerides(**Broadcast.join(sent)._asdict())

        random = self.context.random("observations", window.index)
        free_s, ahead_s = self._clock(tag_ns, random)
        time_ns = tag_ns - np.round(ahead_s * SECOND_NS).astype(np.int64)
        truth = inputs[TRUE_ORBIT].ephemeris().at(tag_ns)
        satellites = records(settings.systems, issues[0], self.context.random)
        true, heard = self._paths(satellites, truth, time_ns, self._body(truth, inputs))
        outputs[GNSS] = self._measured(satellites, tag_ns, true, heard, free_s, ahead_s, random)
        return outputs

    def _clock(self, tag_ns: Ints, random: Generator) -> tuple[Floats, Floats]:
        """Return how far ahead the oscillator is, and the clock that jumps to stay near the time."""
        settings, state = self.settings, self.state
        steps_s = random.normal(0, settings.clock_stability * np.sqrt(settings.step_s), len(tag_ns))
        walk_s = state.clock_walk_s + steps_s.cumsum()
        state.clock_walk_s = float(walk_s[-1])
        age_s, jump_s = (tag_ns - self.context.clock.start_ns) / SECOND_NS, settings.clock_jump_ms / 1000
        free_s = settings.clock_offset_s + settings.clock_drift * age_s + walk_s
        return free_s, free_s - jump_s * np.round(free_s / jump_s)

    def _body(self, truth: Ephemeris, inputs: Inputs) -> Floats:
        """Return the axes in which the antennas are fixed, as rows in GCRF."""
        if self.settings.visibility.axes == "GCRF":
            return np.tile(np.eye(3), (len(truth), 1, 1))
        nominal, turned = rtn_axes(truth.position_m, truth.velocities_m_s), inputs[TRUE_ATTITUDE]
        flown = Mounting(turned.time_ns, turned.quaternion_gcrf, BODY_TO_RTN.T).body_axes(truth.time_ns)
        return np.where(np.isnan(flown), nominal, BODY_TO_RTN.T @ flown)

    def _paths(
        self, satellites: Broadcast, truth: Ephemeris, time_ns: Ints, body: Floats
    ) -> tuple[Paths, Bools]:
        """Return arrays by epoch and satellite."""
        beams, shape = self.settings.visibility, (len(time_ns), len(satellites.satellite))
        early_s = (time_ns - truth.time_ns)[:, None] / SECOND_NS
        gravity_m_s2 = (
            -EARTH_MU_M3_S2 * truth.position_m / np.linalg.norm(truth.position_m, axis=1)[:, None] ** 3
        )
        antenna_m = truth.position_m + early_s * (truth.velocities_m_s + early_s * gravity_m_s2 / 2)
        antenna_m += np.array(self.settings.antenna_offset_rtn_m) @ body
        to_itrf = rotation(time_ns, "GCRF", "ITRF")
        antenna_m, sun_m = (
            np.einsum("nij,nj->ni", to_itrf, one) for one in (antenna_m, sun_position_gcrf_m(time_ns))
        )
        body = body @ to_itrf.transpose(0, 2, 1)

        epoch, column = np.indices(shape).reshape(2, -1)
        each = satellites.take(column)
        true = paths(each, time_ns[epoch], antenna_m[epoch], (_ANTENNA_IN_RTN @ body)[epoch], sun_m[epoch])
        true = Paths._make(values.reshape(shape) for values in true)
        satellite_m = each.position_itrf_m(time_ns[epoch]).reshape(*shape, 3)
        off_nadir_deg = heard_off_nadir_deg(beams, antenna_m, body, satellite_m)
        heard = off_nadir_deg <= beams.transmit_half_angle_deg
        true.weakness[~heard] *= beams.side_lobe_noise
        for low_deg, high_deg in beams.side_lobes_deg:
            heard |= (off_nadir_deg >= low_deg) & (off_nadir_deg <= high_deg)
        return true, heard

    def _measured(
        self,
        satellites: Broadcast,
        tag_ns: Ints,
        true: Paths,
        heard: Bools,
        free_s: Floats,
        ahead_s: Floats,
        random: Generator,
    ) -> GnssObservations:
        """Arrays are by frequency, epoch and satellite."""
        settings, shape = self.settings, (2, *heard.shape)
        hz = np.array([np.full(heard.shape[1], BAND_HZ[1]), frequency_hz(satellites.band)])[:, None]
        wavelength_m, dispersion = SPEED_OF_LIGHT_M_S / hz, (BAND_HZ[1] / hz) ** 2
        cycles, bias_m, lost_lock = self._passes(true, heard, free_s[:, None] * hz, random)
        range_m = true.range_m + settings.galileo_bias_m * (satellites.satellite > GALILEO)
        ionosphere_m = settings.ionosphere_m * true.ionosphere * dispersion
        code_m = (
            range_m
            + ionosphere_m
            + bias_m
            + SPEED_OF_LIGHT_M_S * (ahead_s[:, None] + satellites.group_delay_s * dispersion)
        )
        code_m += settings.code_sigma_m * true.weakness * random.standard_normal(shape)
        wild = random.random(shape) < settings.outlier_fraction
        code_m += wild * settings.outlier_m * random.lognormal(0, 1.1, shape) * random.choice([-1, 1], shape)
        phase_m = range_m - ionosphere_m + wavelength_m * cycles
        phase_m += settings.phase_sigma_m * true.weakness * random.standard_normal(shape)
        code_m[settings.frequencies :] = np.nan
        phase_m[settings.frequencies if settings.phase else 0 :] = np.nan
        epoch, column = np.nonzero(heard)
        return GnssObservations(
            time_ns=tag_ns[epoch],
            satellite=satellites.satellite[column],
            band=satellites.band[column] * (settings.frequencies - 1),
            code1_m=code_m[0, heard],
            phase1_m=phase_m[0, heard],
            code2_m=code_m[1, heard],
            phase2_m=phase_m[1, heard],
            lost_lock=lost_lock[heard],
        )

    def _passes(
        self, true: Paths, heard: Bools, clock_cycles: Floats, random: Generator
    ) -> tuple[Floats, Floats, Bools]:
        """Return what the phase has beside its range, in cycles, each code's bias, and the flags."""
        settings, (epochs, count) = self.settings, heard.shape
        last = self.state.passes if self.state.passes.shape == (6, count) else np.zeros((6, count))
        starts = heard & ~np.vstack([last[0] > 0, heard[:-1]])
        slipped = random.random(heard.shape) < settings.slips_per_hour * settings.step_s / HOUR_S
        slips = (slipped * random.integers(-_LARGEST_SLIP, _LARGEST_SLIP + 1, (2, epochs, count))).cumsum(
            axis=1
        )
        whole = random.integers(-_LARGEST_AMBIGUITY, _LARGEST_AMBIGUITY, slips.shape) - np.round(clock_cycles)
        drawn = np.concatenate([whole - slips, random.normal(0, settings.code_bias_sigma_m, slips.shape)])
        began = np.maximum.accumulate(starts * np.arange(1, epochs + 1)[:, None])
        held = np.concatenate([last[1:5, None], drawn], axis=1)[:, began, np.arange(count)]
        held[:2] += slips
        wind_up = np.unwrap(np.vstack([last[5], true.wind_up]), period=1, axis=0)[1:]
        self.state.passes = np.vstack([heard[-1], held[:, -1], wind_up[-1]])
        return (
            held[:2] + clock_cycles + wind_up,
            held[2:],
            starts | (slipped & (random.random(heard.shape) < 0.5)),
        )
