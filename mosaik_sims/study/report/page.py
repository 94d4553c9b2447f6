"""The report of one run."""

from mosaik_sims.study.report import account, comfort, comparison, events, feeder, payers, physics, profile, violations
from mosaik_sims.study.report.methods import method_sections
from mosaik_sims.study.report.parts import Page, Section
from mosaik_sims.study.report.view import View
from mosaik_sims.study.results.findings import findings, on_mean_square
from mosaik_sims.study.results.once import remembering
from mosaik_sims.study.results.stored import StoredResult, count_homes
from mosaik_sims.study.results.verdict_words import criteria, on_declared_limits, on_the_grid, overall


@remembering()
def render_result(result: StoredResult) -> str:
    view = View(result)
    sections = [
        _verdict(view),
        _gains(result),
        comparison.section(result),
        *_sections_by_time(view),
        account.section(result),
    ]
    page = Page(
        title=f"{result.summary['name']}: {', '.join(result.controls)}",
        subtitle=_subtitle(result),
        verdict=overall(result),
        sections=[section for section in sections if section is not None],
        footer=_footer(result),
    )
    return page.render()


def _verdict(view: View) -> Section:
    statements = [*on_the_grid(view.result, view.places), *on_declared_limits(view.result)]
    return Section(statements=statements, texts=[criteria(view.result)])


def _gains(result: StoredResult) -> Section | None:
    statements = findings(result)
    if not statements:
        return None
    return Section(title="Gains and their prices", statements=statements, texts=on_mean_square(result))


def _sections_by_time(view: View) -> list[Section | None]:
    """All that needs steps to draw. A section with nothing to show is None."""
    if not view.controls:
        return []
    return [
        violations.section(view),
        feeder.section(view),
        profile.section(view),
        physics.voltages(view),
        payers.section(view),
        physics.power(view),
        physics.losses(view),
        *method_sections(view),
        comfort.section(view),
        events.section(view),
    ]


def _subtitle(result: StoredResult) -> str:
    scenario = result.scenario
    time = scenario["time"]
    grid = _without_folders(scenario["grid"]["source"])
    source = scenario["weather"]["source"]
    weather_files = [source] if isinstance(source, str) else source
    weather = " + ".join(map(_without_folders, weather_files))
    phases = "three-phase" if scenario["grid"]["phases"] == 3 else "balanced"
    return (
        f"{count_homes(result)} homes on {grid}, {phases} AC power flow; "
        f"{time['days']:g} d from {time['start']} in {time['timezone']}; weather {weather}; seed {scenario['seed']}."
    )


def _without_folders(source: str) -> str:
    """The result may have been stored on Windows."""
    return source.replace("\\", "/").rpartition("/")[2]


def _footer(result: StoredResult) -> str:
    versions = ", ".join(f"{package} {version}" for package, version in result.summary["versions"].items())
    return f"{versions}. Run scenario.toml in this folder to repeat it."
