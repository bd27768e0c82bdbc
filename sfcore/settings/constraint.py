"""One entry of `constraints` in [model]."""

from typing import Self

from pydantic import model_validator

from sfcore.errors import InputError
from sfcore.settings.section import Number, Section


class Constraint(Section):
    """Σ terms[name] · (the slope of that name) = equals."""

    heading = "a constraint of [model]"
    terms: dict[str, Number]
    equals: Number = 0.0

    @model_validator(mode="after")
    def _names_a_slope(self) -> Self:
        if not any(self.terms.values()):
            raise InputError(
                "A constraint has no term with a multiplier other than 0. Give it one, or remove it."
            )
        return self

    def __hash__(self) -> int:
        return hash((frozenset(self.terms.items()), self.equals))

    @property
    def in_words(self) -> str:
        """Such as "β[log(k)] + β[log(l)] = 1"."""
        parts = [
            f"{'−' if times < 0 else '+'} {'' if abs(times) == 1 else f'{abs(times):g}·'}β[{name}]"
            for name, times in self.terms.items()
            if times
        ]
        return f"{' '.join(parts).removeprefix('+ ')} = {self.equals:g}".replace("= -", "= −")
