"""Every key of [model], with how a page offers it. Each family says which of them it takes."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated, Literal

from pydantic import Field, StrictBool, StrictInt

from sfcore.settings.constraint import Constraint
from sfcore.settings.section import Name, Number, Positive, Section, Seed

DEFAULT_FAMILY = "sdf-csd"
DEFAULT_LEVEL = 0.95


@dataclass(frozen=True, eq=False)
class Control:
    """An option on a page: a choice, a number within `limits`, or else a switch."""

    label: str
    choices: Mapping[str, str] = field(default_factory=dict)
    limits: tuple[float, float | None] | None = None
    step: float | None = None
    blank: str | None = None  # what an empty number means
    help: str | None = None


_Draws = Annotated[StrictInt, Field(ge=20, le=2_000_000)]
_Share = Annotated[Number, Field(gt=0, lt=1)]


class ModelOptions(Section):
    """Valid values, in any combination. `ModelSettings` also holds them to what the family takes."""

    heading = "[model]"
    later_keys = (
        "row_sum_term",
        "unit_intercepts",
        "standard_errors",
        "level",
        "distribution",
        "constant_returns",
        "constraints",
    )
    family: str = DEFAULT_FAMILY
    weights: Name | tuple[Name, ...] | dict[Literal["y", "x", "u", "v"], Name] | None = None
    balance: Annotated[StrictBool, Control("Use only the largest balanced subset")] = False
    spatial: str | None = None
    starts: Annotated[
        Literal["thorough", "quick"],
        Control(
            "Starting points",
            {"thorough": "Thorough: through every nested model", "quick": "Quick: two starts"},
        ),
    ] = "thorough"
    scale_factor: Annotated[
        Literal["standard", "printed"],
        Control(
            "Scale factor in TFP growth",
            {"standard": "Standard: (E − 1)/E", "printed": "As printed by Glass et al.: (E + 1)/E"},
        ),
    ] = "standard"
    time: Annotated[
        Literal["invariant", "decay"],
        Control("Inefficiency over time", {"invariant": "Constant", "decay": "Decays or grows, η"}),
    ] = "invariant"
    likelihood: Annotated[
        Literal["full", "printed"],
        Control("Likelihood", {"full": "Full", "printed": "As printed by Fusco et al."}),
    ] = "full"
    mundlak: Annotated[
        Literal["none", "inputs", "inputs+lags", "first-order"],
        Control(
            "Mundlak means",
            {
                "none": "None",
                "inputs": "Of the inputs",
                "inputs+lags": "Of the inputs and their lags",
                "first-order": "Of the inputs, without squares and products",
            },
            help="They let a unit's lasting effect be correlated with its inputs.",
        ),
    ] = "none"
    draws: Annotated[
        _Draws | None, Control("Draws a chain", limits=(20, 2_000_000), blank="Until converged")
    ] = None
    max_draws: Annotated[_Draws, Control("Draws at most", limits=(20, 2_000_000))] = 200_000
    chains: Annotated[StrictInt, Field(ge=1, le=32), Control("Chains", limits=(1, 32))] = 4
    seed: Annotated[Seed, Control("Seed", limits=(0, None))] = 0
    prior_efficiency: Annotated[
        _Share, Control("Prior median efficiency", limits=(0.01, 0.999), step=0.025)
    ] = 0.875
    prior_beta_sd: Annotated[
        Positive | None, Control("Prior SD of each β", limits=(1e-6, None), blank="Flat")
    ] = None
    prior_noise_shape: Annotated[Positive, Control("Noise precision: prior shape", limits=(1e-9, None))] = (
        1e-3
    )
    prior_noise_rate: Annotated[Positive, Control("Noise precision: prior rate", limits=(1e-12, None))] = 1e-6
    rho_range: Annotated[
        Literal["positive", "full"],
        Control("Prior of ρ: uniform on", {"positive": "0 to its upper bound", "full": "Its whole range"}),
    ] = "positive"
    row_sum_term: Annotated[
        StrictBool,
        Control(
            "Row-sum term",
            help=(
                "Where the weights' rows sum differently, "
                "it keeps results from depending on the data's units."
            ),
        ),
    ] = True
    unit_intercepts: Annotated[
        Literal["none", "fixed", "random", "persistent"],
        Control(
            "Unit intercepts",
            {
                "none": "None: pool the units",
                "fixed": "Fixed",
                "random": "Random",
                "persistent": "Random, with persistent inefficiency",
            },
            help="Lasting differences between units. Left out, they pass for inefficiency and spillovers.",
        ),
    ] = "none"
    standard_errors: Annotated[
        Literal["information", "clustered"],
        Control(
            "Standard errors",
            {"information": "Assume independent errors", "clustered": "Clustered by unit"},
            help="Clustered errors hold when a unit's errors are correlated over time.",
        ),
    ] = "information"
    level: Annotated[
        Number, Field(ge=0.5, le=0.999), Control("Level of every interval", limits=(0.5, 0.999), step=0.01)
    ] = DEFAULT_LEVEL
    distribution: Annotated[
        Literal["half-normal", "truncated-normal", "exponential"],
        Control(
            "Distribution of inefficiency",
            {
                "half-normal": "Half-normal",
                "truncated-normal": "Truncated normal",
                "exponential": "Exponential",
            },
            help="The truncated normal holds the other two, and its mean may have determinants.",
        ),
    ] = "half-normal"
    constant_returns: Annotated[
        StrictBool,
        Control(
            "Constant returns to scale",
            help="The inputs' elasticities sum to 1 everywhere. It is also tested.",
        ),
    ] = False
    constraints: tuple[Constraint, ...] = ()

    @property
    def clustered(self) -> bool:
        return self.standard_errors == "clustered"

    @property
    def constrained(self) -> bool:
        return self.constant_returns or bool(self.constraints)


CONTROLS = {
    key: each
    for key, about in ModelOptions.model_fields.items()
    for each in about.metadata
    if isinstance(each, Control)
}
