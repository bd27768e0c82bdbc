"""The faults of real panels, as a simulation plants them in the noise."""

from dataclasses import dataclass, fields

import numpy as np

from sfcore.design.design import Design
from sfcore.errors import InputError
from sfcore.settings.simulation import SimulationSettings
from sfcore.types import Array


def autocorrelated(shocks: Array, coefficient: float) -> Array:
    """A stationary AR(1) along each row, with the variance of the independent `shocks`."""
    series = shocks.copy()
    for period in range(1, shocks.shape[1]):
        series[:, period] = (
            coefficient * series[:, period - 1] + np.sqrt(1 - coefficient**2) * shocks[:, period]
        )
    return series


@dataclass(frozen=True)
class Faults:
    """The keys of [simulation] with these names."""

    unit_effects: float = 0.0
    unit_effects_correlation: float = 0.0
    autocorrelation: float = 0.0
    period_shocks: float = 0.0
    heteroskedasticity: float = 0.0

    @classmethod
    def of(cls, settings: SimulationSettings) -> "Faults":
        return cls(**{each.name: getattr(settings, each.name) for each in fields(cls)})

    def noise(self, design: Design, rng: np.random.Generator) -> Array:
        """In standard deviations of the model's noise.

        With no fault, it is independent and standard normal.
        """
        units, periods = len(design.units), len(design.periods)
        if self.autocorrelation:
            noise = autocorrelated(rng.standard_normal((units, periods)), self.autocorrelation)[
                design.unit, design.period
            ]
        else:
            noise = rng.standard_normal(design.n_obs)
        if self.heteroskedasticity:
            noise *= np.exp(self.heteroskedasticity * _standardised(_first_input(design)))
        if self.unit_effects:
            effects, correlation = rng.standard_normal(units), self.unit_effects_correlation
            if correlation:
                means = _standardised(design.unit_means(_first_input(design)))
                effects = correlation * means + np.sqrt(1 - correlation**2) * effects
            noise += self.unit_effects * effects[design.unit]
        if self.period_shocks:
            noise += self.period_shocks * rng.standard_normal(periods)[design.period]
        return noise


def _first_input(design: Design) -> Array:
    if not design.frontier.inputs:
        raise InputError("This fault in [simulation] is tied to the first input. Add one under 'inputs'.")
    return design.variables[design.frontier.inputs[0]]


def _standardised(values: Array) -> Array:
    return (values - values.mean()) / (values.std() or 1.0)
