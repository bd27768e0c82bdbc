"""Which of a fit's notices bear on a map of one of its measures."""

from sfcore.errors import Notice
from sfcore.results.centers import of_rho
from sfcore.results.measures import MEASURES, on_one_scale
from sfcore.results.result import FitResult

_ABOUT_EFFICIENCY = (
    "flat-efficiency",
    "wrong-skew",
    "efficiency-above-one",
    "period-dummies",
    "few-periods",
    "fixed-intercepts",
    "absorbed-terms",
    "chosen-among-several",
    "single-periods",
    "weak-inefficiency",
    "inefficiency-or-shocks",
)
_BEYOND_ONE = Notice(
    "efficiency-above-one",
    "This adds what comes through the neighbours, so it can exceed 1. Compare units, not levels.",
)


def wrong_signs(fit: FitResult) -> list[Notice]:
    """A few observations at the edge of a translog are no reason to doubt a whole map."""
    widespread = fit.statistics.get("share_not_monotone", 0) > 0.25
    return [each for each in fit.notices if each.code == "monotonicity" and widespread]


def cautions(fit: FitResult, measure: str) -> list[Notice]:
    """Those of ρ are worked out afresh, as a fit may have been saved without them."""
    about = MEASURES[measure]
    if not about.spills:
        return [*wrong_signs(fit), *(each for each in fit.notices if each.code in _ABOUT_EFFICIENCY)]
    codes = ["rho-or-shocks", "rho-biased-by-dummies", "weak-inefficiency"]
    if measure in on_one_scale("net_tfp"):
        codes.append("scale-near-zero")
    if about.has_centers:
        codes.append("centers-follow-weights")
    scale = [_BEYOND_ONE] if measure in ("direct", "total") else []
    return [
        *scale,
        *wrong_signs(fit),
        *of_rho(fit.coefficients, fit.model),
        *(each for each in fit.notices if each.code in codes),
    ]
