"""A Bayesian workbench for life tests in which units can fail from several causes.

Start with `read` or `LifeData`, then `Model`. Names are imported on first use, so that the package loads at once.
"""

from importlib import import_module as _import_module

from bayescr._version import __version__ as __version__

_HOMES = {
    "bayes.belief": ["PriorDraws"],
    "core.check": ["Check"],
    "bayes.credible_set": ["CredibleSet"],
    "bayes.posterior": ["Posterior"],
    "bayes.quantity": ["Quantity"],
    "classical.estimate": ["Estimate"],
    "classical.mle": ["MaximumLikelihood"],
    "classical.nonparametric": ["aalen_johansen", "kaplan_meier"],
    "data.labels": ["CENSORED", "MASKED"],
    "data.lifedata": ["LifeData"],
    "data.reading.read": ["read"],
    "data.steps": ["StepStress"],
    "errors": ["BayescrWarning", "ImproperPosteriorError", "InputError", "NotAvailableError"],
    "families.family": ["Family", "Parameter"],
    "files.fits": ["load"],
    "files.models": ["load_model"],
    "files.priors": ["load_prior", "load_priors"],
    "model": ["Model"],
    "priors.betagamma": ["BetaGamma"],
    "priors.values": ["Gamma", "LogNormal", "Normal"],
    "workbench.calibration": ["calibrate"],
    "workbench.compare": ["compare"],
    "workbench.experiment": ["Experiment"],
    "workbench.planning": ["plan"],
    "workbench.study": ["study"],
    "workbench.sweep": ["Sweep", "prior_grid", "sweep"],
}
_MODULES = ["datasets", "plots", "schemes"]

__all__ = sorted([*_MODULES, *(name for names in _HOMES.values() for name in names)])


def __getattr__(name: str) -> object:
    if name in _MODULES:
        return _import_module(f"{__name__}.{name}")
    for home, names in _HOMES.items():
        if name in names:
            globals()[name] = getattr(_import_module(f"{__name__}.{home}"), name)
            return globals()[name]
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
