"""The notices that a fit of any family may get."""

from sfcore.design.design import Design, uneven_period_notices
from sfcore.errors import Notice, count, listing, quote
from sfcore.models.options import ModelOptions
from sfcore.models.terms import used_weights
from sfcore.types import Array


def of_the_panel(design: Design, model: ModelOptions) -> list[Notice]:
    notices = uneven_period_notices(design) if design.frontier.trend else []
    if design.balanced:
        return notices
    by_period = used_weights(model) if model.spatial else []
    cells = len(design.units) * design.n_periods
    message = f"The panel is unbalanced: {design.n_obs:,} of {cells:,} unit-periods have data."
    handling = "Each period uses the weights of the units present, normalised afresh." if by_period else ""
    notices.append(Notice("unbalanced", message, handling))
    for name in by_period:
        pairs = zip(design.slabs, design.stacked(name).filters, strict=True)
        alone = {design.units[unit] for slab, each in pairs for unit in slab.units[each.row_sums == 0]}
        if alone := alone - set(design.weights[name].islands):
            message = (
                f"In some periods, {count(len(alone), 'unit')} had no neighbour with data "
                f"under {quote(name)}: {listing(sorted(alone))}."
            )
            notices.append(Notice("islands", message, "Their spatial lags are zero in those periods."))
    return notices


def far_from_frontier(te: Array) -> list[Notice]:
    if te.max() >= 0.5:
        return []
    message = (
        f"No observation is near the frontier (the highest efficiency is {te.max():.3g}), "
        "so the data say little about the level of efficiency."
    )
    remedy = "Check the orientation, and that the dependent variable is in logs."
    return [Notice("far-from-frontier", message, remedy)]
