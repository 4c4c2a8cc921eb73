"""What a launcher is to fly, and how fast."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from orbitwin.astro.tables.sources import Tables, tables_in_use
from orbitwin.roles.loading import Scenario
from orbitwin.roles.stepper import Key, Stepper
from orbitwin.roles.table_stepper import TableStepper
from orbitwin.roles.wiring import Wiring, wire
from orbitwin.transport.control import DEFAULT_PATIENCE_S
from orbitwin.transport.stream import KEEP_BYTES


@dataclass(frozen=True)
class Plan:
    """A scenario made ready to run. Building its roles is the last check of it."""

    scenario: Scenario
    wiring: Wiring
    steppers: Mapping[str, Stepper]
    first_window: int = 0
    seeds: Mapping[Key, bytes] = field(default_factory=dict)
    """For a start after window 0: each role's checkpoint, and the messages that lagged inputs still need."""
    tables: Tables = field(default_factory=tables_in_use)
    """Every role uses these, wherever it runs, and the recording keeps them."""

    @classmethod
    def of(cls, scenario: Scenario) -> "Plan":
        """The run will use the data tables that are in use now."""
        wiring = wire(scenario)
        tables = tables_in_use()
        steppers = {name: TableStepper(role, tables) for name, role in wiring.assignments.items()}
        return cls(scenario, wiring, steppers, tables=tables)

    @property
    def lead_windows(self) -> int:
        """How many windows before its first a role may need, for its inputs and its checkpoint."""
        return max(self.wiring.longest_lag, 1)


@dataclass(frozen=True)
class Pace:
    speed: float | None = None
    """Simulated seconds for each second of wall time; as fast as possible if None."""
    patience_s: float = DEFAULT_PATIENCE_S
    keep_bytes: int = KEEP_BYTES
