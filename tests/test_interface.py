"""A released name is kept for good, so a change to this file's lists should only ever add to them."""

import ast
import graphlib
import inspect
import re
from collections import Counter

import pytest

import bayescr as bcr
from tests.helpers import ROOT

QUESTIONS = (
    "aged at averaged cdf derive each following forecast hazard hazard_ratio incidence life_quantile mttf pdf "
    "reliability replacement summary table time_lost time_to_failures without"
)
PRIOR = "logpdf mean pdf proper sample sd"
PUBLIC = {
    "bayescr": """BayescrWarning Beta BetaGamma CENSORED Check CredibleSet Estimate Experiment Family Gamma
        ImproperPosteriorError InputError LifeData LogNormal MASKED MaximumLikelihood Model NEW Normal NotAvailableError
        OnAverage OnCumulativeHazard OnQuantile OnShares Outlook Parameter Posterior PriorDraws Quantity StepStress
        Sweep aalen_johansen calibrate compare datasets defective explore kaplan_meier load load_model load_prior
        load_priors plan plots prior_grid read schemes study sweep turnbull
        Demonstration Policy demonstration""",
    "schemes": """Complete GeneralizedHybrid GeneralizedProgressiveHybrid HybridI HybridII Progressive
        ProgressiveHybrid TypeI TypeII AdaptiveProgressive""",
    "datasets": "hoel_mice jiang_murthy_masked lawless_appliances nelson_appliances step_stress_sample",
    "plots": """calibration cdf credible_set diagnostics estimator_cdf estimator_density hazard incidence intervals
        life_stress pdf plan posterior predictive prior_posterior probability reliability sweep_forest sweep_heatmap
        risk_calibration effect demonstration replacement
        sweep_lines timeline hazard_ratios pooling proportionality""",
    "LifeData": "n_failures n_units source stopped to_frame total_time",
    "Model": "data exact fit likelihood mle posterior_from prior replace sample_prior to_pymc with_prior",
    "Posterior": f"{QUESTIONS} check credible_set idata masked_causes outlook report save score sensitivity to_arviz",
    "PriorDraws": QUESTIONS,
    "MaximumLikelihood": f"{QUESTIONS} goodness_of_fit intervals score",
    "Quantity": "draws interval linex mean median notes probability rename sd sel sum summary table",
    "Estimate": "bootstrap interval notes rename se sel sum summary table value",
    "CredibleSet": "area contains vertices",
    "Experiment": "estimator_distribution simulate",
    "Sweep": "to_xarray",
    "Policy": "age chance cost_rate cost_rate_at notes saving",
    "Demonstration": "chance duration units",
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


def imports_in(source):
    """Name every module that some code imports, in any of Python's ways, and every name that it takes from one."""
    names = set()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "a relative import would hide its layer"
            names |= {node.module, *(f"{node.module}.{alias.name}" for alias in node.names)}
        elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith(("import_module", "__import__")):
            names |= {argument.value for argument in node.args[:1] if isinstance(argument, ast.Constant)}
    return names


def imports_of_higher_layers(layer, source):
    """The package itself counts as the top layer, since its public names lead everywhere."""
    rank = LAYERS.split().index
    names = imports_in(source)
    layers = {name.split(".")[1] for name in names if name.startswith("bayescr.")}
    if re.search(r"^\s*import bayescr\b(?!\.)", source, re.MULTILINE):
        return ["bayescr"]
    return sorted(other for other in layers if other not in LAYERS.split() or rank(other) > rank(layer))


@pytest.fixture(scope="module")
def sources():
    paths = (ROOT / "bayescr").rglob("*.py")
    by_path = {path.relative_to(ROOT).with_suffix(""): path.read_text(encoding="utf-8") for path in paths}
    return {".".join(path.parts).removesuffix(".__init__"): source for path, source in by_path.items()}


@pytest.mark.parametrize(
    "source",
    [
        "from bayescr.plots import data",
        "from bayescr import plots",
        "from bayescr import Model",
        "import bayescr.plots.data",
        "import bayescr.errors\nimport bayescr as bcr",
        "def late():\n    importlib.import_module('bayescr.plots')",
    ],
)
def test_the_check_of_imports_sees_every_way_to_import(source):
    assert imports_of_higher_layers("spec", source)
    assert not imports_of_higher_layers("spec", "from bayescr import schemes\nimport bayescr.errors")


def test_imports_run_one_way(sources):
    found = {
        module: higher
        for module, source in sources.items()
        if "." in module and (higher := imports_of_higher_layers(module.split(".")[1], source))
    }
    assert found == {"bayescr.bayes.results.posterior": ["report", "workbench"]}  # loaded by `report` and `outlook`


def test_no_modules_import_each_other_in_a_circle(sources):
    imports = {module: imports_in(source) - {module} for module, source in sources.items()}
    imports["bayescr.bayes.results.posterior"] = {
        name
        for name in imports["bayescr.bayes.results.posterior"]
        if not name.startswith(("bayescr.report", "bayescr.workbench"))
    }
    order = list(graphlib.TopologicalSorter(imports).static_order())
    assert order.index("bayescr.likelihood.evaluation") < order.index("bayescr.model")


def test_no_two_classes_have_one_name(sources):
    trees = map(ast.parse, sources.values())
    names = [node.name for tree in trees for node in tree.body if isinstance(node, ast.ClassDef)]
    assert [name for name, count in Counter(names).items() if count > 1] == []
