"""Finding the families that a user's model file declares."""

import sys
import traceback
from pathlib import Path

from derive.errors import DeriveError, InputError
from derive.files.text import read_text
from derive.models import FAMILIES
from derive.symbolic.family import Family

_MAX_BYTES = 1_000_000


def load_families(path: Path) -> list[Family]:
    """Run the file, as Python would, and return the families among its names."""
    source = read_text(path, max_bytes=_MAX_BYTES)
    namespace: dict[str, object] = {"__name__": "derive_model", "__file__": str(path)}
    sys.path.append(str(path.parent))
    try:
        exec(compile(source, str(path), "exec"), namespace)
    except SyntaxError as error:
        raise InputError(f"{error.filename or path}:{error.lineno}: {error.msg}") from error
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [f":{frame.lineno}" for frame in frames if frame.filename == str(path)]
        kind = "" if isinstance(error, DeriveError) else f"{type(error).__name__}: "
        raise InputError(f"{path}{''.join(lines[-1:])}: {kind}{error}") from error
    finally:
        sys.path.remove(str(path.parent))
    declared = (value for value in namespace.values() if isinstance(value, Family))
    families = [family for family in dict.fromkeys(declared) if family not in FAMILIES.values()]
    if not families:
        raise InputError(f"{path} declares no family. Assign one: name = Family(...)")
    names = [family.name.lower() for family in families]
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"{path} declares two families named {name!r}. Rename one.")
    return families
