"""Generated kernels against other ways to get a value, a gradient and a Hessian on every row."""

import importlib
import time
from collections.abc import Callable, Iterator
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
import sympy

from benchmarks.harness import Contestant, Figure, Job
from derive.emit.generate import generate_shipped
from derive.fit.kernel import Kernel
from derive.models import FAMILIES
from derive.symbolic.compile import compile_kernel
from derive.symbolic.likelihood import likelihood_of
from derive.symbolic.program import count_operations

ROWS = 8192  # about one block of the assembler
# The family, the term, and moderate parameters, at which the textbook form is still accurate.
CASES = (
    ("weibull", "logpdf", (0.2, -0.3)),
    ("lognormal", "logsf", (1.1, 0.7)),
    ("inverse_gaussian", "logpdf", (1.1, 3.0)),
    ("inverse_gaussian", "logsf", (1.1, 3.0)),
)


def jobs(quick: bool) -> Iterator[Job | Figure]:
    start = time.perf_counter()
    generate_shipped()
    yield Figure(
        "Verifying and generating all ten families", f"{time.perf_counter() - start:.1f} s"
    )
    for name, term, parameters in CASES[:1] if quick else CASES:
        yield from _case(name, term, *parameters)


def _case(name: str, term: str, location: float, other: float) -> Iterator[Job | Figure]:
    family = FAMILIES[name]
    likelihood = likelihood_of(family)
    symbols = (family.variable, *family.parameters)
    textbook = sympy.expand_log(sympy.log(family._inline(likelihood.textbook[term])))
    outputs = [textbook, *(textbook.diff(p) for p in family.parameters)]
    outputs += [textbook.diff(*pair) for pair in combinations_with_replacement(symbols[1:], 2)]

    rng = np.random.default_rng(0)
    arguments = (rng.uniform(0.3, 3, ROWS), location + rng.normal(0, 0.1, ROWS), np.float64(other))
    kernel = Kernel(importlib.import_module(f"derive.generated.kernels.{name}"))
    plain = sympy.lambdify(symbols, outputs, ["scipy", "numpy"], cse=True)

    def ours() -> list[Any]:
        derivatives = kernel.natural[term].derivatives
        value, gradient, hessian = derivatives(*kernel.prepare(arguments[0]), *arguments[1:])
        return [value, *gradient, *hessian]

    def answer(entries: list[Any]) -> Any:
        return np.broadcast_arrays(*map(np.asarray, entries))

    title = f"`{name}` {term}, {ROWS:,} rows"
    contestants = [
        Contestant("derive", ours, answer),
        Contestant("lambdify with CSE", lambda: plain(*arguments), answer),
        Contestant("JAX, compiled", _jax(textbook, symbols, arguments), answer, needs="jax"),
    ]
    yield Job(title, contestants, tolerance=1e-8)
    compiled = compile_kernel(likelihood).natural[term]
    count = count_operations(compiled.derivatives, compiled.inputs.rows)
    theirs = sympy.count_ops(sympy.cse(outputs))
    yield Figure(
        f"Operations in `{name}` {term}", f"{count} on arrays; SymPy's CSE has {theirs} in all"
    )


def _jax(textbook: sympy.Expr, symbols: Any, arguments: Any) -> Callable[[], list[Any]]:
    compiled = []

    def run() -> list[Any]:
        import jax

        if not compiled:
            jax.config.update("jax_enable_x64", True)
            row = sympy.lambdify(symbols, textbook, [{"erfc": jax.lax.erfc}, jax.numpy])

            def entries(*values: Any) -> list[Any]:
                hessian = jax.jacfwd(jax.jacfwd(row, (1, 2)), (1, 2))(*values)
                gradient = jax.jacfwd(row, (1, 2))(*values)
                return [row(*values), *gradient, *hessian[0], hessian[1][1]]

            compiled.append(jax.jit(jax.vmap(entries, (0, 0, None))))
        return jax.block_until_ready(compiled[0](*arguments))

    return run
