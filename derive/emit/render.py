"""The text of generated modules."""

import json
import re
import textwrap
from collections.abc import Iterable, Sequence
from functools import cache
from importlib.resources import files
from typing import Any

from jinja2 import Environment, FunctionLoader, StrictUndefined
from sympy import Piecewise, Symbol, oo, true

from derive.emit.citation import citation
from derive.emit.layout import INDENT, WIDTH, signature, statement, tuple_of
from derive.emit.numerics import numerics_for
from derive.emit.printer import identifier
from derive.emit.routines import FunctionText, plain_function, term_functions
from derive.symbolic.compile import CompiledKernel, Routine
from derive.symbolic.family import BeatFamily, DocumentFamily, EffectFamily, Family
from derive.symbolic.likelihood import RowFormulas
from derive.symbolic.program import CodeBlock
from derive.symbolic.support import support_of

# For each public term: what it is, and its values below and above the support.
_TERMS = {
    "logpdf": ("the log density", "(-np.inf, -np.inf)"),
    "logsf": ("the log survival function", "(0.0, -np.inf)"),
    "logcdf": ("the log distribution function", "(-np.inf, 0.0)"),
}
_EXTRAS = {
    "bounds": "The fixed bounds of the support, and then the points that it has besides.",
    "start": "Starting values on the link scale, from rough moments of the times and their logs.",
    "slopes": "The gradient and upper Hessian of the log density, without its costly value.",
    "moments": "The mean and the variance.",
    "reciprocal_moments": "The mean and the variance of the reciprocal.",
    "from_moments": "The parameters that have this mean and variance.",
}
# For each kind of family: the packages of derive.fit that it binds to, the class, its methods.
_SURVIVAL = ("survival", "SurvivalModel", ("fit",))
_ROWS = ("core", "Model", ("fit", "row_loss"))
_LOSS = ("core", "Model", ("row_loss",))
_BEATS = (
    "beats",
    "BeatModel",
    ("objective", "correct_beats", "fit_beats", "track_beats", "simulate_beats", "rescale_beats"),
)
_META = ("meta", "MetaModel", ("fit", "fit_many"))
_TASKS = {BeatFamily: (_BEATS, _SURVIVAL, _LOSS), EffectFamily: (_META,)}


def render(template: str, **values: Any) -> str:
    return _environment().get_template(template).render(**values)


def render_kernel(kernel: CompiledKernel) -> str:
    likelihood, family = kernel.likelihood, kernel.likelihood.family
    natural = {name: f"_{name}" for name in kernel.natural}
    linked = {
        name: f"_{name}" if kernel.natural.get(name, term) is term else f"_{name}_linked"
        for name, term in kernel.linked.items()
    }
    terms = {natural[name]: term for name, term in kernel.natural.items()}
    terms |= {linked[name]: term for name, term in kernel.linked.items()}
    functions = [*_public_functions(kernel), _prepare(kernel)]
    for name, term in terms.items():
        functions += term_functions(name, term.value, term.inputs)
        functions += term_functions(f"{name}_derivatives", term.derivatives, term.inputs)
    functions += [plain_function(f"_{n}", r, _EXTRAS[n]) for n, r in kernel.extras.items()]
    bodies = "\n".join(line for function in functions for line in function.body)
    numerics = numerics_for(f"_on_support {bodies}")  # The template calls that one.
    formulas = {
        **{str(symbol): value for symbol, value in likelihood.where.items()},
        **dict(zip("fSF", likelihood.textbook.values(), strict=False)),
    }
    return render(
        "kernel.py.jinja",
        name=family.name,
        citation=citation(family),
        formulas=[line for name, x in formulas.items() for line in _wrapped(f"{name} = {x}")],
        exports=sorted(term + kind for term in likelihood.terms for kind in ("", "_derivatives")),
        imports=_imports("\n".join([*numerics, bodies])),
        constants=_constants(likelihood),
        functions=functions,
        numerics=numerics,
        tables={"_NATURAL": natural, "_LINKED": linked},
    )


def render_fitter(likelihood: RowFormulas) -> str:
    family = likelihood.family
    censorable = "logsf" in likelihood.terms and not family.cutpoints
    tasks = _TASKS.get(type(family), (_SURVIVAL, _LOSS) if censorable else (_ROWS,))
    exports = sorted(["kernel", *(method for _, _, methods in tasks for method in methods)])
    imports = [f"from derive.fit.{package} import {model}" for package, model, _ in tasks]
    imports.append("from derive.fit.kernel import Kernel, kernel_beside")
    return render(
        "fitter.py.jinja",
        name=family.name,
        citation=citation(family),
        tasks=tasks,
        imports=sorted(imports),
        exports=exports,
    )


