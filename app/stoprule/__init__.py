"""Stoprule: run-length control for stochastic simulations."""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from stoprule.errors import (
    Conflict,
    InvalidBatch,
    InvalidSpec,
    OffsetConflict,
    StaleIteration,
    StopruleError,
)

if not getattr(find_spec("stoprule_client"), "origin", None):
    raise ImportError(
        "Stoprule's package stoprule_client is missing. The distributions stoprule and "
        "stoprule-client both hold it, so uninstalling one removes it from the other. Install "
        "stoprule again, as you did before, adding --force-reinstall --no-deps."
    )

if TYPE_CHECKING:
    from stoprule.analysis.entry import analyze
    from stoprule.control.controller import Controller
    from stoprule.control.status import Status
    from stoprule.running.calls import compare, run, sweep
    from stoprule.running.failure import SimulationFailed

__version__ = "0.1.0"
__all__ = [
    "Conflict",
    "Controller",
    "InvalidBatch",
    "InvalidSpec",
    "OffsetConflict",
    "SimulationFailed",
    "StaleIteration",
    "Status",
    "StopruleError",
    "analyze",
    "compare",
    "run",
    "sweep",
]

_LAZY_MODULES = {
    "Controller": "control.controller",
    "SimulationFailed": "running.failure",
    "Status": "control.status",
    "analyze": "analysis.entry",
    "compare": "running.calls",
    "run": "running.calls",
    "sweep": "running.calls",
}


def __getattr__(name: str) -> Any:
    """Load the numerical stack on first use, so that commands without it start quickly."""
    if name not in _LAZY_MODULES:
        raise AttributeError(f"module 'stoprule' has no attribute {name!r}")
    return getattr(import_module(f"stoprule.{_LAZY_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return [*globals(), *_LAZY_MODULES]
