"""The torque of the air and of sunlight on flat plates."""

import numpy as np

from orbitwin.astro.attitude.paddle import from_paddle
from orbitwin.astro.vectors import Vector, add, add_scaled, cross, dot, norm, row, scaled
from orbitwin.base.arrays import Floats
from orbitwin.base.jit import kernel
from orbitwin_services.plant_sim.attitude.settings import Surface

# Columns of the plate table, after the three of the normal.
_CENTRE, _ON_PADDLE, _AREA, _REFLECTIVITY, _DRAG_COEFFICIENT, _COLUMNS = 3, 6, 7, 8, 9, 10


def plate_table(surfaces: dict[str, Surface]) -> Floats:
    table = np.empty((len(surfaces), _COLUMNS))
    for index, name in enumerate(sorted(surfaces)):
        plate = surfaces[name]
        table[index, :_CENTRE] = np.array(plate.normal) / np.linalg.norm(plate.normal)
        table[index, _CENTRE:_ON_PADDLE] = plate.centre_m
        table[index, _ON_PADDLE:] = (
            plate.mount == "paddle",
            plate.area_m2,
            plate.reflectivity,
            plate.drag_coefficient,
        )
    return table


@kernel
def pressure_torque_n_m(
    plates: Floats, paddle_angle_rad: float, sun: Vector, sunlight_pa: float, wind_pa: Vector
) -> Vector:
    """In body axes. With s to the Sun and c = n.s, light pushes by -P A |c| ((1-r) s + 2 r c n)."""
    torque_n_m = (0.0, 0.0, 0.0)
    for plate in range(len(plates)):
        normal = row(plates, plate)
        centre_m = (plates[plate, _CENTRE], plates[plate, _CENTRE + 1], plates[plate, _CENTRE + 2])
        if plates[plate, _ON_PADDLE]:
            normal, centre_m = from_paddle(normal, paddle_angle_rad), from_paddle(centre_m, paddle_angle_rad)
        cosine, mirrored = dot(normal, sun), plates[plate, _REFLECTIVITY]
        push = add_scaled(scaled(sun, 1.0 - mirrored), normal, 2.0 * mirrored * cosine)
        pressure_pa = scaled(push, -sunlight_pa * abs(cosine))
        if norm(wind_pa) > 0.0:
            facing = abs(dot(normal, wind_pa)) / norm(wind_pa)
            pressure_pa = add_scaled(pressure_pa, wind_pa, -plates[plate, _DRAG_COEFFICIENT] * facing)
        torque_n_m = add(torque_n_m, cross(centre_m, scaled(pressure_pa, plates[plate, _AREA])))
    return torque_n_m
