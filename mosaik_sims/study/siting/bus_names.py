"""The buses that users' files name, by index or by name."""

import re
from collections import defaultdict
from typing import Literal

from grids.flow import Net, is_opendss
from mosaik_sims.errors import suggest
from mosaik_sims.study.siting.inventory_cells import as_text

By = Literal["index", "name"]
_NUMBERED = re.compile(r"(?:bus[\s_:#-]*)?(\d{1,18})", re.IGNORECASE)


class BusNames:
    def __init__(self, net: Net) -> None:
        self._indices = {int(index) for index in net.bus.index}
        self._name_of = {int(index): as_text(name) for index, name in net.bus["name"].dropna().items()}
        self._named: dict[str, list[int]] = defaultdict(list)
        for index, name in self._name_of.items():
            self._named[name.casefold()].append(index)
        # What a bare number is first taken for: OpenDSS knows only names, and pandapower goes by index.
        self.numbers_by: By = "name" if is_opendss(net) else "index"

    def find(self, text: str, by: By) -> list[int]:
        """Several buses may have the same name."""
        if by == "name":
            return self._named.get(text.casefold(), [])
        numbered = _NUMBERED.fullmatch(text)
        return [int(numbered[1])] if numbered and int(numbered[1]) in self._indices else []

    def likeliest(self, text: str) -> list[int]:
        """A name that is no bare number comes first. Otherwise "bus 17" is the same as 17."""
        numbered = _NUMBERED.fullmatch(text)
        named = self.find(text, "name")
        if not numbered or (named and not text.isdecimal()):
            return named
        number = numbered[1]
        return self.find(number, self.numbers_by) or self.find(number, "name") or self.find(number, "index")

    def is_twofold(self, text: str) -> bool:
        """Whether it is the index of one bus and the name of another."""
        by_index = self.find(text, "index")
        by_name = self.find(text, "name")
        return bool(by_index and by_name) and by_index != by_name

    def written(self, bus: int) -> str:
        """As the users of its tool know it."""
        return self._name_of[bus] if self.numbers_by == "name" else str(bus)

    def described(self, bus: int) -> str:
        name = self._name_of.get(bus, "")
        return str(bus) if name in ("", str(bus)) else f"{bus} ({name})"

    def advice(self, text: str) -> str:
        """For a text that names no bus."""
        span = f"Its indices run from {min(self._indices)} to {max(self._indices)}."
        if not self._name_of or (text.isdecimal() and self.numbers_by == "index"):
            return span
        return suggest(text, set(self._name_of.values()))
