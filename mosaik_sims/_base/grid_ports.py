"""The models of the grid simulator: those of mosaik-pandapower-2, and ours beside them.

Each output here has a reader of the same field name in `grid_readers`.
"""

from collections.abc import Iterator

from grids.flow import CONNECTIONS, SINGLE_CONNECTIONS
from mosaik_sims._base.grid_inverters import INVERTER
from mosaik_sims._base.ports import Model, Port, message_in, message_out, optional, output, total


def suffix(connection: str) -> str:
    """What a port's name carries for a phase or a pair of phases."""
    return "" if connection == "abc" else f"_{connection}"


def _where(connection: str) -> str:
    if connection == "abc":
        return "on all phases"
    if len(connection) == 1:
        return f"on phase {connection}"
    return f"between phases {connection}"


def _powers(meaning: str) -> tuple[Port, Port]:
    return output("P[MW]", "p_kw", meaning), output("Q[MVar]", "q_kvar", meaning)


def _injection_inputs() -> Iterator[Port]:
    for connection in CONNECTIONS:
        for role, words in (("load", "Consumption"), ("gen", "Generation")):
            meaning = f"{words} {_where(connection)}."
            yield total(f"P_{role}{suffix(connection)}[MW]", f"P_{role}_{connection}", meaning, held=True)
            yield total(f"Q_{role}{suffix(connection)}[MVar]", f"Q_{role}_{connection}", meaning, held=True)


def _connection_voltages() -> Iterator[Port]:
    for connection in SINGLE_CONNECTIONS:
        yield output(f"Vm_{connection}[pu]", f"vm_{connection}", f"Magnitude {_where(connection)}.")


def _linked_powers() -> Iterator[Port]:
    for connection in CONNECTIONS:
        meaning = f"Net consumption that links put {_where(connection)}."
        yield output(f"P_linked{suffix(connection)}[MW]", f"P_linked_{connection}", meaning)
        yield output(f"Q_linked{suffix(connection)}[MVar]", f"Q_linked_{connection}", meaning)


_VOLTAGE = (
    output("Vm[pu]", "vm_pu", "Magnitude, as the mean of the phases; NaN when unsupplied."),
    output("Va[deg]", "va_deg", "Angle, of phase a."),
)
_BUS = (
    *_injection_inputs(),
    *_powers("Net consumption of all that is at the bus."),
    *_VOLTAGE,
    *_connection_voltages(),
    *_linked_powers(),
    output("unbalance[%]", "unbalance_pct", "Negative- over positive-sequence voltage."),
    output("outage", "outage", "1 when cut off from every source."),
)
_BRANCH = (
    output("I[kA]", "i_ka", "Largest current; a transformer's is on its high-voltage side."),
    output("loading[%]", "loading_pct", "Of its rated current."),
    *_powers("Into its from or high-voltage end."),
    output("P_loss[MW]", "losses_kw", "Losses."),
)
_GRID = (
    message_in("edits", "`items` of `element`, `index`, `column` and `value`, to set in the network"),
    output("P_import[MW]", "import_kw", "From all sources."),
    output("Q_import[MVar]", "import_kvar", "From all sources."),
    output("P_loss[MW]", "losses_kw", "In all branches."),
    output("P_other[MW]", "other_kw", "Net consumption of the network's own loads, generators, storage and shunts."),
    output("E_import[kWh]", "import_kwh", "Meter of `P_import[MW]`."),
    output("EQ_import[kvarh]", "import_kvarh", "Meter of `Q_import[MVar]`."),
    output("E_loss[kWh]", "losses_kwh", "Meter of `P_loss[MW]`."),
    output("Vm_min[pu]", "vm_min_pu", "Over supplied buses and phases."),
    output("Vm_max[pu]", "vm_max_pu", "Over supplied buses and phases."),
    output("loading_max[%]", "loading_max_pct", "Over lines and transformers."),
    output("solved", "solved", "0 for a step without a solution, whose other outputs are NaN."),
    message_out("changes", "`time_s`, and the `items` that changed in the network in this step, like `edits`"),
    message_out("changed", "The `items` of all steps so far, with the latest value of each cell"),
)
_AREA = (
    output("P_loss[MW]", "losses_kw", "In its `lines`."),
    output("E_loss[kWh]", "losses_kwh", "Meter of `P_loss[MW]`."),
    message_out("network", "The linear model and the distances between its `nodes`, renewed when the network changes"),
    message_out("measured", "The voltages and flows that the linear model predicts, as last measured and as meters"),
)
_GRID_PARAMS = ("json", "xlsx", "net", "simbench", "network_function", "params", "source", "seed")

GRID_MODELS = (
    Model("Grid", "The network; all below but `Area` and `Inverter` are its children.", _GRID, params=_GRID_PARAMS),
    Model("Bus", "Links to it add to what the network has there.", _BUS, public=False),
    Model("Load", "One of the network's own.", _powers("Consumption."), public=False),
    Model("StaticGen", "One of the network's own.", _powers("Generation."), public=False),
    Model("Gen", "Holds its bus's voltage.", (*_powers("Generation."), *_VOLTAGE), public=False),
    Model("ExternalGrid", "A source.", _powers("Import."), public=False),
    Model(
        "ControlledGen",
        "A `Gen` whose power a link sets.",
        (optional("P[MW]", "p_kw", "Generation.", summed=True, held=True),),
        params=("bus",),
    ),
    Model("Line", "A line or cable.", _BRANCH, public=False),
    Model("Transformer", "Of two windings.", _BRANCH, public=False),
    Model("Transformer3w", "Of three windings.", _BRANCH, public=False),
    Model(
        "Area",
        "What one aggregator may know: `nodes` are pairs of bus and phase.",
        _AREA,
        params=("name", "nodes", "lines", "sizes_kw", "others", "every_phase"),
    ),
    INVERTER,
)
