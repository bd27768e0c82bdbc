import numpy as np
import pytest

from sfcore.analysis.experiment import on_lattice
from sfcore.design.parameters import Parameter
from sfcore.models.settings import ModelSettings
from sfcore.results.transmission import Transmission
from sfcore.settings.simulation import SimulationSettings


@pytest.mark.parametrize("lattice", [(5, 6), (20, 21)], ids=["dense", "sparse"])
@pytest.mark.parametrize(
    ("rho", "tau"), [(0.4, -0.3), (0.4, 0.4), (0.4, 0.40001), (0.99, 0.99), (0, 0), (0, 0.5)]
)
def test_the_diagonal_through_both_filters_is_the_dense_one_even_where_they_meet(lattice, rho, tau):
    experiment = on_lattice(SimulationSettings(lattice=lattice, periods=2), ModelSettings())
    design = experiment.draw(np.random.default_rng(0))[0]
    values = {Parameter("spatial", "rho", "lattice"): rho, Parameter("spatial", "tau", "lattice"): tau}
    [passage] = Transmission(design, experiment.model).passages(values)
    w, one = design.weights["lattice"].matrix.toarray(), np.eye(len(design.units))
    expected = np.diag(np.linalg.inv((one - tau * w) @ (one - rho * w)))
    assert passage.diagonal(passage.outer.identity) == pytest.approx(expected, rel=1e-8)
