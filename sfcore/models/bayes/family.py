"""`bayes`: Bayesian spatial inefficiency (Areal, Balcombe and Tiffin 2010).

y_it = x_it β + v_it − s·u_i,   u = (I − ρW)⁻¹ũ,   ũ_i ~ Exponential(λ),   v ~ N(0, 1/h)
"""

import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import special
from scipy.interpolate import CubicSpline

from sfcore.design.design import Design
from sfcore.design.parameters import Parameter
from sfcore.design.regressors import regressors
from sfcore.design.standardised import Standardised
from sfcore.errors import InputError, Notice, count
from sfcore.models.estimate import Estimate, inside, range_notice
from sfcore.models.settings import ModelSettings
from sfcore.models.stsfa.family import spread_over_units
from sfcore.models.terms import networks
from sfcore.models.truth import Truth, deviation, scalar, variances
from sfcore.numerics.convergence import effective_size, r_hat
from sfcore.numerics.multiplier import Multiplier
from sfcore.numerics.spatial_filter import SpatialFilter
from sfcore.types import Array, Progress

if TYPE_CHECKING:
    from sfcore.models.bayes.sampler import Chain, Data

TARGET_R_HAT, TARGET_EFFECTIVE = 1.01, 400
_WARM_UP, _FIRST_CHECK = 1_500, 2_000
_SNAPSHOTS = 500  # of u, at least, from each chain
_STORED_DRAWS = 2_000  # of each chain, for plots and effects


@dataclass
class _Run:
    """One chain with its own random stream, so that no result depends on the threads."""

    data: "Data"
    chain: "Chain"
    rng: np.random.Generator
    draws: list[Array] = field(default_factory=list)
    snapshots: list[tuple[float, Array, Array]] = field(default_factory=list)
    length: int = 0
    spacing: int = 2

    def warm_up(self, sweeps: int, gain: float) -> None:
        from sfcore.models.bayes.sampler import advance

        advance(self.data, self.chain, self.rng, gain, np.empty((sweeps, len(self.data.projection) + 3)))

    def extend(self, sweeps: int) -> None:
        from sfcore.models.bayes.sampler import advance

        draws = np.empty((sweeps, len(self.data.projection) + 3))
        done = 0
        while done < sweeps:
            step = min(self.spacing - self.length % self.spacing, sweeps - done)
            advance(self.data, self.chain, self.rng, 0.0, draws[done : done + step])
            done, self.length = done + step, self.length + step
            if self.length % self.spacing == 0:
                self.snapshots.append(
                    (
                        self.chain.scalars[0],
                        self.chain.u.astype(np.float32),
                        self.chain.own.astype(np.float32),
                    )
                )
                if len(self.snapshots) == 2 * _SNAPSHOTS:
                    self.snapshots, self.spacing = self.snapshots[1::2], 2 * self.spacing
        self.draws.append(draws)


def fit(design: Design, model: ModelSettings, progress: Progress) -> Estimate:
    name = networks(model, "u")[0]
    matrix = design.weights[name].filter
    x = regressors(design)
    residual_scale = Standardised.of(design, x).scale
    progress(0.0, "Preparing the sampler (it is compiled on first use)")
    data, to_slopes = _prepare(design, model, matrix)
    seeds = np.random.SeedSequence(model.seed).spawn(model.chains)
    runs = [
        _start(data, matrix, residual_scale, (i + 0.5) / model.chains, np.random.default_rng(s))
        for i, s in enumerate(seeds)
    ]
    parameters = [
        *x.parameters,
        Parameter("spatial", "rho", name),
        Parameter("variance", "lambda"),
        Parameter("variance", "sigma_v2"),
    ]

    def collected() -> Array:
        raw = np.array([np.vstack(run.draws) for run in runs])
        return np.concatenate([raw[..., :-3] @ to_slopes.T, raw[..., -3:-1], 1 / raw[..., -1:]], axis=2)

    batch = int(np.clip(2e7 / (matrix.matrix.nnz + 20 * matrix.size), 10, 1000))
    with ThreadPoolExecutor(min(model.chains, os.cpu_count() or 1)) as pool:
        warm_up = _WARM_UP + min(matrix.size, 3000)
        for done in range(0, warm_up, 100):
            progress(0.1 * done / warm_up, "Warming up")
            list(pool.map(_Run.warm_up, runs, [100] * len(runs), [0.3 / np.sqrt(1 + done / 20)] * len(runs)))
        cap = model.draws or model.max_draws
        goal, share, state = model.draws or min(_FIRST_CHECK, cap), 0.0, ""
        while True:
            while runs[0].length < goal:
                share = runs[0].length / cap if model.draws else share
                progress(0.1 + 0.85 * share, f"Sampling: {runs[0].length:,} draws a chain{state}")
                list(pool.map(_Run.extend, runs, [min(batch, goal - runs[0].length)] * len(runs)))
            draws = collected()
            effective = effective_size(draws[..., -3])
            mixed = effective > TARGET_EFFECTIVE and all(
                r_hat(draws[..., k]) < TARGET_R_HAT for k in range(draws.shape[2])
            )
            if mixed or goal >= cap:
                break
            share, state = min(effective / TARGET_EFFECTIVE, 0.9), f", {effective:.0f} effective for ρ"
            goal = min(int(goal * np.clip(1.05 * TARGET_EFFECTIVE / effective, 1.2, 2)), cap)
    progress(0.95, "Summarising the posterior")
    return _summarise(design, parameters, draws, runs, matrix, mixed)


