"""Spatial stochastic frontier analysis.

The names in `__all__` are the public API. They load on first use, so that the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sfcore.api import build_weights, fit
    from sfcore.errors import Cancelled, InputError, Notice
    from sfcore.results.result import FitResult
    from sfcore.study.project import SavedProject, load_project
    from sfcore.study.samples import load_sample
    from sfcore.study.study import Study, load_study
    from sfcore.weights.matrix import Weights

__all__ = [
    "Cancelled",
    "FitResult",
    "InputError",
    "Notice",
    "SavedProject",
    "Study",
    "Weights",
    "build_weights",
    "fit",
    "load_project",
    "load_sample",
    "load_study",
]
_MODULES = (
    "errors",
    "results.result",
    "weights.matrix",
    "study.study",
    "study.samples",
    "study.project",
    "api",
)


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'sfcore' has no attribute {name!r}")
    modules = (import_module(f"sfcore.{module}") for module in _MODULES)
    return next(getattr(module, name) for module in modules if hasattr(module, name))
