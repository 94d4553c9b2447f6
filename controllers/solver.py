"""State a problem once, as a list of terms, and solve it many times with new numbers.

A problem's inputs are a dataclass that is filled twice: with cvxpy parameters to state the problem, and with
numbers for each solve.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from time import perf_counter
from typing import Generic, TypeAlias, TypeVar

import clarabel
import cvxpy as cp
import numpy as np
import piqp
from scipy import sparse

from controllers.arrays import FloatArray
from controllers.standard_form import ParametricMatrix, Squares, StandardForm, standard_form

# The fields of a problem's inputs. They may also be further dataclasses, lists of those, or None where absent.
ArrayInput: TypeAlias = FloatArray | cp.Parameter
ScalarInput: TypeAlias = float | cp.Parameter

_Inputs = TypeVar("_Inputs")
_LEAF_TYPES = (np.ndarray, float, int, np.number, cp.Parameter)
_PIQP_ITERATIONS = 80  # it has stalled by then, and Clarabel takes over


class SolveFailed(RuntimeError):
    """The solver stopped without an optimum."""


@dataclass(frozen=True, kw_only=True)
class Term:
    """One named part of a problem: a cost, constraints, or a cost with the constraints that define it."""

    cost: cp.Expression | None = None
    constraints: Sequence[cp.Constraint] = ()
    squares: Sequence[Squares] = ()  # more cost


@dataclass(frozen=True, kw_only=True)
class Solution:
    cost: float
    x: FloatArray
    variable_starts: dict[int, int]

    def of(self, variable: cp.Variable) -> FloatArray:
        start = self.variable_starts[variable.id]
        return self.x[start : start + variable.size].reshape(variable.shape, order="F")


class CompiledProblem(Generic[_Inputs]):
    """Minimises the sum of the terms' costs under all their constraints.

    Quadratic programs go to PIQP, and cones to Clarabel. Variables must have no attributes such as `nonneg`, since
    cvxpy would replace them.
    """

    solver_s = 0.0  # spent in the solvers themselves, over all problems of this process

    def __init__(self, terms: Sequence[Term], parameters: _Inputs, tolerance: float) -> None:
        cost = sum(term.cost for term in terms if term.cost is not None)
        constraints = [constraint for term in terms for constraint in term.constraints]
        squares = [square for term in terms for square in term.squares]
        self.problem = cp.Problem(cp.Minimize(cost), constraints)
        self.parameters = flattened(parameters)

        self._form = standard_form(self.problem, squares)
        self._theta = np.ones(self._form.theta_size)
        self._places = [self._place_of(parameter) for parameter in self.parameters]
        self._solver = _Clarabel(self._form, tolerance) if self._form.cone_sizes else _Piqp(self._form, tolerance)

    def _place_of(self, parameter: cp.Parameter) -> FloatArray:
        """A view of θ in the parameter's shape."""
        start = self._form.parameter_starts[parameter.id]
        return self._theta[start : start + parameter.size].reshape(parameter.shape, order="F")

    def solve(self, values: _Inputs) -> Solution:
        """Raises `SolveFailed`."""
        for place, value in zip(self._places, flattened(values), strict=True):
            place[...] = value
        if not np.isfinite(self._theta).all():
            raise SolveFailed("its data are not finite")
        linear = self._form.linear @ self._theta
        x, cost = self._solver.solve(self._theta, c=linear[:-1], b=self._form.offsets @ self._theta)
        return Solution(cost=float(cost + linear[-1]), x=x, variable_starts=self._form.variable_starts)


def flattened(inputs: object) -> list[ArrayInput | ScalarInput]:
    """The parameters or numbers in a problem's inputs, in the order of the fields."""
    # This runs for every home, and `vars` is many times faster than `dataclasses.fields`.
    parts = inputs if isinstance(inputs, list) else vars(inputs).values()
    leaves: list[ArrayInput | ScalarInput] = []
    for part in parts:
        if isinstance(part, _LEAF_TYPES):
            leaves.append(part)
        elif part is not None:
            leaves += flattened(part)
    return leaves


class _Clarabel:
    def __init__(self, form: StandardForm, tolerance: float) -> None:
        self._quadratic = form.quadratic
        self._constraints = ParametricMatrix(form.constraints)
        self._cones = [clarabel.ZeroConeT(form.equalities), clarabel.NonnegativeConeT(form.inequalities)]
        self._cones += [clarabel.SecondOrderConeT(size) for size in form.cone_sizes]
        self._tolerance = tolerance

    def solve(self, theta: FloatArray, c: FloatArray, b: FloatArray) -> tuple[FloatArray, float]:
        """The optimal x and its cost."""
        return _by_clarabel(self._quadratic.at(theta), c, self._constraints.at(theta), b, self._cones, self._tolerance)


