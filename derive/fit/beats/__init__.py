"""The point-process model of heartbeats."""

from derive.fit.beats.goodness import Goodness
from derive.fit.beats.model import BeatModel
from derive.fit.beats.review import Change, Review
from derive.fit.beats.track import Track
from derive.fit.beats.whole import BeatFit

__all__ = ["BeatFit", "BeatModel", "Change", "Goodness", "Review", "Track"]
