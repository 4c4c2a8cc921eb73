"""A position for each epoch from its codes alone, as a receiver finds one."""

import numpy as np

from orbitwin.astro.constants import EARTH_RADIUS_M, SPEED_OF_LIGHT_M_S
from orbitwin.astro.gnss.observations import GALILEO
from orbitwin.astro.time import SECOND_NS
from orbitwin.estimation.gnss.signals import Signals, travel
from orbitwin.estimation.measurements.fixes import InertialFixes

FEWEST_SATELLITES = 4
FIX_SIGMAS_M = (15.0, 15.0, 15.0)
"""What a start allows for these fixes, which on one frequency have the ionosphere in them."""
_ITERATIONS = 8
_WORST_SCATTER_M = 30.0
_WORST_DILUTION = 10.0
_PRIOR = np.diag([1e-12] * 4 + [1e-4])  # The last is the weight of no bias between the systems.
_TIMELY_NS = 1000


def point_fixes(signals: Signals, worst_dilution: float = _WORST_DILUTION) -> InertialFixes:
    """Each is at the true instant of reception. Weak geometry, or codes that disagree, give none."""
    time_ns, first, epoch, counts = np.unique(signals.time_ns, True, True, True)
    if not len(time_ns):
        return InertialFixes(time_ns, np.empty((0, 6)))
    state = np.zeros((len(time_ns), 5))
    design = np.ones((len(epoch), 5))
    design[:, 4] = signals.satellite > GALILEO
    for _ in range(_ITERATIONS):
        range_m, design[:, :3] = travel(signals, state[epoch, :3], state[epoch, 3])
        miss_m = signals.code_m - range_m - np.einsum("ni,ni->n", design[:, 3:], state[epoch, 3:])
        covariance = np.linalg.inv(np.add.reduceat(design[:, :, None] * design[:, None], first) + _PRIOR)
        step = np.einsum("nij,nj->ni", covariance, np.add.reduceat(design * miss_m[:, None], first))
        state += step
    scatter_m = np.sqrt(np.add.reduceat(miss_m**2, first) / np.maximum(counts - FEWEST_SATELLITES, 1))
    sound = (counts >= FEWEST_SATELLITES) & (scatter_m < _WORST_SCATTER_M) & (np.abs(step).max(axis=1) < 1)
    sound &= np.einsum("nii->n", covariance[:, :3, :3]) < worst_dilution**2
    sound &= np.linalg.norm(state[:, :3], axis=1) > EARTH_RADIUS_M / 2
    ahead_ns = np.round(state[sound, 3] * (SECOND_NS / SPEED_OF_LIGHT_M_S)).astype(np.int64)
    time_ns = time_ns[sound] - np.where(np.abs(ahead_ns) > _TIMELY_NS, ahead_ns, 0)
    time_ns, rows = np.unique(time_ns, return_index=True)
    return InertialFixes(time_ns, np.pad(state[sound, :3][rows], ((0, 0), (0, 3)), constant_values=np.nan))
