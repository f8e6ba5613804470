"""PhysioNet's codes for the marks of a recording, which many other tools use too."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

# Beats that the sinus node did not start: premature, fused and escape beats.
_ECTOPIC = frozenset("AaJSVrFejnE")
_BEATS = _ECTOPIC | frozenset("NLRB/fQ?")
# The others mark rhythm changes, noise, waves and comments.
CODES = _BEATS | frozenset("[!]x()ptu`'^|~+sT*D=\"@")


def is_beat(codes: Iterable[object]) -> NDArray[np.bool_]:
    """What is no code at all, such as an empty cell, does not unmake a beat."""
    return np.array([code in _BEATS or code not in CODES for code in codes], dtype=bool)


def is_ectopic(codes: Iterable[object]) -> NDArray[np.bool_]:
    return np.array([code in _ECTOPIC for code in codes], dtype=bool)
