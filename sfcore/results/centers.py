"""What makes a center: every net spillover, split into position and performance.

Position is the same formula with every unit given the period's mean data, so it depends only on where a
unit stands in the weights. Performance is the rest.
"""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from sfcore.errors import Notice, percent, quote
from sfcore.models.settings import ModelSettings
from sfcore.results.growth import decompose
from sfcore.results.spillovers import Spillovers
from sfcore.types import Array

ABOUT_CENTERS = (
    "centers-follow-weights",
    "rho-not-significant",
    "negative-rho",
    "rho-or-shocks",
    "rho-biased-by-dummies",
)
_COMPETITION = (
    "no unit gives anything through it. "
    "A positive net spillover means that a unit takes less from its neighbours than they take from it."
)
_MOSTLY = 0.5  # of a net measure's variance


@dataclass(frozen=True)
class Centers:
    columns: dict[str, Array]  # of the efficiency table
    parts: dict[str, Array]  # its total, and the split of its net spillover
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    notices: list[Notice] = field(default_factory=list)


def find_centers(spillovers: Spillovers, te: Array, with_growth: bool, printed: bool) -> Centers:
    design = spillovers.design
    own, typical = spillovers.of_efficiency(te), spillovers.of_efficiency(design.period_means(te))
    parts = {
        "total": own["direct"] + own["spill_in"],
        "net_position": typical["net"],
        "net_performance": own["net"] - typical["net"],
    }
    shares = {"efficiency": _explained(own["net"], typical["net"])}
    if not with_growth:
        return Centers(own, parts, notices=_follow_the_weights(shares))
    growth = decompose(spillovers, own, printed)
    position = decompose(spillovers, typical, printed, design.at_period_means()).centers["net_tfp"]
    net = growth.centers["net_tfp"]
    centers = growth.centers.assign(net_tfp_position=position, net_tfp_performance=net - position)
    # Growth centers are read as means over the periods, in which passing changes of efficiency cancel.
    by_unit = centers.groupby("unit")[["net_tfp", "net_tfp_position"]].mean().to_numpy()
    shares["productivity growth"] = _explained(*by_unit.T)
    tables = {"growth": growth.table, "centers": centers}
    return Centers(own, parts, tables, growth.notices + _follow_the_weights(shares))


def _explained(net: Array, position: Array) -> float:
    """The share of the net measure's variance that goes with position."""
    if not (
        len(net) > 2 and np.isfinite(net + position).all() and min(np.ptp(net), np.ptp(position)) > 1e-12
    ):
        return 0.0
    return max(float(np.corrcoef(net, position)[0, 1]), 0.0) ** 2


def _follow_the_weights(shares: dict[str, float]) -> list[Notice]:
    found = [
        f"{'over 99%' if share > 0.99 else format(share, '.0%')} of the variation in net spillovers of {what}"
        for what, share in shares.items()
        if share > _MOSTLY
    ]
    if not found:
        return []
    return [
        Notice(
            "centers-follow-weights",
            "The centers mostly follow the weights, not the units' performance: "
            f"position alone gives {', and '.join(found)}.",
            "Map the performance part to see what the data add.",
        )
    ]


def of_rho(coefficients: pd.DataFrame, model: ModelSettings) -> list[Notice]:
    """What the sign and the interval of each ρ mean for the spillovers that rest on it."""
    rows = coefficients[(coefficients["block"] == "spatial") & (coefficients["term"] == "rho")].dropna(
        subset="estimate"
    )
    if model.description.spreads_inefficiency:
        resting, meaning = (
            "the spillovers of inefficiency",
            "an inefficient unit makes its neighbours more efficient.",
        )
    else:
        resting, meaning = "the spillovers and centers", _COMPETITION
    notices = []
    for row in rows.itertuples():
        rho, unclear = (
            f"ρ under {quote(row.weights)}" if len(rows) > 1 else "ρ",
            row.ci_low <= 0 <= row.ci_high,
        )
        if unclear:
            interval = f"{percent(model.level)} interval {row.ci_low:.3f} to {row.ci_high:.3f}"
            message = (
                f"{rho} is not distinguishable from 0 ({interval}), so neither are {resting} that rest on it."
            )
            notices.append(Notice("rho-not-significant", message))
        if row.estimate < 0:
            verb = "which, if it is real, is" if unclear else "which is"
            notices.append(
                Notice(
                    "negative-rho", f"{rho} is negative ({row.estimate:.3f}), {verb} competition: {meaning}"
                )
            )
    return notices
