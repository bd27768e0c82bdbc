"""[simulation]: what a Monte Carlo study draws."""

from typing import Annotated, Literal

from pydantic import (
    Field,
    StrictInt,
)

from sfcore.settings.section import Count, Number, Section, Seed


class SimulationSettings(Section):
    heading = "[simulation]"
    replications: Annotated[StrictInt, Field(ge=2, le=100_000)] = 200
    seed: Seed = 0
    lattice: tuple[Count, Count] | None = None
    periods: Annotated[StrictInt, Field(ge=1, le=1000)] = 10
    contiguity: Literal["queen", "rook"] = "queen"
    parameters: dict[str, Number] = Field(default={})
