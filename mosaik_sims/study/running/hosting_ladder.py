"""What a hosting study grows: the values that its keys go through, and the limits that each must hold."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from grids.flow import is_opendss
from mosaik_sims.errors import InputError
from mosaik_sims.models.devices.registry import KINDS, RIVALS
from mosaik_sims.study.results.verdict import bounds_of
from mosaik_sims.study.running.prepare import prepare
from mosaik_sims.study.running.single_runs import parsed
from mosaik_sims.study.scenario.changes import lies_under
from mosaik_sims.study.scenario.files import Draft
from mosaik_sims.study.scenario.keys import Scenario
from mosaik_sims.study.siting.study import Study

_SHARE = re.compile(rf"homes\.(?P<kind>{'|'.join(['pv', *KINDS])})\.share")
_SHARE_DIGITS = 6  # enough to tell one home from the next, and short enough to type
_MAX_RUNGS = 1_000_000
_DISCOMFORT_KH_PER_HOME_DAY = 0.1
_MISSED_CHARGE_PCT = 1.0


@dataclass(frozen=True, kw_only=True)
class Ladder:
    keys: list[str]
    values: list[float]
    home_count: int | None  # that a share is of; None for a size, and where some stand for many
    settings: dict[str, Any]  # that every run gets, beside the user's
    notes: list[str]

    def at(self, base: Draft, value: float) -> Draft:
        return base.with_overrides(self.settings | dict.fromkeys(self.keys, value))


def plan_ladder(base: Draft, keys: Sequence[str], span: Sequence[float] | None, step: float | None) -> Ladder:
    """Raises `InputError` unless both its ends can run, and differ."""
    keys = list(dict.fromkeys(keys))
    if not keys or not all(isinstance(key, str) and key for key in keys):
        raise InputError("name the key to grow, as in --grow homes.ev.share.")
    _check_keys(base, keys)
    scenario = parsed(base)
    shares = [_SHARE.fullmatch(key) for key in keys]
    study = prepare(base)
    settings = _anchors(scenario, [share["kind"] for share in shares if share]) | _default_limits(study)
    base = base.with_overrides(settings)
    if span is None and step is None and all(shares):
        home_count = _drawn_homes(study)
        values = [round(homes / home_count, _SHARE_DIGITS) for homes in range(home_count + 1)]
        values = _as_far_as_rivals_allow(base, keys, values)
    else:
        values = _steps(keys, span, step)
    notes = _check_ends(base, keys, values)
    if scenario.limits.controls:
        notes.append("limits.controls has no effect, since a search needs limits for every control.")
    homes = study.layout.homes
    counts_homes = all(shares) and not any(home.site.stands_for_many for home in homes)
    return Ladder(
        keys=keys, values=values, home_count=len(homes) if counts_homes else None, settings=settings, notes=notes
    )


def _check_keys(base: Draft, keys: list[str]) -> None:
    """Before the range, which a misspelt share would seem to lack."""
    for key in keys:
        if key in ("pv", *KINDS):
            raise InputError(f"{key} is no key that can grow. Write homes.{key}.share.")
        try:
            parsed(base.with_overrides({key: 1}))
        except InputError as error:
            unknown = [fault for fault in error.faults if "is not a known key" in fault]
            if unknown:
                raise InputError(*unknown) from None


def _anchors(scenario: Scenario, kinds: list[str]) -> dict[str, float]:
    """With these, growing a kind moves no device that is there, nor any of a rival that gives way."""
    rivals = [name for pair in RIVALS if set(pair) & set(kinds) for name in pair]
    tables = {name: scenario.homes.ownership(name) for name in [*kinds, *rivals]}
    return {
        f"homes.{name}.drawn_share": table.share
        for name, table in tables.items()
        if table.drawn_share is None and table.buses is None and (table.share or name in kinds)
    }


def _default_limits(study: Study) -> dict[str, float]:
    scenario = study.scenario
    if bounds_of(scenario.limits.as_params()):
        return {}
    net = study.net
    is_rated = is_opendss(net) or len(net.trafo) > 0 or net.line.max_i_ka.notna().any()
    return {
        "limits.vm_10min_min_pu.min": scenario.grid.vm_min_pu,
        "limits.vm_10min_max_pu.max": scenario.grid.vm_max_pu,
        **({"limits.loading_10min_max_pct.max": 100.0} if is_rated else {}),
        "limits.discomfort_kh_per_home_day.max": _DISCOMFORT_KH_PER_HOME_DAY,
        "limits.ev_missed_pct.max": _MISSED_CHARGE_PCT,
    }


def _drawn_homes(study: Study) -> int:
    """A home of many households takes no part in the draw; a share sizes its devices."""
    homes = study.layout.homes
    if not homes:
        raise InputError(f"{study.name} has no homes, and so no share to grow. `mosaik-sims check` says why.")
    return sum(not home.site.stands_for_many for home in homes) or len(homes)


def _as_far_as_rivals_allow(base: Draft, keys: list[str], shares: list[float]) -> list[float]:
    """A home has a heat pump or a micro-CHP, so a share that is set for one caps the other."""
    shares = list(shares)
    while len(shares) > 2:
        try:
            Scenario.parse(base.with_overrides(dict.fromkeys(keys, shares[-1])).values)
        except InputError:
            shares.pop()
        else:
            break
    return shares


def _steps(keys: list[str], span: Sequence[float] | None, step: float | None) -> list[float]:
    example = "as in --range 2,20 --step 0.5"
    if span is None or step is None:
        raise InputError(f"give both a range and a step for {', '.join(keys)}, {example}. Only shares need neither.")
    numbers = [*span, step] if isinstance(span, Sequence) else []
    if len(numbers) != 3 or not all(isinstance(number, int | float) and math.isfinite(number) for number in numbers):
        raise InputError(f"the range is two numbers, and the step one, {example}.")
    low, high, step = numbers
    if not 0 < step <= high - low:
        raise InputError(f"the step must be above 0, and fit between the range's low and high end, {example}.")
    count = math.floor((high - low) / step + 1e-9) + 1
    if count > _MAX_RUNGS:
        raise InputError(f"that range has over {_MAX_RUNGS:,} steps. Take a larger step.")
    values = [round(low + rung * step, 10) for rung in range(count)]
    return [int(value) if value == int(value) else value for value in values]  # some keys take whole numbers alone


def _check_ends(base: Draft, keys: list[str], values: list[float]) -> list[str]:
    """Returns the notes on the highest. A key without effect would pass for a grid without limits."""
    lowest, highest = (prepare(base.with_overrides(dict.fromkeys(keys, values[end]))) for end in (0, -1))
    for key in keys:
        reasons = [_why_unused(study, key) for study in (lowest, highest)]
        share = _SHARE.fullmatch(key)
        if any(reasons) and not _is_used(lowest, key) and not _is_used(highest, key):
            raise InputError(f"{base.origin}: {key} cannot grow. {reasons[0] or reasons[1]}")
        if share and _devices(lowest, share["kind"]) == _devices(highest, share["kind"]):
            raise InputError(
                f"{base.origin}: {key} changes no home. If an inventory says who has one, take that column out of it."
            )
    return highest.layout.notes


def _uses(study: Study, key: str) -> list[str]:
    """What the account says of that key. It says nothing of one that has its default."""
    entries = [entry for entry in study.layout.account if entry.source == "scenario"]
    return [entry.use for entry in entries if any(lies_under(key, item) for item in entry.item.split(", "))]


def _why_unused(study: Study, key: str) -> str | None:
    return next((use for use in _uses(study, key) if use.startswith("Not used")), None)


def _is_used(study: Study, key: str) -> bool:
    return any(use.startswith("Used") for use in _uses(study, key))


def _devices(study: Study, kind: str) -> list[Any]:
    return [home.pv if kind == "pv" else getattr(home.spec, kind) for home in study.layout.homes]
