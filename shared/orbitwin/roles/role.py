"""The role protocol: a state machine with no I/O and no clock."""

import zlib
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Final, Generic, Literal, TypeVar, cast

import numpy as np

from orbitwin.base.records import Record, State
from orbitwin.base.settings import Settings
from orbitwin.messages.base import Message
from orbitwin.messages.clock import Clock, Window
from orbitwin.messages.events import Level
from orbitwin.messages.topic import M, Side, Topic
from orbitwin.scenario.faults import Fault
from orbitwin.scenario.orbit import NominalOrbit
from orbitwin.scenario.overrides import Data
from orbitwin.scenario.schema import Mission, ScheduledBurn
from orbitwin.scenario.spacecraft import SpacecraftSettings

COMMAND_LAG: Final = "command_lag"
"""A lag that stands for the scenario's `run.command_lag_windows`."""

Lag = int | Literal["command_lag"]
S = TypeVar("S", bound=Settings)
T = TypeVar("T", bound=State)
F = TypeVar("F", bound=Fault)


@dataclass(frozen=True)
class Context:
    """What a role knows beside its own table. Onboard roles get no orbit and no flight plan."""

    section: str
    clock: Clock
    seed: int = 1
    command_lag_windows: int = 1
    orbit: NominalOrbit | None = None
    burns: Sequence[ScheduledBurn] = ()
    faults: Sequence[Fault] = ()
    wired: frozenset[str] = frozenset()
    """Names of the role's inputs that some role publishes in this run."""
    spacecraft: SpacecraftSettings = field(default_factory=SpacecraftSettings)
    """The scenario's `[spacecraft]`. What it leaves out is None."""

    def random(self, label: str, index: int = 0) -> np.random.Generator:
        """Return the stream for one purpose and one index, such as a window's. It needs no state."""
        return np.random.default_rng([self.seed, zlib.crc32(f"{self.section}.{label}".encode()), index])

    def faults_of(self, kind: type[F]) -> list[F]:
        return [fault for fault in self.faults if isinstance(fault, kind)]


@dataclass(frozen=True)
class Inputs:
    """One window's inputs. A topic that is not wired, not yet started or lost reads as its empty message."""

    messages: Mapping[Topic[Any], Message] = field(default_factory=dict)
    requests: Sequence[Record] = ()
    heard: Window | None = None
    """On the ground of a run with `[link]`: the span whose samples these are. With no contact it is empty."""
    uplinked_ns: int | None = None
    """On board in such a run: when the uplinks came."""

    def __getitem__(self, topic: Topic[M]) -> M:
        message = self.messages.get(topic)
        return topic.model() if message is None else cast(M, message)


class Outputs:
    """One window's outputs. A topic that is not set is published empty."""

    def __init__(self) -> None:
        self.messages: dict[Topic[Any], Message] = {}
        self.events: list[tuple[int, str, Level, str]] = []

    def __setitem__(self, topic: Topic[M], message: M) -> None:
        if type(message) is not topic.model:
            raise TypeError(f"{topic.name} carries {topic.model.__name__}, not {type(message).__name__}")
        self.messages[topic] = message

    def __getitem__(self, topic: Topic[M]) -> M:
        return Inputs(self.messages)[topic]

    def event(self, time_ns: int, kind: str, text: str, level: Level = "info") -> None:
        self.events.append((int(time_ns), kind, level, text))


def adopt_models(cls: Any) -> None:
    """Set `settings_model` and `state_model` from the brackets of `class Mine(Base[MySettings, MyState])`."""
    for base in cls.__dict__.get("__orig_bases__", ()):
        for model in getattr(base, "__args__", ()):
            if isinstance(model, type) and issubclass(model, Settings):
                cls.settings_model = model
            elif isinstance(model, type) and issubclass(model, State):
                cls.state_model = model


class Role(ABC, Generic[S, T]):
    """Subclass as `Role[MySettings, MyState]`, declare the ports, and write `step`.

    Whatever `step` must remember goes in `self.state`. Any other attribute may only cache what follows
    from the settings, the context and the state, since a role can be rebuilt between any two windows.
    """

    side: ClassVar[Side]
    reads: ClassVar[Mapping[Topic[Any], Lag]] = {}
    """Each input with its lag: at lag n, window k is given the message of window k - n."""
    needs: ClassVar[Sequence[Topic[Any]]] = ()
    """The inputs without which the scenario is refused."""
    needs_one_of: ClassVar[Sequence[Topic[Any]]] = ()
    """Inputs of which any one will do."""
    writes: ClassVar[Sequence[Topic[Any]]] = ()
    request_model: ClassVar[type[Record] | None] = None
    """Set by a role that stamps outside requests into windows. Replay copies its outputs."""

    settings_model: ClassVar[type[Settings]]
    state_model: ClassVar[type[State]]

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        adopt_models(cls)

    @classmethod
    def derived_tables(cls, mission: Mission, sections: Mapping[str, Settings]) -> Data:
        """Return defaults, by table, that follow from the scenario as a whole. What it states still wins."""
        return {}

    @classmethod
    def objections(cls, mission: Mission, sections: Mapping[str, Settings]) -> list[str]:
        """Return why the mission will fail. Each is a warning when the scenario is loaded."""
        return []

    def __init__(self, settings: S, context: Context) -> None:
        """Keep this quick. An `InputError` raised here refuses the scenario before the run starts."""
        self.settings = settings
        self.context = context
        self.state = cast(T, self.state_model())

    @abstractmethod
    def step(self, window: Window, inputs: Inputs) -> Outputs: ...
