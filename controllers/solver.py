"""Solve a parametrised cvxpy problem many times. The one file that reads cvxpy's compiled tensors."""

from collections.abc import Mapping
from time import perf_counter
from typing import Any

import clarabel
import cvxpy as cp
import numpy as np
import piqp
from scipy import sparse

from controllers.arrays import FloatArray

Values = Mapping[str, Any]
Solution = dict[str, FloatArray]


class SolveFailed(RuntimeError):
    """The solver stopped without an optimum."""


class _Matrix:
    """A sparse matrix of fixed pattern whose entries are linear in the parameters."""

    def __init__(self, rows: Any, columns: Any, terms: sparse.csr_array, shape: tuple[int, int]) -> None:
        order = np.lexsort((rows, columns))
        self._terms = terms[order]
        self.varies = bool((self._terms.indices < terms.shape[1] - 1).any())
        starts = np.searchsorted(columns[order], np.arange(shape[1] + 1))
        self._matrix = sparse.csc_matrix((self._terms[:, [-1]].toarray().ravel(), rows[order], starts), shape)

    def at(self, parameters: FloatArray) -> sparse.csc_matrix:
        if self.varies:
            self._matrix.data = self._terms @ parameters
        return self._matrix


def _entries(tensor: Any, height: int) -> tuple[Any, Any, sparse.csr_array]:
    """Row, column and parameter terms of each entry of a matrix that `tensor` holds flattened by columns."""
    flat = sparse.coo_array(tensor)
    places, entry = np.unique(flat.row, return_inverse=True)
    terms = sparse.csr_array((flat.data, (entry, flat.col)), (len(places), flat.shape[1]))
    return places % height, places // height, terms


