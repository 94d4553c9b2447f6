"""The little of MATLAB that MATPOWER's case files use: assignments of tables, and arithmetic on their parts.

Nothing is executed. Any other statement is refused, since skipping it could change the meaning of every number.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from grids.flow import FloatArray, GridError

_NUMBER = r"(?:\d+(?:\.(?![*/^])\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
_TEXT = r"'(?:[^'\n]|'')*'|\"[^\"\n]*\""
_TOKEN = re.compile(rf"([ \t]*)({_NUMBER}|[A-Za-z]\w*(?:\.[A-Za-z]\w*)*|{_TEXT}|\.[*/^]|\n|\S)")
_BLOCK_COMMENT = re.compile(r"^[ \t]*%\{[ \t]*\n.*?^[ \t]*%\}[ \t]*$", re.MULTILINE | re.DOTALL)
_LEXEME = re.compile(rf"{_TEXT}|%[^\n]*|\.\.\.[^\n]*\n?|[][(){{}};,\n]|[^][(){{}};,\n'\"%.]+|.")
_PLAIN_TABLE = re.compile(r"\s*([\w.]+)\s*=\s*\[([-+.\deE\s,;]*)\]\s*")
_FUNCTIONS = {
    "sqrt": np.sqrt,
    "abs": np.abs,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
}
_OPERATORS = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}
_CONSTANTS = {"pi": np.pi, "Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan}
_MAX_RANGE = 1_000_000
_MAX_CELLS = 100_000_000
_SHOWN_CHARACTERS = 60


class _Statement(NamedTuple):
    line: int
    text: str


class _Token(NamedTuple):
    text: str
    after_space: bool


@dataclass
class Workspace:
    """Numbers are arrays of two dimensions, as in MATLAB. A struct's fields have names such as "mpc.bus"."""

    values: dict[str, Any] = field(default_factory=dict)
    edit_lines: list[int] = field(default_factory=list)  # of the statements that changed a part of a table


def evaluate(source: str, index_functions: dict[str, dict[str, int]]) -> Workspace:
    """`index_functions` are those that only return constants, such as MATPOWER's `idx_bus`, with these in order."""
    workspace = Workspace({name: _matrix(value) for name, value in _CONSTANTS.items()})
    for statement in _statements(source):
        words = re.findall(r"\w+|~", statement.text[:1000])
        if words == ["return"]:
            break
        if words[:1] == ["function"] or words == ["end"]:
            continue
        try:
            if not _define_indices(workspace, words, index_functions):
                _assign(workspace, statement)
        except (ValueError, LookupError, TypeError, RecursionError) as error:
            shown = " ".join(statement.text.split())[:_SHOWN_CHARACTERS]
            raise GridError(
                f"line {statement.line}, `{shown}`, cannot be read ({error}). Only tables and arithmetic on them can. "
                "Mend it, or in MATLAB or Octave run savecase('plain.m', loadcase(...)), and give that file."
            ) from None
    return workspace


def _statements(source: str) -> Iterator[_Statement]:
    """Without comments. Within brackets, a separator does not end a statement."""
    source = _BLOCK_COMMENT.sub(lambda comment: "\n" * comment[0].count("\n"), source)
    line = first_line = 1
    depth = 0
    parts: list[str] = []
    for lexeme in _LEXEME.findall(source + "\n"):
        depth += (lexeme in "([{") - (lexeme in ")]}")
        if lexeme in ";,\n" and depth <= 0:
            if parts:
                yield _Statement(first_line, "".join(parts))
            parts = []
        elif lexeme.startswith(("%", "...")):
            parts += [" "] if parts else []
        elif parts or lexeme.strip():
            first_line = first_line if parts else line
            parts.append(lexeme)
        line += lexeme.endswith("\n")
    if parts:  # a bracket was never closed
        yield _Statement(first_line, "".join(parts))


def _define_indices(workspace: Workspace, words: list[str], functions: dict[str, dict[str, int]]) -> bool:
    """Handles `define_constants` and `[PQ, PV, ...] = idx_bus`, and says whether it was one of these."""
    if words == ["define_constants"]:
        constants = {name: value for returned in functions.values() for name, value in returned.items()}
    elif words and words[-1] in functions:
        constants = dict(zip(words[:-1], functions[words[-1]].values(), strict=False))
    else:
        return False
    workspace.values |= {name: _matrix(value) for name, value in constants.items()}
    return True


def _assign(workspace: Workspace, statement: _Statement) -> None:
    plain = _PLAIN_TABLE.fullmatch(statement.text)
    table = _plain_table(plain[2]) if plain else None
    if plain and table is not None:
        workspace.values[plain[1]] = table
        return
    parser = _Parser(statement.text, workspace.values)
    name = parser.take()
    if not parser.accept("("):
        parser.expect("=")
        workspace.values[name] = parser.whole_value()
        return
    table = parser.variable(name).copy()
    cells = parser.subscripts(table)
    parser.expect("=")
    table[cells] = parser.whole_value()
    workspace.values[name] = table
    workspace.edit_lines.append(statement.line)


def _plain_table(body: str) -> FloatArray | None:
    """The quick way through a table of mere numbers; None if it has more than those."""
    rows = [row.replace(",", " ").split() for row in re.split(r"[;\n]", body)]
    try:
        return _matrix([row for row in rows if row])
    except ValueError:
        return None


def _matrix(value: Any) -> FloatArray:
    return np.array(value, float, ndmin=2)


