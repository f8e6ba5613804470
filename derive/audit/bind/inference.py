"""Which symbols of a claim are vectors and matrices, and which of their sizes are equal.

Declarations, bold type and use give each form a cost, and so does each ill-typed operation. The
cheapest typing wins. Whether the claim then holds plays no part.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import islice, pairwise

from derive.audit.bind.hints import array_hints
from derive.audit.bind.names import index_letters, plain
from derive.audit.bind.products import plan_product
from derive.audit.bind.shapes import FORMS, Axis, Costs, Key, Shapes, key_of
from derive.audit.limits import MAX_TYPING_STEPS
from derive.audit.parse.tree import (
    INFINITY,
    SERIES,
    SLOT,
    ZERO,
    Kind,
    Node,
    terms_of,
    unsigned,
)

Extent = tuple[Axis | None, Axis | None]  # rows and columns
MISFIT = 10.0
_STRAINED = 4.0
_SCALAR: Extent = (None, None)
_ANY: Axis = ("any",)
_IDENTITY: Extent = (_ANY, _ANY)
_ARRAY_KINDS = (Kind.TRANSPOSE, Kind.LIST, Kind.MATRIX, Kind.VECTOR, Kind.ELEMENT)


def _form(extent: Extent) -> str:
    return FORMS[(extent[0] is not None) + 2 * (extent[1] is not None)]


def infer_shapes(
    groups: list[list[Node]],
    prior: Callable[[Key, bool], Costs],
    declared_sizes: Callable[[Key], tuple[Node, ...]],
    aliases: Mapping[str, str],
    layout: bool | None = None,
) -> Shapes:
    """The trees of each group have one shape. `prior` is told if the claim hints at arrays."""
    trees = [tree for group in groups for tree in group]
    hints = {key for tree in trees for key in array_hints(tree)}
    hinted = {(plain(name), count) for name, count in hints}
    keys = list(dict.fromkeys(key for tree in trees for key in _keys(tree)))
    priors = {key: prior(key, (plain(key[0]), key[1]) in hinted) for key in keys}
    forms = {key: min(FORMS, key=priors[key].__getitem__) for key in keys}

    def check(shapes: Shapes) -> tuple[float, "_Checker"]:
        checker = _Checker(shapes)
        for group in groups:
            checker.agree([checker.extent(tree) for tree in group], group)
        paid = sum(priors[key][form] for key, form in shapes.forms.items())
        return checker.cost + paid + 0.3 * shapes.entrywise + 0.2 * shapes.numerator, checker

    if set(forms.values()) <= {"scalar"} and all(
        tree.kinds.isdisjoint(_ARRAY_KINDS) and not array_hints(tree) for tree in trees
    ):
        return _Checker(Shapes({}, aliases)).finish(trees, declared_sizes)
    cost, best = check(Shapes(forms, aliases, bool(layout)))
    allowance = MAX_TYPING_STEPS // len(best.extents)
    while best.cost > 0.9 and allowance > 0:
        trials = [
            check(shapes)
            for shapes in islice(_neighbours(best.shapes, priors, best.cost, layout), allowance)
        ]
        allowance -= len(trials)
        better = min(trials, key=lambda trial: trial[0], default=(cost, best))
        if better[0] >= cost:
            break
        cost, best = better
    # A form that its symbol hardly ever has is a misfit too.
    strain = max((priors[key][form] for key, form in best.shapes.forms.items()), default=0)
    best.cost += strain if _STRAINED <= strain < 5 else 0
    return best.finish(trees, declared_sizes)


def _keys(tree: Node) -> Iterator[Key]:
    letters = index_letters(tree)
    return (
        key_of(node)
        for node in dict.fromkeys(tree.find(Kind.SYMBOL))
        if node.args or (node.name not in letters and node.name[0] != "#")
    )


def _neighbours(
    shapes: Shapes, priors: Mapping[Key, Costs], cost: float, layout: bool | None
) -> Iterator[Shapes]:
    forms, aliases = shapes.forms, shapes.aliases
    yield Shapes(forms, aliases, shapes.numerator, not shapes.entrywise)
    if layout is None:
        yield Shapes(forms, aliases, not shapes.numerator, shapes.entrywise)
    dearer = {
        (key, form): priors[key][form] - priors[key][old]
        for key, old in forms.items()
        for form in FORMS
        if form != old
    }
    changes = [
        dict([pair]) for pair in sorted(dearer, key=dearer.__getitem__) if dearer[pair] < cost
    ]
    # Vectors that are added to each other must change together.
    for old, new in ("column", "row"), ("matrix", "column"):
        changes.append(
            {key: new for key, form in forms.items() if form == old and priors[key][new] < 2}
        )
    changes.append(
        {
            key: "column"
            for key, form in forms.items()
            if form == "scalar" and priors[key]["column"] < 1
        }
    )
    for change in changes:
        yield Shapes({**forms, **change}, aliases, shapes.numerator, shapes.entrywise)


class _Checker:
    """The shapes of all parts under one typing, with the cost of what does not fit."""

    def __init__(self, shapes: Shapes) -> None:
        self.shapes = shapes
        self.cost = 0.0
        self.equal: list[tuple[Axis, Axis]] = []
        self.extents: dict[int, Extent] = {}

    def unify(self, a: Axis | None, b: Axis | None) -> None:
        if a and b and a != b and _ANY not in (a, b):
            self.equal.append((a, b))

    def extent(self, node: Node) -> Extent:
        if (found := self.extents.get(id(node))) is None:  # An address hashes faster than a node.
            found = self.extents[id(node)] = _RULES[node.kind](self, node)
        return found

    def agree(
        self, extents: list[Extent], nodes: Iterable[Node], *, is_sum: bool = False
    ) -> Extent:
        """One shape for the terms of a sum, or for the sides of an equation."""
        arrays = [extent for extent in extents if extent not in (_SCALAR, _IDENTITY)]
        if not arrays:
            return _IDENTITY if _IDENTITY in extents else _SCALAR
        first, pairs = arrays[0], list(zip(extents, nodes, strict=True))
        for extent, node in pairs:
            if extent == _IDENTITY or (extent == _SCALAR and is_sum and _form(first) == "matrix"):
                self.unify(*first)
                self.cost += MISFIT * (_form(first) != "matrix") + 4 * bool(
                    extent == _SCALAR and node.names
                )
            elif extent == _SCALAR:
                self.cost += (
                    0 if node == ZERO or (is_sum and not node.names) else 2.5 if is_sum else MISFIT
                )
            elif _form(extent) == _form(first):
                if (
                    is_sum
                    or _form(first) != "matrix"
                    or not any(Kind.DERIVATIVE in n.kinds for _, n in pairs)
                ):
                    self.unify(extent[0], first[0])
                    self.unify(extent[1], first[1])
                else:
                    self.equal.append((("either", *extent), ("either", *first)))
            elif "matrix" in (_form(extent), _form(first)):
                self.cost += MISFIT
            else:
                self.unify(extent[0] or extent[1], first[0] or first[1])
                self.cost += 2 * is_sum
        return first

    def _symbol(self, node: Node) -> Extent:
        if (form := self.shapes.form(node)) == "scalar":
            return _SCALAR
        base, count = self.shapes.base(node.name), len(node.args)
        first = "axis", base, count
        if form == "matrix":
            return first, ("axis", base, count + 1)
        return (first, None) if form == "column" else (None, first)

    def _generic(self, node: Node) -> Extent:
        extents = [self.extent(argument) for argument in node.args[1:]]
        if node.name == "separable":
            return _SCALAR if self.shapes.form(node.args[0]) == "scalar" else extents[0]
        return extents[0] if node.name else self._symbol(node.args[0])

    def _entrywise(self, node: Node) -> Extent:
        arrays = [extent for extent in map(self.extent, node.args) if extent != _SCALAR]
        for extent in arrays:
            self.cost += 6 if _form(extent) == "matrix" else 0.4
            self.unify(extent[0] or extent[1], arrays[0][0] or arrays[0][1])
        return arrays[0] if arrays else _SCALAR

    def _negate(self, node: Node) -> Extent:
        return self.extent(node.args[0])

    def _add(self, node: Node) -> Extent:
        return self.agree([self.extent(term) for term in node.args], node.args, is_sum=True)

    def _cases(self, node: Node) -> Extent:
        return self.agree([self.extent(value) for value in node.args[::2]], node.args[::2])

    def _transpose(self, node: Node) -> Extent:
        rows, columns = self.extent(node.args[0])
        if (rows, columns) == _SCALAR:
            self.cost += MISFIT + 2 if node.args[0].kind is Kind.SYMBOL else 2
        return columns, rows

    def _multiply(self, node: Node) -> Extent:
        extents = [extent for extent in map(self.extent, node.args) if extent != _SCALAR]
        if len(extents) < 2:
            return extents[0] if extents else _SCALAR
        arrays = [extent for extent in extents if extent != _IDENTITY]
        plan = plan_product(tuple(map(_form, arrays)), self.shapes.entrywise)
        if plan is None:
            self.cost += MISFIT
            return arrays[-1]
        for operation, place in plan:
            a, b = arrays[place : place + 2]
            self.cost += {"product": 0, "entrywise": 0.6}.get(operation, 3)
            if operation == "diagonal":
                arrays[place] = a[0], a[0]
                continue
            self.unify(*((a[1], b[0]) if operation == "product" else (a[0] or a[1], b[0] or b[1])))
            result = (
                (a[0], b[1])
                if operation == "product"
                else a
                if operation == "entrywise"
                else _SCALAR
            )
            arrays[place : place + 2] = [result] * (result != _SCALAR)
        return (
            arrays[0]
            if arrays
            else _IDENTITY
            if extents[-1:] == [_IDENTITY] == extents[:1]
            else _SCALAR
        )

    def _divide(self, node: Node) -> Extent:
        top, bottom = map(self.extent, node.args)
        return top if bottom == _SCALAR else self._entrywise(node)

    def _power(self, node: Node) -> Extent:
        base, exponent = map(self.extent, node.args)
        if _form(base) == "matrix" and exponent == _SCALAR:
            self.unify(*base)
            self.cost += 3 * bool(node.args[1].names)
            return base
        self.cost += 2 * (base != _SCALAR and unsigned(node.args[1]).name == "1")
        return self._entrywise(node)

    def _function(self, node: Node) -> Extent:
        name, extents = node.name, [self.extent(argument) for argument in node.args]
        if name == "identity":
            return (("size", node.args[0].name),) * 2 if node.args else _IDENTITY
        form = _form(extents[0]) if extents else "scalar"
        if name in ("det", "tr") or (name == "abs" and form == "matrix"):
            self.unify(*extents[0])
            self.cost += {"matrix": 0, "scalar": 1.5}.get(form, MISFIT)
        elif name in ("norm", "norm1", "abs"):
            self.cost += 2 * ((form == "scalar") != (name == "abs"))
        elif name == "diag":
            axis = ("fixed", len(extents)) if len(extents) > 1 else extents[0][0] or extents[0][1]
            return (axis, None) if form == "matrix" and len(extents) == 1 else (axis, axis)
        elif name == "multinormal":
            self.cost += MISFIT * (form == "scalar")
            axis = self.agree(extents[:2], node.args[:2])
            self.agree([(axis[0] or axis[1],) * 2, extents[2]], [node, node.args[2]], is_sum=True)
        elif name == "vec":
            return ("joined", "vec", node.args[0].names), None
        elif name == "kronecker":
            if any(part.name == "identity" for part in node.args):
                # The size of I is seldom said, so the claim is tried on square matrices.
                axes = [axis for extent in self.extents.values() for axis in extent if axis]
                for pair in pairwise(axis for axis in axes if axis[0] in ("axis", "size")):
                    self.unify(*pair)
                return ("joined", node, 0), ("joined", node, 1)
            (a, b), (c, d) = extents
            self.cost += 2 * (_SCALAR in extents)
            if a and b and c and d:
                return ("joined", node, 0), ("joined", node, 1)
            return (a, c) if not (b or d) else (a or c, b or d)
        elif name in ("hadamard", "softmax"):
            return self.agree(extents, node.args)
        else:
            return self._entrywise(node)
        return _SCALAR

    def _sum(self, node: Node) -> Extent:
        return self.extent(node.args[0])

    _product = _limit = _sum

    def _integral(self, node: Node) -> Extent:
        self.extent(node.args[1])
        return self.extent(node.args[0])

    def _vector(self, node: Node) -> Extent:
        rows, columns = self.extent(node.args[0])
        self.cost += MISFIT * bool(rows and columns)
        return _axis_of(node), rows or columns

    def _element(self, node: Node) -> Extent:
        axes = [axis for axis in self.extent(node.args[0]) if axis]
        self.cost += MISFIT * (len(axes) < len(node.args) - 1)
        for axis, index in zip(axes, node.args[1:], strict=False):
            self.unify(axis, ("index", index.name) if index.is_letter else None)
        return (axes[1], None) if len(axes) > len(node.args) - 1 else _SCALAR

    def _list(self, node: Node) -> Extent:
        extents = [self.extent(entry) for entry in node.args]
        return None, ("fixed", len(extents)) if set(extents) == {_SCALAR} else ("joined", node)

    def _matrix(self, node: Node) -> Extent:
        rows = [[self.extent(entry) for entry in row.args] for row in node.args]
        if all(extent == _SCALAR for row in rows for extent in row):
            height, width = (
                ("fixed", count) if count > 1 else None for count in (len(rows), len(rows[0]))
            )
            return height, width
        is_column = len(rows[0]) == 1 and not any(row[0][1] for row in rows)
        # Blocks side by side are equally high, and blocks above each other equally wide.
        for axis, lines in enumerate((rows, zip(*rows, strict=False))):
            for a, b in (pair for line in lines for pair in pairwise(line)):
                self.unify(a[axis], b[axis])
        return ("joined", node, 0), None if is_column else ("joined", node, 1)

    def _derivative(self, node: Node) -> Extent:
        extent = self.extent(node.args[0])
        for variable in node.args[1:]:
            by = self.extent(variable)
            if by == _SCALAR:
                continue
            if extent == _SCALAR:
                is_turned = (
                    self.shapes.numerator
                    and _form(by) != "matrix"
                    and variable.kind is not Kind.TRANSPOSE
                )
                extent = by[::-1] if is_turned else by
            elif "matrix" in (_form(extent), _form(by)):
                self.cost += MISFIT
            else:
                own, other = extent[0] or extent[1], by[0] or by[1]
                is_down = self.shapes.lays_body_down(_form(extent), variable, len(node.args) - 1)
                extent = (own, other) if is_down else (other, own)
        return extent

    def _at(self, node: Node) -> Extent:
        body, variable, value = map(self.extent, node.args)
        if node.args[1] == SLOT:
            return value
        if value != _SCALAR:
            self.agree([variable, value], node.args[1:])
        return body

    def _moment(self, node: Node) -> Extent:
        first, last = self.extent(node.args[0]), self.extent(node.args[-1])
        return first if node.name == "E" else (first[0] or first[1], last[0] or last[1])

    def _dimensions(self, trees: list[Node]) -> Iterator[tuple[str, Axis]]:
        """The n of (2π)ⁿ beside a determinant is the size of that matrix."""
        calls = [node for tree in trees for node in tree.find(Kind.FUNCTION)]
        sizes = [self.extent(node.args[0]) for node in calls if node.name in ("det", "abs")]
        axes = [rows for rows, columns in sizes if rows and columns and rows != _ANY]
        for node in (node for tree in trees if axes for node in tree.find(Kind.POWER)):
            base, exponent = node.args
            is_circle = any(part.name == "pi" for part in base.find(Kind.FUNCTION))
            if is_circle and not base.names and len(exponent.names) == 1:
                yield min(exponent.names), axes[0]

    def finish(
        self, trees: list[Node], declared_sizes: Callable[[Key], tuple[Node, ...]]
    ) -> Shapes:
        """Join the axes that must be equally long."""
        shapes, parents = self.shapes, {}  # type: tuple[Shapes, dict[Axis, Axis]]

        def root(axis: Axis) -> Axis:
            while parents.setdefault(axis, axis) != axis:
                axis = parents[axis]
            return axis

        series = [node for tree in trees for node in tree.find(*SERIES) if node.args[3] != INFINITY]
        letters = set().union(*map(index_letters, trees))
        limits, counts = _limits(series, letters)
        limits |= {
            n.args[0].name: 0
            for t in trees
            for n in t.find(Kind.FUNCTION)
            if n.name == "identity" and n.args and n.args[0].name not in limits
        }
        used: set[Axis] = set()
        for name, axis in self._dimensions(trees):
            if name not in limits:
                limits[name] = 0
                self.unify(axis, ("size", name))
        for (name, count), form in shapes.forms.items():
            axes = [
                ("axis", shapes.base(name), count + k)
                for k in range((form != "scalar") + (form == "matrix"))
            ]
            used.update(axes)
            for axis, size in zip(axes, declared_sizes((name, count)), strict=False):
                if size.is_letter:
                    limits.setdefault(size.name, 0)
                    self.unify(axis, ("size", size.name))
                elif size.name in ("2", "3", "4"):
                    self.unify(axis, ("fixed", int(size.name)))
        for node in (node for tree in trees if used for node in tree.find(Kind.SYMBOL)):
            for position, index in enumerate(node.args):
                if index.is_letter and (axis := ("axis", shapes.base(node.name), position)) in used:
                    self.unify(axis, ("index", index.name))
        indexed = {axis for pair in self.equal for axis in pair if axis[0] == "index"}
        for node in series:
            if (running := ("index", node.args[1].name)) in indexed:
                indexed.remove(running)
                self.unify(running, _axis_of(node))
        for a, b in sorted(self.equal, key=lambda pair: pair[0][0] == "either"):
            if a[0] != "either":
                parents[root(a)] = root(b)
                continue
            # A derivative may be laid out either way, so its axes pair up as they already do.
            (p, q), (r, s) = ([root(axis) for axis in side[1:]] for side in (a, b))  # type: ignore[arg-type]
            r, s = (s, r) if p != r and q != s and (p == s or q == r) else (r, s)
            parents[p] = r
            parents[root(q)] = root(s)
        return Shapes(
            {key: form for key, form in shapes.forms.items() if form != "scalar"},
            shapes.aliases,
            shapes.numerator,
            shapes.entrywise,
            self.cost,
            {axis: root(axis) for axis in list(parents)},
            limits,
            frozenset(map(shapes.base, counts)),
            frozenset(letters - limits.keys()),
        )


_RULES = {kind: getattr(_Checker, f"_{kind.name.lower()}", _Checker._entrywise) for kind in Kind}


def _axis_of(series: Node) -> Axis:
    upper = series.args[3]
    letters = [term for term in terms_of(upper) if term.is_letter]
    if letters:
        return "size", letters[0].name
    return (
        ("fixed", int(upper.name) + (series.args[2] == ZERO))
        if upper.name.isdigit()
        else ("joined", upper)
    )


def _limits(series: list[Node], letters: set[str]) -> tuple[dict[str, int], set[str]]:
    """The sizes in the limits of sums, and those that differ by row.

    A size has 1 where its sum runs from 0 to it, 2 where from 0 to below it, -1 where it is
    below another size, and else 0.
    """
    bound = {node.args[1].name for node in series}
    limits: dict[str, int] = {}
    counts = set()
    for node in series:
        _, _, lower, upper, _ = node.args
        for part in (*terms_of(upper), *terms_of(lower), *upper.find(Kind.SYMBOL)[:1]):
            part = unsigned(part)
            if part.kind is Kind.SYMBOL and part.args:
                counts.add(part.name)
            elif (
                part.is_letter
                and part.name not in bound
                and not (part.name in letters and part.name in "ijklrst")
            ):
                limits.setdefault(
                    part.name,
                    0
                    if lower != ZERO or node.args[1].name not in letters
                    else 1
                    if upper == part
                    else 2,
                )
    inner = {
        name
        for node in series
        for name in node.args[2].names
        if name in limits and node.args[3].names - {name}
    }
    return limits | dict.fromkeys(inner, -1), counts