class CompiledProblem:
    """Takes parameters and returns variables by name. Quadratic programs go to PIQP, cones to Clarabel.

    Variables must be named and have no attributes such as `nonneg`, which cvxpy would replace them for.
    `squares` adds to a linear cost each named variable's squares, with constant weights. For a quadratic cost cvxpy
    builds a dense table of variables by parameters, which for a large problem takes gigabytes.
    """

    solver_s = 0.0  # in the solvers themselves, over all problems of this process

    def __init__(self, problem: cp.Problem, tolerance: float = 1e-7, squares: Values | None = None) -> None:
        self.problem = problem
        self._tolerance = tolerance
        for parameter in problem.parameters():
            parameter.value = np.ones(parameter.shape)
        # The default backend builds a matrix for each entry of a parameter, which takes gigabytes for a long band.
        data = problem.get_problem_data(cp.CLARABEL, enforce_dpp=True, canon_backend="COO")
        program = data[0]["param_prob"]
        self._parameters = np.ones(program.total_param_size + 1)
        self._places = {
            p.name(): self._parameters[program.param_id_to_col[p.id] :][: p.size].reshape(p.shape, order="F")
            for p in problem.parameters()
        }
        self._variables = {v.name(): (program.var_id_to_col[v.id], v.size, v.shape) for v in problem.variables()}
        self._dims = program.cone_dims
        width, height = program.x.size, program.constr_size

        self._linear = sparse.csr_array(program.q)
        if program.P is not None:
            rows, columns, terms = _entries(program.P, width)
        else:
            diagonal = np.zeros(width)
            for name, weights in (squares or {}).items():
                at, size, shape = self._variables[name]
                diagonal[at : at + size] = 2 * np.broadcast_to(weights, shape).ravel(order="F")
            rows = columns = np.flatnonzero(diagonal)
            places = np.arange(len(rows)), np.full(len(rows), len(self._parameters) - 1)
            terms = sparse.csr_array((diagonal[rows], places), (len(rows), len(self._parameters)))
        upper = rows <= columns
        self._quadratic = _Matrix(rows[upper], columns[upper], terms[upper], (width, width))

        # cvxpy's form is: A x + b in the cones. Both solvers take −A.
        rows, columns, terms = _entries(program.A, height)
        constant = columns == width
        scatter = sparse.csr_array(
            (np.ones(constant.sum()), (rows[constant], np.flatnonzero(constant))), (height, len(rows))
        )
        self._offsets = scatter @ terms
        rows, columns, terms = rows[~constant], columns[~constant], -terms[~constant]

        def block(chosen: Any) -> _Matrix:
            kept = chosen[rows]
            return _Matrix((np.cumsum(chosen) - 1)[rows[kept]], columns[kept], terms[kept], (chosen.sum(), width))

        self._solver: Any = None
        if self._dims.soc:
            self._cone_matrix = block(np.ones(height, bool))
            return
        # An inequality on one variable with a constant factor becomes a bound, which costs PIQP no row.
        self._equal = np.arange(height) < self._dims.zero
        factor = terms[:, [-1]].toarray().ravel()
        single = (np.bincount(rows, minlength=height)[rows] == 1) & (np.diff(terms.indptr) == 1) & (factor != 0)
        single &= ~self._equal[rows]
        self._bounds = [(rows[s], columns[s], factor[s]) for s in (single & (factor < 0), single & (factor > 0))]
        self._general = ~self._equal
        self._general[rows[single]] = False
        self._matrices = {"P": self._quadratic, "A": block(self._equal), "G": block(self._general)}

    def solve(self, values: Values) -> Solution:
        for name, place in self._places.items():
            place[...] = values[name]
        if not np.isfinite(self._parameters).all():
            raise SolveFailed("its data are not finite")
        linear, offsets = self._linear @ self._parameters, self._offsets @ self._parameters
        x, cost = (self._by_clarabel if self._dims.soc else self._by_piqp)(linear[:-1], offsets)
        solution = {
            name: x[at : at + size].reshape(shape, order="F") for name, (at, size, shape) in self._variables.items()
        }
        return solution | {"cost": np.asarray(cost + linear[-1])}

    def _by_clarabel(self, linear: FloatArray, offsets: FloatArray) -> tuple[FloatArray, float]:
        cones = [clarabel.ZeroConeT(self._dims.zero), clarabel.NonnegativeConeT(self._dims.nonneg)]
        cones += map(clarabel.SecondOrderConeT, self._dims.soc)
        return self._clarabel(linear, self._cone_matrix.at(self._parameters), offsets, cones)

    def _clarabel(
        self, linear: FloatArray, matrix: Any, offsets: FloatArray, cones: list[Any]
    ) -> tuple[FloatArray, float]:
        settings = clarabel.DefaultSettings()
        settings.verbose, settings.max_threads = False, 1
        settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = self._tolerance
        squares = self._quadratic.at(self._parameters)
        began = perf_counter()
        result = clarabel.DefaultSolver(squares, linear, matrix, offsets, cones, settings).solve()
        CompiledProblem.solver_s += perf_counter() - began
        if str(result.status) not in ("Solved", "AlmostSolved"):
            raise SolveFailed(f"Clarabel ended with {result.status}")
        return np.array(result.x), result.obj_val

    def _by_piqp(self, linear: FloatArray, offsets: FloatArray) -> tuple[FloatArray, float]:
        low, high = np.full(len(linear), -np.inf), np.full(len(linear), np.inf)
        for limit, tighten, (rows, columns, factor) in zip(
            (low, high), (np.maximum, np.minimum), self._bounds, strict=True
        ):
            tighten.at(limit, columns, offsets[rows] / factor)
        data = {
            "c": linear,
            "b": offsets[self._equal],
            "h_u": offsets[self._general],
            "x_l": low,
            "x_u": high,
        }
        if self._solver is None or any(matrix.varies for matrix in self._matrices.values()):
            data |= {name: matrix.at(self._parameters) for name, matrix in self._matrices.items()}
        began = perf_counter()
        if self._solver is None:
            self._solver = piqp.SparseSolver()
            settings = self._solver.settings
            settings.eps_abs = settings.eps_duality_gap_abs = settings.eps_duality_gap_rel = self._tolerance
            settings.eps_rel = self._tolerance / 10
            # The problems come scaled. PIQP's own scaling leaves rounding behind that would tell of the solve before.
            settings.preconditioner_iter, settings.max_iter = 0, 80
            self._solver.setup(**data)
        else:
            self._solver.update(**data)
        status = self._solver.solve()
        CompiledProblem.solver_s += perf_counter() - began
        result = self._solver.result
        if status != piqp.PIQP_SOLVED:
            self._solver = None
            return self._by_second_opinion(status, data)
        return np.array(result.x), result.info.primal_obj

    def _by_second_opinion(self, status: Any, data: dict[str, Any]) -> tuple[FloatArray, float]:
        """Clarabel is slower, and copes with the degenerate data on which PIQP sometimes stalls."""
        identity = sparse.identity(len(data["c"]), format="csr")
        floor, ceiling = np.isfinite(data["x_l"]), np.isfinite(data["x_u"])
        blocks = [self._matrices[name].at(self._parameters) for name in "AG"]
        matrix = sparse.vstack([*blocks, -identity[floor], identity[ceiling]], format="csc")
        offsets = np.concatenate([data["b"], data["h_u"], -data["x_l"][floor], data["x_u"][ceiling]])
        cones = [clarabel.ZeroConeT(len(data["b"])), clarabel.NonnegativeConeT(len(offsets) - len(data["b"]))]
        try:
            return self._clarabel(data["c"], matrix, offsets, cones)
        except SolveFailed as error:
            raise SolveFailed(f"PIQP ended with {status.name} and {error}") from None
