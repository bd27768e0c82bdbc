"""Follow a scenario through a fitted model: Δy = M·(ΔXβ + Σ_m W_m·ΔX·θ_m − s·Δu).

Inefficiency is u = (I − τW)⁻¹·e, where e is each unit's own source. A change in a determinant, or in its
lag, multiplies that source as it does the source's expectation: by exp(φd), where it only scales. Sources
are held at their posterior means, and so are Mundlak means, which stand for a unit's lasting effect.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from sfcore.analysis.what_if.scenario import Scenario
from sfcore.design.labels import Labels
from sfcore.design.parameters import Parameter
from sfcore.errors import InputError, Notice, count, listing, percent, quote
from sfcore.models.determinants import Determinants
from sfcore.models.distributions import TRUNCATED
from sfcore.models.terms import networks
from sfcore.models.truth import Truth, scalar
from sfcore.numerics.stacked import apply_by_slab
from sfcore.results.coefficients import critical_value, parameter_values
from sfcore.results.result import FitResult
from sfcore.results.spillovers import Spillovers
from sfcore.results.transmission import Transmission
from sfcore.types import Array

_LARGEST_EXPONENT = 50
_STEP = 1e-5  # in standard errors


@dataclass(frozen=True)
class WhatIf:
    scenario: Scenario
    heading: str
    changes: pd.DataFrame  # each observation's own, received and total change
    intervals: pd.DataFrame  # of each total
    summary: pd.DataFrame  # the mean total of the changed units, of the others and of all
    notices: list[Notice]

    @cached_property
    def table(self) -> pd.DataFrame:
        return self.changes.join(self.intervals.drop(columns=["unit", "period", "total"]))


class _Change:
    """The change of the dependent variable, at any values of the parameters."""

    def __init__(self, fit: FitResult, scenario: Scenario, estimates: Truth) -> None:
        self.design, self.model, self.scenario = scenario.design, fit.model, scenario
        self.of_terms = scenario.change_of_terms()
        self.is_determinant = scenario.term in self.design.frontier.of_inefficiency
        self.transmission = Transmission(self.design, self.model)
        self.lags_of_u = networks(fit.model, "u") if self.is_determinant else []
        # Determinants move the transient part alone, where there is a persistent one too.
        u = -np.log(fit.efficiency["nve" if "nve" in fit.efficiency else "te_jlms"].to_numpy())
        lags = (self.design.stacked(name).lag(u) for name in self.lags_of_u)
        self.sources = u - scalar(estimates, "tau") * sum(lags)
        # The dependent variable was divided by the first price.
        self.undivided = scenario.added * scenario.is_first_price

    def depends_on(self, parameter: Parameter) -> bool:
        if parameter.block in ("frontier", "lag"):
            return parameter.term in self.moved_terms
        if parameter.block == "spatial" and parameter.term == "rho":
            return parameter.weights in networks(self.model, "y")
        if self.model.distribution == TRUNCATED:
            return self.is_determinant and self.transmission.depends_on(parameter)
        tau = self.transmission.depends_on(parameter) and parameter.block == "spatial"
        return parameter in self.moved_determinants or (tau and self.is_determinant)

    @property
    def moved_determinants(self) -> list[Parameter]:
        parameters = [*self.transmission.z.parameters, *self.transmission.m.parameters]
        return [each for each in parameters if each.term == self.scenario.term]

    @property
    def moved_terms(self) -> list[str]:
        return [self.design.terms[index].name for index in np.flatnonzero(self.of_terms.any(axis=0))]

    def _spillovers(self, values: Truth) -> Spillovers:
        return Spillovers(self.design, self.model, list(values), np.array(list(values.values())))

    def _of_sources(self, values: Truth, own: Array, lagged: Array) -> Array:
        """−s·Δe, when the determinant and its lag change by these amounts."""

        def moved(determinants: Determinants) -> Determinants:
            changed = determinants.values.copy()
            for column, each in enumerate(determinants.parameters):
                if each.term == self.scenario.term:
                    changed[:, column] += lagged if each.weights else own
            return replace(determinants, values=changed)

        transmission = self.transmission
        after = transmission.sources(values, moved(transmission.z), moved(transmission.m))
        return -self.design.sign * self.sources * (after.mean / transmission.sources(values).mean - 1)

    def _lag(self, values: Array) -> Array:
        lags = (self.design.stacked(name).lag(values) for name in self.transmission.lags)
        return sum(lags, np.zeros(len(values)))

    def total(self, values: Truth) -> Array:
        spillovers = self._spillovers(values)
        direct, *to_lag = (self.of_terms @ spillovers.coefficients).T
        lagged = (
            self.design.stacked(name).lag(x) for name, x in zip(spillovers.lags_of_x, to_lag, strict=True)
        )
        total = spillovers.spread(direct + sum(lagged)) + self.undivided
        if self.is_determinant:
            added = self.scenario.added
            passages = [each.times for each in self.transmission.passages(values)]
            total += apply_by_slab(
                self.design.slabs, passages, self._of_sources(values, added, self._lag(added))
            )
        return total

    def own(self, values: Truth) -> Array:
        """What each unit's change would do to it, were it the only one to change."""
        spillovers = self._spillovers(values)
        own = (spillovers.basis_of_rows[:, 0] * (self.of_terms @ spillovers.coefficients)).sum(axis=1)
        if self.is_determinant:
            own += self._own_through_inefficiency(values)
        return own + self.undivided

    def _own_through_inefficiency(self, values: Truth) -> Array:
        """Its own source moves, and so, to first order in their lags, do its neighbours'."""
        transmission, added, nothing = self.transmission, self.scenario.added, np.zeros(self.design.n_obs)
        of_own = self._of_sources(values, added, nothing)
        by_lag = transmission.slopes(values, self.scenario.term)[1] / transmission.sources(values).mean
        by_lag *= -self.design.sign * self.sources
        own = np.zeros(self.design.n_obs)
        for index, (slab, passage) in enumerate(
            zip(self.design.slabs, transmission.passages(values), strict=True)
        ):
            for rows in slab.rows.T:
                change = sparse.diags_array(of_own[rows], format="csr")
                for name in transmission.lags:
                    change += transmission.filter(name, index).matrix * by_lag[rows][:, None] * added[rows]
                own[rows] = passage.diagonal(change)
        return own


