"""The control law protocol: from the errors at a slot to the burns that are wanted in it."""

import cmath
from abc import ABC, abstractmethod
from typing import Any, ClassVar, Generic, NamedTuple

from orbitwin.astro.repeat.outlook import Outlook
from orbitwin.base import plugins
from orbitwin.base.arrays import Floats
from orbitwin.base.errors import InputError, nearest
from orbitwin.base.records import State
from orbitwin.base.settings import Settings
from orbitwin.roles.role import S, T, adopt_models

LAWS_GROUP = "orbitwin.laws"


class InPlaneBurn(NamedTuple):
    """A burn along the track: its place in the orbit, and its step in semi-major axis. Negative brakes."""

    latitude_argument_rad: float
    axis_m: float

    @classmethod
    def against(cls, eccentricity_m: complex, axis_m: float) -> "InPlaneBurn":
        """A burn at u moves the eccentricity vector by its step toward u. Aim that against the error."""
        return cls(cmath.phase(-eccentricity_m if axis_m > 0 else eccentricity_m), axis_m)


class ControlLaw(ABC, Generic[S, T]):
    """Subclass as `ControlLaw[MySettings, MyState]`, and register it in the group `orbitwin.laws`.

    It is made afresh for each slot, so whatever it must remember goes in `self.state`. It is asked first for
    the tilt, and then for the in-plane burns on an outlook that includes the tilt. `slot_days` counts from
    the outlook's instant to this slot, which is zero, and to those after it.
    """

    forecasts_drag: ClassVar[bool] = False
    """Whether the outlook's decay follows the ground's bulletin. If not, the last day's decay goes on."""
    learns_thrust: ClassVar[bool] = False
    """Whether burns are sized by what the earlier ones delivered. If not, `thrust_scale` is trusted."""

    smallest_step_m: float = 0.0
    """A smaller change of height is not flown. The planner sets it for each slot."""

    settings_model: ClassVar[type[Settings]] = Settings
    state_model: ClassVar[type[State]] = State

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        adopt_models(cls)

    def __init__(self, settings: S, state: T, *, largest_step_m: float, longitude_threshold_m: float) -> None:
        self.settings = settings
        self.state = state
        self.largest_step_m = largest_step_m
        """The most that one burn may change the semi-major axis. A larger step is cut to it."""
        self.longitude_threshold_m = longitude_threshold_m

    @abstractmethod
    def in_plane(self, outlook: Outlook, slot_days: Floats) -> list[InPlaneBurn]:
        """Return the burns for this slot, if any."""

    @abstractmethod
    def out_of_plane(self, outlook: Outlook, slot_days: Floats) -> float:
        """Return the step in inclination to make at a node of this slot, in metres, or zero."""


def law_class(name: str) -> type[ControlLaw[Any, Any]]:
    points = plugins.find(LAWS_GROUP)
    if not points:
        raise InputError(
            "no control law is installed, not even the built-in ones; reinstall Orbitwin with pip"
        )
    if name not in points:
        raise InputError(f"no installed package has the law '{name}'; {nearest(name, points)}")
    try:
        law = points[name].load()
    except (ImportError, AttributeError) as error:
        raise InputError(f"the law '{name}' cannot be loaded from {points[name].value}: {error}") from error
    if not (isinstance(law, type) and issubclass(law, ControlLaw)):
        raise InputError(f"{points[name].value} is registered as a law, but is not a subclass of ControlLaw")
    if missing := sorted(law.__abstractmethods__):
        raise InputError(f"the law '{name}' is incomplete: give {points[name].value} {' and '.join(missing)}")
    return law
