"""Variable expressions such as `log(gsp / emp)`, interpreted from a whitelist."""

import ast
import keyword
import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from sfcore import limits
from sfcore.errors import InputError, quote
from sfcore.types import Array

_FUNCTIONS: dict[str, Any] = {"log": np.log, "ln": np.log, "exp": np.exp, "sqrt": np.sqrt, "abs": np.abs}
_ARITHMETIC: dict[type, Any] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
}
_COMPARISONS: dict[type, Any] = {
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
}
_TOKEN = re.compile(r"""`([^`]*)`|("[^"]*"|'[^']*')|([0-9.]+(?:[eE][+-]?[0-9]+)?)|([^\W\d][\w.]*)|(\^)|#""")
_ALLOWED = (
    "Use column names (in backticks if they hold spaces or signs), "
    "numbers, + - * / ^, comparisons, and, or, log, exp, sqrt and abs."
)


@dataclass(frozen=True)
class Columns:
    """How an expression reads a column: as numbers, or as text to compare with a quoted value."""

    numbers: Callable[[str], Array]
    text: Callable[[str], Array]
    describe_row: Callable[[int], str]


def column_reference(name: str) -> str:
    """A column's name as an expression spells it."""
    return name if name.isidentifier() and not keyword.iskeyword(name) else f"`{name}`"


class Expression:
    def __init__(self, text: str) -> None:
        limits.check(len(text), limits.EXPRESSION_LENGTH, "Characters in an expression", "Shorten it.")
        self.text = text
        self._names: list[str] = []
        source = _TOKEN.sub(self._rewrite, " ".join(text.splitlines())).strip()
        try:
            with warnings.catch_warnings(action="ignore"):
                self._tree = ast.parse(source, mode="eval").body
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            raise self._refusal() from None

    @property
    def is_a_sum(self) -> bool:
        """Whether it reads like a formula's right-hand side: log(k) + log(l)."""
        tree = self._tree
        if not (isinstance(tree, ast.BinOp) and isinstance(tree.op, ast.Add)):
            return False
        return not any(isinstance(side, ast.Constant) for side in (tree.left, tree.right))

    def _rewrite(self, token: re.Match[str]) -> str:
        """Replace names by placeholders, so that any column name is safe from Python's own rules."""
        quoted, string, number, word, caret = token.groups()
        if caret:
            return "**"
        if string or number or word in ("and", "or"):
            return token[0]
        if quoted is None and word is None:
            raise self._refusal()
        self._names.append(word or quoted)
        return f" _{len(self._names) - 1} "

    @property
    def columns(self) -> set[str]:
        """The columns that it reads, as it spells them."""
        functions = [node.func for node in ast.walk(self._tree) if isinstance(node, ast.Call)]
        names = [node for node in ast.walk(self._tree) if isinstance(node, ast.Name)]
        return {self._name(node) for node in names if node not in functions}

    def _refusal(self) -> InputError:
        return InputError(f"The expression {quote(self.text)} is not understood. {_ALLOWED}")

    def _name(self, node: ast.expr) -> str:
        if not isinstance(node, ast.Name) or not re.fullmatch(r"_[0-9]+", node.id):
            raise self._refusal()
        return self._names[int(node.id[1:])]

    def evaluate(self, columns: Columns, rows: int) -> Array:
        """One value a row: NaN where a column is missing, an error where the arithmetic is undefined."""
        with np.errstate(all="ignore"):
            return np.array(self._value(self._tree, columns, rows, depth=1), dtype=float)

    def _value(self, node: ast.expr, columns: Columns, rows: int, depth: int) -> Array:
        limits.check(depth, limits.EXPRESSION_DEPTH, "Nesting depth of an expression", "Simplify it.")

        def value(child: ast.expr) -> Array:
            return self._value(child, columns, rows, depth + 1)

        def checked(result: Array, operands: list[Array], problem: str) -> Array:
            absent = np.isnan(operands).any(axis=0)
            undefined = np.flatnonzero(~np.isfinite(result) & ~absent)
            if len(undefined):
                first = int(undefined[0])
                raise InputError(
                    f"{quote(self.text)} {problem} in {len(undefined):,} of {rows:,} rows, "
                    f"first for {columns.describe_row(first)}, where the value is {operands[-1][first]:g}. "
                    "Correct the data, filter those rows out, or change the expression, as in log(x + 1)."
                )
            return np.where(absent, np.nan, result)

        match node:
            case ast.Constant(value=int() | float() as number) if abs(number) < 1e300:
                return np.full(rows, float(number))
            case ast.Name():
                cells = columns.numbers(self._name(node))
                return checked(cells, [cells], "is infinite")
            case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
                return -value(operand) if isinstance(sign, ast.USub) else value(operand)
            case ast.BinOp(left=left, op=operator, right=right) if type(operator) in _ARITHMETIC:
                operands = [value(left), value(right)]
                problem = "divides by zero" if isinstance(operator, ast.Div) else "has no finite value"
                return checked(_ARITHMETIC[type(operator)](*operands), operands, problem)
            case ast.Call(func=function, args=[argument], keywords=[]) if self._name(function) in _FUNCTIONS:
                name, operand_values = self._name(function), value(argument)
                is_log = _FUNCTIONS[name] is np.log
                problem = "takes the log of zero or a negative number" if is_log else "has no finite value"
                return checked(_FUNCTIONS[name](operand_values), [operand_values], problem)
            case ast.Compare(
                left=left,
                ops=[ast.Eq() | ast.NotEq() as test],
                comparators=[ast.Constant(value=str() as wanted)],
            ):
                return self._compare_text(self._name(left), wanted, isinstance(test, ast.Eq), columns)
            case ast.Compare(left=left, ops=tests, comparators=others) if all(
                type(test) in _COMPARISONS for test in tests
            ):
                operands = [value(each) for each in (left, *others)]
                holds = [_COMPARISONS[type(t)](operands[i], operands[i + 1]) for i, t in enumerate(tests)]
                return checked(np.all(holds, axis=0), operands, problem="")
            case ast.BoolOp(op=connective, values=parts):
                operands = [value(part) for part in parts]
                truth = np.array(operands) != 0
                joined = truth.all(0) if isinstance(connective, ast.And) else truth.any(0)
                return checked(joined, operands, problem="")
        raise self._refusal()

    def _compare_text(self, column: str, wanted: str, equal: bool, columns: Columns) -> Array:
        cells = columns.text(column)
        if not (cells == wanted).any():
            raise InputError(
                f"{quote(self.text)}: {quote(column)} never holds {quote(wanted)}. Check the spelling."
            )
        return np.where(cells == "", np.nan, (cells == wanted) == equal)
