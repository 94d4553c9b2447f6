"""What the compensator is told each minute, and what it answers."""

from dataclasses import dataclass

from controllers.arrays import FloatArray
from controllers.compensation.detection import Durations
from controllers.compensation.grid_watch import GridView
from controllers.stores import DeviceStates


@dataclass
class Minute:
    """Measurements are of the minute before, NaN where none has come. Plans are NaN where there is none."""

    time_s: float
    states: DeviceStates
    net_kw: FloatArray  # measured, by home: its meter
    base_kw: FloatArray  # measured, by home: its meter, less its devices and PV
    roof_kw: FloatArray  # measured, by roof: what is available
    losses_kw: FloatArray  # measured, by cluster
    planned_kw: FloatArray  # by device
    planned_soc: FloatArray  # by device
    roof_cap_kw: FloatArray  # planned, by roof
    promised_kw: FloatArray  # planned, by cluster
    grid: GridView
    usual_durations: Durations | None  # of a deviation at this time, if Table I has one


@dataclass
class Coverage:
    """Each cluster's deviation and what covered it, in kW of consumption that add up to nothing."""

    deviation_kw: FloatArray
    pv_kw: FloatArray
    by_kind_kw: dict[str, FloatArray]  # its own devices, for each kind that the rules name
    neighbours_kw: FloatArray
    upper_grid_kw: FloatArray


@dataclass
class Answer:
    set_kw: FloatArray  # by device; NaN leaves it to its local rule
    coverage: Coverage
