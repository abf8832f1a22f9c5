"""The parts that a model is made of, one to a file. Each answers for its own parameters, facts and words."""

from bayescr.spec.parts.defective import DefectiveCauses
from bayescr.spec.parts.dependence import Dependence
from bayescr.spec.parts.groups import Groups
from bayescr.spec.parts.histories import Histories
from bayescr.spec.parts.laws import LifetimeLaws
from bayescr.spec.parts.masking_weights import MaskingWeights
from bayescr.spec.parts.part import Part
from bayescr.spec.parts.pooling import Pooling
from bayescr.spec.parts.regression import Regression
from bayescr.spec.parts.spline import Spline
from bayescr.spec.parts.steps import Steps

PARTS: list[type[Part]] = [
    LifetimeLaws,
    Steps,
    Regression,
    Pooling,
    Spline,
    DefectiveCauses,
    Dependence,
    MaskingWeights,
    Histories,
    Groups,
]
"""Their order is that of their parameters in a saved fit, and of their sentences in a printed one. Add to the end."""
