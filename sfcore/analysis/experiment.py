"""An experiment: a design, a model and true parameters, from which data can be drawn."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from importlib.metadata import version

import numpy as np
import pandas as pd
from scipy import sparse

from sfcore import limits
from sfcore.analysis.faults import Faults, autocorrelated
from sfcore.data.panel import panel_from_frame
from sfcore.design.build import build_design
from sfcore.design.design import Design
from sfcore.design.parameters import Parameter, parameter_names
from sfcore.design.regressors import is_row_sum
from sfcore.errors import InputError, listing, quote
from sfcore.models.determinants import MU
from sfcore.models.distributions import EXPONENTIAL
from sfcore.models.settings import ModelSettings, resolve
from sfcore.models.terms import constraints_of, named_weights, networks, used_weights
from sfcore.models.truth import Truth, scalar, within_bounds
from sfcore.numerics.multiplier import Multiplier
from sfcore.numerics.networks import Networks
from sfcore.results.coefficients import parameter_values
from sfcore.results.result import FitResult
from sfcore.settings.frontier import FrontierSettings
from sfcore.settings.simulation import SimulationSettings
from sfcore.types import Array, Progress, silent
from sfcore.weights.matrix import Weights

_DEFAULTS = {"frontier": 0.5, "lag": 0.3, "mean": 0.1, "mean_lag": 0.1}


def _default_slope(parameter: Parameter) -> float:
    if is_row_sum(parameter):
        return 0.0
    return 1.0 if parameter.term == "const" else _DEFAULTS[parameter.block]


@dataclass(frozen=True)
class Experiment:
    """The regressors and weights stay fixed; each draw brings new errors."""

    design: Design
    model: ModelSettings
    truth: Truth
    faults: Faults = field(default_factory=Faults)

    @classmethod
    def with_defaults(cls, design: Design, model: ModelSettings) -> "Experiment":
        blocks, constrained = list(_DEFAULTS), constraints_of(design, model)
        slopes = {
            each: _default_slope(each)
            for each in sorted(constrained.every.parameters, key=lambda each: blocks.index(each.block))
        }
        names = networks(model, "y")
        rhos = {Parameter("spatial", "rho", name): 0.3 / number for number, name in enumerate(names, 1)}
        return cls(
            design,
            model,
            {**constrained.completed(slopes), **rhos, **model.description.error_defaults(design, model)},
        )

    @classmethod
    def from_fit(cls, design: Design, fit: FitResult) -> "Experiment":
        fitted, model = parameter_values(fit.coefficients), fit.model
        if np.isnan(fitted.get(MU, 0.0)) and scalar(fitted, "sigma_u2"):  # the fit reports the limit μ = −∞
            model = model.replace(distribution=EXPONENTIAL)
        blank = cls.with_defaults(design, model)
        return replace(
            blank, truth={each: float(np.nan_to_num(fitted.get(each, 0.0))) for each in blank.truth}
        )

    @property
    def values(self) -> dict[str, float]:
        return {name: self.truth[parameter] for parameter, name in parameter_names(self.truth).items()}

    def with_values(self, chosen: Mapping[str, float]) -> "Experiment":
        if unknown := [name for name in chosen if name not in self.values]:
            raise InputError(
                f"The model has no parameter {listing(unknown)}. It has {listing(self.values, 40)}."
            )
        values = {**self.values, **chosen}
        if "=" in str(self.model.spatial):
            tied = {chosen[name] for name in ("tau", "gamma") if name in chosen} or {values["gamma"]}
            if len(tied) > 1:
                raise InputError("This specification ties 'tau' to 'gamma'. Give them one value.")
            values["tau"] = values["gamma"] = tied.pop()
        names = parameter_names(self.truth)
        truth = constraints_of(self.design, self.model).completed(
            {each: values[name] for each, name in names.items()}
        )
        for parameter, name in names.items():
            if name in chosen and not np.isclose(truth[parameter], chosen[name], atol=1e-4):
                raise InputError(
                    f"The constraints make {quote(name)} {truth[parameter]:g}, not {chosen[name]:g}. "
                    "Give values that meet them."
                )
        changed = replace(self, truth=truth)
        changed.draw(np.random.default_rng(0))  # refuses impossible values before any worker starts
        return changed

    def as_in(self, settings: SimulationSettings) -> "Experiment":
        """With the true values and the faults that [simulation] sets."""
        return replace(self, faults=Faults.of(settings)).with_values(settings.parameters)

    def draw(self, rng: np.random.Generator) -> tuple[Design, Array]:
        """The design with a new dependent variable, and the true inefficiency."""
        design, model = self.design, self.model
        x = constraints_of(design, model).every
        noise, u = model.description.draw_errors(
            design, model, self.truth, self.faults.noise(design, rng), rng
        )
        y = x.matrix @ np.array([self.truth[each] for each in x.parameters]) + noise - design.sign * u
        names = networks(model, "y")
        rhos = [self.truth[Parameter("spatial", "rho", name)] for name in names]
        if len(names) == 1:
            matrix = design.stacked(names[0])
            y = matrix.solver(within_bounds("rho", rhos[0], matrix.bounds)).solve(y)
        elif names:
            links = Networks([design.weights[name].filter for name in names])
            if not links.feasible(np.array(rhos)):
                raise InputError("These values of 'rho' are too large together. Make them smaller.")
            y = Multiplier(links.size, rhos, links.matrices).solver.solve(y.reshape(links.size, -1)).ravel()
        return replace(design, y=y), u

    def digest(self, *more: object) -> str:
        parts = (
            version("frontier-atlas"),
            self.design.fingerprints(),
            self.design.frontier,
            self.model,
            self.truth,
            self.faults,
            more,
        )
        return hashlib.sha256(repr(parts).encode()).hexdigest()


def lattice_weights(rows: int, columns: int, kind: str = "queen", name: str = "lattice") -> Weights:
    def path(size: int) -> sparse.csr_array:
        return sparse.csr_array(sparse.eye_array(size, k=1) + sparse.eye_array(size, k=-1))

    links = sparse.kron(path(rows), sparse.eye_array(columns)) + sparse.kron(
        sparse.eye_array(rows), path(columns)
    )
    if kind == "queen":
        links += sparse.kron(path(rows), path(columns))
    return Weights.from_matrix(links, range(1, rows * columns + 1), name=name)


def on_lattice(
    settings: SimulationSettings,
    model: ModelSettings,
    frontier: FrontierSettings | None = None,
    progress: Progress = silent,
) -> Experiment:
    """Standard normal variables on a grid. A second network links each unit to the same grid, shuffled."""
    assert settings.lattice
    size, periods = settings.lattice[0] * settings.lattice[1], settings.periods
    limits.check(size, limits.UNITS, "Units on the lattice", "Use a smaller one.")
    limits.check(size * periods, limits.ROWS, "Rows on the lattice", "Use a smaller one, or fewer periods.")
    frontier = frontier or FrontierSettings.of(
        output="y", inputs=["x"], determinants=["z"] if "determinants" in model.description.options else []
    )
    rng = np.random.default_rng([settings.seed, 1])
    columns = {
        name: autocorrelated(rng.standard_normal((size, periods)), settings.input_autocorrelation).ravel()
        for name in frontier.expressions
    }
    frame = pd.DataFrame(
        {
            "#unit": np.repeat(np.arange(1, size + 1), periods),
            "#period": np.tile(np.arange(1, periods + 1), size),
            **columns,
        }
    )
    named = named_weights(model)
    grid = lattice_weights(*settings.lattice, settings.contiguity)
    weights = {
        name: replace(
            grid,
            name=name,
            ids=list(rng.permutation(np.array(grid.ids, dtype=object))) if number else grid.ids,
        )
        for number, name in enumerate(dict.fromkeys(named or ["lattice"]))
    }
    model = resolve(model, weights)
    design = build_design(
        panel_from_frame(frame, "#unit", "#period"),
        frontier,
        {name: weights[name] for name in used_weights(model, frontier)},
    )
    design.prepare(progress)
    return Experiment.with_defaults(design, model).as_in(settings)
