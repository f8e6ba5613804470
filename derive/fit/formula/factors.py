"""Compute a factor such as log(age) or C(stage), by walking its syntax tree.

Only the functions and operators listed here exist. Nothing is passed to `eval`.
"""

import ast
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from derive.errors import InputError
from derive.files.spelling import counted, find_name, is_number, quote
from derive.fit import columns
from derive.fit.arrays import Array
from derive.fit.columns import Labels
from derive.fit.formula.terms import WORD, Factor

Values = Array | Labels
# What each transform has learnt from the fitted rows, such as a mean or a spline's knots.
States = dict[str, dict[str, Any]]

_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "I": np.positive,
    "abs": np.abs,
    "ceil": np.ceil,
    "cos": np.cos,
    "exp": np.exp,
    "floor": np.floor,
    "log": np.log,
    "log10": np.log10,
    "log1p": np.log1p,
    "log2": np.log2,
    "maximum": np.maximum,
    "minimum": np.minimum,
    "sin": np.sin,
    "sqrt": np.sqrt,
}
_TRANSFORMS = ("bs", "center", "poly", "scale")
_CATEGORIES = ("C", "factor")
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.FloorDiv: np.floor_divide,
    ast.Mod: np.mod,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.BitAnd: np.logical_and,
    ast.BitOr: np.logical_or,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
}
_MAX_DEGREE = 30


