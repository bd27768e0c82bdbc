"""The marginal effects of the determinants on expected inefficiency, before the data are seen.

A rise in unit j's determinant moves the expected sources by column j of D = diag(a) + diag(b)·W_x, where b
comes from its lag. The effects are P·D, with the P of `transmission`. A unit's direct effect is its diagonal
entry, and its indirect effect the rest of its row.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import sparse

from sfcore.design.design import Design
from sfcore.models.estimate import Estimate
from sfcore.models.settings import ModelSettings
from sfcore.models.truth import Truth
from sfcore.results.coefficients import normal_inference
from sfcore.results.transmission import Transmission
from sfcore.types import Array

EFFECTS = ("direct", "indirect", "total")
_STEP = 1e-6


def _by_unit(transmission: Transmission, values: Truth) -> Array:
    """By determinant, unit and effect: the means over each unit's periods."""
    design, effects = transmission.design, []
    for term in design.frontier.of_inefficiency:
        own, lagged = transmission.slopes(values, term)
        sums = np.zeros((len(design.units), 2))
        for index, (slab, passage) in enumerate(
            zip(design.slabs, transmission.passages(values), strict=True)
        ):
            # The effects are linear in D, so periods with the same matrices are added first.
            change = sparse.diags_array(own[slab.rows].sum(axis=1), format="csr")
            for name in transmission.lags:
                change += transmission.filter(name, index).matrix * lagged[slab.rows].sum(axis=1)[:, None]
            sums[slab.units] += np.column_stack([passage.diagonal(change), passage.times(change.sum(axis=1))])
        direct, total = sums.T / np.bincount(design.unit)
        effects.append(np.column_stack([direct, total - direct, total]))
    return np.array(effects)


def _slopes(transmission: Transmission, found: Estimate, used: list[int], estimates: Array) -> Array:
    """Of the effects in the parameters at `used`, by differences."""
    values = dict(zip(found.parameters, found.values, strict=True))
    slopes = np.zeros((*estimates.shape, len(used)))
    for column, index in enumerate(used):
        parameter, value = found.parameters[index], found.values[index]
        step = _STEP * (value if parameter.block == "variance" else min(found.errors[index], 1 + abs(value)))
        if parameter.block == "spatial":  # its slope is a difference of differences
            step = 10 * _STEP * transmission.room(parameter.term, value)
        slopes[..., column] = (_by_unit(transmission, values | {parameter: value + step}) - estimates) / step
    return slopes


def determinant_effects(design: Design, model: ModelSettings, found: Estimate) -> dict[str, pd.DataFrame]:
    """The means over all observations and those of each unit, with delta-method standard errors."""
    transmission, terms = Transmission(design, model), design.frontier.of_inefficiency
    values = dict(zip(found.parameters, found.values, strict=True))
    needed = [index for index, each in enumerate(found.parameters) if transmission.depends_on(each)]
    # A parameter on a bound is held, as it is in the coefficients' errors.
    used = [index for index in needed if found.errors[index] > 0]
    unknown = {found.parameters[index].term for index in needed if index not in used}
    with np.errstate(all="ignore"):
        estimates = _by_unit(transmission, values)
        slopes = _slopes(transmission, found, used, estimates)
    if not found.value("variance", "sigma_u2"):
        estimates[:] = np.nan
    slopes[[term in unknown for term in terms]] = np.nan

    def errors(slopes: Array) -> Array:
        variance = ((slopes @ found.covariance[np.ix_(used, used)]) * slopes).sum(axis=-1).ravel()
        return np.sqrt(np.maximum(variance, 0)) if used else np.full(len(variance), np.nan)

    shares = np.bincount(design.unit) / design.n_obs
    mean, error = (shares @ estimates).ravel(), errors(np.einsum("u,tuep->tep", shares, slopes))
    overall = _table({"term": terms, "effect": EFFECTS}, mean, error)
    by_unit = _table(
        {"term": terms, "unit": design.units, "effect": EFFECTS}, estimates.ravel(), errors(slopes)
    )
    return {
        "determinant_effects": overall.assign(**normal_inference(mean, error, model.level)),
        "unit_determinant_effects": by_unit[["unit", "term", "effect", "estimate", "std_error"]],
    }


def _table(levels: dict[str, Sequence[str]], estimates: Array, errors: Array) -> pd.DataFrame:
    index = pd.MultiIndex.from_product(list(levels.values()), names=list(levels))
    return pd.DataFrame({"estimate": estimates, "std_error": errors}, index).reset_index()
