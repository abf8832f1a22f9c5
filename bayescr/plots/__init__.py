"""Figures, in matplotlib. Each function takes ``ax=`` and returns the axes, and none changes a global style."""

from bayescr.plots.chains import diagnostics
from bayescr.plots.classical import estimator_cdf, estimator_density, intervals
from bayescr.plots.curves import cdf, hazard, incidence, pdf, reliability
from bayescr.plots.data import timeline
from bayescr.plots.decisions import demonstration, replacement
from bayescr.plots.effects import effect
from bayescr.plots.pooled_levels import pooling
from bayescr.plots.posteriors import credible_set, posterior, prior_posterior
from bayescr.plots.predicted_risks import risk_calibration
from bayescr.plots.predictive_check import predictive
from bayescr.plots.probability_paper import probability
from bayescr.plots.regression import hazard_ratios, proportionality
from bayescr.plots.stress import life_stress
from bayescr.plots.sweeps import sweep_forest, sweep_heatmap, sweep_lines
from bayescr.plots.workbench import calibration, plan

__all__ = [
    "calibration",
    "cdf",
    "credible_set",
    "demonstration",
    "diagnostics",
    "effect",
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
    "replacement",
    "risk_calibration",
    "sweep_forest",
    "sweep_heatmap",
    "sweep_lines",
    "timeline",
]
