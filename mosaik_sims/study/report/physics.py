"""The sections on the grid by time: power, voltages and losses."""

import plotly.graph_objects as go

from mosaik_sims.study.report.figures import draw, draw_limit, panels, shade
from mosaik_sims.study.report.parts import Section, Table
from mosaik_sims.study.report.view import View
from mosaik_sims.study.results.predicted_losses import predicted_losses_kwh
from mosaik_sims.study.results.violations import RATING_PCT

_SUPPLY_COLOUR = "#e6b800"


def power(view: View) -> Section:
    texts = [f"Means over {view.period_min} minutes."]
    return Section(title="Demand, supply and import", texts=texts, figures=[power_figure(view)])


def power_figure(view: View) -> go.Figure:
    figure = panels(["Demand and supply, kW", "Import, kW (negative is export)"])
    # Supply differs between controls only by what they curtail, so the first stands for all.
    supply_kw = view.thinned(view.table(view.controls[0], "system")).supply_kw
    shade(figure, 0, supply_kw.index, 0 * supply_kw, supply_kw, "PV and wind", _SUPPLY_COLOUR, opacity=0.35)
    for name in view.controls:
        system = view.thinned(view.table(name, "system"))
        draw(figure, 0, system.index, system.demand_kw, name, view.colours[name])
        draw(figure, 1, system.index, system.import_kw, name, view.colours[name])
    view.mark_faults(figure)
    return figure


def voltages(view: View) -> Section:
    return Section(title="Voltages and loading against their limits", figures=[voltage_figure(view)])


def voltage_figure(view: View) -> go.Figure:
    figure = panels(["Highest and lowest voltage of any bus, pu", "Highest loading of any line or transformer, %"])
    extremes = {"vm_min_pu": "min", "vm_max_pu": "max", "loading_max_pct": "max"}
    for name in view.controls:
        steps = view.thinned(view.table(name, "indicators"), extremes)
        draw(figure, 0, steps.index, steps.vm_min_pu, name, view.colours[name])
        draw(figure, 0, steps.index, steps.vm_max_pu, name, view.colours[name])
        draw(figure, 1, steps.index, steps.loading_max_pct, name, view.colours[name])
    view.mark_voltage_band(figure, 0)
    draw_limit(figure, 1, RATING_PCT)
    view.mark_faults(figure)
    return figure


def losses_figure(view: View) -> go.Figure:
    figure = panels(["Losses, kW"])
    for name in view.controls:
        system = view.thinned(view.table(name, "system"))
        draw(figure, 0, system.index, system.losses_kw, name, view.colours[name])
    view.mark_faults(figure)
    return figure


def losses(view: View) -> Section:
    figure = losses_figure(view)
    closed_form = _against_closed_form(view)
    if not closed_form.rows:
        return Section(title="Losses", figures=[figure])
    text = "The closed form takes means and covariances of the buses' powers, at nominal voltage and as if balanced."
    return Section(title="Losses", texts=[text], figures=[figure], tables=[closed_form])


def _against_closed_form(view: View) -> Table:
    """A row for each control to whose grid the closed form applies."""
    rows = []
    for name in view.having("bus"):
        predicted_kwh = predicted_losses_kwh(view.result, name, view.net)
        if predicted_kwh is None:
            continue
        exact_kwh, independent_kwh = predicted_kwh
        simulated_kwh = view.result[name].scores["losses_kwh"]
        rows.append([name, f"{simulated_kwh:,.1f}", f"{exact_kwh:,.1f}", f"{independent_kwh:,.1f}"])
    return Table(header=["kWh", "AC power flow", "Closed form", "The same, homes taken as independent"], rows=rows)
