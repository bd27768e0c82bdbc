"""The change of settings that mends each fault, within the model's family if it can be."""

from dataclasses import replace
from typing import Any

import numpy as np

from sfcore.design.balance import Unbalanced
from sfcore.design.design import TREND, Design
from sfcore.design.regressors import spanned_columns, varies_within
from sfcore.design.specification import Specification
from sfcore.errors import InputError, Setting
from sfcore.models.registry import MOST_GENERAL, families_taking
from sfcore.models.settings import ModelSettings, with_changes
from sfcore.models.terms import matrix_for

Remedy = tuple[Setting, ...]


def _first_that_works(design: Design, model: ModelSettings, candidates: list[dict[str, Any]]) -> Remedy:
    """One that needs a balanced subset comes last, as it loses data."""
    balanced = []
    for changes in candidates:
        try:
            with_changes(model, changes).check_design(design)
        except Unbalanced:
            balanced.append({**changes, "balance": True})
        except InputError:
            continue
        else:
            return _as_settings(model, changes)
    return _as_settings(model, balanced[0]) if balanced else ()


def _as_settings(model: ModelSettings, changes: dict[str, Any]) -> Remedy:
    """With the keys that another family needs changed, and None for those that it needs removed."""
    changed, before = with_changes(model, changes), model.to_dict()
    keys = dict.fromkeys([*changes, "spatial", "weights"])
    settings = [
        (key, getattr(changed, key))
        for key in keys
        if getattr(changed, key) not in (getattr(model, key), None)
    ]
    settings += [(key, None) for key in before if key not in changed.to_dict() and key not in dict(settings)]
    return tuple(Setting("model", key, value) for key, value in settings)


def _keeping_the_unit_term(model: ModelSettings) -> dict[str, str]:
    """For a move to another family."""
    return {"unit_intercepts": model.description.unit_term(model)}


def _here_or_in_general(design: Design, model: ModelSettings, **changes: Any) -> Remedy:
    return _first_that_works(design, model, [changes, {"family": MOST_GENERAL, **changes}])


def clustering(design: Design, model: ModelSettings) -> Remedy:
    clustered = {"standard_errors": "clustered"}
    return _first_that_works(
        design, model, [clustered, {"family": MOST_GENERAL, **_keeping_the_unit_term(model), **clustered}]
    )


def unit_intercepts(design: Design, model: ModelSettings) -> Remedy:
    """Two periods leave fixed intercepts a symmetric difference, which barely shows inefficiency."""
    if model.mundlak != "none":
        return _here_or_in_general(design, model, unit_intercepts="random")
    if np.bincount(design.unit).max() < 3 and design.frontier.inputs:
        return _here_or_in_general(design, model, unit_intercepts="random", mundlak="first-order")
    return _here_or_in_general(design, model, unit_intercepts="fixed")


def correlated_intercepts(design: Design, model: ModelSettings) -> Remedy:
    means = {"mundlak": "first-order"}
    return _first_that_works(design, model, [means, {"family": MOST_GENERAL, "unit_intercepts": "fixed"}])


def period_dummies(design: Design) -> Remedy:
    dummies = Setting("frontier", "period_dummies", True)
    return (dummies, Setting("frontier", "trend", False)) if design.frontier.trend else (dummies,)


def redundant_terms(design: Design, within: bool, dummies: bool) -> list[str]:
    """Those that would be collinear under fixed intercepts, or under period dummies in place of the trend."""
    terms = [
        (term.name, column)
        for term, column in zip(design.terms[1:], design.x.T[1:], strict=True)
        if not term.dummy and not (dummies and TREND in term.factors)
    ]
    given = np.eye(len(design.periods))[design.period] if dummies else np.ones((design.n_obs, 1))
    if within:
        terms = [(name, design.within(column)) for name, column in terms if varies_within(design, column)]
        given = design.within(given)
    spanned = spanned_columns(np.column_stack([given, *(column for _, column in terms)]))[given.shape[1] :]
    return [name for (name, _), redundant in zip(terms, spanned, strict=True) if redundant]


def unequal_noise(design: Design, model: ModelSettings, names: list[str]) -> Remedy:
    modelled = Setting("frontier", "noise_determinants", (*design.frontier.noise_determinants, *names))
    if model.description.reads_variance_as_inefficiency:
        return (modelled,)
    remedy = clustering(design, model)
    return (*remedy, modelled) if any(each.key == "family" for each in remedy) else remedy


def spatial_term(design: Design, model: ModelSettings, matrix: str) -> Remedy:
    """Spatial noise is the fault itself.

    A family without it gets the lags that it lacks, and then another family.
    """
    spec = Specification.named(model.spatial or "none")

    def adding(letter: str) -> dict[str, Any]:
        weights = model.weights or matrix
        if isinstance(weights, dict) and not matrix_for(model, letter):
            return {}
        return {"spatial": replace(spec, **{letter: True}).name, "weights": weights}

    candidates = [adding(letter) for letter in "vyx" if not getattr(spec, letter)]
    with_noise = {"spatial": replace(spec, v=True).name, "weights": matrix}
    for family in families_taking("spatial", with_noise["spatial"]):
        candidates.append({"family": family, **with_noise, **_keeping_the_unit_term(model)})
    return _first_that_works(design, model, [each for each in candidates if each])
