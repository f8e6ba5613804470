"""The generator's driver: from declarations to the text of their modules."""

import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from derive.emit.accuracy import accuracy_warnings
from derive.emit.load import load_families
from derive.emit.output import Output
from derive.emit.render import render, render_fitter, render_index, render_kernel
from derive.errors import DeriveError, InputError
from derive.models import FAMILIES
from derive.models.splines import SPLINES
from derive.symbolic.clock import OutOfTime, time_limit
from derive.symbolic.compile import compile_kernel
from derive.symbolic.family import Family
from derive.symbolic.likelihood import RowFormulas, likelihood_of

MOST_SECONDS = 12
MAX_KNOWN_COLUMNS = 30  # NumPy broadcasts only so many arrays at once.
MAX_CUTPOINTS = 25  # The Hessian has a formula for each pair of them.
_KERNELS_INDEX = '"""One kernel for each family. Each runs alone, with NumPy and SciPy."""\n'


def generate_shipped() -> Output:
    """All that `generated/` holds. Its accuracy is the test suite's business."""
    families = list(FAMILIES.values())
    indexes = {"__init__.py": render_index(families), "kernels/__init__.py": _KERNELS_INDEX}
    modules = {path: text for f in families for path, text in _modules(likelihood_of(f)).items()}
    splines = {_kernel_path(f): render_kernel(compile_kernel(likelihood_of(f))) for f in SPLINES}
    splines["spline.py"] = render("spline.py.jinja")
    return Output("derive.models", modules | splines | indexes, {})


def generate_model(path: Path) -> tuple[Output, list[str]]:
    """The modules for a user's model file, and warnings of where they lose accuracy."""
    return generate_families(load_families(path), path.name)


def generate_families(families: Iterable[Family], source: str) -> tuple[Output, list[str]]:
    modules: dict[str, str] = {}
    warnings: list[str] = []
    for family in families:
        _check_size(family, source)
        deadline = time.process_time() + MOST_SECONDS
        with within_limits(family):
            likelihood = likelihood_of(family)
            modules |= _modules(likelihood)
        warnings += likelihood.warnings
        with _refusing_failures(family):
            warnings += accuracy_warnings(likelihood, modules[_kernel_path(family)], deadline)
    indexes = {"__init__.py": '"""Generated fitters."""\n', "kernels/__init__.py": _KERNELS_INDEX}
    return Output(source, modules, indexes), warnings


@contextmanager
def within_limits(family: Family) -> Iterator[None]:
    """Refuse a user's family on which SymPy takes too long, or fails."""
    with _refusing_failures(family), time_limit(MOST_SECONDS):
        yield


@contextmanager
def _refusing_failures(family: Family) -> Iterator[None]:
    try:
        yield
    except OutOfTime:
        family._refuse(
            f"its derivation takes more than {MOST_SECONDS} s. Name its repeated parts in `where`, "
            "or give it as `log_density` alone"
        )
    except DeriveError:
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:200]
        family._refuse(
            f"SymPy cannot work with its formulas ({type(error).__name__}: {cause}). Write them "
            "in other terms, such as Piecewise with plain inequalities"
        )


def _kernel_path(family: Family) -> str:
    return f"kernels/{family.name}.py"


def _modules(likelihood: RowFormulas) -> dict[str, str]:
    return {
        _kernel_path(likelihood.family): render_kernel(compile_kernel(likelihood)),
        f"{likelihood.family.name}.py": render_fitter(likelihood),
    }


def _check_size(family: Family, source: str) -> None:
    for count, limit, what, remedy in (
        (len(family.columns), MAX_KNOWN_COLUMNS, "columns", "Give covariates with --x instead"),
        (len(family.cutpoints), MAX_CUTPOINTS, "cutpoints", "Join neighbouring categories"),
    ):
        if count > limit:
            raise InputError(
                f"{source}: {family.name} has {count:,} {what}, past the limit of {limit}. "
                f"{remedy}."
            )
