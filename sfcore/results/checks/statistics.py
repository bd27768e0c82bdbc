"""The tests behind the checks. Each is built to ignore the faults that the others look for."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse, special

from sfcore.design.design import Design
from sfcore.design.parameters import Parameter
from sfcore.models.estimate import Noise
from sfcore.numerics.factorisation import is_dense
from sfcore.numerics.tall import tall_qr
from sfcore.types import Array

_FEWEST_UNITS = 8
_NO_VARIATION = 1e-9  # of a column's sum of squares, once others are taken out of it


class Outcome(NamedTuple):
    statistic: float
    p_value: float
    size: float = np.nan  # how large the fault is; each test says on what scale
    variable: str = ""


class _Regression(NamedTuple):
    """What period dummies explain of some values, and what they leave, each with its degrees of freedom."""

    explained: float
    df: int
    left: float
    df_left: int
    cleared: Array  # the values, of the units' lasting terms


class _Dummies(NamedTuple):
    by_period: sparse.csr_array
    by_unit: sparse.csr_array | None  # the lasting terms, each of length 1
    sizes: Array  # the periods' sums of squares
    gram: Array  # their cross-products, once the lasting terms are taken out


def _hotelling(scores: Array) -> tuple[float, float] | None:
    """F and its p-value for a mean of zero, from a row of scores for each independent unit."""
    units = len(scores)
    if units < _FEWEST_UNITS or not scores.shape[1]:
        return None
    explained, rank = _explained(
        np.atleast_2d(np.cov(scores.T)), scores.mean(axis=0), (scores**2).mean(axis=0)
    )
    if not 0 < rank < units - 2:
        return None
    statistic = units * explained * (units - rank) / (rank * (units - 1))
    return statistic, float(special.fdtrc(rank, units - rank, statistic))


def _explained(gram: Array, cross: Array, sizes: Array) -> tuple[float, int]:
    """cross'·gram⁻¹·cross and the rank of `gram`. Directions that are tiny beside `sizes` are left out."""
    scale = np.sqrt(np.where(sizes > 0, sizes, 1.0))
    values, vectors = np.linalg.eigh(gram / np.outer(scale, scale))
    kept = values > _NO_VARIATION
    return float((((cross / scale) @ vectors[:, kept]) ** 2 / values[kept]).sum()), int(kept.sum())


def _spread(loadings: list[Array], groups: Array) -> sparse.csr_array:
    """For each loading in turn: a column for each group, with its own rows' values."""
    count = len(loadings)
    columns = groups[:, None] + (groups.max() + 1) * np.arange(count)
    starts = np.arange(0, count * len(groups) + 1, count)
    return sparse.csr_array((np.column_stack(loadings).ravel(), columns.ravel(), starts))


