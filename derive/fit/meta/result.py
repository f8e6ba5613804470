"""A fitted meta-analysis, with its report and its plots."""

from os import PathLike
from typing import TYPE_CHECKING

from derive.fit.confidence import check_level
from derive.fit.meta.forest import forest_lines
from derive.fit.meta.forest_drawing import draw_forest
from derive.fit.meta.funnel import egger, funnel
from derive.fit.meta.inference import Errors, Estimate
from derive.fit.meta.quantities import MetaQuantities
from derive.fit.meta.summary import summarise
from derive.fit.report import Summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class MetaFit(MetaQuantities):
    """A fitted meta-analysis. Most of its attributes are worked out when they are first read."""

    def egger(self, *, level: float = 0.95) -> Estimate:
        """Egger's test of whether small studies find other effects than large ones."""
        return egger(self._pooled("Egger's test"), level)

    def summary(
        self, *, level: float = 0.95, errors: Errors | None = None, exponentiate: bool | None = None
    ) -> Summary:
        """The report, as text that also shows itself in a notebook."""
        return summarise(self, level, self._joint.chosen(errors), self._is_ratio(exponentiate))

    def forest(
        self,
        path: str | PathLike[str] | None = None,
        *,
        level: float = 0.95,
        errors: Errors | None = None,
        exponentiate: bool | None = None,
        label: str | None = None,
    ) -> "Figure":
        """The forest plot, saved to `path` if one is given. It needs the extra `plot`.

        `exponentiate` shows log ratios as ratios, which a ratio from arms is by default.
        `label` names the axis.
        """
        check_level(level)
        is_ratio, errors = self._is_ratio(exponentiate), self._joint.chosen(errors)
        lines = forest_lines(self._joint, self._subgroups, self.studies, level, errors)
        return draw_forest(lines, path, level, is_ratio, label or self._label(is_ratio))

    def funnel(
        self,
        path: str | PathLike[str] | None = None,
        *,
        level: float = 0.95,
        exponentiate: bool | None = None,
        label: str | None = None,
    ) -> "Figure":
        """Each effect against its standard error, with Egger's test. The options are `forest`'s."""
        is_ratio = self._is_ratio(exponentiate)
        return funnel(
            self._pooled("a funnel plot"), path, level, is_ratio, label or self._label(is_ratio)
        )
