"""PhysioNet's codes for the marks of a recording, which many other tools use too."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cache

import numpy as np
from numpy.typing import NDArray

# Beats that the sinus node did not start: premature, fused and escape beats.
_ECTOPIC = frozenset("AaJSVrFejnE")
_BEATS = _ECTOPIC | frozenset("NLRB/fQ?")
# The others mark rhythm changes, noise, waves and comments.
CODES = _BEATS | frozenset("[!]x()ptu`'^|~+sT*D=\"@")
_WORDS = {
    "N": "normal|sinus|beat",
    "V": "pvc|ves|vpb|ventricular|ectopic|premature",
    "A": "pac|apc|apb|sves?|supraventricular|atrial",
    "F": "fusion",
    "/": "paced",
    "+": "rhythm|comment",
    "~": "noise|art[ie]fact",
}


def as_codes(cells: Sequence[object]) -> list[str] | None:
    """A column's labels as codes, also from lower case or words. None if it holds no labels."""
    counts = Counter(map(str, cells[:10_000]))
    counts.pop("", None)
    is_lower = counts["n"] > counts["N"]

    @cache
    def code(text: str) -> str:
        if len(text) == 1:
            return text.upper() if is_lower and text.upper() in _BEATS else text
        return next((c for c, words in _WORDS.items() if re.match(words, text.lower())), text)

    found = [code(text) for text in counts.elements()]
    if sum(each in CODES for each in found) <= 0.9 * len(found) or set("NLR/").isdisjoint(found):
        return None
    return [code(str(cell)) for cell in cells]


def is_beat(codes: Iterable[object]) -> NDArray[np.bool_]:
    """What is no code at all, such as an empty cell, does not unmake a beat."""
    return np.array([code in _BEATS or code not in CODES for code in codes], dtype=bool)


def is_ectopic(codes: Iterable[object]) -> NDArray[np.bool_]:
    return np.array([code in _ECTOPIC for code in codes], dtype=bool)
