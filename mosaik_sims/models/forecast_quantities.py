"""What forecasts assume of each quantity: above all, how long its deviations last.

The figures come within 1% of the least RMS error that a search found on the bundled weather and our homes, in the eight
months that the benchmark `forecasts` leaves out.
"""

from dataclasses import dataclass

from mosaik_sims.models.forecast_history import Recall
from mosaik_sims.models.nowcast import Nowcast


@dataclass(frozen=True, kw_only=True)
class Quantity:
    nowcast: Nowcast | None  # of `noisy`, which knows the hourly means but for its error
    recall: Recall  # of `measured`


SUNLIGHT = Quantity(
    nowcast=Nowcast(share=0.3, fade_h=1.0, relative=True),
    recall=Recall(
        day_weight=0.7, smoothing_h=2.0, nowcast=Nowcast(share=0.9, fade_h=6.0, relative=True), first_guess=0.5
    ),
)
WIND_POWER = Quantity(
    nowcast=Nowcast(share=0.2, fade_h=1.0),
    recall=Recall(day_weight=0.7, smoothing_h=12.0, nowcast=Nowcast(share=0.9, fade_h=12.0), first_guess=0.0),
)
AIR_TEMPERATURE = Quantity(
    nowcast=Nowcast(share=1.0, fade_h=3.0, signed=True),
    recall=Recall(
        day_weight=0.7, smoothing_h=1.0, nowcast=Nowcast(share=1.0, fade_h=24.0, signed=True), first_guess=10.0
    ),
)
BASE_LOAD = Quantity(
    nowcast=Nowcast(share=0.5, fade_h=0.25),
    recall=Recall(day_weight=1.0, smoothing_h=4.0, nowcast=Nowcast(share=0.6, fade_h=0.25), first_guess=0.4),
)
# One draw says nothing of the next.
HOT_WATER = Quantity(
    nowcast=None,
    recall=Recall(day_weight=1.0, smoothing_h=4.0, nowcast=Nowcast(share=0.0, fade_h=1.0), first_guess=0.0),
)
