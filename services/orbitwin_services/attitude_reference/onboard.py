"""The on-board role: next window's reference attitude, and this window's error from the last one."""

import math

import numpy as np

from orbitwin.astro.attitude import quaternions
from orbitwin.astro.attitude.pointing import Blend, orbit_frame
from orbitwin.astro.forces.bodies import sunlit_fraction
from orbitwin.astro.time import SECOND_NS
from orbitwin.base.arrays import Floats, Ints
from orbitwin.base.records import FloatArray, State, array
from orbitwin.messages.attitude import TICK_S, Attitude, AttitudeErrors, AttitudeTarget
from orbitwin.messages.clock import Window
from orbitwin.messages.subjects import ATTITUDE, ATTITUDE_ERROR, ATTITUDE_TARGET, MODEL_ORBIT
from orbitwin.messages.uploads import OnboardOrbit
from orbitwin.roles.role import Inputs, Outputs, Role
from orbitwin_services.attitude_reference.reference import reference_at
from orbitwin_services.attitude_reference.settings import AttitudeReferenceSettings


class AttitudeReferenceState(State):
    blends: list[Blend] = []
    last_quaternion: FloatArray = array("Keeps the sign continuous from window to window")
    short_orbit_announced: bool = False


class AttitudeReference(Role[AttitudeReferenceSettings, AttitudeReferenceState]):
    """Needs `orbit_model.lead_windows = 1`, since the plant flies a reference that was published ahead."""

    side = "onboard"
    reads = {MODEL_ORBIT: 0, ATTITUDE: 0, ATTITUDE_TARGET: 1}
    needs = (MODEL_ORBIT,)
    writes = (ATTITUDE_TARGET, ATTITUDE_ERROR)

    def step(self, window: Window, inputs: Inputs) -> Outputs:
        outputs = Outputs()
        outputs[ATTITUDE_ERROR] = attitude_errors(inputs[ATTITUDE_TARGET], inputs[ATTITUDE])
        orbit = inputs[MODEL_ORBIT]
        clock = self.context.clock
        if not orbit.rows or window.end_ns >= clock.end_ns:
            return outputs
        time_ns = clock.ticks(clock.window(window.index + 1), TICK_S)
        if not len(time_ns):
            return outputs
        time_ns = np.union1d(time_ns[:: self.settings.step_ticks], time_ns[-1:])
        if orbit.time_ns[0] <= time_ns[0] and time_ns[-1] < orbit.time_ns[-1]:
            outputs[ATTITUDE_TARGET] = self._target(orbit, time_ns, outputs)
        elif not self.state.short_orbit_announced:
            text = "No reference: the orbit does not cover the next window. Set orbit_model.lead_windows = 1."
            outputs.event(window.start_ns, "no_reference", text, "alarm")
            self.state.short_orbit_announced = True
        return outputs

    def _target(self, orbit: OnboardOrbit, time_ns: Ints, outputs: Outputs) -> AttitudeTarget:
        """Follow each smooth piece of the orbit in turn. A new upload or the edge of a burn starts one."""
        state = self.state
        settings = self.settings
        pieces = []
        for rows in np.split(np.arange(orbit.rows), np.flatnonzero(np.diff(orbit.time_ns) == 0) + 1):
            blended = any(blend.start_ns == orbit.time_ns[rows[0]] for blend in state.blends)
            if rows[0] > 0 and not blended:
                self._start_blend(orbit.select(slice(rows[0] - 1, rows[0] + 1)), outputs)
            ticks_ns = time_ns[(time_ns >= orbit.time_ns[rows[0]]) & (time_ns < orbit.time_ns[rows[-1]])]
            if not len(ticks_ns):
                continue
            quaternion, rate_rad_s, position_m = reference_at(
                orbit.select(rows), ticks_ns, settings.yaw_steering, settings.eclipse_delay_s
            )
            state.blends = [blend for blend in state.blends if blend.end_ns > ticks_ns[0]]
            for blend in reversed(state.blends):
                quaternion, rate_rad_s = blend.apply(ticks_ns, quaternion, rate_rad_s)
            pieces.append((quaternion, rate_rad_s, position_m))
        quaternion, rate_rad_s, position_m = (np.concatenate(column) for column in zip(*pieces, strict=True))
        previous: Floats | None = state.last_quaternion if len(state.last_quaternion) else None
        quaternion = quaternions.continuous(quaternion, previous)
        state.last_quaternion = quaternion[-1].copy()
        return AttitudeTarget(
            time_ns=time_ns,
            quaternion_gcrf=quaternion,
            rate_body_rad_s=rate_rad_s,
            sunlit_fraction=sunlit_fraction(time_ns, position_m),
            yaw_steering=settings.yaw_steering,
        )

    def _start_blend(self, switch: OnboardOrbit, outputs: Outputs) -> None:
        """`switch` has two rows at one instant: the old piece's state, then the new one's."""
        settings = self.settings
        old, new = orbit_frame(
            switch.time_ns, switch.position_gcrf_m, switch.velocity_gcrf_m_s, settings.yaw_steering
        )
        time_ns = int(switch.time_ns[1])
        blend = Blend.between(old, new, time_ns, settings.blend_s, math.radians(settings.blend_rate_deg_s))
        self.state.blends.append(blend)
        if switch.upload[0] == switch.upload[1]:
            return
        angle_deg = math.degrees(math.hypot(*blend.offset_rad))
        duration_s = (blend.end_ns - time_ns) / SECOND_NS
        text = (
            f"Upload {switch.upload[1]} moves the reference by {angle_deg:.4f} deg, over {duration_s:.0f} s."
        )
        outputs.event(time_ns, "reference_blend", text)


def attitude_errors(target: Attitude, estimate: Attitude) -> AttitudeErrors:
    """Return the estimate relative to the reference, at the instants that both have."""
    time_ns, in_target, in_estimate = np.intersect1d(target.time_ns, estimate.time_ns, return_indices=True)
    error = quaternions.relative(target.quaternion_gcrf[in_target], estimate.quaternion_gcrf[in_estimate])
    return AttitudeErrors(time_ns=time_ns, quaternion=error, angles_rad=quaternions.euler_213_rad(error))
