"""What `sdf-csd` and `sar-sf` do alike."""

from abc import abstractmethod
from dataclasses import replace
from functools import partial

from sfcore.design.design import Design
from sfcore.design.parameters import Parameter
from sfcore.design.specification import Specification
from sfcore.errors import InputError
from sfcore.models.estimate import Estimate
from sfcore.models.family import Family, Fits, WeightsUse
from sfcore.models.nested.climbing import Mode
from sfcore.models.nested.model import NestedModel, require_modes
from sfcore.models.nested.notices import NOT_TIED
from sfcore.models.nested.search import nested_levels, search_one, simpler_starts
from sfcore.models.options import ModelOptions
from sfcore.numerics.parallel import Workers
from sfcore.types import Array, Progress, stage


class NestedFamily(Family):
    weights = WeightsUse.PER_TERM

    @abstractmethod
    def build(self, design: Design, model: ModelOptions) -> NestedModel: ...

    @abstractmethod
    def report(self, nested: NestedModel, spec: Specification, modes: list[Mode]) -> Estimate: ...

    def require(self, design: Design, model: ModelOptions) -> None:
        if model.unit_intercepts != "none" and design.n_obs == len(design.units):
            raise InputError(
                'Unit intercepts need units with more than one period. Set unit_intercepts = "none".'
            )

    def fit(self, design: Design, model: ModelOptions, progress: Progress) -> Estimate:
        nested, spec = self.build(design, model), Specification.named(str(model.spatial))
        return self.report(nested, spec, nested.search(spec, progress))

    def fit_specifications(
        self, design: Design, largest: ModelOptions, workers: Workers, progress: Progress
    ) -> Fits:
        """One search serves them all, as each starts from those below it."""
        nested, top = self.build(design, largest), Specification.named(str(largest.spatial))
        levels = nested_levels(top, nested.problem.can_tie)
        total = sum(map(len, levels))
        simpler = simpler_starts(nested.problem, nested.identified(top), stage(progress, 0, 0), {})
        found: dict[Specification, list[Mode]] = {}
        for level in levels:
            own = [spec for spec in level if nested.identified(spec) == spec]
            for index, modes in workers.run(
                partial(search_one, nested.problem, found=dict(found), simpler=simpler), own
            ):
                found[own[index]] = modes
                progress(len(found) / total, f"Fitted {len(found)} of {total} specifications")
            found |= {spec: found[nested.identified(spec)] for spec in level}
        # Only the largest needs its clustered errors, as the tests are of restrictions on it.
        smaller = replace(nested, model=largest.replace(standard_errors="information"))
        fits = {
            spec.name: self.report(nested if spec == top else smaller, spec, require_modes(modes))
            for spec, modes in found.items()
        }
        untied = top.u and top.v and not nested.problem.can_tie
        return Fits(fits, (NOT_TIED,) if untied else ())

    def profile(
        self, design: Design, model: ModelOptions, parameter: Parameter, grid: Array, progress: Progress
    ) -> Array:
        spec = Specification.named(str(model.spatial))
        return self.build(design, model).profile(spec, parameter, grid, progress)