def _prepare(design: Design, model: ModelSettings, matrix: SpatialFilter) -> tuple["Data", Array]:
    from sfcore.models.bayes.sampler import Data

    # With a flat prior the columns may be rescaled, which keeps the decomposition accurate.
    scale = np.ones(design.x.shape[1]) if model.prior_beta_sd else np.linalg.norm(design.x, axis=0)
    basis, singular, rotation = np.linalg.svd(design.x / scale, full_matrices=False)
    prior_precision = (
        (singular * model.prior_beta_sd) ** -2.0 if model.prior_beta_sd else np.zeros(len(singular))
    )
    low, high = inside(matrix.bounds)
    low = low if model.rho_range == "full" else 0.0
    grid, logdet = _logdet_table(matrix, low, high)
    rows, columns = matrix.matrix, matrix.matrix.tocsc()
    data = Data(
        float(design.sign),
        np.bincount(design.unit).astype(float),
        design.unit_sums(design.y),
        np.ascontiguousarray(design.unit_sums(basis).T),
        design.y @ basis,
        float(design.y @ design.y),
        prior_precision,
        model.prior_noise_shape,
        model.prior_noise_rate,
        float(-np.log(model.prior_efficiency)),
        rows.indptr.astype(np.uint32),
        rows.indices.astype(np.uint32),
        rows.data,
        columns.indptr.astype(np.uint32),
        columns.indices.astype(np.uint32),
        columns.data,
        matrix.row_sums,
        float(low),
        float(high),
        grid,
        logdet,
    )
    return data, rotation.T / singular / scale[:, None]


def _logdet_table(matrix: SpatialFilter, low: float, high: float) -> tuple[Array, Array]:
    """A grid that is fine enough for linear interpolation, and finest near the bounds."""
    lower, upper = matrix.bounds
    first, last = special.logit((np.array([low, high]) - lower) / (upper - lower))
    coarse, fine = np.linspace(first, last, 400), np.linspace(first, last, 40_000)
    values = [matrix.logdet(rho)[0] for rho in lower + (upper - lower) * special.expit(coarse)]
    return lower + (upper - lower) * special.expit(fine), CubicSpline(coarse, values)(fine)


def _start(
    data: "Data", matrix: SpatialFilter, scale: float, position: float, rng: np.random.Generator
) -> _Run:
    """Chains start spread over the range of ρ, so that R-hat can show a failure to mix."""
    from sfcore.models.bayes.sampler import Chain

    rho = 0.9 * position * data.rho_high
    own = rng.exponential(scale / 2, matrix.size)
    u = np.ascontiguousarray(matrix.solver(rho).solve(own[:, None])[:, 0])
    return _Run(data, Chain(u, own, np.array([rho, 2 / scale, 1 / scale**2, 0.0]), np.full(3, -2.5)), rng)


