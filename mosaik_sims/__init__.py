"""Does this demand-side controller hold up on a real distribution grid?

The names here, and the simulators in the modules beside this file, are the public API. They load on first use,
so that the command starts at once.
"""

import importlib
import importlib.util
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mosaik_sims.errors import InputError, SimulationError

if TYPE_CHECKING:
    from mosaik_sims._base.observation import (
        Broadcast,
        Controller,
        Device,
        Forecast,
        GridState,
        Home,
        HomeOffer,
        Observation,
        Offer,
        Setpoint,
    )
    from mosaik_sims.study.api import assert_limits, check, load, run
    from mosaik_sims.study.result import ControlResult, Result
    from mosaik_sims.study.results.verdict import Breach
    from mosaik_sims.study.results.verify import verify
    from mosaik_sims.study.running.sweep import sweep

__all__ = [
    "Breach",
    "Broadcast",
    "ControlResult",
    "Controller",
    "Device",
    "Forecast",
    "GridState",
    "Home",
    "HomeOffer",
    "InputError",
    "Observation",
    "Offer",
    "Result",
    "Setpoint",
    "SimulationError",
    "assert_limits",
    "check",
    "load",
    "run",
    "sweep",
    "verify",
]

_MODULES = {
    "study.api": ("assert_limits", "check", "load", "run"),
    "study.results.verify": ("verify",),
    "study.result": ("ControlResult", "Result"),
    "study.running.sweep": ("sweep",),
    "study.results.verdict": ("Breach",),
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = next((module for module, names in _MODULES.items() if name in names), "_base.observation")
    return getattr(importlib.import_module(f"{__name__}.{module}"), name)


def __dir__() -> list[str]:
    return __all__


def _refuse_hidden_packages() -> None:
    for name in ("controllers", "grids"):
        spec = importlib.util.find_spec(name)
        found = spec and (spec.origin or next(iter(spec.submodule_search_locations or ()), None))
        if found and Path(found).resolve() != (Path(__file__).parents[1] / name / "__init__.py").resolve():
            raise ImportError(
                f"{found} hides the package `{name}` of mosaik-sims. Rename it, for example to my_{name}."
            )


_refuse_hidden_packages()
