"""Which column of a table of demand or PV feeds which home."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from mosaik_sims._account import Entry
from mosaik_sims.errors import InputError, suggest
from mosaik_sims.inputs.remarks import listed
from mosaik_sims.inputs.units import POWER
from mosaik_sims.study.siting.bus_names import BusNames
from mosaik_sims.study.siting.population import HomePlan

_AT_BUS = re.compile(r"bus(?:[\s_:#-]+|(?=\d))(?P<bus>.+)", re.IGNORECASE)
_BUS_NUMBER = re.compile(r"bus[\s_:#-]*\d+", re.IGNORECASE)
_DRAWN_NAME = re.compile(r"home-\d+", re.IGNORECASE)
_COUNTED = re.compile(r"home[ _]?(\d{1,9})", re.IGNORECASE)
_OF_A_ROOF = re.compile(r"^pv[\s_-]+|[\s_-]+pv$", re.IGNORECASE)
_MOST_ENTRIES = 100


class Names:
    """Finds a name as it is written, or else in other letter case, or else with other separators or leading zeros."""

    def __init__(self, names: Iterable[str]) -> None:
        self._places: dict[tuple[int, str], list[int]] = defaultdict(list)
        for place, name in enumerate(names):
            for spelling in enumerate(_spellings(name)):
                self._places[spelling].append(place)

    def find(self, name: str) -> int | None:
        """Its place, unless none or several fit."""
        for spelling in enumerate(_spellings(name)):
            places = self._places.get(spelling)
            if places:
                return places[0] if len(places) == 1 else None
        return None


def _spellings(name: str) -> tuple[str, str, str]:
    folded = unicodedata.normalize("NFC", name).casefold()
    words = re.findall(r"\d+|[^\W\d_]+", folded)
    return name, folded, " ".join(word.lstrip("0") or "0" for word in words) or name


@dataclass
class Feeds:
    """What one table gives."""

    column_of: dict[int, int] = field(default_factory=dict)  # by the home's row; the others keep our model
    notes: list[str] = field(default_factory=list)
    account: list[Entry] = field(default_factory=list)


class HomeTable:
    """The columns of `homes.demand`, or with `of_roofs` those of `homes.pv.table`."""

    def __init__(self, source: str, columns: list[str], of_roofs: bool) -> None:
        self.source = source
        self.columns = columns
        self._of_roofs = of_roofs
        self._names = Names(columns)

    @property
    def names_buses(self) -> bool:
        return any(map(_BUS_NUMBER.fullmatch, self.columns))

    def column_of_meter(self, meter: str) -> int | None:
        """It may be written with the column's unit, or with the .0 that pandas gives a number."""
        columns = map(self._names.find, (meter, POWER.split(meter).name, meter.removesuffix(".0")))
        return next((column for column in columns if column is not None), None)

    def named_homes(self, homes: Sequence[HomePlan], buses: BusNames) -> Feeds:
        """The homes that a column names: by their meter, their name or their bus. Raises where that is ambiguous."""
        feeds = Feeds(column_of=self._by_meter(homes))
        metered = set(feeds.column_of.values())
        finder = _HomeFinder(homes, buses, self._of_roofs, by_drawn_names=not self._only_count)
        faults = []
        for column, header in enumerate(self.columns):
            if column in metered:
                continue
            try:
                named = finder.row_of(header)
                if named is not None:
                    self._give(feeds, column, named, homes[named])
            except InputError as error:
                faults.append(f"{self.source}: the column {header!r} {error}")
        if not feeds.column_of and not faults:
            faults += self._astray(homes)
        if faults:
            raise InputError(*faults)
        feeds.notes += finder.doubts[:1]
        return feeds

    def feed(self, homes: Sequence[HomePlan], named: Feeds) -> Feeds:
        """Complete `named`. Only where no column names a home do all take the columns in turn."""
        rows = [row for row, home in enumerate(homes) if home.pv or not self._of_roofs]
        has_meters = not self._of_roofs and any(home.house.meter for home in homes)
        if named.column_of or has_meters:
            column_of = {row: named.column_of[row] for row in rows if row in named.column_of}
            notes = self._notes_on_named(homes, rows, column_of)
            way = ""
        else:
            column_of = {row: turn % len(self.columns) for turn, row in enumerate(rows)}
            notes = self._notes_on_turns(homes, rows)
            way = ", taken in turn"
        notes = [f"{self.source}: {note}" for note in named.notes + notes]
        return Feeds(column_of, notes, self._account(homes, column_of, way))

    @property
    def _takers(self) -> str:
        return "roofs" if self._of_roofs else "homes"

    def _by_meter(self, homes: Sequence[HomePlan]) -> dict[int, int]:
        column_of = {}
        for row, home in enumerate(homes):
            meter = (self._of_roofs and home.house.pv_meter) or home.house.meter
            column = self.column_of_meter(meter) if meter else None
            if column is not None:
                column_of[row] = column
        return column_of

    @property
    def _only_count(self) -> bool:
        """Headers like home 1, home 2, … number the columns, and do not mean our home-1 and home-2."""
        matches = [_COUNTED.fullmatch(header) for header in self.columns]
        numbers = [int(match[1]) for match in matches if match]
        return numbers in (list(range(len(matches))), list(range(1, len(matches) + 1)))

    def _give(self, feeds: Feeds, column: int, row: int, home: HomePlan) -> None:
        if row not in feeds.column_of:
            feeds.column_of[row] = column
            return
        other = feeds.column_of[row]
        if self._by_meter([home]).get(0) != other:  # a meter says which of the two is meant
            raise InputError(f"and {self.columns[other]!r} both name {home.name}. Remove or rename one.")

    def _astray(self, homes: Sequence[HomePlan]) -> list[str]:
        """Columns that are meant for certain homes must not go to others in turn."""
        aimed = [name for name in self.columns if _DRAWN_NAME.fullmatch(name) or _BUS_NUMBER.fullmatch(name)]
        if not aimed or not homes:
            return []
        return [
            f"{self.source}: the columns {listed(aimed)} name no home of this grid, nor a bus with one. "
            "Use the names or buses that `mosaik-sims check` lists without this table."
        ]

    def _notes_on_named(self, homes: Sequence[HomePlan], rows: list[int], column_of: dict[int, int]) -> list[str]:
        notes = []
        uses = Counter(column_of.values())
        without = [homes[row].name for row in rows if row not in column_of]
        if without:
            notes.append(f"no column names these {self._takers}, so they keep our model: {listed(without)}.")
        unused = [header for column, header in enumerate(self.columns) if not uses[column]]
        if unused:
            notes.append(f"these columns name none of the {self._takers}, and are not used: {listed(unused)}.")
        shared = [self.columns[column] for column, count in uses.items() if count > 1]
        if shared:
            notes.append(
                f"each of these columns is the meter of several homes, and feeds each in full: {listed(shared)}."
            )
        return notes

    def _notes_on_turns(self, homes: Sequence[HomePlan], rows: list[int]) -> list[str]:
        start = f"no column names a home, its meter or its bus, so the {self._takers} take them in turn"
        if len(self.columns) < len(rows):
            return [f"{start}, and they repeat: {len(rows):,} {self._takers} share {len(self.columns):,}."]
        if len(self.columns) > len(rows):
            return [f"{start}, and these are not used: {listed(self.columns[len(rows) :])}."]
        if any(home.house.line for home in homes):
            return [f"{start}, in the order that `mosaik-sims check` lists and not in the inventory's."]
        return []

    def _account(self, homes: Sequence[HomePlan], column_of: dict[int, int], way: str) -> list[Entry]:
        fed = defaultdict(list)
        for row, column in column_of.items():
            fed[column].append(homes[row].name)
        role = "The available PV power" if self._of_roofs else "The base load"
        unused = [header for column, header in enumerate(self.columns) if column not in fed]
        if len(fed) > _MOST_ENTRIES:
            pairs = [f"{self.columns[column]} → {names[0]}" for column, names in fed.items()]
            use = f"{role} of {len(column_of):,} homes{way}: {listed(pairs)}."
            entries = [Entry(self.source, f"{len(fed):,} columns", use)]
        else:
            uses = {column: f"{role} of {listed(fed[column])}{way}." for column in sorted(fed)}
            entries = [Entry(self.source, self.columns[column], use) for column, use in uses.items()]
        return entries + ([Entry(self.source, listed(unused), "Feeds no home.")] if unused else [])

    def advice(self, meter: str) -> str:
        """For a meter that is no column."""
        if re.fullmatch(r"\d[.,]\d+E\+\d+", meter):
            return "A spreadsheet has cut its digits: format the column as text, and enter it again."
        return suggest(meter, self.columns)


