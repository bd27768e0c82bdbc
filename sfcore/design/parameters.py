"""The name of a parameter."""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

INEFFICIENCY_BLOCKS = ("inefficiency_mean", "inefficiency_mean_lag", "inefficiency", "inefficiency_lag")
DETERMINANT_BLOCKS = (*INEFFICIENCY_BLOCKS, "noise")


class Parameter(NamedTuple):
    block: str
    term: str
    weights: str = ""

    @property
    def label(self) -> str:
        name = {
            "lag": "W·{}",
            "mean": "mean of {}",
            "mean_lag": "mean of W·{}",
            "inefficiency": "φ {}",
            "inefficiency_lag": "φ W·{}",
            "inefficiency_mean": "δ {}",
            "inefficiency_mean_lag": "δ W·{}",
            "noise": "η {}",
        }
        return name.get(self.block, "{}").format(self.term)


def parameter_names(parameters: Iterable[Parameter]) -> dict[Parameter, str]:
    """Names to type: 'x', 'lag:x', 'inefficiency:z', 'rho'; with ':matrix' where several networks need it."""
    short = {
        each: each.term
        if each.block in ("frontier", "spatial", "time", "variance")
        else f"{each.block}:{each.term}"
        for each in parameters
    }
    times = Counter(short.values())
    return {
        each: name if times[name] == 1 else f"{name}:{each.weights or each.block}"
        for each, name in short.items()
    }
