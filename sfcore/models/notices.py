"""The wording of the notices that several families give."""

import numpy as np

from sfcore.design.parameters import Parameter
from sfcore.errors import Notice, listing, quote
from sfcore.types import Array


def parameter_range(ranges: dict[str, tuple[float, float]]) -> list[Notice]:
    listed = "; ".join(f"{name} in ({low:.4g}, {high:.4g})" for name, (low, high) in ranges.items())
    return [Notice("parameter-range", f"The eigenvalues of the weights allow {listed}.")] if ranges else []


def wrong_skew(what: str = "inefficiency") -> Notice:
    return Notice(
        "wrong-skew",
        f"The residuals are not skewed the way {what} would skew them, "
        "so the likelihood is highest with none: its variance is 0, "
        "the slopes are those of the regression without it, and its efficiency is 1 for every unit. "
        "That is a lack of evidence, not proof that all are efficient.",
        "Check the orientation (production or cost), omitted inputs and outliers, "
        "or try determinants or another family.",
    )


def of_the_search(
    parameters: list[Parameter], at_bound: Array, variances: Array, converged: bool
) -> list[Notice]:
    """Maxima on a bound, flat directions, and a search that did not end."""
    notices = [_boundary(parameters[index]) for index in np.flatnonzero(at_bound)]
    if flat := [parameters[index].label for index in np.flatnonzero(np.isnan(variances) & ~at_bound)]:
        notices.append(
            Notice(
                "unidentified",
                f"The likelihood is flat along {listing(flat)}, so the data do not identify them.",
                "They have no standard errors. Try a simpler model.",
            )
        )
    if not converged:
        notices.append(
            Notice(
                "not-converged",
                "The search stopped before it reached a maximum. Do not rely on these estimates.",
                "Try a simpler model, and check the determinants for outliers.",
            )
        )
    return notices


def _boundary(parameter: Parameter) -> Notice:
    return Notice(
        "boundary",
        f"The maximum lies on a bound of {quote(parameter.label)}, which therefore has no standard error.",
        "The others are conditional on it. Try a simpler model or other weights.",
    )
