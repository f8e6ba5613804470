"""Execute the listings, and evaluate calls of their functions at given points."""

import ast
import signal
import sys
import traceback
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from derive.audit.listings.expected import python_name
from derive.audit.listings.job import Point

_FILE = "<listing>"
Definition = ast.FunctionDef | ast.ClassDef


class RunError(Exception):
    """The document's code raised `cause` at `row`, or outside the listings if that is None."""

    def __init__(self, cause: BaseException) -> None:
        super().__init__(f"{type(cause).__name__}: {cause}".rstrip(": ")[:300])
        frames = traceback.walk_tb(cause.__traceback__)
        rows = [row for frame, row in frames if frame.f_code.co_filename == _FILE]
        self.cause = cause
        self.row = rows[-1] if rows else None


class ListingOutOfTime(BaseException):
    """Not an Exception, so that the document's own `except Exception` does not swallow it."""


class Session:
    """`squeezed` collects the rows that store a one-element array in a scalar."""

    def __init__(self, statements: Sequence[ast.stmt], seconds: float) -> None:
        self.statements = list(statements)
        self.seconds = seconds
        self.squeezed: set[int] = set()
        self.namespace: dict[str, Any] = {"__name__": "listing", "np": np, "numpy": np}
        self.namespace |= {"__store__": self._store, "__index__": np.s_, "__nudge__": _nudge}
        self.failures: dict[str, RunError] = {}
        self.is_out_of_time = False
        self._started = False

    @property
    def definitions(self) -> list[Definition]:
        latest = {node.name: node for node in self.statements if isinstance(node, Definition)}
        return list(latest.values())

    def start(self, names: Mapping[str, Any]) -> None:
        """Run every statement once. One that fails matters only if a call needs what it binds."""
        if self._started:
            return
        self._started = True
        self.namespace.update(names)
        for statement in self.statements:
            try:
                self.execute(statement)
            except RunError as error:
                for node in ast.walk(statement):
                    name = getattr(node, "asname", None) or getattr(node, "name", None)
                    if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
                        name = node.id
                    self.failures.setdefault(str(name), error)
        self.squeezed.clear()

    def execute(self, statement: ast.stmt) -> None:
        with self._guard(self.seconds), _tolerant(statement):
            module = ast.fix_missing_locations(ast.Module([statement], []))
            exec(compile(module, _FILE, "exec"), self.namespace)

    def bind(self, names: Mapping[str, str], point: Point) -> dict[str, Any]:
        """The values of a notation's names at a point."""
        scope: dict[str, Any] = {"np": np}
        for symbol, value in point.items():
            scope[python_name(symbol)] = _Indexed(value) if isinstance(value, Mapping) else value
        values = {}
        for name, expression in names.items():
            with self._guard(self.seconds):
                value = eval(expression, scope)
                values[name] = np.array(value) if isinstance(value, list | _Indexed) else value
            scope.setdefault(name, values[name])
        return values

    def call(self, expression: str, names: Mapping[str, Any], seconds: float) -> np.ndarray:
        """The numbers that the expression gives, flat."""
        self.is_out_of_time = False
        for name, value in names.items():
            self.namespace[name] = value.copy() if isinstance(value, np.ndarray) else value
        with self._guard(seconds):
            return _flatten(eval(expression, self.namespace))

    @contextmanager
    def _guard(self, seconds: float) -> Iterator[None]:
        try:
            with _alarm(seconds), np.errstate(all="ignore"):
                yield
        except BaseException as error:  # Even `exit()` in a listing is only that listing's failure.
            self.is_out_of_time = isinstance(error, ListingOutOfTime)
            raise RunError(error) from None

    def _store(self, value: Any, target: Any, index: Any, row: int) -> Any:
        """Old NumPy stored a one-element array in a scalar, and listings rely on that."""
        if isinstance(value, np.ndarray) and value.ndim and value.size == 1:
            with suppress(IndexError):
                if isinstance(target, np.ndarray) and np.ndim(target[index]) == 0:
                    self.squeezed.add(row)
                    return value.item()
        return value


@contextmanager
def _tolerant(statement: ast.stmt) -> Iterator[None]:
    """For the time being, turn each `a[i] = v` into `a[i] = __store__(v, a, s_[i], row)`."""
    originals = []
    for node in ast.walk(statement):
        match node:
            case ast.Assign(targets=[ast.Subscript(value=ast.Name() as array, slice=where)]):
                index = ast.Subscript(ast.Name("__index__", ast.Load()), where, ast.Load())
                arguments = [node.value, array, index, ast.Constant(node.lineno)]
                originals.append((node, node.value))
                node.value = ast.Call(ast.Name("__store__", ast.Load()), arguments, [])
    try:
        yield
    finally:
        for node, value in originals:
            node.value = value


class _Indexed:
    """A symbol with a subscript: `u[-1]` is u₋₁, and iteration goes by rising subscript."""

    def __init__(self, values: Mapping[int, float]) -> None:
        self._values = dict(sorted(values.items()))

    def __getitem__(self, index: int) -> float:
        return self._values[index]

    def __iter__(self) -> Iterator[float]:
        return iter(self._values.values())

    def __len__(self) -> int:
        return len(self._values)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        subscripts = np.array(list(self._values)).reshape(len(self), -1)
        shape = [len(set(column)) for column in subscripts.T]
        return np.array(list(self), dtype=dtype).reshape(shape)


def _flatten(result: Any) -> np.ndarray:
    if isinstance(result, list | tuple) and result:
        return np.concatenate([_flatten(part) for part in result])
    if result is None:
        raise TypeError("the call returns None")
    return np.asarray(result, dtype=float).ravel()


def _nudge(value: Any) -> Any:
    """A slightly different value, to see which results depend on it. Counts stay as they are."""
    if isinstance(value, tuple | list):
        return type(value)(map(_nudge, value))
    is_real = isinstance(value, float) or getattr(getattr(value, "dtype", None), "kind", "") == "f"
    return value * 1.03 + 0.01 if is_real else value


@contextmanager
def _alarm(seconds: float) -> Iterator[None]:
    if sys.platform == "win32":  # The parent's limit on the whole run still holds.
        yield
        return

    def ring(number: int, frame: object) -> None:
        raise ListingOutOfTime(f"stopped after {seconds:g} s")

    signal.signal(signal.SIGALRM, ring)
    signal.setitimer(signal.ITIMER_REAL, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
