"""[simulation]: what a Monte Carlo study draws."""

from typing import Annotated, Literal

from pydantic import (
    Field,
    StrictInt,
)

from sfcore.settings.section import Count, Number, Section, Seed

_Size = Annotated[Number, Field(ge=0, le=100)]
_Slope = Annotated[Number, Field(ge=-2, le=2)]
_Correlation = Annotated[Number, Field(gt=-1, lt=1)]


class SimulationSettings(Section):
    heading = "[simulation]"
    later_keys = (
        "input_autocorrelation",
        "unit_effects",
        "unit_effects_correlation",
        "autocorrelation",
        "period_shocks",
        "heteroskedasticity",
    )
    replications: Annotated[StrictInt, Field(ge=2, le=100_000)] = 200
    seed: Seed = 0
    lattice: tuple[Count, Count] | None = None
    periods: Annotated[StrictInt, Field(ge=1, le=1000)] = 10
    contiguity: Literal["queen", "rook"] = "queen"
    parameters: dict[str, Number] = Field(default={})
    input_autocorrelation: _Correlation = 0.0  # of the variables on a lattice
    # Faults that are added to the noise. The sizes are in its own standard deviations.
    unit_effects: _Size = 0.0
    unit_effects_correlation: _Correlation = 0.0  # with the unit's mean of the first input
    autocorrelation: _Correlation = 0.0
    period_shocks: _Size = 0.0
    heteroskedasticity: _Slope = 0.0  # of its log deviation, on the first input