class _HomeFinder:
    """The home that a header names, by its own name or by its bus."""

    def __init__(self, homes: Sequence[HomePlan], buses: BusNames, of_roofs: bool, by_drawn_names: bool) -> None:
        self._homes = homes
        self._buses = buses
        self._of_roofs = of_roofs
        self._names = Names(
            home.name if by_drawn_names or not _DRAWN_NAME.fullmatch(home.name) else "" for home in homes
        )
        self._rows_at: dict[int, list[int]] = defaultdict(list)
        for row, home in enumerate(homes):
            self._rows_at[home.site.bus].append(row)
        self.doubts: list[str] = []

    def row_of(self, header: str) -> int | None:
        """The header of a roof may start or end with PV."""
        for text in dict.fromkeys([header, _OF_A_ROOF.sub("", header) if self._of_roofs else header]):
            row = self._names.find(text)
            if row is None:
                row = self._row_at_bus(text)
            if row is not None:
                return row
        return None

    def _row_at_bus(self, header: str) -> int | None:
        rows = [row for bus in self._buses_named(header) for row in self._rows_at[bus]]
        if self._of_roofs:
            rows = [row for row in rows if self._homes[row].house.has.get("pv", True)] or rows
        if len(rows) > 1:
            names = listed([self._homes[row].name for row in rows])
            raise InputError(f"names a bus with several homes: {names}. Head it with the name of one.")
        return rows[0] if rows else None

    def _buses_named(self, header: str) -> list[int]:
        """By "bus 17", or by a name that only one bus has. A bare number or letter only counts the columns."""
        at_bus = _AT_BUS.fullmatch(header)
        is_a_name = not header.isdecimal() and len(header) > 1 and len(self._buses.find(header, "name")) == 1
        if not is_a_name and not at_bus:
            return []
        text = at_bus["bus"] if at_bus and not is_a_name else header
        found = self._buses.likeliest(text)
        if self._buses.is_twofold(text):
            self.doubts.append(
                f"{header!r} could be the index of one bus or the name of another, and goes to bus "
                f"{self._buses.described(found[0])}. To be sure, head such columns with the homes' names."
            )
        return found
