"""Compare a listing's results with the formula's, and find the line behind each wrong block.

Nudging a statement's value shows which entries depend on it. Among the statements that feed a
wrong block, one that a small edit repairs is the faulty one. The repair stays in, so that a fault
behind it shows too.
"""

import ast
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from difflib import SequenceMatcher

import numpy as np

from derive.audit.listings.child.edits import edits, range_edits, scaled
from derive.audit.listings.child.session import Definition, RunError, Session
from derive.audit.listings.job import Call, Fault, RunOutcome
from derive.audit.listings.names import bound_names, free_names

# Wide enough for a guard such as `+ 1e-8` or for finite differences; a slip is far larger.
_TOLERANCE = 1e-4
_MAX_TRIALS = 1_500
_TRIAL_SECONDS = 1.0

Valued = ast.Assign | ast.AugAssign | ast.Return


@dataclass(frozen=True)
class _Site:
    """An expression that can be swapped: a statement's value, or what a loop runs over."""

    definition: Definition
    statement: Valued | ast.For

    @property
    def expression(self) -> ast.expr:
        node = self.statement.iter if isinstance(self.statement, ast.For) else self.statement.value
        assert node is not None
        return node

    def put(self, expression: ast.expr) -> None:
        setattr(self.statement, "iter" if self.is_loop else "value", expression)

    @property
    def is_loop(self) -> bool:
        return isinstance(self.statement, ast.For)

    @property
    def rows(self) -> tuple[int, int]:
        row = self.statement.lineno
        return row, row if self.is_loop else self.statement.end_lineno or row

    @property
    def arithmetic(self) -> int:
        """How much the statement computes, beyond moving values about."""
        count, pending = 0, [self.expression]
        while pending:
            node = pending.pop()
            count += isinstance(node, ast.BinOp | ast.UnaryOp | ast.Call)
            if not isinstance(node, ast.Subscript):
                pending += (n for n in ast.iter_child_nodes(node) if isinstance(n, ast.expr))
        return count

    def __str__(self) -> str:
        return ast.unparse(self.statement).partition("\n")[0]


def row_of(session: Session, call: Call) -> int:
    called = free_names(ast.parse(call.expression))
    return next((node.lineno for node in session.definitions if node.name in called), 0)


