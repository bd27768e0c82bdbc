"""Each unit's share of a nested likelihood's score, for standard errors clustered by unit."""

import numpy as np

from sfcore.models.clustering import Link, clustered_covariance, link_terms
from sfcore.models.nested.climbing import Mode
from sfcore.models.nested.draws import SharedDraws
from sfcore.models.nested.likelihood import Likelihood, State
from sfcore.models.nested.period_orthant import PeriodOrthant
from sfcore.types import Array


def clustered(likelihood: Likelihood, mode: Mode, with_links: bool = True) -> Array:
    """The covariance of the free parameters. Without `with_links` it is quick, but not right for ρ and γ."""
    problem, state = likelihood.problem, likelihood.state(mode.point)
    design, at = problem.design, problem.at
    by_unit, by_period = _through_the_kernel(likelihood, state)
    # A unit's share of −log σ_v,it
    by_unit[:, at.log_sigma_v] -= np.bincount(design.unit)
    by_unit[:, at.eta] -= design.unit_sums(problem.d)
    pairs = np.zeros((len(at.vector()), len(at.vector())))
    if with_links and (links := _links(likelihood, state)):
        scores, errors = -state.slopes.by_e, centred_errors(likelihood, state)
        if problem.intercepts == "fixed":
            errors = design.within(errors / state.vectors.loadings) * state.vectors.loadings
        weights, positions = state.vectors.loadings, list(links)
        traces, pairs[np.ix_(positions, positions)] = link_terms(
            design, list(links.values()), scores * weights, errors / weights, problem.period_shares
        )
        by_unit[:, positions] -= traces
    chain = likelihood.chain(mode.point)
    return clustered_covariance(
        mode.maximum.covariance(), by_unit @ chain, by_period @ chain, chain.T @ pairs @ chain
    )


def centred_errors(likelihood: Likelihood, state: State) -> Array:
    """e less its inefficiency: the posterior mean where a period shares a draw, or else the prior mean."""
    kernel, vectors = state.kernel, state.vectors
    if likelihood.problem.draws_by_period:
        assert isinstance(kernel, SharedDraws | PeriodOrthant)
        return vectors.e - vectors.g * kernel.draw_means
    return vectors.e - vectors.g * state.location.standard.of_rows(likelihood.problem.group).mean


def _through_the_kernel(likelihood: Likelihood, state: State) -> tuple[Array, Array]:
    """The scores of the units and of the periods' draws, over all the parameters of a point."""
    problem, vectors, slopes, kernel = likelihood.problem, state.vectors, state.slopes, state.kernel
    design, dk = problem.design, state.location.dk.columns
    parts = ((slopes.by_e, vectors.de), (slopes.by_g, vectors.dg), (slopes.by_l, vectors.dl))
    by_unit = np.hstack([design.unit_sums(slope[:, None] * each.columns) for slope, each in parts])
    own = slopes.own_by_unit if slopes.own_by_unit.size else np.empty((len(design.units), 0))
    by_draw = slopes.by_k[:, None] * dk
    if problem.draws_by_period:
        assert isinstance(kernel, SharedDraws | PeriodOrthant)
        moved, by_period = kernel.through_draws(vectors.de.columns, vectors.dg.columns, dk, design.unit)
        by_period[:, by_unit.shape[1] : by_unit.shape[1] + dk.shape[1]] += by_draw
        by_unit = np.hstack([by_unit, np.zeros((len(by_unit), dk.shape[1])), own]) + moved
    else:
        by_unit = np.hstack([by_unit, design.unit_sums(by_draw) if problem.own_draws else by_draw, own])
        by_period = np.empty((0, by_unit.shape[1]))
    placing = likelihood.placing(state)
    return by_unit @ placing, by_period @ placing


def _links(likelihood: Likelihood, state: State) -> dict[int, Link]:
    """A^ρ = B·W_y(I − ρW_y)⁻¹·B⁻¹ and A^γ = W_v·B⁻¹, by their positions in a point."""
    problem, point, w_v = likelihood.problem, state.point, likelihood.terms.w_v
    links = {}
    if likelihood.spec.y and problem.w_y:
        # On one matrix B commutes with the rest, and drops out.
        around = (point.gamma, w_v) if w_v and w_v is not problem.w_y else None
        links[problem.at.rho] = Link(problem.w_y, ((point.rho, problem.w_y),), around)
    if w_v:
        links[problem.at.gamma] = Link(w_v, ((point.gamma, w_v),))
    return links
