"""The names of the frontier's terms, and the labels that tables and figures show for them."""

import re
from itertools import combinations_with_replacement

from sfcore.design.design import TREND
from sfcore.errors import Notice, listing
from sfcore.settings.frontier import FrontierSettings

SYMBOLS = {
    "rho": "ρ",
    "tau": "τ",
    "gamma": "γ",
    "eta": "η",
    "lambda": "λ",
    "sigma_u2": "σ²(u)",
    "sigma_v2": "σ²(v)",
    "sigma_eta2": "σ²(η)",
    "sigma_kappa2": "σ²(κ)",
    "sigma_e2": "σ²(ε)",
    "sigma_mu2": "σ²(μ)",
}


def product_name(one: str, other: str) -> str:
    """Of a translog's square or product."""

    def grouped(name: str) -> str:
        return name if re.fullmatch(r"\w+(\([^()]*\))?|`[^`]*`", name) else f"({name})"

    return f"0.5*{grouped(one)}^2" if one == other else f"{grouped(one)}*{grouped(other)}"


class Labels:
    """Call it with a term's name. A term without a label keeps its name."""

    def __init__(self, frontier: FrontierSettings) -> None:
        self._given, self._categorical = frontier.labels, frontier.categorical
        self._known = {"const": "Constant", **({TREND: "Trend"} if frontier.trend else {}), **frontier.labels}
        if frontier.form == "translog":
            variables = [*frontier.inputs, *frontier.other_outputs, *frontier.prices[1:], TREND]
            for one, other in combinations_with_replacement(variables, 2):
                if one in self._given or other in self._given:
                    product = f"0.5 × ({self(one)})²" if one == other else f"{self(one)} × {self(other)}"
                    self._known[product_name(one, other)] = product

    def __call__(self, term: str) -> str:
        for column in self._categorical:
            if column in self._given and term.startswith(f"{column}="):
                return f"{self._given[column]}: {term.removeprefix(f'{column}=')}"
        return self._known.get(term, term)


def unused_label_notices(frontier: FrontierSettings) -> list[Notice]:
    unused = [name for name in frontier.labels if name not in frontier.labellable]
    message = f"The model has no variable {listing(unused)}, so its label is not used."
    return [Notice("unused-labels", message, "Spell it as the model does.")] if unused else []
