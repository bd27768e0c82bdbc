"""The five checks. One fails only if its test rejects, and the model does not already allow for the fault."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from sfcore.design.design import Design
from sfcore.design.regressors import regressors
from sfcore.errors import Notice, Setting, listing, quote
from sfcore.models.estimate import Estimate, Noise
from sfcore.models.settings import ModelSettings
from sfcore.models.terms import networks, used_weights
from sfcore.results.checks import remedies
from sfcore.results.checks.statistics import Outcome, Residuals
from sfcore.results.spillovers import mean_feedback
from sfcore.weights.matrix import Weights

LEVEL, _SUSPECTED = 0.01, 0.05
TITLES = {
    "serial-correlation": "Serial correlation",
    "unit-heterogeneity": "Unit heterogeneity",
    "common-shocks": "Common shocks",
    "heteroskedastic": "Heteroskedasticity",
    "spatial-residuals": "Residual spatial dependence",
}


@dataclass(frozen=True, kw_only=True)
class Check:
    code: str
    test: str = ""
    outcome: Outcome | None = None
    allowed_by: str = ""  # what in the model allows for the fault
    untested: str = "the panel is too small"
    failure: Notice | None = None
    caveat: Notice | None = None  # why a pass says little

    @property
    def finding(self) -> str:
        if self.allowed_by:
            return f"Allowed for by {self.allowed_by}."
        if self.outcome is None:
            return f"Not tested: {self.untested}."
        p_value = "p < 0.001" if self.outcome.p_value < 0.001 else f"p = {self.outcome.p_value:.3f}"
        weak = " It has little power here." if self.caveat else ""
        return f"{'Failed' if self.failure else 'Passed'} at 1%: {self.test}, {p_value}.{weak}"


def run_checks(
    design: Design, model: ModelSettings, found: Estimate, spare: Weights | None = None
) -> list[Check]:
    """`spare` is a matrix for the spatial check of a model that uses none."""
    checker = _Checker(design, model, found)
    with np.errstate(all="ignore"):
        return [
            checker.serial(),
            checker.heterogeneity(),
            checker.shocks(),
            checker.unequal_noise(),
            checker.spatial(spare),
        ]


def failed_titles(notices: list[Notice]) -> list[str]:
    """The checks that a fit's notices report as failed, worded for the middle of a sentence."""
    codes = {notice.code for notice in notices}
    return [title.lower() for code, title in TITLES.items() if code in codes]


def notices_of(checks: list[Check]) -> list[Notice]:
    return [notice for each in checks for notice in (each.failure, each.caveat) if notice]


def checks_table(checks: list[Check]) -> pd.DataFrame:
    """Without those that could not be tested."""
    rows = [
        (each.code, *(each.outcome[:2] if each.outcome else (np.nan, np.nan)), each.failure is None)
        for each in checks
        if each.outcome or each.allowed_by
    ]
    table = pd.DataFrame(rows, columns=["check", "statistic", "p_value", "passed"])
    return table.astype({"statistic": float, "p_value": float, "passed": bool})


def _fails(check: Check) -> Outcome | None:
    return check.outcome if check.outcome and check.outcome.p_value < LEVEL and not check.allowed_by else None


def _failed(check: Check, message: str, remedy: str, settings: remedies.Remedy) -> Check:
    if any(each.key == "family" for each in settings):
        remedy += " This family cannot, so that takes another model."
    return replace(check, failure=Notice(check.code, message, remedy, settings))


