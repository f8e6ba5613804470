"""Exact derivatives of likelihoods: audit hand derivations, generate kernels, fit models.

The public names are those of docs/reference.md. Everything else may change.
"""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from derive.errors import DeriveError, FitError, InputError

if TYPE_CHECKING:
    from derive.symbolic.family import Family

__all__ = ["DeriveError", "Family", "FitError", "InputError"]

# In a checkout, `generated` and `templates` lie beside this package; an installation puts them
# inside it.
_package = Path(__file__).parent
if not (_package / "templates").is_dir():
    __path__.append(str(_package.parent))


def __getattr__(name: str) -> Any:
    # Lazy, so that fitting never loads SymPy.
    if name == "Family":
        from derive.symbolic.family import Family

        return Family
    raise AttributeError(f"module 'derive' has no attribute {name!r}")
