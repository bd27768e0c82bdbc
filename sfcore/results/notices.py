"""The notices that a fit of any family may get."""

from dataclasses import replace

from sfcore.design.design import Design, uneven_period_notices
from sfcore.design.specification import Specification
from sfcore.errors import Notice, Setting, count, listing, quote
from sfcore.models.estimate import Hypothesis
from sfcore.models.options import ModelOptions
from sfcore.models.terms import networks, used_weights
from sfcore.types import Array

_ENOUGH_CLUSTERS = 30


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


def of_the_order(design: Design, model: ModelOptions) -> list[Notice]:
    """The lag is of the normalised variable, and only lags of x on the same matrices make up for that."""
    frontier = design.frontier
    if not networks(model, "y") or set(networks(model, "y")) <= set(networks(model, "x")):
        return []
    if len(frontier.prices) > 1:
        what, first = "price", frontier.prices[0]
    elif frontier.other_outputs:
        what, first = "output", frontier.output
    else:
        return []
    message = (
        f"The estimates depend on which {what} is listed first (here {quote(first)}), "
        "because the neighbours' dependent variable is normalised by it."
    )
    remedy = "With the neighbours' inputs on the same weights too, the order does not matter."
    if networks(model, "x"):
        return [Notice("order-matters", message, remedy)]
    spatial = replace(Specification.named(str(model.spatial)), x=True).name
    return [Notice("order-matters", message, remedy, (Setting("model", "spatial", spatial),))]


def few_clusters(design: Design, model: ModelOptions) -> list[Notice]:
    if not model.clustered or len(design.units) >= _ENOUGH_CLUSTERS:
        return []
    message = f"With only {count(len(design.units), 'unit')}, clustered standard errors tend to be too small."
    return [Notice("few-clusters", message, "Read marginal results with caution.")]


def weak_evidence(tests: list[Hypothesis]) -> list[Notice]:
    """Where some inefficiency was estimated, but its test does not reject."""
    return [
        Notice(
            "weak-inefficiency",
            f"The hypothesis of {each.null} is not rejected (p = {each.p_value:.2f}), "
            "so the efficiencies may be noise.",
            "Read them with their intervals.",
        )
        for each in tests
        if each.null.endswith(" inefficiency") and 0.05 < each.p_value < 1
    ]


def no_growth(absorbed: list[str]) -> Notice:
    message = (
        f"TFP growth is not given: it needs the elasticity of {listing(absorbed)}, "
        "which the fixed intercepts absorb."
    )
    return Notice("no-growth", message, "Use random intercepts with Mundlak means.")


def far_from_frontier(te: Array) -> list[Notice]:
    if te.max() >= 0.5:
        return []
    message = (
        f"No observation is near the frontier (the highest efficiency is {te.max():.3g}), "
        "so the data say little about the level of efficiency."
    )
    remedy = "Check the orientation, and that the dependent variable is in logs."
    return [Notice("far-from-frontier", message, remedy)]
