"""Which matrix each spatial term of a model uses, and the regressors that follow."""

from sfcore.design.constraints import Constrained, constant_returns
from sfcore.design.design import Design
from sfcore.design.regressors import Regressors, regressors
from sfcore.design.specification import Specification
from sfcore.models.options import ModelOptions
from sfcore.settings.frontier import FrontierSettings


def matrix_for(model: ModelOptions, letter: str) -> str | None:
    """The name of the matrix that is offered for a term, whether or not the term is switched on."""
    if isinstance(model.weights, dict):
        return {str(key): name for key, name in model.weights.items()}.get(letter)
    return next(iter(model.weights), None) if isinstance(model.weights, tuple) else model.weights


def networks(model: ModelOptions, letter: str) -> list[str]:
    """The matrices of a term that is switched on. The model must be resolved.

    A family without specifications has one spatial term, in its inefficiency.
    """
    letters = Specification.named(model.spatial).letters if model.spatial else "u"
    if letter not in letters:
        return []
    names = model.weights if isinstance(model.weights, tuple) else [matrix_for(model, letter)]
    return [name for name in names if name]


def named_weights(model: ModelOptions) -> list[str]:
    """Every matrix in `weights`, used or not."""
    if isinstance(model.weights, dict):
        return list(model.weights.values())
    return [model.weights] if isinstance(model.weights, str) else list(model.weights or ())


def networks_of_means(model: ModelOptions) -> list[str]:
    """The matrices whose lags get Mundlak means, whether or not the lags themselves are switched on."""
    if model.mundlak != "inputs+lags":
        return []
    if isinstance(model.weights, tuple):
        return list(model.weights)
    return _offered_for_x(model)


def networks_of_determinants(model: ModelOptions, frontier: FrontierSettings | None) -> list[str]:
    """The matrix that lags the determinants, if any are lagged."""
    return _offered_for_x(model) if frontier and frontier.lagged_determinants else []


def _offered_for_x(model: ModelOptions) -> list[str]:
    name = matrix_for(model, "x") or matrix_for(model, "y")
    return [name] if name else []


def used_weights(model: ModelOptions, frontier: FrontierSettings | None) -> list[str]:
    names = [name for letter in "yxuv" for name in networks(model, letter)]
    return list(dict.fromkeys(names + networks_of_means(model) + networks_of_determinants(model, frontier)))


def regressors_of(design: Design, model: ModelOptions) -> Regressors:
    """Those with a free slope: any constraints are substituted in."""
    return constraints_of(design, model).free


def constraints_of(design: Design, model: ModelOptions) -> Constrained:
    listed = [*(constant_returns(design) if model.constant_returns else ()), *model.constraints]
    return Constrained(_all_regressors(design, model), listed)


def _all_regressors(design: Design, model: ModelOptions) -> Regressors:
    return regressors(
        design,
        lags_of_y=networks(model, "y"),
        lags_of_x=networks(model, "x"),
        means=model.mundlak,
        lagged_means=networks_of_means(model),
        row_sums=model.row_sum_term,
        within=model.unit_intercepts == "fixed",
    )