class Inquiry:
    """The entries of all calls at all points lie in one vector."""

    def __init__(
        self,
        session: Session,
        calls: list[Call],
        bindings: list[dict[str, object]],
        outcome: RunOutcome,
    ) -> None:
        self.session, self.calls, self.bindings, self.outcome = session, calls, bindings, outcome
        self.cells = [
            (call, point, entry)
            for call in calls
            for point, entries in enumerate(call.entries)
            for entry in entries
        ]
        self.expected = np.array([entry.expected for *_, entry in self.cells])
        self.blocks = np.array([entry.block for *_, entry in self.cells])
        self.settled = np.zeros(self.expected.shape, dtype=bool)
        self.repaired: list[tuple[_Site, ast.expr]] = []
        self.trials = 0

    def agrees_up_to_a_constant(self) -> bool:
        changes = np.diff(self._evaluate()), np.diff(self.expected)
        return bool(np.allclose(*changes, rtol=_TOLERANCE, atol=0))

    def agreement(self) -> float:
        """The share of the entries that are right."""
        return 1 - float(self._wrong(self._evaluate()).mean())

    def run(self) -> None:
        self.session.squeezed.clear()
        self.values = self._evaluate()
        # An entry may agree at one point by chance.
        names = np.array([f"{call.expression} {entry.name}" for call, _, entry in self.cells])
        wrong = set(names[self._wrong(self.values)])
        self.outcome.confirmed = not wrong.issuperset(names[self.expected != 0])
        self._blame_all()
        for definition, body, index, excerpt in list(_excerpts(self.session)):
            original, body[index] = body[index], excerpt
            with suppress(RunError):
                self.session.execute(definition)
                self.values = self._evaluate()
                self._blame_all()
            body[index] = original
            self.session.execute(definition)
        for site, expression in reversed(self.repaired):
            site.put(expression)
            self.session.execute(site.definition)

    def _evaluate(self, seconds: float | None = None) -> np.ndarray:
        results = [
            self.session.call(call.expression, names, seconds or self.session.seconds)
            for call in self.calls
            for names in self.bindings
        ]
        values = np.concatenate(results)
        if values.shape != self.expected.shape:
            raise RunError(ValueError("the number of results has changed"))
        return values

    def _wrong(self, values: np.ndarray) -> np.ndarray:
        close = np.isclose(values, self.expected, rtol=_TOLERANCE, atol=1e-9)
        return ~close & ~self.settled

    def _try(self, site: _Site, expression: ast.expr) -> np.ndarray | None:
        """The results with another expression at the site, or None if that fails."""
        self.trials += 1
        original, squeezed = site.expression, set(self.session.squeezed)
        kept = self.session.namespace.get(site.definition.name)
        site.put(expression)
        try:
            self.session.execute(site.definition)
            return self._evaluate(_TRIAL_SECONDS)
        except RunError:
            return None
        finally:
            site.put(original)
            self.session.namespace[site.definition.name] = kept
            self.session.squeezed = squeezed

    def _blame_all(self) -> None:
        while (wrong := self._wrong(self.values)).any():
            self.trials = 0
            entries = wrong & (self.blocks == self.blocks[wrong.argmax()])
            if not self._blame_loop(entries):
                self._blame_statement(entries)
        message = "this stores an array of one element in a scalar, which current NumPy refuses"
        for row in sorted(self.session.squeezed):
            self.outcome.faults.append(Fault(row, row, "warning", "listing-fails", message))
        self.session.squeezed.clear()

    def _blame_loop(self, entries: np.ndarray) -> bool:
        """Look for a loop whose range, once changed, reaches the entries that it missed."""
        skipped = entries & (self.values == 0)
        was_right = ~self._wrong(self.values)
        found = []
        for site in (site for site in self._sites() if site.is_loop):
            for iterable in range_edits(site.expression):
                values = self._try(site, iterable)
                if values is None or (self._wrong(values) & was_right).any():
                    continue
                remaining = int((self._wrong(values) & entries).sum())
                if remaining == 0 or (skipped.any() and values[skipped].all()):
                    found.append((remaining, site, iterable))
        if not found:
            return False
        _, site, iterable = min(found, key=lambda candidate: candidate[0])
        block = self.blocks[entries.argmax()]
        if skipped.any():
            share = "all" if not self.values[self.blocks == block].any() else "part"
            message = f"this loop skips entries, so {share} of {block} stays zero"
        else:
            message = f"this loop has the wrong range, so {block} differs from the formula"
        self._repair(site, iterable, skipped if skipped.any() else entries, message)
        return True

    def _blame_statement(self, entries: np.ndarray) -> None:
        suspects = self._suspects(entries)
        message = f"{self.blocks[entries.argmax()]} differs from the formula"
        was_right = ~self._wrong(self.values)
        for site, expression in self._candidates(suspects, entries):
            if self.trials > _MAX_TRIALS:
                break
            values = self._try(site, expression)
            if values is not None and not (self._wrong(values) & (entries | was_right)).any():
                self._repair(site, expression, entries, message)
                return
        if not self.values[entries].any():
            message = f"entries of {self.blocks[entries.argmax()]} are never filled in"
        home = row_of(self.session, self.cells[int(entries.argmax())][0])
        fault = self._fault(suspects[0].rows if suspects else (home, home), entries, message)
        self.outcome.faults.append(fault)
        self.settled |= entries

    def _suspects(self, entries: np.ndarray) -> list[_Site]:
        """The statements that feed the entries: first those that feed all, and no right one."""
        was_right = ~self._wrong(self.values) & ~self.settled
        ranked = []
        for site in (site for site in self._sites() if not site.is_loop):
            nudged = ast.Call(ast.Name("__nudge__", ast.Load()), [site.expression], [])
            if (values := self._try(site, nudged)) is None:
                continue
            moved = ~np.isclose(values, self.values, rtol=1e-12, atol=0, equal_nan=True)
            moved |= np.isnan(self.values)
            if (moved & entries).any():
                rank = (entries & ~moved).any(), (moved & was_right).sum(), -site.arithmetic
                ranked.append((rank, site))
        return [site for _, site in sorted(ranked, key=lambda pair: pair[0])]

    def _candidates(
        self, suspects: list[_Site], entries: np.ndarray
    ) -> Iterator[tuple[_Site, ast.expr]]:
        """Repairs, the likelier first: a number or a sign, then a variable, then a lost factor."""
        for site in suspects:
            yield from ((site, edit) for edit in edits(site.expression, ()))
        first = entries.argmax()
        with np.errstate(all="ignore"):
            ratio = float(self.expected[first] / self.values[first])
        for site in suspects:
            yield from ((site, edit) for edit in scaled(site.expression, ratio))
        for site in suspects:
            variables = sorted({*bound_names([site.definition]), *self.bindings[0]})
            yield from ((site, edit) for edit in edits(site.expression, variables))

    def _repair(self, site: _Site, expression: ast.expr, entries: np.ndarray, message: str) -> None:
        self.repaired.append((site, site.expression))
        site.put(expression)
        fault = self._fault(site.rows, entries, message)
        self.outcome.faults.append(replace(fault, correction=str(site)))
        self.outcome.confirmed = True
        self.session.execute(site.definition)
        self.values = self._evaluate()

    def _fault(self, rows: tuple[int, int], entries: np.ndarray, message: str) -> Fault:
        first = int(entries.argmax())
        _, point, entry = self.cells[first]
        message += f": see {entry.name}" if entry.name else ""
        written = float(self.values[first])
        return Fault(
            *rows, "error", "listing-differs", message, None, point, written, entry.expected
        )

    def _sites(self) -> Iterator[_Site]:
        for definition in _reachable(self.session, self.calls):
            for node in ast.walk(definition):
                if isinstance(node, ast.For) or (isinstance(node, Valued) and node.value):
                    yield _Site(definition, node)


def _reachable(session: Session, calls: Iterable[Call]) -> list[Definition]:
    definitions = {node.name: node for node in session.definitions}
    pending = [name for call in calls for name in sorted(free_names(ast.parse(call.expression)))]
    reached = []
    while pending:
        if definition := definitions.pop(pending.pop(), None):
            reached.append(definition)
            pending += sorted(free_names(definition))
    return reached


def _excerpts(session: Session) -> Iterator[tuple[Definition, list[ast.stmt], int, ast.stmt]]:
    """Loops that stand alone but use a function's variables, each with the loop that it quotes."""
    for excerpt in (node for node in session.statements if isinstance(node, ast.For)):
        needed = free_names(excerpt) - session.namespace.keys()
        likeness = [
            (SequenceMatcher(None, _words(excerpt), _words(loop)).ratio(), definition, index)
            for definition in session.definitions
            if needed and needed <= bound_names([definition]).keys()
            for index, loop in enumerate(definition.body)
            if isinstance(loop, ast.For)
        ]
        if likeness:
            ratio, definition, index = max(likeness, key=lambda candidate: candidate[0])
            if ratio > 0.7:
                yield definition, definition.body, index, excerpt


def _words(node: ast.AST) -> list[str]:
    return ast.unparse(node).split()
