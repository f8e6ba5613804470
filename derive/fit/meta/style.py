"""The colours and the axis that the forest and the funnel plot share."""

import math
from typing import Any

import numpy as np

from derive.errors import InputError

INK, POOLED, FITTED, FAINT = "#1f2933", "#1f5fa8", "#a9c7e8", "#69727d"


def label_as_ratios(axes: Any) -> None:
    """Mark a horizontal axis of logarithms at round ratios."""
    ratios = _round_ratios(*axes.get_xlim())
    axes.set_xticks(np.log(ratios), [f"{ratio:g}" for ratio in ratios])


def _round_ratios(low: float, high: float) -> list[float]:
    from matplotlib.ticker import MaxNLocator

    if max(-low, high) > 700:
        raise InputError("the effects are too large to be log ratios. Do not exponentiate them.")
    decades = (high - low) / math.log(10)
    if decades < 1:
        ticks = list(MaxNLocator(5).tick_values(math.exp(low), math.exp(high)))
    else:
        stride = math.ceil(decades / 6)
        powers = range(-(300 // stride) * stride, 301, stride)
        ticks = [m * 10.0**power for power in powers for m in ((1, 2, 5) if decades < 3 else (1,))]
    return [tick for tick in ticks if math.exp(low) <= tick <= math.exp(high)]
