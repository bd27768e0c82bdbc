"""[frontier]: the variables and the functional form."""

from typing import Literal, Self

from pydantic import (
    StrictBool,
    model_validator,
)

from sfcore.errors import InputError
from sfcore.settings.section import Name, Names, Section


class FrontierSettings(Section):
    heading = "[frontier]"
    later_keys = ("noise_determinants",)
    output: Name
    inputs: Names = ()
    controls: Names = ()
    determinants: Names = ()
    prices: Names = ()
    other_outputs: Names = ()
    categorical: Names = ()
    period_dummies: StrictBool = False
    orientation: Literal["production", "cost", "revenue"] = "production"
    form: Literal["cobb-douglas", "translog"] = "cobb-douglas"
    trend: StrictBool = False
    noise_determinants: Names = ()

    @model_validator(mode="after")
    def _fits_orientation(self) -> Self:
        if self.prices and self.orientation == "production":
            raise InputError(
                "'prices' belong to a cost or revenue frontier. Set 'orientation' or remove them."
            )
        if self.other_outputs and self.orientation != "production":
            raise InputError(
                "'other_outputs' make an output distance function, whose orientation is 'production'. "
                "For a cost frontier, list the outputs under 'inputs'."
            )
        return self

    @property
    def of_the_frontier(self) -> list[str]:
        return [self.output, *self.inputs, *self.prices, *self.other_outputs, *self.controls]

    @property
    def expressions(self) -> list[str]:
        """Everything that is computed from the panel's columns."""
        return [*self.of_the_frontier, *self.determinants, *self.noise_determinants]

    @property
    def sign(self) -> int:
        """s: inefficiency lowers output and revenue, and raises cost."""
        return -1 if self.orientation == "cost" else 1
