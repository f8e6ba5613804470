"""Kernels and fitters of declarations, generated once and in memory."""

from functools import cache

from derive import Family
from derive.emit.accuracy import accuracy_warnings
from derive.emit.load import load_families
from derive.emit.render import render_kernel
from derive.fit.core import Model
from derive.fit.kernel import Kernel, module_from_source
from derive.symbolic.compile import compile_kernel
from derive.symbolic.likelihood import likelihood_of
from tests.conftest import ROOT

_likelihood_of = cache(likelihood_of)


@cache
def _source_of(family):
    return render_kernel(compile_kernel(_likelihood_of(family)))


def kernel_of(family):
    return module_from_source(_source_of(family), "own.py")


def warnings_of(family):
    likelihood = _likelihood_of(family)
    return [*likelihood.warnings, *accuracy_warnings(likelihood, kernel_of(family)._SOURCE)]


def declare(variable, *parameters, **forms):
    return Family("own", variable=variable, parameters=parameters, **forms)


def model_of(family):
    return Model(Kernel(kernel_of(family)))


@cache
def example_kernel(name):
    return kernel_of(*load_families(ROOT / "examples" / f"{name}.py"))


def example(name):
    return Model(Kernel(example_kernel(name)))