class _Checker:
    def __init__(self, design: Design, model: ModelSettings, found: Estimate) -> None:
        self.design, self.model, self.found = design, model, found
        self.unit_term = model.description.unit_term(model)
        noise = found.noise() if found.noise else _plain_noise(design, found)
        self.residuals = Residuals(design, noise, has_unit_term=self.unit_term != "none")

    @cached_property
    def _serial(self) -> Outcome | None:
        return self.residuals.serial_correlation()

    @cached_property
    def _clustering_matters(self) -> str:
        """How much wider the slopes' errors become, in words."""
        found = self.found
        if self.model.clustered or found.clustered is None:
            return ""
        terms = {term.name for term in self.design.terms if len(term.factors) == 1}
        slopes = [each.block == "frontier" and each.term in terms for each in found.parameters]
        errors = np.where(found.errors > 0, found.errors, np.nan)
        ratios = (np.sqrt(np.diag(found.clustered())) / errors)[slopes]
        ratios = ratios[np.isfinite(ratios)]
        if not len(ratios):
            return ""
        typical = float(np.median(ratios))
        if ratios.max() < 1.15:
            return " Clustering widens the slopes' errors little here, but other errors may move more."
        return (
            f" Clustered errors are {typical:.1f} times {'larger' if typical > 1 else 'as large'} "
            f"for the typical slope, and up to {ratios.max():.1f} times."
        )

    def serial(self) -> Check:
        check = Check(
            code="serial-correlation",
            test="the clustered test of autocorrelation within units",
            outcome=self._serial,
            allowed_by="the clustered standard errors" if self.model.clustered else "",
            untested="it needs eight units with three periods or more",
        )
        if not (outcome := _fails(check)):
            return check
        within = "" if self.unit_term == "none" else " within units"
        message = (
            f"The residuals are correlated over time (autocorrelation {outcome.size:.2f}{within}), "
            f"which the standard errors and tests assume away.{self._clustering_matters}"
        )
        return _failed(
            check,
            message,
            "Cluster the standard errors by unit.",
            remedies.clustering(self.design, self.model),
        )

    def heterogeneity(self) -> Check:
        code = "unit-heterogeneity"
        if not self.residuals.is_panel:
            return Check(code=code, untested="it needs several periods for each unit")
        if self.unit_term == "fixed":
            return Check(code=code, allowed_by="the fixed intercepts")
        if self.unit_term == "random":
            return self._correlated_intercepts(code)
        serial = self._serial.p_value if self._serial else 1.0
        # With serial correlation, the F test would take passing shocks for lasting ones.
        if serial < _SUSPECTED:
            test, lasting = (
                "the rank correlation of each unit's early and late residuals",
                self.residuals.early_and_late(),
            )
        else:
            test, lasting = "the F test of the units' mean residuals", self.residuals.unit_means()
        # Residuals cannot show the part of an intercept that the slopes absorb, but Mundlak's test can.
        related = self.residuals.means_of_inputs() if self.model.mundlak == "none" else None
        outcome = lasting
        if lasting and related:
            test = f"{test}, and Mundlak's test, the smaller p doubled"
            outcome = min(lasting, related, key=lambda each: each.p_value)
            outcome = outcome._replace(p_value=min(2 * outcome.p_value, 1.0))
        check = Check(code=code, test=test, outcome=outcome)
        if not (lasting and _fails(check)):
            return check
        harm = (
            "can bias the slopes, and pass for inefficiency and for spillovers"
            if related
            else "pass for inefficiency"
        )
        message = (
            f"Lasting differences between units make up {lasting.size:.0%} of the residuals' variance. "
            f"Left out, they {harm}."
        )
        if related and related.p_value < _SUSPECTED:
            message += f" Within units, {self._shift()}."
        elif serial >= LEVEL:  # otherwise the serial check has said it
            message += self._clustering_matters
        settings = remedies.unit_intercepts(self.design, self.model)
        return _failed(check, message, *self._making_room("Give each unit its own intercept.", settings))

    def _shift(self) -> str:
        name, shift = self.residuals.largest_shift()
        slope = self.found.value("frontier", name)
        return f"the slope of {quote(name)} is about {slope + shift:.3g}, not {slope:.3g}"

    def _correlated_intercepts(self, code: str) -> Check:
        if self.model.mundlak != "none":
            return Check(code=code, allowed_by="a lasting term for each unit, with Mundlak means")
        outcome = self.residuals.means_of_inputs()
        if outcome is None:
            return Check(code=code, allowed_by="a lasting term for each unit")
        check = Check(code=code, test="Mundlak's test that they are unrelated to the inputs", outcome=outcome)
        if not _fails(check):
            return check
        message = (
            "The units' lasting differences are related to their inputs, which biases the slopes: "
            f"within units, {self._shift()}."
        )
        remedy = "Let them be related, through Mundlak means or fixed intercepts."
        return _failed(check, message, remedy, remedies.correlated_intercepts(self.design, self.model))

    def shocks(self) -> Check:
        code, design = "common-shocks", self.design
        if design.n_periods < 2:
            return Check(code=code, untested="it needs several periods")
        if design.spans_periods:
            return Check(code=code, allowed_by="the period dummies")
        serial = self._serial and self._serial.p_value < _SUSPECTED
        outcome = self.residuals.period_means(
            np.clip(self.residuals.passing_autocorrelation, 0, 0.95) if serial else 0.0
        )
        check = Check(code=code, test="the F test of period dummies", outcome=outcome)
        if check.outcome is None and self.residuals.noise.by_period is not None:
            return Check(code=code, allowed_by="the period's draw, which counts them as inefficiency")
        if not (outcome := _fails(check)):
            return replace(check, caveat=self._rho_may_hide_shocks() if check.outcome else None)
        message = (
            f"Shocks common to a period make up {outcome.size:.0%} of each period's new residual variance. "
            "Left out, they pass for spillovers, and clustering does not mend that."
        )
        return _failed(check, message, *self._period_dummies())

    def _period_dummies(self) -> tuple[str, remedies.Remedy]:
        words = "Add period dummies."
        if self.design.frontier.trend:
            words = (
                "Use period dummies in place of the trend. TFP growth, which needs the trend, "
                "is then not given."
            )
        return self._making_room(words, remedies.period_dummies(self.design), dummies=True)

    def _making_room(
        self, words: str, settings: remedies.Remedy, dummies: bool = False
    ) -> tuple[str, remedies.Remedy]:
        """A remedy can make terms collinear.

        Controls are then taken out; any others are the user's to choose.
        """
        within = self.unit_term == "fixed" or Setting("model", "unit_intercepts", "fixed") in settings
        redundant = remedies.redundant_terms(self.design, within, dummies) if within or dummies else []
        controls = self.design.frontier.controls
        if others := [name for name in redundant if name not in controls]:
            return f"{words} First leave out {listing(others)}, which would then be collinear.", ()
        if redundant:
            settings = (
                *settings,
                Setting("frontier", "controls", tuple(name for name in controls if name not in redundant)),
            )
        return words, settings

    def _rho_may_hide_shocks(self) -> Notice | None:
        """With many neighbours, the lag of y is much like the period's mean, and ρ takes up the shocks."""
        if len(networks(self.model, "y")) != 1 or self.residuals.noise.by_rho is None:
            return None
        share = self.residuals.rho_from_period_means(mean_feedback(self.design, self.model, self.found)[0])
        if not share > 0.5:
            return None
        message = (
            f"About {share:.0%} of the evidence on ρ comes from movements that all units share in a period. "
            "Common shocks would give the same ρ, and their check cannot tell the two apart."
        )
        words, settings = self._period_dummies()
        return Notice("rho-or-shocks", message, f"See whether ρ survives. {words}", settings)

    def unequal_noise(self) -> Check:
        design, model = self.design, self.model
        names = [name for name in design.frontier.inputs if name not in design.frontier.noise_determinants]
        biased, allowed_by = model.description.reads_variance_as_inefficiency, ""
        if design.frontier.inputs and not names:
            allowed_by = "the determinants of the noise"
        elif model.clustered and not biased:
            allowed_by = "the clustered standard errors"
        check = Check(
            code="heteroskedastic",
            test="Breusch and Pagan's test on the inputs, clustered",
            outcome=self.residuals.variance_by_input(names),
            allowed_by=allowed_by,
            untested="it needs inputs, and more units than inputs",
        )
        if not (outcome := _fails(check)):
            return check
        ratio = self.residuals.spread_ratio(outcome.variable)
        wide, narrow = ("high", "low") if ratio > 1 else ("low", "high")
        harm = (
            "This family reads that as inefficiency, which biases the slopes."
            if biased
            else "That distorts the standard errors."
        )
        message = (
            f"The residuals are {max(ratio, 1 / ratio):.1f} times as spread out "
            f"where {quote(outcome.variable)} is {wide} as where it is {narrow}. {harm}"
        )
        remedy = (
            "Let the variance of the noise depend on the inputs."
            if biased
            else "Use standard errors that allow for it."
        )
        return _failed(check, message, remedy, remedies.unequal_noise(design, model, names))

    def spatial(self, spare: Weights | None) -> Check:
        code, design, model = "spatial-residuals", self.design, self.model
        used = [design.weights[name] for name in networks(model, "v") or used_weights(model, design.frontier)]
        if not (matrices := used or ([spare] if spare else [])):
            return Check(code=code, untested="it needs weights")
        allowed_by = "the neighbours' shocks, γ" if networks(model, "v") else ""
        if model.description.spreads_inefficiency and used and not self.residuals.is_panel:
            allowed_by = "the neighbours' inefficiency, ρ"
        first, *others = (each.matrix for each in matrices)
        outcome = self.residuals.between_neighbours(sum(others, first))
        check = Check(code=code, test="Moran's I over all periods", outcome=outcome, allowed_by=allowed_by)
        if not (outcome := _fails(check)):
            return check
        message = (
            f"Neighbours' residuals are still correlated (Moran's I {outcome.size:.2f}), "
            "so the standard errors cannot be trusted, and the spatial terms may be biased."
        )
        settings = remedies.spatial_term(design, model, next(iter(design.weights), matrices[0].name))
        return _failed(check, message, "Add a spatial term, or try other weights.", settings)


def _plain_noise(design: Design, found: Estimate) -> Noise:
    """For a family that says no more than its residuals."""
    centred = found.residuals - found.residuals.mean()
    return Noise(values=centred, regressors=regressors(design), by_unit=np.ones(design.n_obs))
