"""The result of a fit, the same for every family."""

import math
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from sfcore.errors import Notice
from sfcore.models.settings import ModelSettings
from sfcore.settings.frontier import FrontierSettings

RESULT_FORMAT = 1


@dataclass(frozen=True)
class FitResult:
    """Estimates as labelled tables. docs/study-file.md describes each table's columns."""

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
    fingerprints: dict[str, str] = field(repr=False)
    tables: dict[str, pd.DataFrame] = field(repr=False)

    @property
    def family(self) -> str:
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
        return None if self.loglik is None else 2 * self.n_params - 2 * self.loglik

    @property
    def bic(self) -> float | None:
        return None if self.loglik is None else self.n_params * math.log(self.n_obs) - 2 * self.loglik

    @property
    def coefficients(self) -> pd.DataFrame:
        return self.tables["coefficients"]

    @property
    def efficiency(self) -> pd.DataFrame:
        return self.tables["efficiency"]

    @property
    def elasticities(self) -> pd.DataFrame:
        return self.tables["elasticities"]

    @property
    def tests(self) -> pd.DataFrame:
        return self.tables["tests"]

    @property
    def effects(self) -> pd.DataFrame | None:
        """None without a lag of y or x."""
        return self.tables.get("effects")

    @property
    def unit_effects(self) -> pd.DataFrame | None:
        return self.tables.get("unit_effects")

    @property
    def growth(self) -> pd.DataFrame | None:
        """None without a lag of y and a trend."""
        return self.tables.get("growth")

    @property
    def centers(self) -> pd.DataFrame | None:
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
        }

    def summary(self, notices: bool = True) -> str:
        """The fit as plain text."""

        def text(table: pd.DataFrame) -> str:
            return table.to_string(index=False, na_rep="", float_format=lambda value: f"{value:.5g}")

        lines = [
            f"{self.label}: {self.frontier.orientation} frontier for {self.frontier.output}",
            f"{self.n_units:,} units, {self.n_periods:,} periods, {self.n_obs:,} observations",
        ]
        if self.loglik is not None:
            lines.append(f"log-likelihood {self.loglik:.4f}, AIC {self.aic:.2f}, BIC {self.bic:.2f}")
        lines += [f"mean efficiency {self.efficiency['te'].mean():.4f}", "", text(self.coefficients)]
        for table in (self.effects, self.tests):
            if table is not None and len(table):
                lines += ["", text(table)]
        return "\n".join(
            [*lines, "", *(f"[{notice.code}] {notice.text}" for notice in self.notices if notices)]
        ).rstrip()
