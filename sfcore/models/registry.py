"""The families. A new one is a module with the functions of `Family`, and a line here."""

from collections.abc import Callable
from functools import partial
from typing import Protocol

import numpy as np

from sfcore.design.design import Design
from sfcore.design.parameters import Parameter
from sfcore.models.bayes import family as bayes
from sfcore.models.estimate import Estimate
from sfcore.models.multi_network import family as multi_network
from sfcore.models.nested import sar_sf, sdf_csd
from sfcore.models.nested.model import profile_specification
from sfcore.models.settings import ModelSettings
from sfcore.models.stsfa import family as stsfa
from sfcore.models.truth import Truth
from sfcore.types import Array, Progress


class Family(Protocol):
    def fit(self, design: Design, model: ModelSettings, progress: Progress) -> Estimate: ...

    def error_defaults(self, design: Design, model: ModelSettings) -> Truth:
        """The parameters of the errors, with the values that a simulation starts from."""
        ...

    def draw_errors(
        self, design: Design, model: ModelSettings, truth: Truth, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """The noise and the inefficiency u of each observation."""
        ...


FAMILIES: dict[str, Family] = {
    "sdf-csd": sdf_csd,
    "sar-sf": sar_sf,
    "stsfa": stsfa,
    "bayes": bayes,
    "multi-network": multi_network,
}
PROFILES: dict[str, Callable[[Design, ModelSettings, Parameter, Array, Progress], Array]] = {
    "sdf-csd": partial(profile_specification, sdf_csd.build),
    "sar-sf": partial(profile_specification, sar_sf.build),
    "stsfa": stsfa.profile,
    "multi-network": multi_network.profile,
}
WITH_DETERMINANTS = ("sdf-csd", "sar-sf")
