"""Run the chains of `bayes` until they have mixed."""

import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.interpolate import CubicSpline

from sfcore.design.design import Design
from sfcore.design.regressors import regressors
from sfcore.design.standardised import Standardised
from sfcore.models.bayes.sampler import FAILED_SOLVES, RHO, Chain, Data, advance
from sfcore.models.options import ModelOptions
from sfcore.numerics.convergence import effective_size, r_hat
from sfcore.numerics.spatial_filter import SpatialFilter, inside
from sfcore.types import Array, Progress, stage

TARGET_R_HAT, TARGET_EFFECTIVE = 1.01, 400
_WARM_UP, _FIRST_CHECK = 1_500, 2_000
_SNAPSHOTS = 500  # of u, at least, from each chain
_SCALARS = 3  # ρ, λ and h follow the slopes in a draw


class Snapshot(NamedTuple):
    rho: float
    u: Array
    own: Array  # ũ


class Draws(NamedTuple):
    """Each by chain and sweep."""

    slopes: Array
    rho: Array
    rate: Array  # λ
    sigma_v2: Array

    def stacked(self) -> Array:
        """By chain, sweep and parameter."""
        return np.dstack(self)


@dataclass(frozen=True, kw_only=True)
class Sample:
    draws: Draws
    snapshots: list[Snapshot]
    mixed: bool
    failed_solves: int


@dataclass
class _Run:
    """One chain with its own random stream, so that no result depends on the threads."""

    data: Data
    chain: Chain
    rng: np.random.Generator
    draws: list[Array] = field(default_factory=list)
    snapshots: list[Snapshot] = field(default_factory=list)
    length: int = 0
    spacing: int = 2

    def _room(self, sweeps: int) -> Array:
        return np.empty((sweeps, len(self.data.projection) + _SCALARS))

    def warm_up(self, sweeps: int, gain: float) -> None:
        advance(self.data, self.chain, self.rng, gain, self._room(sweeps))

    def extend(self, sweeps: int) -> None:
        draws, done = self._room(sweeps), 0
        while done < sweeps:
            step = min(self.spacing - self.length % self.spacing, sweeps - done)
            advance(self.data, self.chain, self.rng, 0.0, draws[done : done + step])
            done, self.length = done + step, self.length + step
            if self.length % self.spacing == 0:
                self._take_snapshot()
        self.draws.append(draws)

    def _take_snapshot(self) -> None:
        chain = self.chain
        self.snapshots.append(
            Snapshot(chain.scalars[RHO], chain.u.astype(np.float32), chain.own.astype(np.float32))
        )
        if len(self.snapshots) == 2 * _SNAPSHOTS:
            self.snapshots, self.spacing = self.snapshots[1::2], 2 * self.spacing


def sample(design: Design, model: ModelOptions, matrix: SpatialFilter, progress: Progress) -> Sample:
    residual_scale = Standardised.of(design, regressors(design)).scale
    data, to_slopes = _prepare(design, model, matrix)
    runs = [
        _start(data, matrix, residual_scale, (number + 0.5) / model.chains, np.random.default_rng(seed))
        for number, seed in enumerate(np.random.SeedSequence(model.seed).spawn(model.chains))
    ]
    with ThreadPoolExecutor(min(model.chains, os.cpu_count() or 1)) as pool:
        warm_up = _WARM_UP + min(matrix.size, 3000)
        for done in range(0, warm_up, 100):
            progress(0.1 * done / warm_up, "Warming up")
            list(pool.map(_Run.warm_up, runs, [100] * len(runs), [0.3 / np.sqrt(1 + done / 20)] * len(runs)))
        draws, mixed = _until_mixed(pool, runs, model, to_slopes, stage(progress, 0.1, 1))
    return Sample(
        draws=draws,
        snapshots=[each for run in runs for each in run.snapshots],
        mixed=mixed,
        failed_solves=int(sum(run.chain.scalars[FAILED_SOLVES] for run in runs)),
    )


