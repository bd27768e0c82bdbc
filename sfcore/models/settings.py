"""[model]: the family and its options."""

from typing import Annotated, Literal, Self

from pydantic import (
    Field,
    StrictBool,
    StrictInt,
    model_validator,
)

from sfcore.design.specification import SPECIFICATIONS
from sfcore.errors import InputError, listing, quote
from sfcore.settings.section import Name, Number, Positive, Section, Seed

FAMILY_KEYS: dict[str, tuple[str, ...]] = {
    "sdf-csd": ("spatial", "starts", "scale_factor"),
    "sar-sf": ("spatial", "starts", "scale_factor"),
    "stsfa": ("time", "likelihood"),
    "bayes": (
        "draws", "chains", "seed", "max_draws", "prior_efficiency", "prior_beta_sd", "prior_noise_shape",
        "prior_noise_rate", "rho_range",
    ),
    "multi-network": ("spatial", "mundlak", "scale_factor"),
}  # fmt: skip
FAMILY_SPECIFICATIONS: dict[str, tuple[str, ...]] = {
    "sdf-csd": SPECIFICATIONS,
    "sar-sf": ("none", "y", "x", "yx"),
    "multi-network": ("y", "yx"),
}


class ModelSettings(Section):
    heading = "[model]"
    family: Literal["sdf-csd", "sar-sf", "stsfa", "bayes", "multi-network"] = "sdf-csd"
    weights: Name | tuple[Name, ...] | dict[Literal["y", "x", "u", "v"], Name] | None = None
    balance: StrictBool = False
    spatial: str | None = None
    starts: Literal["thorough", "quick"] = "thorough"
    scale_factor: Literal["standard", "printed"] = "standard"
    time: Literal["invariant", "decay"] = "invariant"
    likelihood: Literal["full", "printed"] = "full"
    mundlak: Literal["none", "inputs", "inputs+lags"] = "none"
    draws: Annotated[StrictInt, Field(ge=20, le=2_000_000)] | None = None
    max_draws: Annotated[StrictInt, Field(ge=20, le=2_000_000)] = 200_000
    chains: Annotated[StrictInt, Field(ge=1, le=32)] = 4
    seed: Seed = 0
    prior_efficiency: Annotated[Number, Field(gt=0, lt=1)] = 0.875
    prior_beta_sd: Positive | None = None
    prior_noise_shape: Positive = 1e-3
    prior_noise_rate: Positive = 1e-6
    rho_range: Literal["positive", "full"] = "positive"

    @model_validator(mode="after")
    def _fits_family(self) -> Self:
        family = quote(self.family)
        self._allow_only({"family", "weights", "balance", *FAMILY_KEYS[self.family]}, f"the family {family}")
        if self.spatial is not None and self.spatial not in FAMILY_SPECIFICATIONS[self.family]:
            raise InputError(
                f"'spatial' in [model] cannot be {quote(self.spatial)} for {family}. "
                f"Use one of {listing(FAMILY_SPECIFICATIONS[self.family], 20)}."
            )
        if isinstance(self.weights, dict) and self.family not in ("sdf-csd", "sar-sf"):
            raise InputError(f"{family} takes no matrix per term. Give 'weights' in [model] as a name.")
        if isinstance(self.weights, tuple) and len(self.weights) > 1 and self.family != "multi-network":
            raise InputError(f"{family} takes one matrix in 'weights'. Name one, or use 'multi-network'.")
        return self
