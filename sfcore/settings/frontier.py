"""[frontier]: the variables and the functional form."""

from collections import Counter
from typing import Literal, Self

from pydantic import (
    Field,
    StrictBool,
    model_validator,
)

from sfcore.errors import InputError, listing, quote
from sfcore.settings.section import Name, Names, Section


class FrontierSettings(Section):
    heading = "[frontier]"
    later_keys = ("noise_determinants", "mean_determinants", "lagged_inputs", "lagged_determinants")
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
    mean_determinants: Names = ()
    lagged_inputs: Names | None = None
    lagged_determinants: Names = ()
    labels: dict[str, Name] = Field(default={}, repr=False)  # no number rests on them

    @model_validator(mode="after")
    def _labels_differ(self) -> Self:
        shown = Counter(self.labels.get(name, name) for name in self.labellable)
        if repeated := [label for label, times in shown.items() if times > 1]:
            raise InputError(
                f"Several variables would be shown as {listing(repeated)}. Give each its own label."
            )
        return self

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

    @model_validator(mode="after")
    def _lags_are_of_its_terms(self) -> Self:
        for key, chosen, offered, what in (
            ("lagged_inputs", self.lagged_inputs or (), self.laggable, "inputs"),
            ("lagged_determinants", self.lagged_determinants, self.of_inefficiency, "determinants"),
        ):
            if unknown := [name for name in chosen if name not in offered]:
                raise InputError(
                    f"{quote(key)} names {listing(unknown)}, which is not among the {what} "
                    f"({listing(offered) or 'there are none'}). Spell it as they do, or add it to them."
                )
        return self

    @property
    def laggable(self) -> list[str]:
        """The frontier's variables. The first price is none: it divides the others."""
        return [*self.inputs, *self.other_outputs, *self.prices[1:]]

    @property
    def of_inefficiency(self) -> list[str]:
        """The determinants of either kind."""
        return list(dict.fromkeys([*self.determinants, *self.mean_determinants]))

    @property
    def of_the_frontier(self) -> list[str]:
        return [self.output, *self.inputs, *self.prices, *self.other_outputs, *self.controls]

    @property
    def expressions(self) -> list[str]:
        """Everything that is computed from the panel's columns."""
        return [*self.of_the_frontier, *self.of_inefficiency, *self.noise_determinants]

    @property
    def labellable(self) -> list[str]:
        return list(dict.fromkeys([*self.expressions, *self.categorical, *["trend"] * self.trend]))

    @property
    def sign(self) -> int:
        """s: inefficiency lowers output and revenue, and raises cost."""
        return -1 if self.orientation == "cost" else 1
