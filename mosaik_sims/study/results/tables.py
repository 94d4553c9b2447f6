"""The tables in the folder of each control, and what they hold. The reference lists them in this order."""

RESULT_TABLES = {
    "system": "Each step's power balance",
    "indicators": "Each step's worst values, and where",
    "bus": "Injections and voltage by step, bus and phase; what `verify` replays",
    "branches": "Lines and transformers by step",
    "homes": "Homes by step",
    "devices": "Devices by step; `override` names the guard, bound or meter limit that overruled each",
    "plants": "PV and wind by step",
    "aggregators": "Means of each slot, and ρ over the window that ends with it",
    "providers": "Mean supply of each slot",
    "events": "Fallbacks, breaches, faults and notes",
    "quality": "Each week's ten-minute statistics",
    "bus_extremes": "Over the run",
    "branch_extremes": "Over the run",
    "home_totals": "Each home's sums over the run. `limited_min` is the time in which its roof was curtailed, or a "
    "setpoint or limit held back a car, heater or micro-CHP whose store was below its preferred state",
    "roof_totals": "Each roof's energy over the run",
    "transformer_totals": "Each transformer's mean ageing rate",
    "violations": "Each unbroken time that a bus or branch (`place`) was beyond a limit, with its `worst` pu or %",
    "voltage_profile": "Each bus's worst phase at the `moment` of the run's lowest voltage, and of its highest",
    "grid_changes": "Edits to the network, such as switching and tap moves",
    "requests": "Hierarchy: request and band at the point of coupling",
    "bands": "Hierarchy: each home's band, the aggregator's, and their planned voltages",
    "reactive_shortfalls": "Hierarchy: Q that a home could not give (`time`, `home`, `q_kvar`)",
    "missed_charge": "Each departure of a car that was short of its target (`time`, `device`, `missed_kwh`)",
    "missed_limits": "Each step in which a home missed a limit or target at its meter (`time`, `home`, `beyond_kw`)",
    "relief": "`full`: each minute in which an aggregator relieved the network: the kvar and kW that it moved, what it "
    "curtailed, and what the worst limit still lacked",
    "controller": "What a user's controller has recorded, with a row for each of its steps that did",
    "schedules": "Compensation: planned power, and state at the slot's end",
    "compensation": "Compensation: each minute's deviation and what covered it, which add up to nothing",
}
