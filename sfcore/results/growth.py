"""TFP growth, inbound and outbound, split into technical, scale and efficiency change.

Each unit has three frontiers, with its direct, spill-in and spill-out coefficients, all evaluated at its
own data. With e_h the elasticity for quantity q_h, and E the sum of the total elasticities:

    tc = s·½(∂/∂t at t + ∂/∂t at t+1)      rts = ½ Σ_h (e_h·SF at t + e_h·SF at t+1)·Δln q_h
    ec = the change in the matching efficiency      SF = s·(E − 1)/E, or (E + 1)/E as printed
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sfcore.design.design import TREND, Design, uneven_period_notices
from sfcore.errors import Notice, count, listing
from sfcore.results.spillovers import PARTS, Spillovers
from sfcore.types import Array

COMPONENTS = ("tc", "rts", "ec", "tfp")
NEAR_ZERO = 0.05  # in E, which divides the scale factor


@dataclass(frozen=True)
class Growth:
    table: pd.DataFrame
    centers: pd.DataFrame
    notices: list[Notice]


def decompose(
    spillovers: Spillovers, efficiency: dict[str, Array], printed: bool, design: Design | None = None
) -> Growth:
    """With a `design`, at its data in place of the units' own."""
    design = design or spillovers.design
    # Steps run between the periods that have data, which may lie more than one position apart.
    rank = np.unique(design.period, return_inverse=True)[1]
    earlier = np.flatnonzero((np.diff(design.unit) == 0) & (np.diff(rank) == 1))
    later = earlier + 1

    def elasticity(variable: str) -> Array:
        """Observation by part."""
        return np.einsum(
            "opb,ob->op", spillovers.basis_of_rows, design.derivative(variable, spillovers.coefficients)
        )

    trend = elasticity(TREND)
    elasticities = {name: elasticity(name) for name in design.frontier.inputs}
    sums = sum(elasticities.values(), np.zeros_like(trend))
    labels = design.labels().iloc[later].reset_index(drop=True)
    pieces, indirect, unstable = [], {}, np.zeros(len(later), dtype=bool)
    for direction, spill in (("in", 1), ("out", 2)):
        total = sums[:, 0] + sums[:, spill]
        with np.errstate(divide="ignore"):
            factor = (total + 1 if printed else design.sign * (total - 1)) / total
        if elasticities:
            unstable |= (np.minimum(np.abs(total[earlier]), np.abs(total[later])) < NEAR_ZERO) | (
                total[earlier] * total[later] < 0
            )
        for label, part in (("direct", 0), ("indirect", spill)):
            rts = np.zeros(len(later))
            for name, each in elasticities.items():
                weighted = each[:, part] * factor
                rts += (weighted[earlier] + weighted[later]) / 2 * np.diff(design.variables[name])[earlier]
            tc = (
                design.sign
                * (trend[earlier, part] + trend[later, part])
                / 2
                * np.diff(design.period)[earlier]
            )
            ec = np.diff(efficiency[PARTS[part]])[earlier]
            pieces.append(
                labels.assign(direction=direction, part=label, tc=tc, rts=rts, ec=ec, tfp=tc + rts + ec)
            )
        indirect[direction] = pieces[-1]
    table = pd.concat(pieces).sort_index(kind="stable").reset_index(drop=True)
    centers = labels.assign(
        **{f"net_{key}": indirect["out"][key] - indirect["in"][key] for key in ("tfp", "tc", "rts", "ec")}
    )
    notices = uneven_period_notices(design)
    if unstable.any():
        message = (
            f"The elasticities sum to about zero in {count(int(unstable.sum()), 'observation')}, of "
            f"{listing(labels['unit'][unstable].unique())}. The scale factor divides by that sum."
        )
        notices.append(
            Notice("scale-near-zero", message, "Do not rely on these units' scale change or TFP growth.")
        )
    return Growth(table, centers, notices)
