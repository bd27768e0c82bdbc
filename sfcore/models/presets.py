"""Well-known models, under the names that the literature gives them."""

from dataclasses import dataclass, field
from typing import Any

from sfcore.models.distributions import TRUNCATED
from sfcore.models.registry import families_taking
from sfcore.models.settings import FOR_EVERY_FAMILY, ModelSettings
from sfcore.models.terms import named_weights
from sfcore.settings.frontier import FrontierSettings

_KEPT = ("standard_errors", "constant_returns")
_DEFINING = ("family", "spatial", "distribution", "unit_intercepts", "time")


@dataclass(frozen=True)
class Preset:
    model: dict[str, Any] = field(default_factory=dict)
    determinants: str = "determinants"  # the key of [frontier] that they go under
    lags_determinants: bool = False

    @property
    def needs_weights(self) -> bool:
        return self.model.get("spatial", "none") != "none"

    def applied(
        self, model: ModelSettings, frontier: FrontierSettings, matrices: list[str]
    ) -> tuple[ModelSettings, FrontierSettings]:
        """The variables stay, and so does how the model is estimated."""
        kept = {
            key: value
            for key, value in model.to_dict().items()
            if key in FOR_EVERY_FAMILY or (key in _KEPT and self.model["family"] in families_taking(key))
        }
        if "spatial" in self.model and matrices:
            kept["weights"] = next((name for name in named_weights(model) if name in matrices), matrices[0])
        determinants = frontier.of_inefficiency
        moved = {"determinants": [], "mean_determinants": [], self.determinants: determinants}
        return (
            ModelSettings.of(**kept, **self.model),
            frontier.replace(**moved, lagged_determinants=determinants if self.lags_determinants else []),
        )

    def describes(self, model: ModelSettings, frontier: FrontierSettings) -> bool:
        stated = ModelSettings.of(**self.model)
        return (
            all(getattr(model, key) == getattr(stated, key) for key in _DEFINING)
            and ("spatial" in self.model or not model.weights)
            and list(getattr(frontier, self.determinants)) == frontier.of_inefficiency
            and bool(frontier.lagged_determinants)
            == (self.lags_determinants and bool(frontier.of_inefficiency))
        )


_CLASSICAL = {"family": "sar-sf", "spatial": "none"}
_DURBIN = {"family": "sar-sf", "spatial": "yx"}
PRESETS = {
    "Aigner-Lovell-Schmidt": Preset(_CLASSICAL),
    "Battese-Coelli 1992": Preset({"family": "stsfa", "time": "decay", "distribution": TRUNCATED}),
    "Battese-Coelli 1995": Preset(_CLASSICAL | {"distribution": TRUNCATED}, "mean_determinants"),
    "True fixed effects": Preset(_CLASSICAL | {"unit_intercepts": "fixed"}),
    "True random effects": Preset(_CLASSICAL | {"unit_intercepts": "random"}),
    "Four-component": Preset(_CLASSICAL | {"unit_intercepts": "persistent"}),
    "SAR frontier": Preset(_CLASSICAL | {"spatial": "y"}),
    "Spatial Durbin frontier": Preset(_DURBIN),
    "SDF-STE": Preset(_DURBIN | {"distribution": TRUNCATED}, "mean_determinants", lags_determinants=True),
    "SDF-CSD": Preset({"family": "sdf-csd", "spatial": "yxuv"}),
}