class Residuals:
    """`has_unit_term` is whether the model gives each unit a lasting term, which the tests then take out."""

    def __init__(self, design: Design, noise: Noise, has_unit_term: bool) -> None:
        self.design, self.noise = design, noise
        self.is_panel = design.n_obs >= 1.5 * len(design.units)
        self._clears_units = has_unit_term and self.is_panel
        self._period = (np.cumsum(np.bincount(design.period) > 0) - 1)[design.period]
        self._adjacent = (np.diff(design.unit) == 0) & (np.diff(self._period) == 1)  # each row and the next
        # The direction of each unit's lasting term, with length 1.
        self._lasting = noise.by_unit / np.sqrt(design.unit_sums(noise.by_unit**2))[design.unit]
        self.values = self._cleared(noise.values)

    def _within(self, columns: Array) -> Array:
        along = self.design.unit_sums((columns.T * self._lasting).T)[self.design.unit]
        return columns - (along.T * self._lasting).T

    def _less_period_means(self, values: Array) -> Array:
        return values - (np.bincount(self._period, values) / np.bincount(self._period))[self._period]

    def _cleared(self, values: Array) -> Array:
        return self._less_period_means(self._within(values) if self._clears_units else values)

    def _wide(self, values: Array) -> Array:
        """By unit and period, with 0 where there are no data."""
        wide = np.zeros((len(self.design.units), self.design.n_periods))
        wide[self.design.unit, self._period] = values
        return wide

    @cached_property
    def _basis(self) -> Array:
        """Orthonormal columns that span the regressors."""
        return tall_qr(self.noise.whiten(self.noise.regressors.matrix))[0]

    def serial_correlation(self) -> Outcome | None:
        """Products of adjacent deviations from a unit's mean, less what taking out that mean puts into them.

        With d_t the deviations of T periods, d_t·d_s + (d_t² + d_s² − Σd²/(T − 1))/(T − 2) has mean 0 for
        uncorrelated errors of any variances. Its size is the first-order autocorrelation.
        """
        design, values, periods = self.design, self.values, np.bincount(self.design.unit)
        first = np.flatnonzero(self._adjacent & (periods[design.unit[1:]] > 2))
        unit, deviations = design.unit[first], design.within(values)
        one, other, length = deviations[first], deviations[first + 1], periods[unit]
        spread = design.unit_sums(deviations**2)[unit] / (length - 1)
        by_unit = np.bincount(unit, one * other + (one**2 + other**2 - spread) / (length - 2))
        found = _hotelling(by_unit[np.bincount(unit) > 0, None])
        if found is None:
            return None
        plain = np.corrcoef(values[first], values[first + 1])[0, 1]
        return Outcome(*found, size=self.passing_autocorrelation if self._clears_units else plain)

    @cached_property
    def passing_autocorrelation(self) -> float:
        """The AR(1) coefficient that would leave this autocorrelation once each unit's mean is taken out."""
        deviations = self.design.within(self.values)
        found = np.corrcoef(deviations[:-1][self._adjacent], deviations[1:][self._adjacent])[0, 1]
        periods = max(round(self.design.n_obs / len(self.design.units)), 3)
        coefficients, lags = np.linspace(-0.95, 0.99, 98), np.arange(periods)
        powers = coefficients[:, None] ** lags
        # Each period's mean correlation with all periods, and the mean of those
        sums = np.cumsum(powers, axis=1)
        by_period = (sums + sums[:, ::-1] - 1) / periods
        shift = by_period.mean(axis=1) - 2 * by_period[:, 1:].mean(axis=1)
        return float(np.interp(found, (coefficients + shift) / (1 + shift), coefficients))

    def unit_means(self) -> Outcome | None:
        """The F test that the units' means are equal. Its size is their share of the variance."""
        design, periods = self.design, np.bincount(self.design.unit)
        df_between, df_within = len(periods) - 1, design.n_obs - len(periods) - design.n_periods + 1
        if len(periods) < _FEWEST_UNITS or df_within < _FEWEST_UNITS:
            return None
        between = periods @ design.unit_means(self.values) ** 2 / df_between
        statistic = between / ((design.within(self.values) ** 2).sum() / df_within)
        share = (statistic - 1) / (statistic - 1 + periods.mean())
        return Outcome(statistic, float(special.fdtrc(df_between, df_within, statistic)), max(share, 0.0))

    def early_and_late(self) -> Outcome | None:
        """Spearman's correlation of each unit's first and last thirds, which passing shocks barely link."""
        design, periods = self.design, np.bincount(self.design.unit)
        position = np.arange(design.n_obs) - (np.cumsum(periods) - periods)[design.unit]
        length, third = periods[design.unit], np.maximum(periods // 3, 1)[design.unit]
        ends = [
            design.unit_sums(self.values * part / third)
            for part in (position < third, position >= length - third)
        ]
        ranks = pd.DataFrame(np.column_stack(ends)[periods >= 3]).rank().to_numpy()
        if len(ranks) < _FEWEST_UNITS or not (means := self.unit_means()):
            return None
        correlation, df = min(np.corrcoef(ranks.T)[0, 1], 1 - 1e-12), len(ranks) - 2
        statistic = correlation * np.sqrt(df / (1 - correlation**2))
        return Outcome(statistic, float(special.stdtr(df, -statistic)), means.size)

    @cached_property
    def _varying_inputs(self) -> dict[str, Array]:
        inputs = {name: self.design.variables[name] for name in self.design.frontier.inputs}
        return {name: x for name, x in inputs.items() if self.design.within(x).std() > 1e-7 * x.std()}

    @property
    def _free_inputs(self) -> list[str]:
        estimated = self.noise.regressors.parameters
        return [name for name in self._varying_inputs if Parameter("frontier", name) in estimated]

    def means_of_inputs(self) -> Outcome | None:
        """A clustered Wald test that the inputs' unit means add nothing (Mundlak)."""
        if not (self._free_inputs and self.is_panel):
            return None
        design, noise, basis = self.design, self.noise, self._basis
        inputs = np.column_stack(list(self._varying_inputs.values()))
        means = noise.whiten(design.unit_means(inputs)[design.unit])
        means, left = (each - basis @ (basis.T @ each) for each in (means, noise.values))
        # The scores' spread is that of the residuals which the means leave.
        added = means @ np.linalg.lstsq(means, left, rcond=1e-7)[0]
        scores = design.unit_sums(means * (left - added)[:, None]) + added @ means / len(design.units)
        found = _hotelling(scores)
        return Outcome(*found) if found else None

    def largest_shift(self) -> tuple[str, float]:
        """The input whose slope moves most when only variation within units is used, and its move."""
        noise = self.noise
        x = self._within(noise.whiten(noise.regressors.matrix))
        sizes = np.linalg.norm(noise.regressors.matrix, axis=0)
        shifts = noise.scale * np.linalg.lstsq(x / sizes, self._within(noise.values), rcond=1e-7)[0] / sizes
        columns = noise.regressors.parameters
        by_name = {
            each.term: shift for each, shift in zip(columns, shifts, strict=True) if each.block == "frontier"
        }
        largest = max(
            self._free_inputs, key=lambda name: abs(by_name[name]) * self._varying_inputs[name].std()
        )
        return largest, by_name[largest]

    def period_means(self, autocorrelation: float = 0.0) -> Outcome | None:
        """The F test of period dummies, beside the regressors and any draw that a period shares.

        Serial correlation would hide the shocks, so all is first quasi-differenced by `autocorrelation`.
        The degrees of freedom allow for what remains (Huynh and Feldt). Its size is the share explained.
        """
        [found] = self._with_dummies([self.noise.values], autocorrelation)
        if found.df < 1 or found.df_left < _FEWEST_UNITS:
            return None
        statistic = found.explained / found.df / (found.left / found.df_left)
        shrink = self._sphericity(found.cleared)
        p_value = special.fdtrc(max(found.df * shrink, 1), found.df_left * shrink, statistic)
        return Outcome(statistic, float(p_value), found.explained / (found.explained + found.left))

    def rho_from_period_means(self, feedback: float) -> float:
        """The share of the information about a single ρ that period dummies would take away.

        `feedback` is the mean of W(I − ρW)⁻¹·1, whose square each period's mean adds through the Jacobian.
        """
        noise = self.noise
        assert noise.by_rho is not None and noise.rho_covariance is not None
        lag, errors = self._with_dummies([noise.by_rho[:, 0], noise.values], 0.0)
        information = lag.explained / (errors.left / errors.df_left) + lag.df * feedback**2
        return float(min(information * noise.rho_covariance[0, 0], 1.0))

    def _dummies(self, autocorrelation: float) -> _Dummies:
        design, noise = self.design, self.noise
        shocks = noise.whiten(np.ones((design.n_obs, 1)))[:, 0]
        by_period = _spread([shocks] if noise.by_period is None else [noise.by_period, shocks], self._period)
        lasting = noise.by_unit
        if autocorrelation:
            differenced = self._quasi_difference(autocorrelation)
            by_period, lasting = differenced @ by_period, differenced @ lasting
        own = (by_period.T @ by_period).toarray()
        if not self.is_panel:
            return _Dummies(by_period, None, np.diag(own), own)
        by_unit = _spread([lasting / np.sqrt(design.unit_sums(lasting**2))[design.unit]], design.unit)
        along = (by_unit.T.tocsr() @ by_period).toarray()
        return _Dummies(by_period, by_unit, np.diag(own), own - along.T @ along)

    @cached_property
    def _plain_dummies(self) -> _Dummies:
        return self._dummies(0.0)

    def _with_dummies(self, targets: list[Array], autocorrelation: float) -> list[_Regression]:
        design, first = self.design, len(targets)
        dummies = self._dummies(autocorrelation) if autocorrelation else self._plain_dummies
        dense = np.column_stack([*targets, self._basis])
        if autocorrelation:
            dense = self._quasi_difference(autocorrelation) @ dense
        sizes = np.append(np.einsum("ij,ij->j", dense, dense)[first:], dummies.sizes)
        if dummies.by_unit is not None:
            dense -= dummies.by_unit @ (dummies.by_unit.T @ dense)
        cross = dummies.by_period.T @ dense
        gram = np.block([[dense.T @ dense, cross.T], [cross, dummies.gram]])
        terms, given = gram[first:, first:], slice(-design.n_periods)

        def regression(target: int) -> _Regression:
            before, rank_before = _explained(terms[given, given], gram[target, first:][given], sizes[given])
            after, rank = _explained(terms, gram[target, first:], sizes)
            return _Regression(
                explained=max(after - before, 0.0),
                df=rank - rank_before,
                left=gram[target, target] - after,
                df_left=design.n_obs - rank - (len(design.units) if self.is_panel else 0),
                cleared=dense[:, target],
            )

        return [regression(target) for target in range(first)]

    def _quasi_difference(self, coefficient: float) -> sparse.csr_array:
        """Prais and Winsten's transform, started afresh for each unit and after each gap."""
        follows = np.append(False, self._adjacent)
        diagonals = [np.where(follows, 1, np.sqrt(1 - coefficient**2)), -coefficient * self._adjacent]
        return sparse.diags_array(diagonals, offsets=[0, -1], format="csr")

    def _sphericity(self, within: Array) -> float:
        wide = self._wide(self._less_period_means(within))
        covariance, units, contrasts = wide.T @ wide, len(wide), wide.shape[1] - 1
        effective = np.trace(covariance) ** 2 / (covariance**2).sum()
        if effective >= units - 1:
            return 1.0
        return float(
            np.clip((units * effective - 2) / (contrasts * (units - 1 - effective)), 1 / contrasts, 1)
        )

    @cached_property
    def _squares(self) -> tuple[Array, Array]:
        """The rows that have any error left, and its square, made up for what was taken out."""
        kept = 1 - self._lasting**2 if self._clears_units else np.ones(self.design.n_obs)
        rows = kept > 1e-9
        return rows, self.values[rows] ** 2 / kept[rows]

    def variance_by_input(self, names: list[str]) -> Outcome | None:
        """A clustered score test that these inputs do not move the squared errors (Breusch and Pagan)."""
        design, (rows, squares) = self.design, self._squares
        if not (names and rows.any()):
            return None
        inputs = np.column_stack([design.variables[name][rows] for name in names])
        given = tall_qr(np.column_stack([np.ones(len(squares)), design.d[rows]]))[0]
        moved, left = (each - given @ (given.T @ each) for each in (inputs, squares))
        moved *= moved.std(axis=0) > 1e-7 * inputs.std(axis=0)
        unit = np.cumsum(np.diff(design.unit[rows], prepend=-1) > 0) - 1
        scores = np.column_stack([np.bincount(unit, each * left) for each in moved.T])
        if not (found := _hotelling(scores)):
            return None
        strongest = int(np.argmax(np.abs(scores.mean(axis=0)) / np.maximum(scores.std(axis=0), 1e-300)))
        return Outcome(*found, variable=names[strongest])

    def spread_ratio(self, name: str) -> float:
        """The errors' deviation in an input's highest third over that in its lowest."""
        rows, squares = self._squares
        x = self.design.variables[name][rows]
        low, high = np.quantile(x, [1 / 3, 2 / 3])
        return float(np.sqrt(squares[x >= high].mean() / squares[x <= low].mean()))

    def between_neighbours(self, matrix: sparse.csr_array) -> Outcome | None:
        """Moran's I over all periods, which is its size. Its variance allows for any errors within a unit."""
        wide, links = self._wide(self.values), sparse.csr_array(matrix + matrix.T) / 2
        units, sums, squares = len(wide), links.sum(axis=1), (links.data**2).sum()
        if units < _FEWEST_UNITS or not links.nnz:
            return None
        row, column = links.tocoo().coords
        products = (
            (wide @ wide.T)[row, column]
            if is_dense(links)
            else np.einsum("it,it->i", wide[row], wide[column])
        )
        # Taking out the period means lowers the sum, and narrows its spread.
        present = np.bincount(self._period)
        expected = -sums.sum() / units**2 * (wide**2).sum(axis=0) @ (present / np.maximum(present - 1, 1))
        narrowed = 1 - (2 * sums @ sums / units - sums.sum() ** 2 / units**2) / squares
        variance = 2 * narrowed * (links.data**2 @ products**2)
        if not variance > 0:
            return None
        # An estimated ρ has already taken up part of that spread.
        if self.noise.by_rho is not None and self.noise.rho_covariance is not None:
            lagged = (links @ wide)[self.design.unit, self._period]
            slopes = np.array([2 * lagged @ self._cleared(each) for each in self.noise.by_rho.T])
            variance -= min(slopes @ np.nan_to_num(self.noise.rho_covariance) @ slopes, 0.8 * variance)
        total = links.data @ products
        statistic = (total - expected) / np.sqrt(variance)
        moran = units / sums.sum() * total / (wide**2).sum()
        return Outcome(statistic, float(2 * special.ndtr(-abs(statistic))), moran)