class FactorExpression:
    """One factor, to be computed on the rows of `data`."""

    def __init__(self, factor: Factor, data: Any, states: States) -> None:
        self._factor, self._data, self._states = factor, data, states
        self._names: dict[str, str] = {}
        self._missing: Any = False
        self.reference: str | None = None

    def compute(self, *, categorical: bool | None = None) -> Values:
        """The values. `categorical` says how a plain column was read when the model was fitted."""
        text = self._factor.text
        if self._factor.is_column:
            return self._column(text, categorical)
        try:
            root = ast.parse(WORD.sub(self._stand_in, text).strip(), mode="eval").body
            with np.errstate(all="ignore"):
                return self._top(root, categorical)
        except (SyntaxError, RecursionError, OverflowError):
            raise self._refusal("it cannot be read") from None

    def _stand_in(self, match: re.Match[str]) -> str:
        """Swap a name for one that Python can parse: `ph.ecog` and `class` are fine columns."""
        word = match[0]
        if word == "^":
            return "**"
        if word[0] in "\"'":
            return word
        name = f"_{len(self._names)}"
        self._names[name] = word.strip("`")
        return name

    def _top(self, root: ast.expr, categorical: bool | None) -> Values:
        if isinstance(root, ast.Call):
            function = self._function(root)
            if function in _CATEGORIES:
                return self._category(root)
            if function == "Q":
                return self._column(self._column_name(root) or "", categorical)
        values = np.asarray(self._number(root, top=True), dtype=float)
        if values.ndim == 0:
            raise self._refusal("it names no column")
        finite = np.isfinite(values).reshape(len(values), -1).all(axis=1)
        columns.reject_rows(
            ~finite & ~np.asarray(self._missing),
            self._data,
            lambda _: f"{self._factor.text} is not a finite number. Correct the row or the term.",
        )
        return np.where(self._missing, np.nan, values.T).T

    def _column(self, name: str, categorical: bool | None) -> Values:
        if categorical is None:
            return columns.numbers_or_labels(name, self._data, role=name)
        return (columns.labels if categorical else columns.numbers)(name, self._data, role=name)

    def _column_name(self, node: ast.expr) -> str | None:
        if isinstance(node, ast.Name):
            return self._names[node.id]
        if isinstance(node, ast.Call) and self._function(node) == "Q" and len(node.args) == 1:
            return str(self._literal(node.args[0]))
        return None

    def _function(self, call: ast.Call) -> str:
        if not isinstance(call.func, ast.Name):
            raise self._refusal("only a named function can be called")
        name = re.sub(r"^(np|numpy)\.", "", self._names[call.func.id])
        known = [*_CATEGORIES, "Treatment", "Q", *_FUNCTIONS, *_TRANSFORMS]
        place = f"term {quote(self._factor.text)}"
        return find_name(known, name.removeprefix("contr."), kind="function", place=place)

    def _category(self, call: ast.Call) -> Labels:
        options = [*call.args[1:], *(keyword.value for keyword in call.keywords)]
        keywords = {self._names.get(keyword.arg or "") for keyword in call.keywords}
        if not call.args or len(options) > 1 or keywords - {"reference", "ref"}:
            raise self._refusal("write C(column) or C(column, reference='level')")
        for option in options:
            if isinstance(option, ast.Call) and self._function(option) == "Treatment":
                inner = [*option.args, *(keyword.value for keyword in option.keywords)]
                option = inner[0] if len(inner) == 1 else option
            self.reference = columns.level_name(self._literal(option))
        name = self._column_name(call.args[0])
        source = name if name is not None else self._top(call.args[0], None)
        if isinstance(source, Labels):
            return source
        return columns.labels(source, self._data, role=self._factor.text)

    def _number(self, node: ast.expr, *, top: bool = False) -> Any:
        if (name := self._column_name(node)) is not None:
            values = columns.numbers(name, self._data, role=name)
            self._missing = self._missing | np.isnan(values)
            return values
        match node:
            case ast.Constant(value=int() | float() as value):
                return np.float64(value)
            case ast.Compare(
                left=left, ops=[ast.Eq() | ast.NotEq() as op], comparators=[right]
            ) if isinstance(right, ast.Constant) and isinstance(right.value, str):
                return 1.0 * (self._is_level(left, right.value) == isinstance(op, ast.Eq))
            case ast.UnaryOp(op=op, operand=operand) if type(op) in _OPERATORS:
                return _OPERATORS[type(op)](self._number(operand))
            case (
                ast.BinOp(left=left, op=op, right=right)
                | ast.Compare(left=left, ops=[op], comparators=[right])
            ) if type(op) in _OPERATORS:
                return 1.0 * _OPERATORS[type(op)](self._number(left), self._number(right))
            case ast.Call():
                return self._call(node, top)
        raise self._refusal("a term may hold only columns, numbers, arithmetic and comparisons")

    def _is_level(self, node: ast.expr, level: str) -> Any:
        name = self._column_name(node)
        if name is None:
            raise self._refusal("only a column can be compared with text")
        found = columns.labels(name, self._data, role=name)
        self._missing = self._missing | found.missing
        return found.spread([each == level.strip() for each in found.levels]) == 1

    def _call(self, call: ast.Call, top: bool) -> Any:
        name = self._function(call)
        if name in _TRANSFORMS and call.args and (top or name in ("center", "scale")):
            return self._transform(name, call)
        function: Any = _FUNCTIONS.get(name)
        if function is None:
            raise self._refusal(f"{name}() must be a whole factor, with a column in it")
        if call.keywords or len(call.args) != function.nin:
            raise self._refusal(f"{name}() takes {counted(function.nin, 'argument')}")
        return function(*(self._number(argument) for argument in call.args))

    def _transform(self, name: str, call: ast.Call) -> Array:
        from formulaic.transforms import TRANSFORMS

        values = np.asarray(self._number(call.args[0]))
        options = [self._literal(argument) for argument in call.args[1:]]
        keywords = {self._names[k.arg]: self._literal(k.value) for k in call.keywords if k.arg}
        if name in ("bs", "poly") and any(
            not isinstance(size, int) or size > _MAX_DEGREE
            for size in (*options, *keywords.values())
        ):
            raise self._refusal(f"{name}() takes whole numbers up to {_MAX_DEGREE}")
        if values.ndim == 0:
            raise self._refusal(f"{name}() needs a column")
        known = np.isfinite(values)
        state = self._states.setdefault(f"{self._factor.text} at {call.col_offset}", {})
        try:
            result = TRANSFORMS[name](values[known], *options, **keywords, _state=state)
        except (ValueError, TypeError, LookupError, ArithmeticError) as error:
            raise self._refusal(str(error).rstrip(".")) from None
        if isinstance(result, dict):
            result = np.column_stack(list(result.values()))
        result = np.asarray(result, dtype=float)
        transformed = np.full((len(values), *result.shape[1:]), np.nan)
        transformed[known] = result
        return transformed

    def _literal(self, node: ast.expr) -> Any:
        if isinstance(node, ast.Name):
            word = self._names[node.id]
            return {"true": True, "false": False}.get(word.lower(), word)
        if isinstance(node, ast.Constant):
            return node.value
        if is_number(text := ast.unparse(node)):
            return float(text)
        raise self._refusal("an option must be a number or a quoted text")

    def _refusal(self, cause: str) -> InputError:
        return InputError(f"term {quote(self._factor.text)}: {cause}.")
