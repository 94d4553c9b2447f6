"""A pandapower network's own controllers: running them, and naming the one that fails."""

import traceback
from collections.abc import Iterator
from typing import Any

import numpy as np
from pandapower.auxiliary import ControllerNotConverged
from pandapower.control.run_control import prepare_run_ctrl, run_control

from grids.account import named
from grids.flow import GridError, Net, NoSolution
from grids.solvers import run_balanced

# The pairs of attributes in which pandapower's controllers name a table and its rows.
_TARGET_ATTRIBUTES = (
    ("element", "element_index"),
    ("output_element", "output_element_index"),
    ("input_element", "input_element_index"),
)


def active_controllers(net: Net) -> dict[int, Any]:
    """Those in service, by their index."""
    return dict(net.controller.object[net.controller.in_service.astype(bool)].items())


def targets(controller: Any) -> Iterator[tuple[str, list[int]]]:
    """The tables and rows that a controller reads or sets, as far as it tells them."""
    for table_attribute, rows_attribute in _TARGET_ATTRIBUTES:
        table = getattr(controller, table_attribute, None)
        rows = getattr(controller, rows_attribute, None)
        if isinstance(table, str) and rows is not None:
            yield table.removeprefix("res_"), np.ravel(rows).tolist()


def describe(index: int, controller: Any) -> str:
    """Such as "controller 0 (DiscreteTapControl of trafo 0)"."""
    target = next(targets(controller), None)
    of_target = f" of {named(*target)}" if target else ""
    return f"controller {index} ({type(controller).__name__}{of_target})"


def profile_players(net: Net) -> list[str]:
    """The controllers that play a profile in pandapower's time series, in words."""
    return [
        describe(index, controller)
        for index, controller in active_controllers(net).items()
        if getattr(controller, "data_source", None) is not None
    ]


def notes_on_profiles(net: Net) -> list[str]:
    return [f"The profile of {player} is not played, since its steps have no times." for player in profile_players(net)]


def run_controllers(net: Net) -> None:
    """Solve, and let the controllers act until all rest."""
    for index, controller in active_controllers(net).items():
        if not hasattr(controller, "is_converged"):
            raise GridError(f"the class of controller {index} is unknown. Make its module importable, or remove it.")
    # Left to itself, pandapower solves nothing at all if no controller asks for it.
    variables = prepare_run_ctrl(net, None) | {"initial_run": True, "run": lambda net, **_: run_balanced(net)}
    try:
        run_control(net, ctrl_variables=variables)
    except ControllerNotConverged as error:
        raise NoSolution(_restless(net)) from error
    except Exception as error:
        culprit = _raised_by(net, error)
        if culprit is None:
            raise
        cure = "Mend it, or take it out of service."
        raise GridError(f"{culprit} raised {type(error).__name__}: {error}. {cure}") from error


def _restless(net: Net) -> str:
    controllers = active_controllers(net)
    restless = {index: one for index, one in controllers.items() if not one.is_converged(net)} or controllers
    names = " and ".join(describe(index, controller) for index, controller in restless.items())
    if any(hasattr(controller, "vm_lower_pu") for controller in restless.values()):
        return f"{names} did not settle. Make its voltage band wider than one tap step, or take it out of service"
    return f"{names} did not settle. Loosen its tolerance, or take it out of service"


def _raised_by(net: Net, error: Exception) -> str | None:
    """The controller whose method the error came through, in words."""
    for frame, _ in traceback.walk_tb(error.__traceback__):
        for index, controller in active_controllers(net).items():
            if frame.f_locals.get("self") is controller:
                return describe(index, controller)
    return None
