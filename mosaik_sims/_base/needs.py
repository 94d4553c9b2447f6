"""The links that several of our simulators need, each with what is at its other end, and the cases in which they do."""

from collections.abc import Iterable

from mosaik_sims._base.ports import WITH_A_GRID, Need, Port

# `ControlSimulator.cases` says where each of these holds.
WITH_DEVICES = "where there are devices"
FOR_A_HOME = "for a home"
WITH_DEMAND = "for a home with any demand"
FOR_A_CAR = "for a car"
IF_IT_SWITCHES = "for a device with a least time on or off"
IF_IT_COOLS = "for a heat pump that can cool"
IF_THERMAL = "for a store of heat"
IF_READ = "if the class reads it"


def measurement(port: str, owner: str, output: str | None = None) -> Need:
    return Need(port, f"`{output or port}` of {owner}, one plant step late,")


def from_weather(ports: Iterable[Port]) -> list[Need]:
    """For each of the ports that must be fed."""
    return [Need(port.name, f"`{port.name}` of a weather `Zone`") for port in ports if port.is_required]


def to_bus(role: str) -> list[Need]:
    """`role` is "load" or "gen". What is left off the grid may be meant to be, so these only warn."""
    inputs = {"P[MW]": f"P_{role}[MW]", "Q[MVar]": f"Q_{role}[MVar]"}
    return [Need(port, f"`{name}` of its bus", case=WITH_A_GRID, refused=False) for port, name in inputs.items()]


DEVICE_POWER = measurement("P[MW]", "its device")
SOC = measurement("soc", "its device")
PLUGGED = measurement("plugged[s]", "its device").only(FOR_A_CAR)
BLOCKED = measurement("blocked[s]", "its device").only(IF_IT_SWITCHES).as_warning()
COOLING = measurement("cooling", "its device").only(IF_IT_COOLS).as_warning()
OVERRIDE = measurement("override", "its device").only(IF_THERMAL).as_warning()
# Of a device that is planned as a store. Its power tells whether it is held on or off.
STORE = (SOC, PLUGGED, BLOCKED, COOLING, DEVICE_POWER.only(IF_IT_SWITCHES).as_warning())

DEMAND_METER = measurement("E[kWh]", "its home")
NET_METER = measurement("E_net[kWh]", "its home")
REACTIVE_METER = measurement("EQ[kvarh]", "its home")
DEMAND_FORECAST = Need("forecast", "`forecast` of the forecast simulator's `Home`").only(WITH_DEMAND)
WEATHER_FORECAST = Need("weather", "`forecast` of the forecast simulator's `Zone`").only(WITH_DEVICES)
HOME_FORECASTS = (DEMAND_FORECAST, WEATHER_FORECAST)

PLANT_POWER = measurement("P[MW]", "its PV or turbine")
PLANT_AVAILABLE = measurement("P_available[MW]", "its PV or turbine")
PLANT_REACTIVE_METER = measurement("EQ[kvarh]", "its PV or turbine")
SUPPLY_FORECAST = Need("forecast", "`forecast` of the forecast simulator's `PV` or `Wind`")

BROADCAST = Need("broadcast", "`broadcast` of an `Operator`")
PRICE = Need("price", "`forecast` of a `Tariff` or `Price`")
NETWORK = measurement("network", "an `Area` of our grid simulator")
MEASURED = measurement("measured", "an `Area` of our grid simulator")


def if_read(*needs: Need) -> list[Need]:
    """For what a user's class sees as zero or as nothing without its link. Only the user knows whether it looks."""
    return [need.only(need.case or IF_READ).as_warning() for need in needs]
