"""The tables in the folder of each control, and what they hold. The reference lists them in this order."""

RESULT_TABLES = {
    "system": "Each step's power balance",
    "indicators": "Each step's worst values, and where",
    "bus": "Injections and voltage by step, bus and phase; what `verify` replays",
    "branches": "Lines and transformers by step",
    "homes": "Homes by step",
    "devices": "Devices by step; `override` names a guard that overruled the setpoint",
    "plants": "PV and wind by step",
    "aggregators": "Means of each slot, and ρ over the window that ends with it",
    "providers": "Mean supply of each slot",
    "events": "Fallbacks, breaches, faults and notes",
    "quality": "Each week's ten-minute statistics",
    "bus_extremes": "Over the run",
    "branch_extremes": "Over the run",
    "home_totals": "Each home's sums over the run. `limited_min` is the time in which its roof was curtailed, or a "
    "setpoint held back a car, heater or micro-CHP whose store was below its preferred state",
    "roof_totals": "Each roof's energy over the run",
    "transformer_totals": "Each transformer's mean ageing rate",
    "grid_changes": "Edits to the network, such as switching and tap moves",
    "requests": "Hierarchy: request and band at the point of coupling",
    "bands": "Hierarchy: each home's band, the aggregator's, and their planned voltages",
    "reactive_shortfalls": "Hierarchy: Q that a home could not give (`time`, `home`, `q_kvar`)",
    "missed_charge": "Each departure of a car that was short of its target (`time`, `device`, `missed_kwh`)",
    "schedules": "Compensation: planned power, and state at the slot's end",
    "compensation": "Compensation: each minute's deviation and what covered it, which add up to nothing",
}
