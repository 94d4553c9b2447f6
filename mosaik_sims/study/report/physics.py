"""The sections that every run has: power, voltages, losses and comfort."""

from collections import Counter

from mosaik_sims.study.report.parts import RED, Section, Table, draw, panels, shade
from mosaik_sims.study.report.view import View
from mosaik_sims.study.results.predicted_losses import predicted_losses_kwh

_SUPPLY = "#e6b800"


def power(view: View) -> Section:
    figure = panels(["Demand and supply, kW", "Import, kW (negative is export)"])
    for name in view.controls:
        system = view.thinned(view.table(name, "system"))
        if name == view.controls[0]:
            shade(figure, 0, system.index, 0 * system.supply_kw, system.supply_kw, "PV and wind", _SUPPLY, 0.35)
        draw(figure, 0, system.index, system.demand_kw, name, view.colours[name])
        draw(figure, 1, system.index, system.import_kw, name, view.colours[name])
    return Section(
        "Demand, supply and import",
        [f"Means over {view.period_min} minutes."],
        [view.mark_faults(figure)],
    )


def voltages(view: View) -> Section:
    figure = panels(["Highest and lowest voltage of any bus, pu", "Highest loading of any line or transformer, %"])
    for name in view.controls:
        steps = view.thinned(
            view.table(name, "indicators"), {"vm_min_pu": "min", "vm_max_pu": "max", "loading_max_pct": "max"}
        )
        for panel, column in ((0, "vm_min_pu"), (0, "vm_max_pu"), (1, "loading_max_pct")):
            draw(figure, panel, steps.index, steps[column], name, view.colours[name])
    for row, limit in (
        (1, view.scenario["grid"]["vm_min_pu"]),
        (1, view.scenario["grid"]["vm_max_pu"]),
        (2, 100),
    ):
        figure.add_hline(limit, row=row, line={"color": RED, "dash": "dash", "width": 1})
    return Section("Voltages and loading against their limits", figures=[view.mark_faults(figure)])


def losses(view: View) -> Section:
    figure = panels(["Losses, kW"])
    for name in view.controls:
        system = view.thinned(view.table(name, "system"))
        draw(figure, 0, system.index, system.losses_kw, name, view.colours[name])
    section = Section("Losses", figures=[view.mark_faults(figure)])
    predicted = {name: predicted_losses_kwh(view.result, name, view.net) for name in view.having("bus")}
    rows = [
        [name, *(f"{kwh:,.1f}" for kwh in (view.result[name].scores["losses_kwh"], *both))]
        for name, both in predicted.items()
        if both
    ]
    if rows:
        section.texts.append(
            "The closed form takes means and covariances of the buses' powers, at nominal voltage and as if balanced."
        )
        section.tables.append(
            Table(["kWh", "AC power flow", "Closed form", "The same, homes taken as independent"], rows)
        )
    return section


def comfort(view: View) -> Section | None:
    if not (view.result.population.kind == "home").any():
        return None
    heated = [
        name
        for name in view.having("homes")
        if next(view.result[name].chunks("homes", ["room_c"])).room_c.notna().any()
    ]
    figure = panels(
        ["Discomfort, K summed over homes", *["Coldest to warmest heated room, °C"] * bool(heated)],
        height=190,
    )
    overrides = {}
    for name in view.controls:
        steps = view.thinned(view.table(name, "indicators"))
        draw(figure, 0, steps.index, steps.discomfort_k, name, view.colours[name])
        if name in heated:
            rooms = view.folded(name, "homes", "room_c")
            shade(
                figure,
                1,
                rooms.index,
                rooms["min"],
                rooms["max"],
                name,
                view.colours[name],
                0.25,
                showlegend=False,
            )
        if name in view.having("devices"):
            overrides[name] = sum(
                (
                    Counter(chunk.override.value_counts().to_dict())
                    for chunk in view.result[name].chunks("devices", ["override"])
                ),
                Counter(),
            )
    figure.update_yaxes(rangemode="nonnegative", row=1)
    reasons = {
        "low": "Store too low",
        "high": "Store full",
        "run_time": "Run or rest time",
        "rating": "Beyond rating, or away",
    }
    rows = [
        [label, *(f"{counts[key] / max(counts.total(), 1):.1%}" for counts in overrides.values())]
        for key, label in reasons.items()
    ]
    tables = (
        [Table(["Share of device steps in which a setpoint was overridden", *overrides], rows)] if overrides else []
    )
    return Section("Comfort", figures=[view.mark_faults(figure)], tables=tables)
