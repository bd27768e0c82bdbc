"""The table of coefficients."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import special

from sfcore.design.parameters import DETERMINANT_BLOCKS, Parameter, parameter_names
from sfcore.models.estimate import Estimate
from sfcore.types import Array

_BLOCKS = (
    "frontier",
    "lag",
    "mean",
    "mean_lag",
    *DETERMINANT_BLOCKS,
    "spatial",
    "time",
    "variance",
)
_SCALARS = ("rho", "tau", "gamma", "sigma_u2", "sigma_v2", "sigma_eta2", "sigma_kappa2")


def reported_order(parameters: Sequence[Parameter]) -> list[int]:
    def rank(parameter: Parameter) -> tuple[int, int]:
        block, term, _ = parameter
        if block not in ("spatial", "variance"):
            return _BLOCKS.index(block), 0
        return _BLOCKS.index(block), _SCALARS.index(term) if term in _SCALARS else len(_SCALARS)

    return sorted(range(len(parameters)), key=lambda index: rank(parameters[index]))


def coefficient_table(found: Estimate, level: float) -> pd.DataFrame:
    columns = {"estimate": found.values, "std_error": found.errors}
    if found.inference is not None:
        columns |= {name: column.to_numpy() for name, column in found.inference.items()}
    else:
        columns |= _inference(found, level)
    order = reported_order(found.parameters)
    names = zip(*(found.parameters[index] for index in order), strict=True)
    labels = dict(zip(Parameter._fields, map(list, names), strict=True))
    return pd.DataFrame(labels | {name: column[order] for name, column in columns.items()})


def _inference(found: Estimate, level: float) -> dict[str, Array]:
    """A variance cannot be negative, and zero is its boundary: a log-scale interval, and no z test."""
    variances = np.array([each.block == "variance" for each in found.parameters])
    with np.errstate(all="ignore"):
        spread = np.exp(critical_value(level) * found.errors / found.values)
        ends = {"ci_low": found.values / spread, "ci_high": found.values * spread}
    normal = normal_inference(found.values, found.errors, level)
    return {name: np.where(variances, ends.get(name, np.nan), column) for name, column in normal.items()}


def covariance_table(found: Estimate) -> pd.DataFrame:
    """Its rows and its columns follow the rows of the coefficients."""
    order, names = reported_order(found.parameters), list(parameter_names(found.parameters).values())
    table = pd.DataFrame(found.covariance, names, names).iloc[order, order]
    return table.rename_axis("#parameter").reset_index()


def parameter_values(table: pd.DataFrame, column: str = "estimate") -> dict[Parameter, float]:
    """A column of a coefficient table, by parameter."""
    return {
        Parameter(*row[:3]): row[3] for row in table[[*Parameter._fields, column]].itertuples(index=False)
    }


def critical_value(level: float) -> float:
    return float(special.ndtri((1 + level) / 2))


def normal_inference(estimate: Array, error: Array, level: float) -> dict[str, Array]:
    z = estimate / np.where(error > 0, error, np.nan)
    return {
        "z": z,
        "p_value": 2 * special.ndtr(-np.abs(z)),
        "ci_low": estimate - critical_value(level) * error,
        "ci_high": estimate + critical_value(level) * error,
    }
