"""The table of coefficients."""

import numpy as np
import pandas as pd
from scipy import special

from sfcore.design.parameters import Parameter
from sfcore.models.estimate import Z95, Estimate
from sfcore.types import Array

_BLOCKS = ("frontier", "lag", "mean", "mean_lag", "inefficiency", "spatial", "time", "variance")
_WITHIN_BLOCK = {
    name: rank
    for rank, name in enumerate(("rho", "tau", "gamma", "sigma_u2", "sigma_v2", "sigma_eta2", "sigma_kappa2"))
}


def coefficient_table(found: Estimate) -> pd.DataFrame:
    errors = np.sqrt(np.diag(found.covariance))
    if found.inference is None:
        inference = normal_inference(found.values, errors)
        # A variance cannot be negative, and zero is its boundary: a log-scale interval, and no z test.
        variance = np.array([each.block == "variance" for each in found.parameters])
        with np.errstate(all="ignore"):
            spread = np.exp(Z95 * errors / found.values)
            own = {
                "z": np.nan,
                "p_value": np.nan,
                "ci_low": found.values / spread,
                "ci_high": found.values * spread,
            }
        inference = {name: np.where(variance, own[name], column) for name, column in inference.items()}
    else:
        inference = dict(found.inference)
    names = dict(zip(Parameter._fields, zip(*found.parameters, strict=True), strict=True))
    table = pd.DataFrame({**names, "estimate": found.values, "std_error": errors, **inference})
    ranks = [
        (_BLOCKS.index(block), _WITHIN_BLOCK.get(term, 99) if block in _BLOCKS[-3:] else 0)
        for block, term, _ in found.parameters
    ]
    return table.iloc[sorted(range(len(ranks)), key=ranks.__getitem__)].reset_index(drop=True)


def parameter_values(table: pd.DataFrame, column: str = "estimate") -> dict[Parameter, float]:
    """A column of a coefficient table, by parameter."""
    return {
        Parameter(*row[:3]): row[3] for row in table[[*Parameter._fields, column]].itertuples(index=False)
    }


def normal_inference(estimate: Array, error: Array, level: float = 0.95) -> dict[str, Array]:
    z = estimate / np.where(error > 0, error, np.nan)
    return {
        "z": z,
        "p_value": 2 * special.ndtr(-np.abs(z)),
        "ci_low": estimate - Z95 * error,
        "ci_high": estimate + Z95 * error,
    }
