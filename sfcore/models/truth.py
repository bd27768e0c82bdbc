"""Parameter values looked up by name, for drawing data from a model."""

import numpy as np

from sfcore.design.design import Design
from sfcore.design.parameters import Parameter
from sfcore.design.regressors import is_row_sum
from sfcore.errors import InputError, quote
from sfcore.models.determinants import MU, Sources, of_the_mean, of_the_scale
from sfcore.models.options import ModelOptions
from sfcore.types import Array

Truth = dict[Parameter, float]


def scalar(truth: Truth, term: str) -> float:
    """A spatial, time or variance parameter. One that is absent or was not identified is zero."""
    found = [
        value
        for key, value in truth.items()
        if key.term == term and key.block in ("spatial", "time", "variance")
    ]
    return float(np.nan_to_num(found[0])) if found else 0.0


def deviation(truth: Truth, term: str) -> float:
    if scalar(truth, term) < 0:
        raise InputError(f"The variance {quote(term)} cannot be negative. Correct it.")
    return float(np.sqrt(scalar(truth, term)))


def half_normal(rng: np.random.Generator, scale: float, size: int) -> Array:
    return scale * np.abs(rng.standard_normal(size))


def sources(design: Design, model: ModelOptions, truth: Truth, own_draws: bool = False) -> Sources:
    if not deviation(truth, "sigma_u2") and any(each.block == MU.block and truth[each] for each in truth):
        raise InputError("A truncated normal with a mean needs 'sigma_u2' above 0. Raise it.")
    return Sources.of(
        of_the_scale(design, model), of_the_mean(design, model), model.distribution, truth, own_draws
    )


def within_bounds(term: str, value: float, bounds: tuple[float, float]) -> float:
    if not bounds[0] < value < bounds[1]:
        raise InputError(
            f"{quote(term)} is {value:g}, "
            f"but these weights allow only ({bounds[0]:.4g}, {bounds[1]:.4g}). Change it."
        )
    return value


def spread_over_units(design: Design, names: list[str], truth: Truth, own: Array) -> Array:
    """(I − ρW)⁻¹ũ for each observation's unit, or ũ itself without weights."""
    for name in names:
        matrix = design.weights[name].filter
        solver = matrix.solver(within_bounds("rho", scalar(truth, "rho"), matrix.bounds))
        own = solver.solve(own[:, None])[:, 0]
    return own[design.unit]


def variances(**values: float) -> Truth:
    return {Parameter("variance", term): value for term, value in values.items()}


def determinant_defaults(design: Design, model: ModelOptions) -> Truth:
    by_block = {"inefficiency": 0.5, "inefficiency_lag": 0.2, MU.block: 0.3, "inefficiency_mean_lag": 0.2}
    parameters = [*of_the_scale(design, model).parameters, *of_the_mean(design, model).parameters]
    defaults = {each: 0.0 if is_row_sum(each) else by_block[each.block] for each in parameters}
    return defaults | {Parameter("noise", name): 0.2 for name in design.frontier.noise_determinants}


def intercept_defaults(kind: str) -> Truth:
    """Fixed intercepts have none: no estimate depends on their values."""
    defaults = {
        "random": variances(sigma_kappa2=0.1),
        "persistent": variances(sigma_eta2=0.2, sigma_kappa2=0.05),
    }
    return defaults.get(kind, {})


def noise_with_intercepts(design: Design, truth: Truth, shocks: Array, rng: np.random.Generator) -> Array:
    """v_it + κ_i."""
    eta = [truth[Parameter("noise", name)] for name in design.frontier.noise_determinants]
    noise = deviation(truth, "sigma_v2") * np.exp(design.d @ eta) * shocks
    if sigma_kappa := deviation(truth, "sigma_kappa2"):
        noise += sigma_kappa * rng.standard_normal(len(design.units))[design.unit]
    return noise
