from . import datasets, plots, schemes
from ._version import __version__ as __version__
from .bayes.results.credible_set import CredibleSet
from .bayes.results.distribution import PriorDraws
from .bayes.results.posterior import Posterior
from .bayes.results.quantity import Quantity
from .checks import Check
from .classical.estimate import Estimate
from .classical.mle import MaximumLikelihood
from .classical.nonparametric import aalen_johansen, kaplan_meier, turnbull
from .data.labels import CENSORED, MASKED, NEW
from .data.lifedata import LifeData
from .data.reading.read import read
from .data.steps import StepStress
from .errors import BayescrWarning, ImproperPosteriorError, InputError, NotAvailableError
from .explorer import explore
from .families import defective
from .families.family import Family, Parameter
from .files.models import load_model
from .files.priors import load_prior, load_priors
from .model import Model, load
from .priors.beta import Beta
from .priors.betagamma import BetaGamma
from .priors.grid import prior_grid
from .priors.on_covariates import OnAverage, OnShares
from .priors.on_life import OnCumulativeHazard, OnQuantile
from .priors.values import Gamma, LogNormal, Normal
from .questions.decisions.demonstrating import Demonstration
from .questions.decisions.policy import Policy
from .questions.demonstration import demonstration
from .workbench.calibration import calibrate
from .workbench.compare import compare
from .workbench.experiment import Experiment
from .workbench.outlook import Outlook
from .workbench.planning import plan
from .workbench.study import study
from .workbench.sweep import Sweep, sweep

__all__ = [
    "CENSORED",
    "MASKED",
    "NEW",
    "BayescrWarning",
    "Beta",
    "BetaGamma",
    "Check",
    "CredibleSet",
    "Demonstration",
    "Estimate",
    "Experiment",
    "Family",
    "Gamma",
    "ImproperPosteriorError",
    "InputError",
    "LifeData",
    "LogNormal",
    "MaximumLikelihood",
    "Model",
    "Normal",
    "NotAvailableError",
    "OnAverage",
    "OnCumulativeHazard",
    "OnQuantile",
    "OnShares",
    "Outlook",
    "Parameter",
    "Policy",
    "Posterior",
    "PriorDraws",
    "Quantity",
    "StepStress",
    "Sweep",
    "aalen_johansen",
    "calibrate",
    "compare",
    "datasets",
    "defective",
    "demonstration",
    "explore",
    "kaplan_meier",
    "load",
    "load_model",
    "load_prior",
    "load_priors",
    "plan",
    "plots",
    "prior_grid",
    "read",
    "schemes",
    "study",
    "sweep",
    "turnbull",
]
