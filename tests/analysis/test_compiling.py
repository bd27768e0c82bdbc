"""Whatever work comes first after installing says that the solver is being compiled."""

import pytest

from sfcore.analysis.comparison import compare_design
from sfcore.analysis.experiment import on_lattice
from sfcore.analysis.robustness import refit_each
from sfcore.analysis.simulation import simulate
from sfcore.models.settings import ModelSettings
from sfcore.numerics import factorisation
from sfcore.numerics.parallel import Workers
from sfcore.results.fitting import fit_design
from sfcore.settings.simulation import SimulationSettings

LATTICE = SimulationSettings(lattice=(21, 21), periods=2), ModelSettings()
WORK = {
    "fit": lambda each, progress: fit_design(each.design, each.model, progress),
    "comparison": lambda each, progress: compare_design(each.design, each.model, Workers(1), progress),
    "refits": lambda each, progress: refit_each([{}], [(each.design, each.model)], Workers(1), progress),
    "simulation": lambda each, progress: simulate(each, 2, 0, Workers(1), progress=progress),
    "lattice": lambda _, progress: on_lattice(*LATTICE, progress=progress),
}


@pytest.mark.parametrize("name", WORK)
def test_it_is_the_first_thing_reported(name):
    def stop(share, doing):
        raise InterruptedError(doing)

    experiment = on_lattice(*LATTICE)
    factorisation._compile.cache_clear()
    with pytest.raises(InterruptedError, match="the first use compiles it"):
        WORK[name](experiment, stop)
