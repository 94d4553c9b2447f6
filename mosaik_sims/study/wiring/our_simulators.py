"""Our simulators, by the names that scenarios and `mosaik-sims serve` know them by."""

SIMULATORS = {
    "weather": "mosaik_sims.weather:WeatherSimulator",
    "forecast": "mosaik_sims.forecast:ForecastSimulator",
    "series": "mosaik_sims.series:SeriesSimulator",
    "pv": "mosaik_sims.pv:PVSimulator",
    "wind": "mosaik_sims.wind:WindSimulator",
    "household": "mosaik_sims.household:HouseholdSimulator",
    "grid": "mosaik_sims.grid:GridSimulator",
    "operator": "mosaik_sims.operator:OperatorSimulator",
    "aggregator": "mosaik_sims.aggregator:AggregatorSimulator",
    "hems": "mosaik_sims.hems:HemsSimulator",
    "network": "mosaik_sims.network_aggregator:NetworkAggregatorSimulator",
    "planner": "mosaik_sims.planner:PlannerSimulator",
    "compensator": "mosaik_sims.compensator:CompensatorSimulator",
    "ideal": "mosaik_sims.ideal:IdealSimulator",
    "controller": "mosaik_sims.controller:ControllerSimulator",
    "recorder": "mosaik_sims.recorder:RecorderSimulator",
    "fmu": "mosaik_sims.fmu:FMUSimulator",
}
