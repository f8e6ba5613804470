"""The generator's driver: from declarations to the text of their modules."""

from collections.abc import Iterable
from pathlib import Path

from derive.emit.accuracy import accuracy_warnings
from derive.emit.load import load_families
from derive.emit.output import Output
from derive.emit.render import render_fitter, render_index, render_kernel
from derive.models import FAMILIES
from derive.symbolic.compile import compile_kernel
from derive.symbolic.family import Family
from derive.symbolic.likelihood import likelihood_of

_KERNELS_INDEX = '"""One kernel for each family. Each runs alone, with NumPy and SciPy."""\n'


def generate_shipped() -> Output:
    """All that `generated/` holds. Its accuracy is the test suite's business."""
    families = list(FAMILIES.values())
    indexes = {"__init__.py": render_index(families), "kernels/__init__.py": _KERNELS_INDEX}
    return Output("derive.models", _modules(families) | indexes, {})


def generate_model(path: Path) -> tuple[Output, list[str]]:
    """The modules for a user's model file, and warnings of where they lose accuracy."""
    families = load_families(path)
    modules = _modules(families)
    warnings = [
        warning
        for family in families
        for warning in accuracy_warnings(likelihood_of(family), modules[_kernel_path(family)])
    ]
    indexes = {"__init__.py": '"""Generated fitters."""\n', "kernels/__init__.py": _KERNELS_INDEX}
    return Output(path.name, modules, indexes), warnings


def _kernel_path(family: Family) -> str:
    return f"kernels/{family.name}.py"


def _modules(families: Iterable[Family]) -> dict[str, str]:
    modules = {}
    for family in families:
        modules[_kernel_path(family)] = render_kernel(compile_kernel(likelihood_of(family)))
        modules[f"{family.name}.py"] = render_fitter(family)
    return modules
