"""The modules of a model file, and the sizes past which a family is not derived."""

from pathlib import Path
from typing import TYPE_CHECKING

from derive.errors import InputError

if TYPE_CHECKING:
    from derive.emit.output import Output
    from derive.symbolic.family import Family

# NumPy broadcasts only so many arrays at once.
MAX_KNOWN_COLUMNS = 30
# The Hessian has a formula for each pair of them.
MAX_CUTPOINTS = 25


def generate_file(path: Path) -> tuple["Output", list[str]]:
    """The modules, and warnings of where they lose accuracy."""
    from derive.emit.generate import generate_families
    from derive.emit.load import load_families

    families = load_families(path)
    for family in families:
        check_size(family, str(path))
    return generate_families(families, path.name)


def check_size(family: "Family", source: str) -> None:
    for count, limit, what, remedy in (
        (len(family.columns), MAX_KNOWN_COLUMNS, "columns", "Give covariates with --x instead"),
        (len(family.cutpoints), MAX_CUTPOINTS, "cutpoints", "Join neighbouring categories"),
    ):
        if count > limit:
            raise InputError(
                f"{source}: {family.name} has {count:,} {what}, past the limit of {limit}. "
                f"{remedy}."
            )