def _summarise(
    design: Design,
    parameters: list[Parameter],
    draws: Array,
    runs: list[_Run],
    matrix: SpatialFilter,
    mixed: bool,
) -> Estimate:
    pooled = draws.reshape(-1, draws.shape[2])
    low, high = np.quantile(pooled, [0.025, 0.975], axis=0)
    by_parameter = draws.transpose(2, 0, 1)
    inference = pd.DataFrame(
        {
            "ci_low": low,
            "ci_high": high,
            "r_hat": map(r_hat, by_parameter),
            "ess": map(effective_size, by_parameter),
        }
    )
    rho, u, own = (
        np.array(part) for part in zip(*(each for run in runs for each in run.snapshots), strict=True)
    )
    efficiency = {name: values[design.unit] for name, values in _unit_summaries(rho, u, own, matrix).items()}
    notices = range_notice({"rho": matrix.bounds})
    if not mixed:
        message = (
            f"After {draws.shape[1]:,} draws a chain, the largest R-hat is {inference['r_hat'].max():.3f} "
            "(target: under "
            f"{TARGET_R_HAT}) and ρ has {inference['ess'].iloc[-3]:.0f} effective draws (target: over "
            f"{TARGET_EFFECTIVE})."
        )
        notices.append(
            Notice("not-converged", message, "Raise 'max_draws' or 'draws' before relying on the posterior.")
        )
    if failed := int(sum(run.chain.scalars[-1] for run in runs)):
        message = (
            f"{count(failed, 'proposal')} for ρ, close to its bound, could not be computed and were rejected."
        )
        notices.append(Notice("boundary", message))
    if (efficiency["te"] > 1).any():
        notices.append(
            Notice("efficiency-above-one", "Efficiency is above 1 for some units, because ρ may be negative.")
        )
    means = pooled.mean(axis=0)
    return Estimate(
        parameters,
        means,
        np.cov(pooled.T),
        None,
        len(parameters),
        mixed,
        efficiency,
        design.y - design.x @ means[:-3],
        notices,
        statistics={"draws": draws.shape[1], "chains": draws.shape[0]},
        draws=draws[:, :: -(-draws.shape[1] // _STORED_DRAWS)],
        inference=inference,
    )


def _unit_summaries(rho: Array, u: Array, own: Array, matrix: SpatialFilter) -> dict[str, Array]:
    # M's diagonal and column sums are smooth in ρ once their pole is taken out, so a few nodes serve all
    # draws.
    nodes = np.unique(np.quantile(rho, (1 - np.cos(np.linspace(0, np.pi, 21))) / 2))
    weights = np.array([np.interp(rho, nodes, basis) for basis in np.eye(len(nodes))])
    weights *= (matrix.bounds[1] - nodes[:, None]) / (matrix.bounds[1] - rho) / len(rho)
    kept = passed = np.zeros(matrix.size)
    for node, share in zip(nodes, weights.astype(np.float32) @ own, strict=True):
        multiplier = Multiplier(matrix.size, [node], [matrix.matrix])
        kept, passed = (
            kept + multiplier.diagonal * share,
            passed + (multiplier.column_sums - multiplier.diagonal) * share,
        )
    mean = u.mean(axis=0, dtype=float)
    te = np.exp(-u).mean(axis=0, dtype=float)
    low, high = np.quantile(u, [0.025, 0.975], axis=0).astype(float)
    fifth = max(round(matrix.size / 5), 1)
    edges = np.partition(u, [fifth - 1, matrix.size - fifth], axis=1)
    return {
        "te": te, "te_jlms": np.exp(-mean), "te_bc": te, "te_low": np.exp(-high), "te_high": np.exp(-low),
        "p_best_fifth": (u <= edges[:, [fifth - 1]]).mean(axis=0),
        "p_worst_fifth": (u >= edges[:, [matrix.size - fifth]]).mean(axis=0),
        "u_own": kept, "u_received": mean - kept, "u_passed": passed,
    }  # fmt: skip


def error_defaults(design: Design, model: ModelSettings) -> Truth:
    spatial = {Parameter("spatial", "rho", name): 0.4 for name in networks(model, "u")}
    return {**spatial, **variances(sigma_v2=0.02, **{"lambda": 7.5})}


def draw_errors(
    design: Design, model: ModelSettings, truth: Truth, rng: np.random.Generator
) -> tuple[Array, Array]:
    if scalar(truth, "lambda") <= 0:
        raise InputError("'lambda' must be above 0. Correct it.")
    noise = deviation(truth, "sigma_v2") * rng.standard_normal(design.n_obs)
    return noise, spread_over_units(
        design, model, truth, rng.exponential(1 / scalar(truth, "lambda"), len(design.units))
    )
