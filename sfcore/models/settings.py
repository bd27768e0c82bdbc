"""[model]: options held to what their family takes, and completed with its defaults."""

from collections.abc import Collection, Mapping
from typing import Any, Self

from pydantic import model_validator

from sfcore.design.design import Design
from sfcore.design.specification import Specification
from sfcore.errors import InputError, either, listing, quote
from sfcore.models.family import Family, WeightsUse
from sfcore.models.options import ModelOptions
from sfcore.models.registry import FAMILIES, families_taking
from sfcore.models.terms import (
    constraints_of,
    matrix_for,
    named_weights,
    networks,
    networks_of_determinants,
    networks_of_means,
    used_weights,
)

FOR_EVERY_FAMILY = ("balance", "row_sum_term", "level")
_FRONTIER_OPTIONS = {
    "determinants": "Remove them, move them to 'controls'",
    "noise_determinants": "Remove them",
    "mean_determinants": "Remove them",
    "lagged_determinants": "Remove them",
}


class ModelSettings(ModelOptions):
    @property
    def in_words(self) -> str:
        return self.description.in_words(self)

    @property
    def description(self) -> Family:
        return FAMILIES[self.family]

    @model_validator(mode="after")
    def _fits_family(self) -> Self:
        if self.family not in FAMILIES:
            raise InputError(
                f"'family' in [model] cannot be {quote(self.family)}. Use one of {listing(FAMILIES)}."
            )
        for key, value in self.to_dict().items():
            if key not in ("family", "weights", *FOR_EVERY_FAMILY):
                self._check_option(key, value, self.heading)
        self._check_weights()
        return self

    def check_design(self, design: Design) -> None:
        """Refuse a frontier or data that the family cannot fit."""
        for key, removal in _FRONTIER_OPTIONS.items():
            if getattr(design.frontier, key):
                self._check_option(key, None, design.frontier.heading, removal)
        if design.frontier.lagged_determinants and not networks_of_determinants(self, design.frontier):
            raise InputError(
                "Lagged determinants need weights: they take the matrix of x, or else of y. "
                "Name one in 'weights' of [model], or lag no determinant."
            )
        used = used_weights(self, design.frontier)
        if set(used) <= set(design.weights):  # a remedy may be tried before its matrix is built
            self._check_periods(design, used)
            if self.constrained:
                constraints_of(design, self)
        self.description.require(design, self)

    def _check_periods(self, design: Design, used: list[str]) -> None:
        for name in used:
            if design.weights[name].by_period and self.description.weights is not WeightsUse.PER_TERM:
                able = [each.name for each in FAMILIES.values() if each.weights is WeightsUse.PER_TERM]
                raise InputError(
                    f"The weights {quote(name)} change over time, but {quote(self.family)} needs one matrix "
                    "for all periods, as its lasting effects pass through it. Use fixed weights, "
                    f"or the family {either(able)}."
                )

    def _check_option(self, key: str, value: Any, heading: str, removal: str = "Remove it") -> None:
        family, option = self.description, f"{quote(key)} in {heading}"
        takes = family.options.get(key)
        others = [name for name in families_taking(key, value) if name != family.name]
        elsewhere = f", or use the family {either(others)}" if others else ""
        if takes is None:
            reason = f" {family.why_not[key]}" if key in family.why_not else ""
            raise InputError(
                f"The family {quote(family.name)} takes no {option}.{reason} {removal}{elsewhere}."
            )
        if takes.values and value not in takes.values:
            raise InputError(
                f"{option} cannot be {quote(value)} for {quote(family.name)}. "
                f"Use one of {listing(takes.values, 20)}{elsewhere}."
            )
        if takes.only and not takes.only.holds(self):
            raise InputError(
                f"{option} works in {quote(family.name)} only {takes.only.text}: {takes.only.reason}. "
                f"{removal}, fit the model {takes.only.text}{elsewhere}."
            )

    def _check_weights(self) -> None:
        family, use = quote(self.family), self.description.weights
        if self.weights and use is WeightsUse.NONE:
            raise InputError(f"{family} takes no weights. Remove 'weights' from [model].")
        if isinstance(self.weights, dict) and use is not WeightsUse.PER_TERM:
            raise InputError(f"{family} takes no matrix per term. Give 'weights' in [model] as a name.")
        if isinstance(self.weights, tuple) and len(self.weights) > 1 and use is not WeightsUse.NETWORKS:
            several = [name for name, each in FAMILIES.items() if each.weights is WeightsUse.NETWORKS]
            raise InputError(f"{family} takes one matrix in 'weights'. Name one, or use {listing(several)}.")


def with_changes(model: ModelSettings, changes: Mapping[str, Any]) -> ModelSettings:
    """Under another family, the model keeps as much of itself as that family takes."""
    family = FAMILIES[changes.get("family", model.family)]
    if family is model.description:
        return model.replace(**changes)
    kept = {
        key: value
        for key, value in model.to_dict().items()
        if key in FOR_EVERY_FAMILY or family.name in families_taking(key, value)
    }
    if names := named_weights(model):
        kept["weights"] = names[0]
    if family.specifications:
        kept["spatial"] = "".join(each for each in family.letters if each in (model.spatial or "")) or "none"
    return ModelSettings.of(**{key: value for key, value in {**kept, **changes}.items() if value is not None})


def resolve(model: ModelSettings, available: Collection[str]) -> ModelSettings:
    """Fill in the default specification and matrix, and check that every term has its matrix."""
    family = model.description
    stands_alone = family.weights in (WeightsUse.NONE, WeightsUse.INEFFICIENCY_OR_NONE)
    if not model.weights and len(available) == 1 and not stands_alone:
        model = model.replace(weights=next(iter(available)))
    if model.spatial is None and family.specifications:
        model = model.replace(spatial=_default_spatial(model, available))
    _check_matrices(model, available)
    return model


def _default_spatial(model: ModelSettings, available: Collection[str]) -> str | None:
    family = model.description
    if isinstance(model.weights, dict):
        return "".join(letter for letter in family.letters if letter in model.weights) or "none"
    if not (available or model.weights) and "none" in family.specifications:
        return "none"
    return family.default_spatial


def _check_matrices(model: ModelSettings, available: Collection[str]) -> None:
    spec = Specification.named(model.spatial or "none")
    needed = "u" if model.description.weights is WeightsUse.INEFFICIENCY else spec.letters
    for letter in needed:
        if not networks(model, letter):
            choice = "a matrix, after defining it under [weights.NAME]"
            if available:
                choice = f"one of {listing(available)}"
            raise InputError(
                f"The model's spatial term {quote(letter)} has no weights. "
                f"In 'weights' of [model], name {choice}."
            )
    for name in used_weights(model, None):
        if name not in available:
            raise InputError(
                f"[model] uses the weights {quote(name)}, which are not defined. "
                f"Add [weights.{name}], or use one of these: {listing(available) or 'none yet'}."
            )
    if model.mundlak == "inputs+lags" and not networks_of_means(model):
        raise InputError(
            'Mundlak means of the lags need weights. Name a matrix in [model], or set mundlak = "inputs".'
        )
    if isinstance(model.weights, tuple) and len(set(model.weights)) < len(model.weights):
        raise InputError("'weights' in [model] names a matrix twice. Name each once.")
    if spec.tied and matrix_for(model, "u") != matrix_for(model, "v"):
        raise InputError(
            f"{quote(model.spatial)} ties τ to γ, so u and v need the same matrix. Give both one."
        )
