"""The notices that a fit of any family may get."""

from dataclasses import replace

import pandas as pd

from sfcore.design.design import Design, uneven_period_notices
from sfcore.design.parameters import Parameter
from sfcore.design.specification import Specification
from sfcore.errors import Notice, Setting, count, listing, quote
from sfcore.models.estimate import Estimate, Hypothesis
from sfcore.models.options import ModelOptions
from sfcore.models.terms import networks, used_weights
from sfcore.results.spillovers import mean_feedback
from sfcore.types import Array

_ENOUGH_CLUSTERS = 30
_NOTABLE_BIAS = 0.5  # in standard errors: a 95% interval then covers under 92%


def of_the_panel(design: Design, model: ModelOptions) -> list[Notice]:
    notices = uneven_period_notices(design) if design.frontier.trend else []
    by_period = used_weights(model, design.frontier) if model.spatial else []
    if not design.balanced:
        cells = len(design.units) * design.n_periods
        message = f"The panel is unbalanced: {design.n_obs:,} of {cells:,} unit-periods have data."
        handling = (
            "Each period uses the weights of the units present, normalised afresh." if by_period else ""
        )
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


def bias_from_dummies(design: Design, model: ModelOptions, found: Estimate) -> list[Notice]:
    """Period dummies use up each period's mean, but the Jacobian still counts it, and pulls ρ down.

    Taking it out would add T·mean(W·M·1) to the score of ρ. One Newton step gives the size of the bias.
    """
    names = networks(model, "y")
    if (
        not (names and design.spans_periods and found.noise)
        or (information := found.noise().rho_covariance) is None
    ):
        return []
    periods = design.n_periods - (model.unit_intercepts == "fixed")
    shifts = information @ (periods * mean_feedback(design, model, found))
    notices = []
    for name, shift in zip(names, shifts, strict=True):
        index = found.parameters.index(Parameter("spatial", "rho", name))
        if shift > _NOTABLE_BIAS * found.errors[index]:
            rho = f"ρ under {quote(name)}" if len(names) > 1 else "ρ"
            message = (
                f"Period dummies bias {rho} downward, here by about {shift:.2g}, "
                f"which is {shift / found.errors[index]:.1f} standard errors: "
                "without that bias, "
                f"{found.values[index]:.2f} would be near {found.values[index] + shift:.2f}."
            )
            remedy = "The bias shrinks with more units, and with fewer neighbours for each."
            notices.append(Notice("rho-biased-by-dummies", message, remedy))
    return notices


def few_clusters(design: Design, model: ModelOptions) -> list[Notice]:
    if not model.clustered or len(design.units) >= _ENOUGH_CLUSTERS:
        return []
    message = f"With only {count(len(design.units), 'unit')}, clustered standard errors tend to be too small."
    return [Notice("few-clusters", message, "Read marginal results with caution.")]


def weak_evidence(tests: list[Hypothesis], clustered: bool) -> list[Notice]:
    """Where some inefficiency was estimated, but its test does not reject."""
    caveat = (
        " Under clustering this test is conservative, so that is weak evidence against it."
        if clustered
        else ""
    )
    return [
        Notice(
            "weak-inefficiency",
            f"The hypothesis of {each.null} is not rejected (p = {each.p_value:.2f}), "
            f"so the efficiencies may be noise.{caveat}",
            "Read them with their intervals.",
        )
        for each in tests
        if each.null.endswith(" inefficiency") and 0.05 < each.p_value < 1
    ]


def above_one(efficiency: pd.DataFrame) -> list[Notice]:
    if efficiency["te"].max() > 1 + 1e-12 or efficiency["te_high_full"].max() <= 1 + 1e-12:
        return []
    message = (
        "Some efficiency intervals reach above 1, "
        "because a spatial parameter of inefficiency may be negative."
    )
    return [Notice("interval-above-one", message, "They are not clipped.")]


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
