"""A released name is kept for good, so a change to this file's lists should only ever add to them."""

import ast
import graphlib
import inspect

import pytest

import bayescr as bcr
from tests.helpers import ROOT

QUESTIONS = (
    "aged at averaged cdf derive forecast hazard incidence life_quantile mttf pdf reliability summary time_lost without"
)
PRIOR = "logpdf mean pdf proper sample sd"
PUBLIC = {
    "bayescr": """BayescrWarning Beta BetaGamma CENSORED Check CredibleSet Estimate Experiment Family Gamma
        ImproperPosteriorError InputError LifeData LogNormal MASKED MaximumLikelihood Model NEW Normal
        NotAvailableError OnAverage OnCumulativeHazard OnQuantile OnShares Parameter Posterior PriorDraws Quantity
        StepStress Sweep aalen_johansen calibrate compare datasets defective explore kaplan_meier load load_model
        load_prior load_priors plan plots prior_grid read schemes study sweep turnbull""",
    "schemes": """Complete GeneralizedHybrid GeneralizedProgressiveHybrid HybridI HybridII Progressive
        ProgressiveHybrid TypeI TypeII AdaptiveProgressive""",
    "datasets": "hoel_mice jiang_murthy_masked lawless_appliances nelson_appliances step_stress_sample",
    "plots": """calibration cdf credible_set diagnostics estimator_cdf estimator_density hazard incidence intervals
        life_stress pdf plan posterior predictive prior_posterior probability reliability sweep_forest sweep_heatmap
        sweep_lines timeline hazard_ratios pooling proportionality""",
    "LifeData": "n_failures n_units source stopped to_frame total_time",
    "Model": "data exact fit likelihood mle posterior_from prior replace sample_prior to_pymc with_prior",
    "Posterior": f"{QUESTIONS} check credible_set idata masked_causes report save sensitivity to_arviz",
    "PriorDraws": QUESTIONS,
    "MaximumLikelihood": f"{QUESTIONS} goodness_of_fit intervals",
    "Quantity": "draws interval linex mean median notes probability sd sel sum summary",
    "Estimate": "bootstrap interval notes se sel sum summary value",
    "CredibleSet": "area contains vertices",
    "Experiment": "estimator_distribution simulate",
    "Sweep": "to_xarray",
    "Gamma": f"{PRIOR} from_interval from_mean",
    "LogNormal": f"{PRIOR} from_interval from_mean",
    "Normal": f"{PRIOR} from_interval",
    "Beta": PRIOR,
    "OnQuantile": PRIOR,
    "OnShares": f"{PRIOR} failures shape_power steepness",
    "OnAverage": PRIOR,
    "OnCumulativeHazard": PRIOR,
    "BetaGamma": f"{PRIOR} correlation",
}
LAYERS = """_version errors _facade _facts _numerics _files _display checks optimisers data schemes datasets
    families priors spec likelihood questions simulation bayes classical model workbench files plots report explorer
    cli __main__"""


@pytest.mark.parametrize("name", PUBLIC)
def test_the_public_names_are_these_and_are_documented(name):
    owner = bcr if name == "bayescr" else getattr(bcr, name)
    names = (
        owner.__all__ if inspect.ismodule(owner) else [member for member in dir(owner) if not member.startswith("_")]
    )
    assert sorted(names) == sorted(PUBLIC[name].split())
    assert all(inspect.getdoc(getattr(owner, member)) for member in names)


def test_imports_run_one_way():
    rank = LAYERS.split().index
    for path in (ROOT / "bayescr").rglob("*.py"):
        own = path.relative_to(ROOT / "bayescr").parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("bayescr"):
                imported = node.module.split(".")[1:2] or [alias.name for alias in node.names]
                assert all(rank(layer) <= rank(own) for layer in imported), f"{path.name} imports {node.module}"


def test_no_modules_import_each_other_in_a_circle():
    imports = {}
    for path in (ROOT / "bayescr").rglob("*.py"):
        own = imports.setdefault(".".join(path.relative_to(ROOT).with_suffix("").parts), set())
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                own |= {node.module, *(f"{node.module}.{alias.name}" for alias in node.names)}
    order = list(graphlib.TopologicalSorter(imports).static_order())
    assert order.index("bayescr.likelihood.terms") < order.index("bayescr.model")
