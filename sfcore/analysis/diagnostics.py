"""Checks before and after a fit: skewness, spatial autocorrelation and profile likelihoods."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse, stats

from sfcore.design.design import Design
from sfcore.design.parameters import Parameter
from sfcore.design.regressors import regressors
from sfcore.design.standardised import Standardised
from sfcore.errors import InputError
from sfcore.models.estimate import skewness
from sfcore.numerics.threads import one_thread
from sfcore.results.coefficients import parameter_values
from sfcore.results.result import FitResult
from sfcore.types import Array, Progress
from sfcore.weights.matrix import Weights

_PERMUTATIONS = 999
CLUSTERS = ("High among high", "Low among high", "Low among low", "High among low", "Not significant")


@dataclass(frozen=True)
class Skew:
    value: float
    p_value: float  # one-sided, toward inefficiency
    as_expected: bool


def least_squares_skew(design: Design) -> Skew:
    """D'Agostino's test on the residuals of pooled least squares."""
    residuals = Standardised.of(design, regressors(design)).y
    test = stats.skewtest(design.sign * residuals, alternative="less") if len(residuals) >= 8 else None
    return Skew(
        skewness(residuals), float(test.pvalue) if test else np.nan, design.sign * skewness(residuals) < 0
    )


def _varies(values: pd.Series, weights: Weights) -> bool:
    return len(values) > 3 and np.ptp(values) > 1e-10 and weights.aligned(list(values.index)).raw.nnz > 0


def _moran(values: Array, matrix: sparse.csr_array) -> tuple[float, float, float, float]:
    """I, its mean under randomisation, z and p. The variance is that of Cliff and Ord (1981)."""
    n, centred = len(values), values - values.mean()
    s0, s1 = matrix.sum(), ((matrix + matrix.T).data ** 2).sum() / 2
    s2 = ((matrix.sum(axis=0) + matrix.sum(axis=1)) ** 2).sum()
    kurtosis = (centred**4).mean() / (centred**2).mean() ** 2
    mean_square = (
        n * ((n * n - 3 * n + 3) * s1 - n * s2 + 3 * s0**2)
        - kurtosis * ((n * n - n) * s1 - 2 * n * s2 + 6 * s0**2)
    ) / ((n - 1) * (n - 2) * (n - 3) * s0**2)
    moran, expected = n / s0 * centred @ (matrix @ centred) / (centred @ centred), -1 / (n - 1)
    variance = mean_square - expected**2  # 0 where everyone neighbours everyone alike
    z = (moran - expected) / np.sqrt(variance) if variance > 1e-12 * mean_square else np.nan
    return moran, expected, z, 2 * stats.norm.sf(abs(z))


def morans_i(fit: FitResult, weights: Weights) -> pd.DataFrame:
    """For residuals and for efficiency in each period, with two-sided p-values under randomisation."""
    table = fit.efficiency[["unit", "period"]].assign(
        residuals=fit.tables["residuals"]["residual"], efficiency=fit.efficiency["te"]
    )
    table = table[table["unit"].isin(weights.ids)].set_index("unit")
    rows = []
    for period in fit.periods:
        present = table[table["period"] == period]
        links = weights.in_period(period).aligned(list(present.index))
        for variable in ("residuals", "efficiency"):
            if _varies(present[variable], links):
                rows.append((variable, period, *_moran(present[variable].to_numpy(), links.matrix)))
    return pd.DataFrame(rows, columns=["variable", "period", "moran_i", "expected", "z", "p_value"])


def _permutation_p_values(values: Array, matrix: sparse.csr_array, seed: int) -> Array:
    """Two-sided, for each unit's spatial lag with its own value held."""
    rng, most = np.random.default_rng(seed), int(np.diff(matrix.indptr).max())
    draws = np.array([rng.choice(len(values) - 1, most, replace=False) for _ in range(_PERMUTATIONS)])
    p_values = np.full(len(values), np.nan)
    for unit, (row, lag) in enumerate(
        zip(np.split(matrix.data, matrix.indptr[1:-1]), matrix @ values, strict=True)
    ):
        if len(row):
            others = draws[:, : len(row)]
            gaps = (values[others + (others >= unit)] @ row - lag).round(12)
            p_values[unit] = min(2 * (min((gaps >= 0).sum(), (gaps <= 0).sum()) + 1) / (_PERMUTATIONS + 1), 1)
    return p_values


def local_clusters(values: pd.Series, weights: Weights, seed: int = 0) -> pd.DataFrame:
    """Local Moran's I for one period's values by unit, with 999 seeded permutations and a 5% level."""
    values = values[values.index.isin(weights.ids)]
    if not _varies(values, weights):
        raise InputError("These values do not differ between neighbouring units, so they have no clusters.")
    units = list(values.index)
    matrix = weights.aligned(units).matrix
    p_value = _permutation_p_values(values.to_numpy(), matrix, seed)
    own, sums = (values - values.mean()).to_numpy(), matrix.sum(axis=1)
    around = matrix @ own / np.where(sums > 0, sums, 1)
    quadrant = np.where(around > 0, np.where(own > 0, 0, 1), np.where(own > 0, 3, 2))
    cluster = np.array(CLUSTERS)[np.where(p_value <= 0.05, quadrant, len(CLUSTERS) - 1)]
    return pd.DataFrame(
        {
            "unit": units,
            "value": values.to_numpy(),
            "local_i": own * around / own.var(ddof=1),
            "p_value": p_value,
            "cluster": cluster,
        }
    )


def spatial_parameters(fit: FitResult) -> list[Parameter]:
    return [
        each
        for each, value in parameter_values(fit.coefficients).items()
        if each.block == "spatial" and np.isfinite(value)
    ]


def profile_likelihood(
    design: Design, fit: FitResult, parameter: Parameter, progress: Progress, points: int = 17
) -> pd.DataFrame:
    """The likelihood maximised over all else, across the range and closely around its estimate."""
    family = fit.model.description
    value = parameter_values(fit.coefficients)[parameter]
    error = parameter_values(fit.coefficients, "std_error")[parameter]
    low, high = family.profile_range(design, fit.model, parameter)
    near = value + np.nan_to_num(error) * np.linspace(-3, 3, points // 2 * 2 + 1)[::2]
    wide = np.linspace(0.97 * max(low, min(-high, 1.3 * value)), 0.97 * high, points // 2 + 1)
    grid = np.unique(np.concatenate([wide, near[(near > 0.99 * low) & (near < 0.99 * high)], [value]]))
    design.prepare(progress)
    with one_thread():
        loglik = family.profile(design, fit.model, parameter, grid, progress)
    return pd.DataFrame({"value": grid, "loglik": loglik}).dropna()