class _Parser:
    """Works out a value by recursive descent, with a method for each level of MATLAB's precedence."""

    def __init__(self, text: str, values: dict[str, Any]) -> None:
        self._tokens = [_Token(token, bool(space)) for space, token in _TOKEN.findall(text)]
        self._tokens += [_Token("", False)] * 2
        self._at = 0
        self._values = values
        self._in_brackets = False  # where a space separates two values
        self._end: int | None = None  # what `end` stands for in a subscript

    def take(self) -> str:
        token = self._next
        if not token:
            raise ValueError("it ends too soon")
        self._at += 1
        return token

    def accept(self, *options: str) -> str | None:
        return self.take() if self._next in options else None

    def expect(self, token: str) -> None:
        if not self.accept(token):
            raise ValueError("it is no plain assignment")

    def variable(self, name: str) -> FloatArray:
        if not isinstance(self._values.get(name), np.ndarray):
            raise ValueError(f"{name} is no known number or table")
        return np.asarray(self._values[name])

    def whole_value(self) -> Any:
        """All that is left of the statement: a text, a list of texts, or numbers."""
        if self.accept("{"):
            return [token.text[1:-1] for token in self._tokens if token.text.startswith(("'", '"'))]
        value = self.take()[1:-1] if self._next.startswith(("'", '"')) else self._range()
        if self._next:
            raise ValueError(f"{self._next} is not understood")
        return value

    def subscripts(self, table: FloatArray) -> tuple[np.ndarray, ...]:
        """After an opening parenthesis: the rows and columns, as an index of the table."""
        rows = self._subscript(table.shape[0])
        self.expect(",")
        columns = self._subscript(table.shape[1])
        self.expect(")")
        return np.ix_(rows, columns)

    @property
    def _next(self) -> str:
        return self._tokens[self._at].text

    def _subscript(self, size: int) -> np.ndarray:
        if self.accept(":"):
            return np.arange(size)
        outer_end = self._end
        self._end = size
        numbers = self._nested(self._range, in_brackets=False).ravel()
        self._end = outer_end
        if not np.isin(numbers, np.arange(1, size + 1)).all():
            raise ValueError("an index is outside its table")
        return numbers.astype(int) - 1

    def _nested(self, parse: Callable[[], FloatArray], in_brackets: bool) -> FloatArray:
        outer = self._in_brackets
        self._in_brackets = in_brackets
        value = parse()
        self._in_brackets = outer
        return value

    def _range(self) -> FloatArray:
        first = self._sum()
        if not self.accept(":"):
            return first
        last = self._sum().item()
        if not last - first.item() < _MAX_RANGE:
            raise ValueError("the range is too long")
        return _matrix(first.item() + np.arange(np.floor(last - first.item()) + 1))

    def _sum(self) -> FloatArray:
        value = self._product()
        while self._next in ("+", "-") and not self._sign_starts_a_cell():
            value = _apply(self.take(), value, self._product())
        return value

    def _sign_starts_a_cell(self) -> bool:
        """[1 -2] has two cells, while [1 - 2] and [1-2] have one."""
        sign, operand = self._tokens[self._at : self._at + 2]
        return self._in_brackets and sign.after_space and not operand.after_space

    def _product(self) -> FloatArray:
        value = self._signed(self._power)
        while operator := self.accept("*", "/", ".*", "./"):
            value = _apply(operator, value, self._signed(self._power))
        return value

    def _signed(self, parse: Callable[[], FloatArray]) -> FloatArray:
        sign = self.accept("+", "-")
        if sign is None:
            return parse()
        return -self._signed(parse) if sign == "-" else self._signed(parse)

    def _power(self) -> FloatArray:
        value = self._operand()
        while operator := self.accept("^", ".^"):
            value = _apply(operator, value, self._signed(self._operand))
        return value

    def _operand(self) -> FloatArray:
        token = self.take()
        if re.fullmatch(_NUMBER, token):
            return _matrix(token)
        if token == "[":
            return self._nested(self._table, in_brackets=True)
        if token == "(":
            return self._parenthesised()
        if token == "end" and self._end is not None:
            return _matrix(self._end)
        if token in _FUNCTIONS and token not in self._values and self.accept("("):
            with np.errstate(all="ignore"):
                return _matrix(_FUNCTIONS[token](self._parenthesised()))
        value = self.variable(token)
        starts_a_cell = self._in_brackets and self._tokens[self._at].after_space
        return value[self.subscripts(value)] if not starts_a_cell and self.accept("(") else value

    def _parenthesised(self) -> FloatArray:
        value = self._nested(self._range, in_brackets=False)
        self.expect(")")
        return value

    def _table(self) -> FloatArray:
        rows: list[list[FloatArray]] = [[]]
        while not self.accept("]"):
            if self.accept(";", "\n"):
                rows.append([])
            elif not self.accept(","):
                rows[-1].append(self._range())
        _check_size(sum(cell.size for row in rows for cell in row))
        joined = [np.hstack(row) for row in rows if row]
        if len({row.shape[1] for row in joined}) > 1:
            raise ValueError("its rows differ in length")
        return np.vstack(joined) if joined else _matrix([])


def _apply(operator: str, left: FloatArray, right: FloatArray) -> FloatArray:
    """Cell by cell. Without a dot, that is MATLAB's meaning only where the right operands are single numbers."""
    is_matrix_algebra = {
        "*": left.size > 1 and right.size > 1,
        "/": right.size > 1,
        "^": left.size > 1 or right.size > 1,
    }
    if is_matrix_algebra.get(operator):
        raise ValueError("it has matrix algebra")
    _check_size(np.broadcast(left, right).size)
    with np.errstate(all="ignore"):
        return np.asarray(_OPERATORS[operator[-1]](left, right))


def _check_size(cells: int) -> None:
    if cells > _MAX_CELLS:
        raise ValueError("the table is too large")
