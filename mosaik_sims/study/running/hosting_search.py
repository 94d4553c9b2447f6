"""The search for the last rung of a ladder that passes: by bisection, and then two probes above it."""

from dataclasses import dataclass, field

_PROBES_ABOVE = 2


@dataclass
class Search:
    """Rungs count from 0. Put each answer into `passes`, and ask `next_rungs` again until there are none."""

    rungs: int
    passes: dict[int, bool] = field(default_factory=dict)

    def next_rungs(self) -> list[int]:
        bisected = self._bisected()
        if bisected[-1] not in self.passes:
            return bisected[-1:]
        return [rung for rung in self._probes_above(bisected) if rung not in self.passes]

    @property
    def capacity(self) -> int | None:
        """It passes, and the next one fails or does not exist. None if even the first fails."""
        return max((rung for rung in self._bisected() if self.passes.get(rung)), default=None)

    @property
    def first_failure(self) -> int | None:
        """The rung above the capacity, unless that is the top."""
        rung = 0 if self.capacity is None else self.capacity + 1
        return rung if rung < self.rungs else None

    @property
    def passing_above(self) -> list[int]:
        """Any shows that passing is not monotone, and that the capacity is only one of several edges."""
        failure = self.first_failure
        return (
            [] if failure is None else sorted(rung for rung, passes in self.passes.items() if passes and rung > failure)
        )

    def _bisected(self) -> list[int]:
        """The rungs that bisection tries, up to the first without an answer."""
        tried = []
        passing = -1
        failing = self.rungs
        while failing - passing > 1:
            rung = (passing + failing) // 2
            tried.append(rung)
            if rung not in self.passes:
                break
            if self.passes[rung]:
                passing = rung
            else:
                failing = rung
        return tried

    def _probes_above(self, bisected: list[int]) -> list[int]:
        """Of the untried rungs above the first failure: the nearest, and the middle one of the others."""
        failure = self.first_failure
        if failure is None:
            return []
        untried = [rung for rung in range(failure + 1, self.rungs) if rung not in bisected]
        if len(untried) <= _PROBES_ABOVE:
            return untried
        return [untried[0], untried[(len(untried) + 1) // 2]]