def _by_clarabel(
    quadratic: sparse.csc_matrix,
    c: FloatArray,
    constraints: sparse.csc_matrix,
    b: FloatArray,
    cones: Sequence[object],
    tolerance: float,
) -> tuple[FloatArray, float]:
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.max_threads = 1
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = tolerance
    began = perf_counter()
    result = clarabel.DefaultSolver(quadratic, c, constraints, b, cones, settings).solve()
    CompiledProblem.solver_s += perf_counter() - began
    if str(result.status) not in ("Solved", "AlmostSolved"):
        raise SolveFailed(f"Clarabel ended with {result.status}")
    return np.array(result.x), result.obj_val


class _Bounds:
    """The inequalities on one variable with a constant factor. As bounds on x they cost PIQP no row."""

    def __init__(self, form: StandardForm) -> None:
        entries = form.constraints
        factor = entries.constant_parts()
        alone_in_row = np.bincount(entries.rows, minlength=entries.height)[entries.rows] == 1
        constant = (np.diff(entries.factors.indptr) == 1) & (factor != 0)
        is_bound = alone_in_row & constant & (entries.rows >= form.equalities)

        self.rows = entries.rows[is_bound]
        self._factor = factor[is_bound]
        self._is_floor = self._factor < 0
        self._is_ceiling = self._factor > 0
        self._floored = entries.columns[is_bound][self._is_floor]
        self._capped = entries.columns[is_bound][self._is_ceiling]
        self._width = entries.width

    def tightest(self, b: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The lowest and the highest x."""
        bounds = b[self.rows] / self._factor
        lowest = np.full(self._width, -np.inf)
        highest = np.full(self._width, np.inf)
        np.maximum.at(lowest, self._floored, bounds[self._is_floor])
        np.minimum.at(highest, self._capped, bounds[self._is_ceiling])
        return lowest, highest


class _Piqp:
    """Keeps one solver and updates its data. PIQP's form is: A x = b, G x ≤ h_u, and x_l ≤ x ≤ x_u."""

    def __init__(self, form: StandardForm, tolerance: float) -> None:
        self._bounds = _Bounds(form)
        self._is_equality = np.arange(form.constraints.height) < form.equalities
        self._is_inequality = ~self._is_equality
        self._is_inequality[self._bounds.rows] = False
        self._matrices = {
            "P": form.quadratic,
            "A": ParametricMatrix(form.constraints.of_rows(self._is_equality)),
            "G": ParametricMatrix(form.constraints.of_rows(self._is_inequality)),
        }
        self._matrices_vary = any(matrix.varies for matrix in self._matrices.values())
        self._tolerance = tolerance
        self._solver: piqp.SparseSolver | None = None

    def solve(self, theta: FloatArray, c: FloatArray, b: FloatArray) -> tuple[FloatArray, float]:
        """The optimal x and its cost."""
        lowest, highest = self._bounds.tightest(b)
        data = {"c": c, "b": b[self._is_equality], "h_u": b[self._is_inequality], "x_l": lowest, "x_u": highest}
        if self._solver is None or self._matrices_vary:
            data |= {name: matrix.at(theta) for name, matrix in self._matrices.items()}
        began = perf_counter()
        if self._solver is None:
            self._solver = self._new_solver()
            self._solver.setup(**data)
        else:
            self._solver.update(**data)
        status = self._solver.solve()
        CompiledProblem.solver_s += perf_counter() - began
        if status == piqp.PIQP_SOLVED:
            result = self._solver.result
            return np.array(result.x), result.info.primal_obj

        self._solver = None
        try:
            return self._second_opinion(theta, c, b)
        except SolveFailed as error:
            raise SolveFailed(f"PIQP ended with {status.name} and {error}") from None

    def _new_solver(self) -> piqp.SparseSolver:
        solver = piqp.SparseSolver()
        settings = solver.settings
        settings.eps_abs = settings.eps_duality_gap_abs = settings.eps_duality_gap_rel = self._tolerance
        settings.eps_rel = self._tolerance / 10
        settings.max_iter = _PIQP_ITERATIONS
        # The problems come scaled. PIQP's own scaling leaves rounding behind that would tell of the solve before.
        settings.preconditioner_iter = 0
        return solver

    def _second_opinion(self, theta: FloatArray, c: FloatArray, b: FloatArray) -> tuple[FloatArray, float]:
        """Clarabel is slower, and copes with the degenerate data on which PIQP sometimes stalls."""
        lowest, highest = self._bounds.tightest(b)
        floored = np.isfinite(lowest)
        capped = np.isfinite(highest)
        identity = sparse.identity(len(c), format="csr")
        constraints = sparse.vstack(
            [self._matrices["A"].at(theta), self._matrices["G"].at(theta), -identity[floored], identity[capped]],
            format="csc",
        )
        offsets = np.concatenate([b[self._is_equality], b[self._is_inequality], -lowest[floored], highest[capped]])
        equalities = int(self._is_equality.sum())
        cones = [clarabel.ZeroConeT(equalities), clarabel.NonnegativeConeT(len(offsets) - equalities)]
        return _by_clarabel(self._matrices["P"].at(theta), c, constraints, offsets, cones, self._tolerance)
