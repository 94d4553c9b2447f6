"""Array types, and a horizon of fine steps first and coarse blocks after."""

from dataclasses import fields, replace
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

FloatArray: TypeAlias = NDArray[np.float64]
IntArray: TypeAlias = NDArray[np.int64]
BoolArray: TypeAlias = NDArray[np.bool_]

_Rows = TypeVar("_Rows")


def take(table: _Rows, rows: Any) -> _Rows:
    """A dataclass with only these rows of each of its arrays. Its other fields stay as they are."""
    values = {field.name: getattr(table, field.name) for field in fields(table)}  # type: ignore[arg-type]
    taken = {name: value[rows] for name, value in values.items() if isinstance(value, np.ndarray)}
    return replace(table, **taken)  # type: ignore[type-var]


def sum_by(group: IntArray, values: FloatArray, count: int) -> FloatArray:
    """A row for each of `count` groups: the sum of the rows of `values` that `group` assigns to it."""
    total = np.zeros((count, *values.shape[1:]))
    np.add.at(total, group, values)
    return total


class Blocks:
    """`fine` single slots, then `medium` pairs, then blocks of `coarse` slots up to `slots` in all.

    That keeps a day in view with few variables. The methods work along the last axis.
    """

    def __init__(self, slots: int, fine: int, medium: int = 0, coarse: int = 4) -> None:
        more_than_enough = [1] * fine + [2] * medium + [coarse] * slots
        edges = np.cumsum([0, *more_than_enough])
        self.edges = np.append(edges[edges < slots], slots)
        self.lengths = np.diff(self.edges)

    def __len__(self) -> int:
        return len(self.lengths)

    def sums(self, values: FloatArray) -> FloatArray:
        return np.add.reduceat(values[..., : self.edges[-1]], self.edges[:-1], axis=-1)

    def means(self, values: FloatArray) -> FloatArray:
        return self.sums(values) / self.lengths

    def ends(self, values: FloatArray) -> FloatArray:
        """The value in each block's last slot."""
        return values[..., self.edges[1:] - 1]

    def spread(self, values: FloatArray) -> FloatArray:
        """From blocks back to slots."""
        return np.repeat(values, self.lengths, axis=-1)