def _until_mixed(
    pool: ThreadPoolExecutor, runs: list[_Run], model: ModelOptions, to_slopes: Array, progress: Progress
) -> tuple[Draws, bool]:
    """Lengthen the chains by what their effective size suggests, up to the cap."""
    data = runs[0].data
    batch = int(np.clip(2e7 / (len(data.row_weight) + 20 * len(data.periods)), 10, 1000))
    cap = model.draws or model.max_draws
    goal, share, state = model.draws or min(_FIRST_CHECK, cap), 0.0, ""
    while True:
        while (length := runs[0].length) < goal:
            progress(length / cap if model.draws else share, f"Sampling: {length:,} draws a chain{state}")
            list(pool.map(_Run.extend, runs, [min(batch, goal - length)] * len(runs)))
        raw = np.array([np.vstack(run.draws) for run in runs])
        rho, rate, precision = np.moveaxis(raw[..., -_SCALARS:], 2, 0)
        draws = Draws(slopes=raw[..., :-_SCALARS] @ to_slopes.T, rho=rho, rate=rate, sigma_v2=1 / precision)
        effective = effective_size(rho)
        agree = (r_hat(each) < TARGET_R_HAT for each in np.moveaxis(draws.stacked(), 2, 0))
        mixed = effective > TARGET_EFFECTIVE and all(agree)
        if mixed or goal >= cap:
            return draws, mixed
        share, state = min(effective / TARGET_EFFECTIVE, 0.9), f", {effective:.0f} effective for ρ"
        goal = min(int(goal * np.clip(1.05 * TARGET_EFFECTIVE / effective, 1.2, 2)), cap)


def _prepare(design: Design, model: ModelOptions, matrix: SpatialFilter) -> tuple[Data, Array]:
    """The sampler's data, and the matrix that turns its coordinates into slopes."""
    # With a flat prior the columns may be rescaled, which keeps the decomposition accurate.
    scale = np.ones(design.x.shape[1]) if model.prior_beta_sd else np.linalg.norm(design.x, axis=0)
    basis, singular, rotation = np.linalg.svd(design.x / scale, full_matrices=False)
    prior_precision = np.zeros(len(singular))
    if model.prior_beta_sd:
        prior_precision = (singular * model.prior_beta_sd) ** -2.0
    low, high = inside(matrix.bounds)
    low = low if model.rho_range == "full" else 0.0
    grid, logdet = _logdet_table(matrix, low, high)
    rows, columns = matrix.matrix, matrix.matrix.tocsc()
    data = Data(
        sign=float(design.sign),
        periods=np.bincount(design.unit).astype(float),
        y_sums=design.unit_sums(design.y),
        u_sums=np.ascontiguousarray(design.unit_sums(basis).T),
        projection=design.y @ basis,
        sum_squares=float(design.y @ design.y),
        prior_precision=prior_precision,
        noise_shape=model.prior_noise_shape,
        noise_rate=model.prior_noise_rate,
        rate_prior=float(-np.log(model.prior_efficiency)),
        row_start=rows.indptr.astype(np.uint32),
        row_index=rows.indices.astype(np.uint32),
        row_weight=rows.data,
        column_start=columns.indptr.astype(np.uint32),
        column_index=columns.indices.astype(np.uint32),
        column_weight=columns.data,
        row_sums=matrix.row_sums,
        rho_low=float(low),
        rho_high=float(high),
        logdet_rho=grid,
        logdet_value=logdet,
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
    data: Data, matrix: SpatialFilter, scale: float, position: float, rng: np.random.Generator
) -> _Run:
    """Chains start spread over the range of ρ, so that R-hat can show a failure to mix."""
    rho, rate, precision = 0.9 * position * data.rho_high, 2 / scale, 1 / scale**2
    own = rng.exponential(scale / 2, matrix.size)
    u = np.ascontiguousarray(matrix.solver(rho).solve(own[:, None])[:, 0])
    chain = Chain(u=u, own=own, scalars=np.array([rho, rate, precision, 0.0]), log_steps=np.full(3, -2.5))
    return _Run(data, chain, rng)
