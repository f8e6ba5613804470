"""The errors that users meet. Each message names the place, the cause and the remedy."""

import importlib
from types import ModuleType


class DeriveError(Exception):
    """Base of every error that derive raises on purpose."""


class InputError(DeriveError, ValueError):
    """The data, document, declaration or option cannot be used. Commands exit with status 2."""


class FitError(DeriveError, RuntimeError):
    """The likelihood has no maximum, or none was reached. Commands exit with status 1."""


class MissingExtraError(DeriveError, ImportError):
    """An optional package is not installed. Commands exit with status 2."""


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional package, or say which extra provides it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"this needs {module.partition('.')[0]}, which comes with the extra '{extra}'. "
            f'In a clone of derive, run: pip install ".[{extra}]"'
        ) from error
