"""From a campaign file to its numbered cases. A case follows from the file and its number alone."""

import functools
import hashlib
import zlib
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from orbitwin.astro.tables.sources import table_hashes
from orbitwin.base.errors import InputError
from orbitwin.base.files.toml import read_toml
from orbitwin.messages import codec
from orbitwin.roles.contradictions import warn_of_thrust
from orbitwin.roles.loading import Scenario, check_scenario
from orbitwin.roles.wiring import wire
from orbitwin.runtime.campaign.schema import SEED_KEY, SEED_STRIDE, CampaignFile
from orbitwin.scenario.checking import check_table
from orbitwin.scenario.overrides import Data, with_value
from orbitwin.scenario.reading import built_in_scenarios, read_scenario


@dataclass(frozen=True)
class Case:
    number: int
    point: int
    """Its place in the grid."""
    seed: int
    values: dict[str, Any]
    """The value of each key of the grid and the dispersions."""


@functools.cache
def versions() -> dict[str, str]:
    """Return what a result depends on beside its scenario."""
    return {"orbitwin": version("orbitwin"), **table_hashes()}


def fingerprint(scenario: Data) -> str:
    """Return a hash of all that decides a case's result."""
    return hashlib.sha256(codec.pack([scenario, versions()])).hexdigest()


@dataclass(frozen=True)
class Campaign:
    path: Path
    file: CampaignFile
    base: Data
    folders: list[Path]

    def __len__(self) -> int:
        return self.file.points * self.file.samples

    def case(self, number: int) -> Case:
        """Cases go through the whole grid for each sample, so more samples leave earlier numbers alone.

        The points of the grid share each sample's seed and draws: they differ only by what the grid varies.
        """
        if not 0 <= number < len(self):
            raise InputError(f"{self.path} has no case {number}; its cases are 0 to {len(self) - 1}")
        sample, point = divmod(number, self.file.points)
        seed = self.file.seed * SEED_STRIDE + sample
        values = self.grid_values(point)
        for key, dispersion in self.file.dispersions.items():
            try:
                values[key] = dispersion.draw(np.random.default_rng([zlib.crc32(key.encode()), seed]))
            except ValueError as error:
                raise InputError(f"{self.path}: dispersions.{key}: {error}") from error
        return Case(number, point, seed, values)

    def grid_values(self, point: int) -> dict[str, Any]:
        grid = self.file.grid
        places = np.unravel_index(point, [len(values) for values in grid.values()]) if grid else ()
        return {key: values[place] for (key, values), place in zip(grid.items(), places, strict=True)}

    def scenario(self, number: int) -> Scenario:
        case = self.case(number)
        data = self.base
        try:
            for key, value in (self.file.set | case.values | {SEED_KEY: case.seed}).items():
                data = with_value(data, key, value)
            scenario = check_scenario(data, self.folders)
            if number < self.file.points:
                wire(scenario)
            if number == 0:
                warn_of_thrust(scenario.mission, scenario.sections)
        except InputError as error:
            raise InputError(f"{self.path}: case {number}: {error}") from error
        return scenario

    @functools.cached_property
    def fingerprints(self) -> list[str]:
        """Making them checks every case."""
        return [fingerprint(self.scenario(number).data()) for number in range(len(self))]

    @property
    def identity(self) -> str:
        """A short hash that stays the same when only `samples` or the report's settings change."""
        text = repr((self.fingerprints[: self.file.points], self.file.dispersions))
        return hashlib.sha256(text.encode()).hexdigest()[:8]


def load_campaign(path: Path) -> Campaign:
    data = {"name": path.stem} | read_toml(path)
    try:
        file = check_table(CampaignFile, data)
        beside = path.parent / file.scenario
        is_file = file.scenario not in built_in_scenarios() and (beside.suffix or beside.exists())
        base, folders = read_scenario(beside if is_file else file.scenario)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    return Campaign(path, file, base, list(dict.fromkeys([path.parent, *folders])))
