"""Why a device did not follow its setpoint, or was kept from its local rule."""

from enum import IntEnum

import numpy as np

from mosaik_sims.models.clock import FloatArray

TOLERANCE = 1e-6  # a smaller gap to the setpoint, in kW or in duty, is rounding


class Override(IntEnum):
    """The codes on a device's port `override`."""

    NONE = 0
    LOW = 1  # comfort, an empty battery or a departure
    HIGH = 2  # a full store
    RUN_TIME = 3  # its run or rest time
    RATING = 4  # a power beyond its rating, or a car that is away
    BOUND = 5  # a bound that its controller has set
    METER = 6  # a limit or target at its home's meter

    @property
    def word(self) -> str:
        """As the table `devices` has it."""
        return "" if self is Override.NONE else self.name.lower()


def override_of_power(p_kw: FloatArray, set_kw: FloatArray, within_rating_kw: FloatArray) -> FloatArray:
    """The codes of devices that take any power at once. `within_rating_kw` is the setpoint cut to the rating."""
    override = np.zeros(len(p_kw))
    local = np.isnan(set_kw)
    if local.all():
        return override
    # A later reason takes the place of an earlier one.
    override[np.abs(set_kw - within_rating_kw) > TOLERANCE] = Override.RATING
    override[p_kw < within_rating_kw - TOLERANCE] = Override.HIGH
    override[p_kw > within_rating_kw + TOLERANCE] = Override.LOW
    override[local] = Override.NONE
    return override
