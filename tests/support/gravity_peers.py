"""heyoka and Basilisk on gravity alone, in a field that does not turn: that spares them the frames."""

import functools

import numpy as np

from orbitwin.astro.forces.gravity import gravity_field
from orbitwin.astro.time import SECOND_NS


@functools.cache
def _heyoka_integrator(degree, tolerance):
    import heyoka

    position, velocity = heyoka.make_vars("x", "y", "z"), heyoka.make_vars("vx", "vy", "vz")
    rates = [*velocity, *heyoka.model.egm2008_acc(position, degree, degree)]
    equations = list(zip([*position, *velocity], rates, strict=True))
    return heyoka.taylor_adaptive(equations, [1.0] * 6, tol=tolerance, compact_mode=True)


def heyoka_end(case, tolerance):
    """Each tolerance is compiled on its first use."""
    integrator = _heyoka_integrator(case.forces.degree, tolerance)
    integrator.time, integrator.state[:] = 0.0, case.vector
    integrator.propagate_until(case.span_ns / SECOND_NS)
    return integrator.state[:3].copy()


def basilisk_end(case, step_s, method="RK4"):
    from Basilisk.architecture import bskLogging
    from Basilisk.simulation import gravityEffector, spacecraft, svIntegrators
    from Basilisk.utilities import SimulationBaseClass

    bskLogging.setDefaultLogLevel(bskLogging.BSK_ERROR)  # It warns that the field does not turn.
    field, degree = gravity_field(), case.forces.degree
    harmonics = gravityEffector.SphericalHarmonicsGravityModel()
    harmonics.maxDeg, harmonics.muBody, harmonics.radEquator = degree, field.mu_m3_s2, field.radius_m
    harmonics.cBar = [[1.0], *(field.cosine[n, : n + 1].tolist() for n in range(1, degree + 1))]
    harmonics.sBar = [field.sine[n, : n + 1].tolist() for n in range(degree + 1)]
    earth = gravityEffector.GravBodyData()
    earth.planetName, earth.mu, earth.radEquator = "earth", field.mu_m3_s2, field.radius_m
    earth.isCentralBody, earth.gravityModel = True, harmonics

    craft = spacecraft.Spacecraft()
    craft.gravField.gravBodies = spacecraft.GravBodyVector([earth])
    craft.hub.r_CN_NInit, craft.hub.v_CN_NInit = case.vector[:3].tolist(), case.vector[3:].tolist()
    integrator = getattr(svIntegrators, f"svIntegrator{method}")(craft)
    craft.setIntegrator(integrator)
    simulation = SimulationBaseClass.SimBaseClass()
    simulation.CreateNewProcess("dynamics").addTask(simulation.CreateNewTask("orbit", step_s * SECOND_NS))
    simulation.AddModelToTask("orbit", craft)
    simulation.InitializeSimulation()
    simulation.ConfigureStopTime(case.span_ns)
    simulation.ExecuteSimulation()
    return np.array(craft.scStateOutMsg.read().r_BN_N)
