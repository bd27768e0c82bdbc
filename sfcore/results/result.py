"""The result of a fit, the same for every family."""

import math
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from sfcore.errors import Notice, count, percent
from sfcore.models.options import DEFAULT_LEVEL
from sfcore.models.settings import ModelSettings
from sfcore.results.display import as_html, as_text
from sfcore.settings.frontier import FrontierSettings
from sfcore.settings.weights import NORMALISATIONS

RESULT_FORMAT = 1


@dataclass(frozen=True, repr=False)
class FitResult:
    """A fit as labelled tables. docs/study-file.md describes their columns. A notebook shows it as a table.

    Attributes:
        loglik: The maximised log-likelihood, with every constant. None for a Bayesian fit.
        n_params: The free parameters that AIC and BIC count.
        n_units, n_periods, n_obs: The size of the data that were used.
        converged: Whether the search, or the chains, settled.
        fit_seconds: The time that the estimates and standard errors took.
        notices: What to know before relying on the numbers.

    >>> import sfcore
    >>> fit = sfcore.load_sample("us-states").fit()
    >>> fit.tidy().set_index("term").loc[["rho", "gamma"], "estimate"].round(3).tolist()
    [-0.331, 0.687]
    >>> fit.efficiency[["unit", "period"]].head(1)
          unit period
    0  Alabama   1970
    """

    frontier: FrontierSettings
    model: ModelSettings
    loglik: float | None
    n_params: int
    n_units: int
    n_periods: int
    n_obs: int
    converged: bool
    fit_seconds: float
    periods: list[str]
    notices: list[Notice]
    statistics: dict[str, float]
    fingerprints: dict[str, str]
    tables: dict[str, pd.DataFrame]
    weights: dict[str, dict[str, Any]] = field(default_factory=dict)
    findings: dict[str, str] = field(default_factory=dict)  # each check's outcome in words

    @property
    def family(self) -> str:
        """The name of the model's family."""
        return self.model.family

    @property
    def label(self) -> str:
        """The family and its main option."""
        return self.model.description.label(self.model)

    @property
    def bayesian(self) -> bool:
        return "draws" in self.tables

    @property
    def aic(self) -> float | None:
        """2k − 2ℓ. None for a Bayesian fit."""
        return None if self.loglik is None else 2 * self.n_params - 2 * self.loglik

    @property
    def bic(self) -> float | None:
        """k·log(n_obs) − 2ℓ. None for a Bayesian fit."""
        return None if self.loglik is None else self.n_params * math.log(self.n_obs) - 2 * self.loglik

    @property
    def coefficients(self) -> pd.DataFrame:
        """A row for each parameter, with its standard error and interval."""
        return self.tables["coefficients"]

    @property
    def efficiency(self) -> pd.DataFrame:
        """A row for each observation, with its efficiency, intervals and any spillovers."""
        return self.tables["efficiency"]

    @property
    def elasticities(self) -> pd.DataFrame:
        """Those of a unit's own frontier, with returns to scale and monotonicity."""
        return self.tables["elasticities"]

    @property
    def tests(self) -> pd.DataFrame:
        """The family's hypothesis tests, such as that of no inefficiency."""
        return self.tables["tests"]

    @property
    def checks(self) -> pd.DataFrame | None:
        """The checks of the model's assumptions.

        A failed one is also a notice. None in a fit saved without them.
        """
        return self.tables.get("checks")

    @property
    def effects(self) -> pd.DataFrame | None:
        """The direct, indirect and total effect of each term. None without a lag of y or x."""
        return self.tables.get("effects")

    @property
    def unit_effects(self) -> pd.DataFrame | None:
        """Each unit's direct, spill-in and spill-out effects. None without a lag of y or x."""
        return self.tables.get("unit_effects")

    @property
    def determinant_effects(self) -> pd.DataFrame | None:
        """The direct, indirect and total effect of each determinant on expected inefficiency, or None."""
        return self.tables.get("determinant_effects")

    @property
    def growth(self) -> pd.DataFrame | None:
        """TFP growth and its parts, for each unit and step. None without a lag of y and a trend."""
        return self.tables.get("growth")

    @property
    def centers(self) -> pd.DataFrame | None:
        """Each unit's net spillover of growth. None without a lag of y and a trend."""
        return self.tables.get("centers")

    def tidy(self) -> pd.DataFrame:
        """A copy of the coefficient table: one row for each parameter."""
        return self.coefficients.copy()

    def overview(self) -> dict[str, Any]:
        """The content of result.json."""
        keys = (
            "family",
            "loglik",
            "aic",
            "bic",
            "n_params",
            "n_units",
            "n_periods",
            "n_obs",
            "converged",
            "fit_seconds",
        )
        return {
            "format_version": RESULT_FORMAT,
            **{key: getattr(self, key) for key in keys},
            "notices": [{"code": notice.code, "message": notice.text} for notice in self.notices],
            "statistics": self.statistics,
            "frontier": self.frontier.to_dict(),
            "model": self.model.to_dict(),
            "weights": self.weights,
            "checks": self.findings,
        }

    def summary(self, notices: bool = True) -> str:
        """The fit as plain text: its size, estimates, effects, tests and checks, and then its `notices`."""
        return as_text(self._heading(), self._shown_tables(), self.notices if notices else ())

    def _repr_html_(self) -> str:
        return as_html(self._heading(), self._shown_tables(), self.notices)

    def __repr__(self) -> str:
        return f"<FitResult {self.label}: {count(self.n_units, 'unit')}, {count(self.n_periods, 'period')}>"

    def _heading(self) -> list[str]:
        lines = [
            f"{self.label}: {self.frontier.orientation} frontier for {self.frontier.output}",
            f"{self.n_units:,} units, {self.n_periods:,} periods, {self.n_obs:,} observations",
        ]
        for name, each in self.weights.items():
            lines.append(
                f"weights {name}: {each['kind']}, {NORMALISATIONS[each['normalize']]}, "
                f"{count(each['links'], 'link')}, {count(each['islands'], 'island')}"
                + (f", changing over {count(each['periods'], 'period')}" if "periods" in each else "")
            )
        if self.model.clustered:
            lines.append("standard errors clustered by unit")
        if self.model.level != DEFAULT_LEVEL:
            lines.append(f"intervals at {percent(self.model.level)}")
        if self.loglik is not None:
            lines.append(f"log-likelihood {self.loglik:.4f}, AIC {self.aic:.2f}, BIC {self.bic:.2f}")
        return [*lines, f"mean efficiency {self.efficiency['te'].mean():.4f}"]

    def _shown_tables(self) -> list[pd.DataFrame]:
        checks = pd.DataFrame(self.findings.items(), columns=["check", "outcome"])
        tables = (self.coefficients, self.effects, self.determinant_effects, self.tests, checks)
        return [table for table in tables if table is not None and len(table)]
