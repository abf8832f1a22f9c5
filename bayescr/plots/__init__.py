"""Figures, in matplotlib. Each function takes ``ax=`` and returns the axes, and none changes a global style."""

from bayescr.plots.classical import estimator_cdf, estimator_density, intervals
from bayescr.plots.curves import cdf, hazard, incidence, pdf, predictive, reliability
from bayescr.plots.data import probability, timeline
from bayescr.plots.posteriors import credible_set, diagnostics, posterior, prior_posterior
from bayescr.plots.regression import hazard_ratios, life_stress, pooling, proportionality
from bayescr.plots.workbench import calibration, plan, sweep_forest, sweep_heatmap, sweep_lines

__all__ = [
    "calibration",
    "cdf",
    "credible_set",
    "diagnostics",
    "estimator_cdf",
    "estimator_density",
    "hazard",
    "hazard_ratios",
    "incidence",
    "intervals",
    "life_stress",
    "pdf",
    "plan",
    "pooling",
    "posterior",
    "predictive",
    "prior_posterior",
    "probability",
    "proportionality",
    "reliability",
    "sweep_forest",
    "sweep_heatmap",
    "sweep_lines",
    "timeline",
]
