"""A parametrised cvxpy problem as sparse matrices. The one file that reads cvxpy's compiled tensors.

All parameters lie in one vector θ, whose last entry is 1, and every number that a solver needs is linear in θ.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import cvxpy as cp
import numpy as np
from scipy import sparse

from controllers.arrays import BoolArray, FloatArray, IntArray


@dataclass(frozen=True)
class Squares:
    """The cost Σ weight · x² over the entries of a variable, with constant weights.

    For a quadratic cost cvxpy builds a dense table of variables by parameters, which for a large problem takes
    gigabytes. Squares that are stated in this form pass it by. The rest of the cost must then be linear.
    """

    variable: cp.Variable
    weights: FloatArray | float


@dataclass(frozen=True, kw_only=True)
class Entries:
    """The entries of a sparse matrix that depends on θ."""

    rows: IntArray
    columns: IntArray
    factors: sparse.csr_array  # a row for each entry; its product with θ is the entry's value
    height: int
    width: int

    @classmethod
    def of_tensor(cls, tensor: sparse.sparray, height: int, width: int) -> Self:
        """cvxpy's tensor has a row for each place of the matrix, column after column, and a column for each of θ."""
        flat = sparse.coo_array(tensor)
        places, entry = np.unique(flat.row, return_inverse=True)
        factors = sparse.csr_array((flat.data, (entry, flat.col)), (len(places), flat.shape[1]))
        return cls(rows=places % height, columns=places // height, factors=factors, height=height, width=width)

    def where(self, kept: BoolArray) -> Self:
        """The matrix with these entries alone."""
        return replace(self, rows=self.rows[kept], columns=self.columns[kept], factors=self.factors[kept])

    def of_rows(self, kept: BoolArray) -> Self:
        """The smaller matrix of these rows."""
        entries = self.where(kept[self.rows])
        new_row = np.cumsum(kept) - 1
        return replace(entries, rows=new_row[entries.rows], height=int(kept.sum()))

    def constant_parts(self) -> FloatArray:
        """The value of each entry if all parameters were zero."""
        return self.factors[:, [-1]].toarray().ravel()


class ParametricMatrix:
    """A sparse matrix of fixed pattern, whose values are refreshed in place."""

    def __init__(self, entries: Entries) -> None:
        by_column = np.lexsort((entries.rows, entries.columns))
        column_starts = np.searchsorted(entries.columns[by_column], np.arange(entries.width + 1))
        self._matrix = sparse.csc_matrix(
            (entries.constant_parts()[by_column], entries.rows[by_column], column_starts),
            (entries.height, entries.width),
        )
        self._factors = entries.factors[by_column]
        place_of_one = self._factors.shape[1] - 1
        self.varies = bool((self._factors.indices < place_of_one).any())

    def at(self, theta: FloatArray) -> sparse.csc_matrix:
        if self.varies:
            self._matrix.data = self._factors @ theta
        return self._matrix


@dataclass(frozen=True, kw_only=True)
class StandardForm:
    """Minimise ½ xᵀPx + cᵀx + d, with b − Ax in the cones.

    The rows of A are the equalities, then the inequalities, then each second-order cone.
    """

    quadratic: ParametricMatrix  # the upper triangle of P
    linear: sparse.csr_array  # its product with θ is c, followed by d
    constraints: Entries  # A
    offsets: sparse.csr_array  # its product with θ is b
    equalities: int
    inequalities: int
    cone_sizes: list[int]
    theta_size: int
    parameter_starts: dict[int, int]  # the place in θ of each parameter, by its id
    variable_starts: dict[int, int]  # the place in x of each variable, by its id


def standard_form(problem: cp.Problem, squares: Sequence[Squares]) -> StandardForm:
    """Compile `problem`, with `squares` added to its cost."""
    for parameter in problem.parameters():
        parameter.value = np.ones(parameter.shape)
    # The default backend builds a matrix for each entry of a parameter, which takes gigabytes for a long band.
    data, _, _ = problem.get_problem_data(cp.CLARABEL, enforce_dpp=True, canon_backend="COO")
    program = data["param_prob"]
    width = program.x.size
    theta_size = program.total_param_size + 1

    if program.P is None:
        quadratic = _diagonal(squares, program.var_id_to_col, width, theta_size)
    else:
        quadratic = Entries.of_tensor(program.P, height=width, width=width)
    constraints, offsets = _split_off_offsets(Entries.of_tensor(program.A, height=program.constr_size, width=width))
    return StandardForm(
        quadratic=ParametricMatrix(quadratic.where(quadratic.rows <= quadratic.columns)),
        linear=sparse.csr_array(program.q),
        constraints=constraints,
        offsets=offsets,
        equalities=program.cone_dims.zero,
        inequalities=program.cone_dims.nonneg,
        cone_sizes=program.cone_dims.soc,
        theta_size=theta_size,
        parameter_starts=program.param_id_to_col,
        variable_starts=program.var_id_to_col,
    )


def _diagonal(squares: Sequence[Squares], variable_starts: dict[int, int], width: int, theta_size: int) -> Entries:
    """P for a cost whose quadratic part is these squares."""
    diagonal = np.zeros(width)
    for square in squares:
        start = variable_starts[square.variable.id]
        weights = np.broadcast_to(square.weights, square.variable.shape).ravel(order="F")
        diagonal[start : start + len(weights)] += 2 * weights
    rows = np.flatnonzero(diagonal)
    place_of_one = np.full(len(rows), theta_size - 1)
    factors = sparse.csr_array((diagonal[rows], (np.arange(len(rows)), place_of_one)), (len(rows), theta_size))
    return Entries(rows=rows, columns=rows, factors=factors, height=width, width=width)


def _split_off_offsets(augmented: Entries) -> tuple[Entries, sparse.csr_array]:
    """A and b, from cvxpy's matrix, which is −A with b as one more column."""
    is_offset = augmented.columns == augmented.width
    entry_to_row = sparse.csr_array(
        (np.ones(is_offset.sum()), (augmented.rows[is_offset], np.flatnonzero(is_offset))),
        (augmented.height, len(augmented.rows)),
    )
    negated = augmented.where(~is_offset)
    return replace(negated, factors=-negated.factors), entry_to_row @ augmented.factors
