"""From the chains of `bayes` to its Estimate."""

import numpy as np
import pandas as pd

from sfcore.design.design import Design
from sfcore.design.parameters import Parameter
from sfcore.errors import Notice, count
from sfcore.models import notices
from sfcore.models.bayes.chains import TARGET_EFFECTIVE, TARGET_R_HAT, Sample, Snapshot
from sfcore.models.estimate import Estimate
from sfcore.numerics.convergence import effective_size, r_hat
from sfcore.numerics.multiplier import multiplier_of
from sfcore.numerics.spatial_filter import SpatialFilter
from sfcore.types import Array

_STORED_DRAWS = 2_000  # of each chain, for plots and effects


def report(design: Design, name: str, sample: Sample, level: float) -> Estimate:
    matrix, draws = design.weights[name].filter, sample.draws.stacked()
    parameters = [
        *(Parameter("frontier", term.name) for term in design.terms),
        Parameter("spatial", "rho", name),
        Parameter("variance", "lambda"),
        Parameter("variance", "sigma_v2"),
    ]
    chains, length, _ = draws.shape
    pooled, by_parameter = draws.reshape(chains * length, -1), np.moveaxis(draws, 2, 0)
    low, high = np.quantile(pooled, _tails(level), axis=0)
    inference = pd.DataFrame(
        {
            "ci_low": low,
            "ci_high": high,
            "r_hat": map(r_hat, by_parameter),
            "ess": map(effective_size, by_parameter),
        }
    )
    by_unit = _unit_summaries(sample.snapshots, matrix, level)
    return Estimate(
        parameters=parameters,
        values=pooled.mean(axis=0),
        covariance=np.cov(pooled.T),
        loglik=None,
        n_params=len(parameters),
        converged=sample.mixed,
        efficiency={column: values[design.unit] for column, values in by_unit.items()},
        residuals=design.y - design.x @ sample.draws.slopes.mean(axis=(0, 1)),
        notices=[
            *notices.parameter_range({"rho": matrix.bounds}),
            *_doubts(sample, inference["r_hat"].max(), by_unit["te"]),
        ],
        statistics={"draws": length, "chains": chains},
        draws=draws[:, :: int(np.ceil(length / _STORED_DRAWS))],
        inference=inference,
    )


def _tails(level: float) -> list[float]:
    return [(1 - level) / 2, (1 + level) / 2]


def _doubts(sample: Sample, largest_r_hat: float, te: Array) -> list[Notice]:
    found, rho = [], sample.draws.rho
    if not sample.mixed:
        message = (
            f"After {rho.shape[1]:,} draws a chain, "
            f"the largest R-hat is {largest_r_hat:.3f} (target: under {TARGET_R_HAT}) "
            f"and ρ has {effective_size(rho):.0f} effective draws (target: over {TARGET_EFFECTIVE})."
        )
        found.append(
            Notice("not-converged", message, "Raise 'max_draws' or 'draws' before relying on the posterior.")
        )
    if sample.failed_solves:
        proposals = count(sample.failed_solves, "proposal")
        message = f"{proposals} for ρ, close to its bound, could not be computed and were rejected."
        found.append(Notice("boundary", message))
    if (te > 1).any():
        found.append(
            Notice("efficiency-above-one", "Efficiency is above 1 for some units, because ρ may be negative.")
        )
    return found


def _unit_summaries(snapshots: list[Snapshot], matrix: SpatialFilter, level: float) -> dict[str, Array]:
    rho, u, own = (np.array(part) for part in zip(*snapshots, strict=True))
    kept, passed = _own_and_passed(rho, own, matrix)
    mean = u.mean(axis=0, dtype=float)
    te = np.exp(-u).mean(axis=0, dtype=float)
    low, high = np.quantile(u, _tails(level), axis=0).astype(float)
    fifth = max(round(matrix.size / 5), 1)
    edges = np.partition(u, [fifth - 1, matrix.size - fifth], axis=1)
    return {
        "te": te,
        "te_jlms": np.exp(-mean),
        "te_bc": te,
        "te_low": np.exp(-high),
        "te_high": np.exp(-low),
        "p_best_fifth": (u <= edges[:, [fifth - 1]]).mean(axis=0),
        "p_worst_fifth": (u >= edges[:, [matrix.size - fifth]]).mean(axis=0),
        "u_own": kept,
        "u_received": mean - kept,
        "u_passed": passed,
    }


def _own_and_passed(rho: Array, own: Array, matrix: SpatialFilter) -> tuple[Array, Array]:
    """The posterior means of M_ii·ũ_i and of the rest of column i of M·diag(ũ).

    M's diagonal and column sums are smooth in ρ once their pole is taken out, so a few nodes serve all draws.
    """
    nodes = np.unique(np.quantile(rho, (1 - np.cos(np.linspace(0, np.pi, 21))) / 2))
    weights = np.array([np.interp(rho, nodes, basis) for basis in np.eye(len(nodes))])
    weights *= (matrix.bounds[1] - nodes[:, None]) / (matrix.bounds[1] - rho) / len(rho)
    kept, passed = np.zeros(matrix.size), np.zeros(matrix.size)
    for node, share in zip(nodes, weights.astype(np.float32) @ own, strict=True):
        multiplier = multiplier_of(matrix.size, [node], [matrix])
        kept += multiplier.diagonal * share
        passed += (multiplier.column_sums - multiplier.diagonal) * share
    return kept, passed
