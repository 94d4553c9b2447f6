"""Settings of the HEMS and the network's aggregator, shared by the simulators and the scenario file."""

from typing import Annotated, Literal

from pydantic import Field

from controllers.hierarchy.weights import HemsWeights, NetworkWeights
from mosaik_sims import _defaults
from mosaik_sims.models.settings import Fraction, NonNegative, Positive, Settings


class HemsSettings(Settings):
    band_slots: Annotated[int, Field(ge=1, le=96)] = 4
    """Over how many slots a band must hold. More make it narrower, since stores are spread over them."""
    width_reward: NonNegative = 0.05
    """EUR for each kW of the band's narrowest width."""
    reactive_width_reward: NonNegative = 0.005
    """EUR for each kvar of it."""
    comfort: NonNegative = 0.5
    """EUR an hour for a thermal store that is its whole range from its preferred state; it goes with the square."""
    cycle_cost: NonNegative = 0.01
    """EUR for each kWh into or out of a battery."""
    feed_in_share: Fraction = _defaults.FEED_IN_SHARE
    """What export earns, as a share of the price, unless `price.feed_in` is given. Every control's bill uses it."""
    tolerance_kw: NonNegative = 0.001
    """ε: how near a home's devices must add up to its setpoint."""
    car_reserve_h: Annotated[float, Field(ge=0, le=24)] = 1.0
    """A car is planned to be full this long before `control.departure_margin_h`, since limits may hold it back."""

    def weights(self) -> HemsWeights:
        return HemsWeights(**self.model_dump(exclude={"car_reserve_h"}))


class NetworkSettings(Settings):
    preference: Positive = 1.0
    """Weight of the nominal trajectory's squared distance from the homes' preferences."""
    request: NonNegative = 10.0
    """Weight of its squared distance from the request."""
    width_reward: NonNegative = 0.1
    """For the narrowest width in active power at the point of coupling."""
    reactive_width_reward: NonNegative = 0.01
    """The same in reactive power."""
    kept_share_reward: NonNegative = 1.0
    """For the share of its own band that each home keeps, so that those who strain a limit most give way first."""
    clearing: Literal["request", "nominal"] = "request"
    """What is delivered: the request, cut to the band; or the nominal trajectory that the weights give."""
    voltage_margin_pu: NonNegative = 0.004
    """Kept from each voltage limit, for what happens within a slot."""
    burst_kw: NonNegative = 2.0
    """Kept free on top of that for a household's bursts, such as a kettle; n households keep √n times as much."""
    look_ahead: bool = True
    """Holds the network over the homes' whole plan. If not, it sees only the band's slots, as in the paper."""
    meter_limits: bool = True
    """Gives homes limits at their meters, which hold within the slot. The paper has setpoints alone."""
    mend_all: bool = False
    """Homes must also mend a voltage that would be out of band without them, as in the paper."""
    feedback: bool = True
    """Corrects the linear model each slot by measured voltages, flows and losses."""
    tolerance_kw: NonNegative = 0.001
    """ε: how near the homes' setpoints must add up to the cleared request."""

    def weights(self) -> NetworkWeights:
        return NetworkWeights(
            preference=self.preference,
            request=self.request,
            width_reward=self.width_reward,
            reactive_width_reward=self.reactive_width_reward,
            kept_share_reward=self.kept_share_reward,
            tolerance_kw=self.tolerance_kw,
        )
