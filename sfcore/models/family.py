"""What a family tells the rest of the product about itself. docs/development.md shows how to add one."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import Enum
from typing import ClassVar

import numpy as np

from sfcore.design.design import Design
from sfcore.design.parameters import Parameter
from sfcore.design.specification import Specification
from sfcore.errors import InputError, Notice, quote
from sfcore.models.distributions import HALF_NORMAL
from sfcore.models.estimate import Estimate
from sfcore.models.options import ModelOptions
from sfcore.models.truth import Truth
from sfcore.numerics.parallel import Workers
from sfcore.numerics.spatial_filter import inside
from sfcore.settings.frontier import FrontierSettings
from sfcore.types import Array, Progress, stage

_INTERCEPTS = {"fixed": "fixed intercepts", "random": "random intercepts", "persistent": "four components"}


@dataclass(frozen=True)
class Condition:
    """What else a model must be for an option to work, such as "without weights"."""

    text: str
    holds: Callable[[ModelOptions], bool]
    reason: str


@dataclass(frozen=True)
class Takes:
    """A family's entry for one key of [model] or [frontier]. With no `values`, it takes them all."""

    values: tuple[str, ...] = ()
    only: Condition | None = None
    prominent: bool = False  # a page shows it at once, not among the estimation options


class WeightsUse(Enum):
    NONE = "none"
    PER_TERM = "one, or one for each term"
    NETWORKS = "one or several networks"
    INEFFICIENCY = "one"
    INEFFICIENCY_OR_NONE = "one or none"


@dataclass(frozen=True)
class Fits:
    """A family's specifications, each fitted to the same design."""

    by_name: dict[str, Estimate]
    notices: tuple[Notice, ...] = ()


class Family(ABC):
    name: ClassVar[str]  # the value of `family` in [model]
    title: ClassVar[str]  # completes "We fit the …"
    short_title: ClassVar[str] = "frontier"  # its name on a page
    question: ClassVar[str]  # what a user would ask of it
    summary: ClassVar[str]
    references: ClassVar[tuple[str, ...]] = ()

    options: ClassVar[Mapping[str, Takes]] = {}
    why_not: ClassVar[Mapping[str, str]] = {}  # by option that it does not take
    weights: ClassVar[WeightsUse] = WeightsUse.NONE
    default_spatial: ClassVar[str | None] = None
    without_weights: ClassVar[str] = "None"  # what a page calls the model that has none
    without_determinants: ClassVar[str] = ""  # a warning, if it says little without them

    own_efficiency: ClassVar[str] = "te_jlms"  # the column that it reports as `te`
    first_spillover: ClassVar[str] = "net"  # the measure that its spillover map opens with
    own_draws: ClassVar[bool] = False  # of inefficiency, for each observation
    reads_variance_as_inefficiency: ClassVar[bool] = False  # so unequal noise biases its slopes
    likelihood_caveat: ClassVar[str] = ""  # said wherever its AIC meets another's

    @property
    def specifications(self) -> tuple[str, ...]:
        return self.options["spatial"].values if "spatial" in self.options else ()

    @property
    def letters(self) -> str:
        """The spatial terms that it can switch on."""
        return max((Specification.named(each).letters for each in self.specifications), key=len, default="")

    @property
    def spreads_inefficiency(self) -> bool:
        """Whether its ρ links the neighbours' inefficiency, not their output."""
        return self.weights in (WeightsUse.INEFFICIENCY, WeightsUse.INEFFICIENCY_OR_NONE)

    def unit_term(self, model: ModelOptions) -> str:
        """How it treats lasting differences between units: "none", "random" or "fixed"."""
        if self.spreads_inefficiency or model.unit_intercepts == "persistent":
            return "random"
        return model.unit_intercepts

    def label(self, model: ModelOptions) -> str:
        """The family and its main option, such as 'sdf-csd yxuv'."""
        intercepts = "" if model.unit_intercepts == "none" else model.unit_intercepts
        distribution = "" if model.distribution == HALF_NORMAL else model.distribution
        return " ".join(filter(None, (self.name, model.spatial, intercepts, distribution)))

    def in_words(self, model: ModelOptions) -> str:
        """The same for a reader, such as "Nested frontier, all spatial terms"."""
        parts = self.describing(model)
        if model.unit_intercepts != "none":
            parts.append(_INTERCEPTS[model.unit_intercepts])
        if model.distribution != HALF_NORMAL:
            parts.append(model.distribution.replace("-", " "))
        if model.constrained:
            parts.append("constrained" if model.constraints else "constant returns")
        words = ", ".join(parts)
        return words[0].upper() + words[1:]

    def describing(self, model: ModelOptions) -> list[str]:
        terms = [Specification.named(model.spatial).words] if model.spatial else []
        return [self.short_title, *terms]

    def caution(self, periods: int, units: int, has_weights: bool) -> str:
        """Why it does not suit data of this shape, if it does not."""
        return ""

    def require(self, design: Design, model: ModelOptions) -> None:
        """Raise an InputError if it cannot be fitted to this design. This must be quick."""
        return

    @abstractmethod
    def equation(self, frontier: FrontierSettings, model: ModelOptions) -> tuple[str, str]:
        """The model and its distributions as LaTeX, with none of the user's text."""

    @abstractmethod
    def method(self, model: ModelOptions, statistics: Mapping[str, float]) -> str:
        """Completes "We fit the {title} …" with its source and estimator."""

    @abstractmethod
    def fit(self, design: Design, model: ModelOptions, progress: Progress) -> Estimate: ...

    def fit_specifications(
        self, design: Design, largest: ModelOptions, workers: Workers, progress: Progress
    ) -> Fits:
        """`largest` and all that it nests."""
        top = Specification.named(str(largest.spatial))
        names = [name for name in self.specifications if top.nests(Specification.named(name))]
        fits = {}
        for done, name in enumerate(names):
            step = stage(progress, done / len(names), (done + 1) / len(names))
            fits[name] = self.fit(design, largest.replace(spatial=name), step)
        return Fits(fits)

    def profile(
        self, design: Design, model: ModelOptions, parameter: Parameter, grid: Array, progress: Progress
    ) -> Array:
        """The highest log-likelihood with a spatial parameter held at each value of `grid`."""
        raise InputError(
            f"The family {quote(self.name)} has no likelihood to profile. See the posterior density of ρ."
        )

    def profile_range(self, design: Design, model: ModelOptions, parameter: Parameter) -> tuple[float, float]:
        return inside(design.stacked(parameter.weights).bounds)

    @abstractmethod
    def error_defaults(self, design: Design, model: ModelOptions) -> Truth:
        """The parameters of the errors, with the values that a simulation starts from."""

    @abstractmethod
    def draw_errors(
        self, design: Design, model: ModelOptions, truth: Truth, shocks: Array, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """The noise and the inefficiency u of each observation. `shocks` is v over its deviation."""
