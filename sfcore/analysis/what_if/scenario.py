"""A change to one term in some units, checked against a design."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sfcore.data.expressions import Expression
from sfcore.data.ids import Match, match_ids, name_form
from sfcore.design.design import Design
from sfcore.errors import InputError, Notice, count, listing, quote
from sfcore.settings.frontier import FrontierSettings
from sfcore.types import Array


def changeable(frontier: FrontierSettings) -> list[str]:
    terms = (frontier.inputs, frontier.prices, frontier.other_outputs, frontier.controls)
    return list(dict.fromkeys(term for group in (*terms, frontier.of_inefficiency) for term in group))


@dataclass(frozen=True)
class Scenario:
    """Add `amount` to `term` in each of `units`, in every period."""

    design: Design
    term: str
    amount: float
    units: list[str]

    @classmethod
    def of(cls, design: Design, term: str, amount: float, units: Sequence[str]) -> "Scenario":
        if not math.isfinite(amount):
            raise InputError(f"The amount to add is {amount}. Give a finite number.")
        return cls(design, _find_term(design.frontier, term), amount, _find_units(design, units))

    @property
    def rows(self) -> Array:
        """Which observations change."""
        return np.isin(self.design.units, self.units)[self.design.unit]

    @property
    def added(self) -> Array:
        return self.amount * self.rows

    @property
    def is_first_price(self) -> bool:
        return self.design.frontier.prices[:1] == (self.term,)

    def change_of_terms(self) -> Array:
        """ΔX. The first price divides the others, so a rise in it lowers each of theirs."""
        design, variables = self.design, dict(self.design.variables)
        if self.is_first_price:
            variables |= {name: variables[name] - self.added for name in design.frontier.prices[1:]}
        elif self.term in variables:
            variables[self.term] = variables[self.term] + self.added
        change = design.terms_at(variables) - design.x
        if self.term in design.frontier.controls:
            change[:, [term.name for term in design.terms].index(self.term)] = self.added
        return change

    def notices(self) -> list[Notice]:
        return [*self._beyond_the_data(), *self._held_terms(), *self._ratio_of_outputs(), *self._sole_price()]

    def _beyond_the_data(self) -> list[Notice]:
        design, frontier = self.design, self.design.frontier
        if self.term in frontier.of_inefficiency:
            before = design.determinants[self.term][:, None]
            after = before + self.added[:, None]
        else:
            first_order = [len(term.factors) < 2 for term in design.terms]
            before = design.x[:, first_order]
            after = before + self.change_of_terms()[:, first_order]
        outside = ((after < before.min(axis=0)) | (after > before.max(axis=0))).any(axis=1)
        if not outside.any():
            return []
        message = (
            f"In {count(int(outside.sum()), 'row')} of the {int(self.rows.sum()):,} that change, "
            f"{quote(self.term)} goes beyond any value in the data."
        )
        return [Notice("beyond-the-data", message, "There the answer rests on the functional form alone.")]

    def _held_terms(self) -> list[Notice]:
        def columns(term: str) -> set[str]:
            return {name_form(name) for name in Expression(term).columns}

        others = [each for each in changeable(self.design.frontier) if each != self.term]
        related = [each for each in others if columns(each) & columns(self.term)]
        if not related:
            return []
        message = f"Only {quote(self.term)} changes. These share a column with it, but are held: "
        return [Notice("held-terms", f"{message}{listing(related)}.")]

    def _sole_price(self) -> list[Notice]:
        if self.design.frontier.prices != (self.term,):
            return []
        message = (
            f"{quote(self.term)} is the only price, so the model imposes that it passes on one for one, "
            "and to no other unit."
        )
        return [Notice("no-spread", message, "That is its assumption, not a finding.")]

    def _ratio_of_outputs(self) -> list[Notice]:
        frontier = self.design.frontier
        if self.term not in frontier.other_outputs:
            return []
        message = f"The amount is added to {quote(self.term)} less {quote(frontier.output)}: the mix changes."
        return [Notice("output-mix", message)]


def _find_term(frontier: FrontierSettings, typed: str) -> str:
    terms = changeable(frontier)
    alike = [
        term
        for term in terms
        if "".join(term.split()) == "".join(typed.split()) or frontier.labels.get(term) == typed
    ]
    if typed in terms or len(alike) == 1:
        return typed if typed in terms else alike[0]
    reason = (
        "moves only the variance of the noise, not the outcome"
        if typed in frontier.noise_determinants
        else "is not an input, price, control or determinant of this model"
    )
    raise InputError(f"{quote(typed)} {reason}. Change one of {listing(terms, 20)}.")


def _find_units(design: Design, typed: Sequence[str]) -> list[str]:
    if not typed:
        raise InputError("No unit was chosen. Name at least one.")
    found = {unit: match_ids([unit], design.units).pairs.get(unit) for unit in typed}
    if unknown := [unit for unit, partner in found.items() if partner is None]:
        raise InputError(
            f"The fit has no unit {Match({}, {}, unknown, design.units).describe_left()}. "
            f"Use the panel's ids, such as {listing(design.units, 3)}, each in quotes if it holds a space."
        )
    return list(dict.fromkeys(str(partner) for partner in found.values()))
