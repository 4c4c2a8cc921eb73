"""The campaign file."""

import math
from collections.abc import Callable
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from orbitwin.base.settings import Settings

MAX_CASES = 100_000
SEED_STRIDE = 1_000_000
"""A case's seed is the campaign's times this, plus its sample's number: no two campaigns share one."""
SEED_KEY = "run.seed"
_MAX_REDRAWS = 10_000


class Normal(Settings):
    distribution: Literal["normal"]
    mean: float
    sigma: float = Field(gt=0)
    low: float | None = Field(default=None, description="A draw below this is drawn again")
    high: float | None = Field(default=None, description="A draw above this is drawn again")

    def draw(self, random: np.random.Generator) -> float:
        for _ in range(_MAX_REDRAWS):
            value = float(random.normal(self.mean, self.sigma))
            if (self.low is None or value >= self.low) and (self.high is None or value <= self.high):
                return value
        raise ValueError("low and high leave almost none of the distribution")


class LogNormal(Settings):
    distribution: Literal["lognormal"]
    median: float = Field(gt=0)
    sigma: float = Field(gt=0, le=10, description="Of the natural logarithm: 0.2 is about 20%")

    def draw(self, random: np.random.Generator) -> float:
        return float(random.lognormal(math.log(self.median), self.sigma))


class Uniform(Settings):
    distribution: Literal["uniform"]
    low: float
    high: float

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if not 0 < self.high - self.low < math.inf:
            raise ValueError("low must be below high")
        return self

    def draw(self, random: np.random.Generator) -> float:
        return float(random.uniform(self.low, self.high))


class Choice(Settings):
    distribution: Literal["choice"]
    values: list[Any] = Field(min_length=1)

    def draw(self, random: np.random.Generator) -> Any:
        return self.values[random.integers(len(self.values))]


Dispersion = Annotated[Normal | LogNormal | Uniform | Choice, Field(discriminator="distribution")]


class ReportSettings(Settings):
    """Names are those of the table's columns."""

    figures: list[str] | None = Field(default=None, description="The figures whose distributions are shown")
    fuel: str = "tube_score.total_dv_m_s"
    accuracy: str = "tube_score.rms_total_m"


class CampaignFile(Settings):
    version: Literal[1] = Field(default=1, description="Version of the campaign format")
    name: str = Field(min_length=1, max_length=200)
    description: str = ""
    scenario: str = Field(description="A built-in scenario, or a file beside this one")
    seed: int = Field(default=1, ge=0, lt=10**9)
    samples: int = Field(default=1, ge=1, le=MAX_CASES, description="Random draws at each point of the grid")
    set: dict[str, Any] = Field(default={}, description="Scenario keys changed in every case")
    grid: dict[str, Annotated[list[Any], Field(min_length=1)]] = {}
    dispersions: dict[str, Dispersion] = {}
    report: ReportSettings = ReportSettings()

    @field_validator("set", "grid", mode="before")
    @classmethod
    def _dotted_values(cls, table: object) -> object:
        return dotted(table) if isinstance(table, dict) else table

    @field_validator("dispersions", mode="before")
    @classmethod
    def _dotted_dispersions(cls, table: object) -> object:
        def is_dispersion(inner: dict[str, Any]) -> bool:
            return not all(isinstance(value, dict) for value in inner.values())

        return dotted(table, is_dispersion) if isinstance(table, dict) else table

    @property
    def points(self) -> int:
        return math.prod(map(len, self.grid.values()))

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        keys = [*self.set, *self.grid, *self.dispersions]
        if SEED_KEY in keys:
            raise ValueError(f"the campaign sets {SEED_KEY}: use `samples` for more seeds, `seed` for others")
        for key in keys:
            if keys.count(key) > 1:
                raise ValueError(f"'{key}' may stand in only one of [set], [grid] and [dispersions]")
        if self.points * self.samples > MAX_CASES:
            raise ValueError(f"it has {self.points * self.samples} cases, and the limit is {MAX_CASES}")
        return self


def dotted(
    table: dict[str, Any], is_value: Callable[[dict[str, Any]], bool] = lambda _: False
) -> dict[str, Any]:
    """Flatten nested tables, so that `a.b = 1` and `"a.b" = 1` are the same."""
    flat: dict[str, Any] = {}
    for key, value in table.items():
        if isinstance(value, dict) and value and not is_value(value):
            flat |= {f"{key}.{inner}": item for inner, item in dotted(value, is_value).items()}
        else:
            flat[key] = value
    return flat
