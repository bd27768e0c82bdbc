"""The effects of the frontier's terms, overall and for each unit, with delta-method standard errors."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from sfcore.results.coefficients import normal_inference
from sfcore.results.spillovers import PARTS, Spillovers
from sfcore.types import Array

# From (direct, spill-in, spill-out) to (direct, indirect, total).
_SUMMARIES = {"direct": (1, 0, 0), "indirect": (0, 1, 0), "total": (1, 1, 0)}


@dataclass(frozen=True)
class Effect:
    """Values by place or unit and by part, with their gradient in the parameters at `positions`."""

    values: Array
    gradient: Array
    positions: list[int]

    def errors(self, covariance: Array) -> Array:
        variance = (self.gradient @ covariance[np.ix_(self.positions, self.positions)]) * self.gradient
        return np.sqrt(np.maximum(variance.sum(axis=-1), 0))


def _effect(spillovers: Spillovers, bases: list[Array], changes: dict[int, Array]) -> Effect:
    """Of a change that moves each term of `changes` by that much. `bases` has the basis, then its slopes."""
    basis, *slopes = bases
    coefficients = sum(change[:, None] * spillovers.coefficients[term] for term, change in changes.items())
    values, *by_rho = (np.einsum("opb,ob->op", each, coefficients) for each in (basis, *slopes))
    gradient, positions = list(by_rho), list(spillovers.rho_positions)
    for term, change in changes.items():
        for block, position in enumerate(spillovers.positions[term]):
            if position >= 0:
                gradient.append(basis[:, :, block] * change[:, None])
                positions.append(position)
    return Effect(values, np.stack(gradient, axis=-1), positions)


def _reported_terms(spillovers: Spillovers) -> list[int]:
    """Not the constant or the dummies, nor what fixed intercepts absorb."""
    terms = enumerate(spillovers.design.terms)
    return [
        index for index, term in terms if index and not term.dummy and spillovers.positions[index, 0] >= 0
    ]


def mean_effects(spillovers: Spillovers, covariance: Array, level: float) -> pd.DataFrame:
    """Direct, indirect and total effects, as means over the observations."""
    design, combine = spillovers.design, np.array(list(_SUMMARIES.values()))
    shares = np.bincount(spillovers.place_of_row) / design.n_obs
    bases = [
        (combine @ np.einsum("o,opb->pb", shares, each))[None]
        for each in (spillovers.basis, *spillovers.basis_slopes)
    ]
    one = np.ones(1)
    effects = {
        design.terms[term].name: _effect(spillovers, bases, {term: one})
        for term in _reported_terms(spillovers)
    }
    effects |= _of_the_first_price(spillovers, bases, effects)
    rows = [
        (name, summary, estimate, error)
        for name, effect in effects.items()
        for summary, estimate, error in zip(
            _SUMMARIES, effect.values[0], effect.errors(covariance)[0], strict=True
        )
    ]
    table = pd.DataFrame(rows, columns=["term", "effect", "estimate", "std_error"])
    estimate, error = table[["estimate", "std_error"]].to_numpy(dtype=float).T
    return table.assign(**normal_inference(estimate, error, level))


def _of_the_first_price(
    spillovers: Spillovers, bases: list[Array], effects: dict[str, Effect]
) -> dict[str, Effect]:
    """By homogeneity: it raises a unit's own dependent variable by 1, and lowers every normalised price."""
    design, prices = spillovers.design, spillovers.design.frontier.prices
    if len(prices) < 2 or not set(prices[1:]) <= set(effects):
        return {}
    others = {index: -np.ones(1) for index, term in enumerate(design.terms) if term.name in prices[1:]}
    effect = _effect(spillovers, bases, others)
    own = [direct for direct, _, _ in _SUMMARIES.values()]
    return {prices[0]: Effect(effect.values + own, effect.gradient, effect.positions)}


def unit_effects(spillovers: Spillovers, covariance: Array) -> pd.DataFrame:
    """Each unit's effects of the first-order terms, at its own data, as means over its periods."""
    design, bases = spillovers.design, [spillovers.basis, *spillovers.basis_slopes]

    unit = np.concatenate([slab.units for slab in design.slabs])  # of each place
    means = sparse.csr_array((1 / np.bincount(design.unit)[unit], (unit, np.arange(len(unit)))))

    def by_unit(values: Array) -> Array:
        return (means @ values.reshape(len(unit), -1)).reshape(-1, *values.shape[1:])

    terms = [term for term in _reported_terms(spillovers) if len(design.terms[term].factors) < 2]
    estimates, errors = [], []
    for term in terms:
        factors = design.terms[term].factors
        changes = design.term_slopes(factors[0]) if factors else {term: np.ones(design.n_obs)}
        # An effect is linear in the change, so the rows of a place are added first.
        by_place = {index: np.bincount(spillovers.place_of_row, each) for index, each in changes.items()}
        effect = _effect(spillovers, bases, by_place)
        effect = Effect(by_unit(effect.values), by_unit(effect.gradient), effect.positions)
        estimates.append(effect.values)
        errors.append(effect.errors(covariance))
    names = [design.terms[term].name for term in terms]
    index = pd.MultiIndex.from_product([names, design.units, PARTS], names=["term", "unit", "effect"])
    table = pd.DataFrame(
        {"estimate": np.ravel(estimates), "std_error": np.ravel(errors)}, index
    ).reset_index()
    return table[["unit", "term", "effect", "estimate", "std_error"]]
