"""Learn the logical rules behind examples, solve them, and prove what was learned.

The names in `__all__` are the whole public API. They load on first use, so that the command line starts at once
and solving a MAXSAT file never imports torch.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "InputError": "support.errors",
    "SATNet": "layer.module",
    "solve_relaxation": "layer.function",
    "Run": "api.run",
    "Rule": "api.rules",
    "Rules": "api.rules",
    "read_rules": "api.rules",
    "load_run": "api.run",
    "train": "api.training",
    "RuleClassifier": "api.classifier",
    "Formula": "maxsat.formula",
    "read_dimacs": "maxsat.dimacs",
    "MaxSATSolver": "maxsat.incremental",
    "solve_maxsat": "maxsat.solve",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
