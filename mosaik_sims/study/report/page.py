"""The report of one run."""

from mosaik_sims.study.report import account, comfort, comparison, events, feeder, physics
from mosaik_sims.study.report.methods import method_sections
from mosaik_sims.study.report.parts import Page, Section
from mosaik_sims.study.report.view import View
from mosaik_sims.study.results.findings import findings
from mosaik_sims.study.results.stored import StoredResult, count_homes
from mosaik_sims.study.results.verdict import bounds_of, find_breaches, unjudged


def render_result(result: StoredResult) -> str:
    alarms = _alarms(result)
    sections = [comparison.section(result), *_sections_by_time(View(result)), account.section(result)]
    page = Page(
        title=f"{result.summary['name']}: {', '.join(result.controls)}",
        subtitle=_subtitle(result),
        alarms=alarms,
        passes=[] if alarms else _passes(result),
        findings=findings(result),
        sections=[section for section in sections if section is not None],
        footer=_footer(result),
    )
    return page.render()


def _sections_by_time(view: View) -> list[Section | None]:
    """All that needs steps to draw. A section with nothing to show is None."""
    if not view.controls:
        return []
    return [
        physics.power(view),
        feeder.section(view),
        physics.voltages(view),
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


def _alarms(result: StoredResult) -> list[str]:
    limits = result.scenario["limits"]
    broken = [f"Limit broken by {breach}" for breach in find_breaches(result, limits)]
    incomplete = [
        f"Incomplete: the figures of {name} cover only what was simulated, and do not compare. "
        f"{run['error'] or 'It did not finish.'}"
        for name, run in result.summary["runs"].items()
        if not run["complete"]
    ]
    return broken + incomplete + unjudged(result, limits).failures


def _passes(result: StoredResult) -> list[str]:
    """What to say where there is no alarm: nothing, unless limits were declared."""
    limits = result.scenario["limits"]
    if not bounds_of(limits):
        return []
    return [" ".join(["No declared limit is broken.", *unjudged(result, limits).remarks])]


def _footer(result: StoredResult) -> str:
    versions = ", ".join(f"{package} {version}" for package, version in result.summary["versions"].items())
    return f"{versions}. Run scenario.toml in this folder to repeat it."