def what_if(fit: FitResult, scenario: Scenario) -> WhatIf:
    """`fit` must be of the scenario's design."""
    design, estimates = scenario.design, parameter_values(fit.coefficients)
    change = _Change(fit, scenario, estimates)
    _require_estimates(change, estimates)
    phi = estimates.get(Parameter("inefficiency", scenario.term), 0.0)
    if abs(phi * scenario.amount) > _LARGEST_EXPONENT:
        raise InputError(
            f"Adding {scenario.amount:g} to {quote(scenario.term)} would scale inefficiency "
            "beyond any meaning. Give the amount in that variable's own units."
        )
    total, own = change.total(estimates), change.own(estimates)
    slopes, covariance = _slopes(change, fit, estimates)

    def with_interval(total: Array, slopes: Array) -> dict[str, Array]:
        error = np.sqrt(np.maximum(((slopes @ covariance) * slopes).sum(axis=1), 0))
        margin = critical_value(fit.model.level) * error
        return {"total": total, "std_error": error, "ci_low": total - margin, "ci_high": total + margin}

    groups = {"changed": scenario.rows, "others": ~scenario.rows, "all": np.ones(design.n_obs, dtype=bool)}
    groups = {name: rows for name, rows in groups.items() if rows.any()}
    means = np.array([rows / rows.sum() for rows in groups.values()])
    sizes = [len(np.unique(design.unit[rows])) for rows in groups.values()]
    labels = Labels(fit.frontier)
    heading = (
        f"Mean change of {labels(fit.frontier.output)} when {scenario.amount:g} is added to "
        f"{labels(scenario.term)} in "
        f"{count(len(scenario.units), 'unit')}, with {percent(fit.model.level)} intervals"
    )
    return WhatIf(
        scenario=scenario,
        heading=heading,
        changes=design.labels().assign(own=own, received=total - own, total=total),
        intervals=design.labels().assign(**with_interval(total, slopes)),
        summary=pd.DataFrame(
            {"group": list(groups), "units": sizes, **with_interval(means @ total, means @ slopes)}
        ),
        notices=[*scenario.notices(), *_notices(change, covariance)],
    )


def _require_estimates(change: _Change, estimates: Truth) -> None:
    needed = [Parameter("frontier", name) for name in change.moved_terms] + change.moved_determinants
    if unknown := [each.label for each in needed if np.isnan(estimates.get(each, np.nan))]:
        raise InputError(
            f"The fit has no estimate for {listing(unknown)}, so it cannot say what a change in "
            f"{quote(change.scenario.term)} does. Fixed intercepts absorb a term that does not vary within "
            "units, and determinants need inefficiency. Choose another term or model."
        )


def _slopes(change: _Change, fit: FitResult, estimates: Truth) -> tuple[Array, Array]:
    """∂total/∂parameter by central differences, and the covariance of those parameters."""
    if "covariance" not in fit.tables:
        raise InputError("This fit was saved without its covariance. Fit the model again.")
    parameters = list(estimates)
    used = [
        index
        for index, each in enumerate(parameters)
        if change.depends_on(each) and np.isfinite(estimates[each])
    ]
    covariance = fit.tables["covariance"].iloc[:, 1:].to_numpy(dtype=float)
    # A variance on a bound is held, as it is in the coefficients' errors.
    used = [index for index in used if parameters[index].block != "variance" or covariance[index, index] > 0]
    covariance = covariance[np.ix_(used, used)]
    slopes = np.zeros((change.design.n_obs, len(used)))
    for column, index in enumerate(used):
        parameter, step = parameters[index], _STEP * np.sqrt(covariance[column, column])
        if step > 0:
            up, down = (
                change.total(estimates | {parameter: estimates[parameter] + shift}) for shift in (step, -step)
            )
            slopes[:, column] = (up - down) / (2 * step)
    return slopes, covariance


def _notices(change: _Change, covariance: Array) -> list[Notice]:
    notices = []
    if np.isnan(covariance).any():
        message = "A parameter that the change depends on has no standard error, so there is no interval."
        notices.append(Notice("no-interval", message))
    if change.is_determinant:
        message = (
            "The change is in proportion to each unit's estimated inefficiency, "
            "which the intervals take as known."
        )
        notices.append(Notice("inefficiency-held", message))
    lagged = [change.design.lags(term) for term in change.design.terms]
    is_lagged = change.scenario.term in change.design.frontier.lagged_determinants
    carries_terms = change.of_terms[:, lagged].any() and networks(change.model, "x")
    if not (networks(change.model, "y") or change.lags_of_u or carries_terms or is_lagged):
        message = f"Nothing in this model carries a change in {quote(change.scenario.term)} to other units."
        notices.append(Notice("no-spread", message, "That is its assumption, not a finding."))
    return notices
