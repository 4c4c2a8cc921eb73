"""The base of every table of settings."""

from dataclasses import dataclass
from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

Sigma = Annotated[float, Field(ge=0, le=1e7)]
Sigmas = tuple[Sigma, Sigma, Sigma]
"""The standard deviations of a noise on three axes, as a scenario gives them."""


class Settings(BaseModel):
    """A table of a scenario. Unknown keys are refused, and each field's description becomes its manual."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


@dataclass(frozen=True)
class FromSpacecraft:
    """Marks a key whose default is a value of `[spacecraft]`: `Annotated[float, FromSpacecraft("mass_kg")]`.

    With `only_lowers`, the spacecraft's value is a limit on the key's own default.
    """

    name: str
    only_lowers: bool = False