def render_index(families: Sequence[Family]) -> str:
    return render(
        "index.py.jinja",
        groups={
            "SURVIVAL_FAMILIES": [f.name for f in families if not isinstance(f, EffectFamily)],
            "BEAT_FAMILIES": [f.name for f in families if isinstance(f, BeatFamily)],
        },
    )


@cache
def _environment() -> Environment:
    # Code and Markdown, where HTML escapes would be wrong; each name in them is an identifier.
    return Environment(
        loader=FunctionLoader(lambda name: (files("derive.templates") / name).read_text("utf-8")),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )


def _constants(likelihood: RowFormulas) -> list[str]:
    family = likelihood.family
    support, discrete = support_of(family), bool(family.variable.is_integer)

    def strings(items: Iterable[object]) -> str:
        return tuple_of(f'"{item}"' for item in items)

    def kinds(column: Symbol) -> list[str]:
        sign = "positive" if column.is_positive else "nonnegative"
        found = [kind for kind in ("integer", sign) if getattr(column, f"is_{kind}")]
        return ["binary"] if column.name in getattr(family, "flags", ()) else found

    columns = ", ".join(f'"{column}": {strings(kinds(column))}' for column in family._data[1:])
    open_at_zero = support.lower.is_nonnegative and not (discrete or support.points)
    density = likelihood.terms["logpdf"]
    edges = [t for x, t in density.args if x == -oo] if isinstance(density, Piecewise) else []
    moving = any(family._inline(t).has(*family.parameters) or t == true for t in edges)
    constants = {
        "NAME": f'"{family.name}"',
        "PARAMETERS": strings(family.parameters),
        "LINKS": strings(family.links.values()),
        "LOCATION": f'"{family.location}"',
        "SUPPORT": '"positive"' if open_at_zero or support.lower.is_positive else '"real"',
        "DISCRETE": str(discrete),
        "MOVING_EDGE": str(moving),
        "COLUMNS: dict[str, tuple[str, ...]]": f"{{{columns}}}",
        "CUTPOINTS: tuple[str, ...]": strings(family.cutpoints),
    }
    if not family.intercept:
        constants["INTERCEPT"] = "False"
    if isinstance(family, DocumentFamily):
        constants["EVENT"] = f'"{family.event}"' if family.event else "None"
        constants["HAS_LOCATION"] = str(family.has_location)
    lines = [line for key, text in constants.items() for line in statement(f"{key} = ", text, "")]
    for note in getattr(family, "notes", ()):
        pieces = textwrap.wrap(note, WIDTH - 8, drop_whitespace=False)
        lines += ["NOTE = (", *(INDENT + json.dumps(piece) for piece in pieces), ")"]
    return lines


def _imports(code: str) -> list[str]:
    return ["from scipy import special"] if re.search(r"\bspecial\.", code) else []


def _wrapped(formula: str) -> list[str]:
    return textwrap.wrap(formula, WIDTH, initial_indent=INDENT, subsequent_indent=INDENT * 2)


def _public_functions(kernel: CompiledKernel) -> list[FunctionText]:
    family = kernel.likelihood.family
    names = [identifier(symbol) for symbol in (*family._data, *family.parameters)]
    arguments = [f"{name}: ArrayLike" for name in names]
    size = len(family.parameters)
    functions = []
    for term in kernel.likelihood.terms:
        meaning, edge = _TERMS[term]
        flat = f"((0.0,) * {size}, (0.0,) * {size * (size + 1) // 2})"
        value = f"_evaluate(_{term}, {edge}, (), {', '.join(names)})"
        call = ", ".join((f"_{term}_derivatives", edge, flat, *names))
        derivatives = f"_stacked(_evaluate({call}))"
        functions += [
            FunctionText(
                signature(term, arguments, "Array"),
                f"{meaning.capitalize()}. The arguments broadcast.",
                statement("return ", value),
            ),
            FunctionText(
                signature(f"{term}_derivatives", arguments, "tuple[Array, Array, Array]"),
                f"{meaning.capitalize()} (...), its gradient (P, ...) and Hessian (P, P, ...).",
                statement("return ", derivatives),
            ),
        ]
    return functions


def _prepare(kernel: CompiledKernel) -> FunctionText:
    data = kernel.likelihood.family._data
    routine = Routine(data, CodeBlock((), tuple(kernel.prepared.values())))
    return plain_function("_prepare", routine, "What depends on the data alone, computed once.")
