"""Does this demand-side controller hold up on a real distribution grid?

The names here, and the simulators in the modules beside this file, are the public API. They load on first use,
so that the command starts at once.
"""

import importlib
import importlib.util
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mosaik_sims.errors import InputError, SimulationError

if TYPE_CHECKING:
    from mosaik_sims._base.network_model import PowerFlow, Sensitivities
    from mosaik_sims._base.observation import (
        Broadcast,
        Controller,
        Device,
        Forecast,
        GridState,
        Home,
        HomeOffer,
        HomeSetpoint,
        Observation,
        Offer,
        Plant,
        Setpoint,
    )
    from mosaik_sims._base.observed_network import Network
    from mosaik_sims._base.observed_store import Store, StorePlan, plan_stores
    from mosaik_sims.study.api import assert_limits, check, load, run
    from mosaik_sims.study.result import ControlResult, Result
    from mosaik_sims.study.results.verdict import Breach
    from mosaik_sims.study.results.verify import verify
    from mosaik_sims.study.running.hosting import hosting
    from mosaik_sims.study.running.open_world import OpenWorld, simulation
    from mosaik_sims.study.running.stepping import SteppedRun, stepping
    from mosaik_sims.study.running.sweep import sweep
    from mosaik_sims.study.running.validation import validate
    from mosaik_sims.study.wiring.by_hand.linking import link_homes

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
    "HomeSetpoint",
    "InputError",
    "Network",
    "Observation",
    "Offer",
    "OpenWorld",
    "Plant",
    "PowerFlow",
    "Result",
    "Sensitivities",
    "Setpoint",
    "SimulationError",
    "SteppedRun",
    "Store",
    "StorePlan",
    "assert_limits",
    "check",
    "hosting",
    "link_homes",
    "load",
    "plan_stores",
    "run",
    "simulation",
    "stepping",
    "sweep",
    "validate",
    "verify",
]

_MODULES = {
    "_base.network_model": ("PowerFlow", "Sensitivities"),
    "_base.observed_network": ("Network",),
    "_base.observed_store": ("Store", "StorePlan", "plan_stores"),
    "study.api": ("assert_limits", "check", "load", "run"),
    "study.results.verify": ("verify",),
    "study.result": ("ControlResult", "Result"),
    "study.running.open_world": ("OpenWorld", "simulation"),
    "study.running.stepping": ("SteppedRun", "stepping"),
    "study.running.sweep": ("sweep",),
    "study.running.validation": ("validate",),
    "study.running.hosting": ("hosting",),
    "study.results.verdict": ("Breach",),
    "study.wiring.by_hand.linking": ("link_homes",),
}


def __getattr__(name: str) -> Any:
    if name == "envs":  # not in `__all__`, since it needs an extra
        return importlib.import_module(f"{__name__}.envs")
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = next((module for module, names in _MODULES.items() if name in names), "_base.observation")
    return getattr(importlib.import_module(f"{__name__}.{module}"), name)


def __dir__() -> list[str]:
    return __all__


def _secure_package(name: str) -> None:
    """See that this name means our package, which lies beside this one, and nothing in the user's folder."""
    ours = (Path(__file__).parents[1] / name / "__init__.py").resolve()
    found = importlib.util.find_spec(name)
    if found and found.origin:
        if Path(found.origin).resolve() != ours:
            raise ImportError(
                f"{found.origin} hides the package `{name}` of mosaik-sims. Rename it, for example to my_{name}."
            )
        return
    # Python takes any folder of that name for a package, and finds it before that of an editable install.
    spec = importlib.util.spec_from_file_location(name, ours)
    assert spec and spec.loader
    sys.modules[name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(sys.modules[name])


_secure_package("controllers")
_secure_package("grids")
