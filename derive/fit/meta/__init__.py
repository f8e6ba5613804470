"""Random-effects meta-analysis."""

from derive.fit.meta.inference import Estimate, Prediction
from derive.fit.meta.many import MetaFits
from derive.fit.meta.model import MetaModel
from derive.fit.meta.omissions import Omission
from derive.fit.meta.result import MetaFit
from derive.fit.meta.subgroups import Subgroups

__all__ = ["Estimate", "MetaFit", "MetaFits", "MetaModel", "Omission", "Prediction", "Subgroups"]
