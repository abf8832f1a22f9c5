"""A part and a role that the package has never seen work in every engine, with no shortcut that they do not claim."""

from dataclasses import dataclass, fields, replace

import numpy as np
import pytest
from scipy import stats

import bayescr as bcr
from bayescr._facade import inner
from bayescr.families import EXPONENTIAL
from bayescr.families.kinds import KINDS, Kind, Support
from bayescr.spec import structure
from bayescr.spec.model_facts import ModelFacts
from bayescr.spec.parameters import roles
from bayescr.spec.parameters.elements import Element, Role
from bayescr.spec.parameters.starts import Start
from bayescr.spec.parts import PARTS
from bayescr.spec.parts.part import HazardMultiplier, Part
from bayescr.spec.specification import Specification
from tests.helpers import assert_within_mc_error

SEVERITY = Role(
    "severity",
    Support.POSITIVE,
    dimensions=(),
    default_prior=lambda element, inputs: bcr.Gamma(3, 2),
    start=lambda element, crude: Start(),
)


@dataclass(frozen=True)
class CommonRatio(HazardMultiplier):
    element_by_cause: np.ndarray

    def coefficients(self, xp, free):
        return free[..., self.element_by_cause][..., None]

    def at(self, xp, coefficients, points):
        return coefficients, xp.exp(coefficients)


class Severity(Part):
    """One number, common to all causes, that multiplies every hazard."""

    facts = ModelFacts(has_maximum_likelihood=True)

    def acts_on(self, causes):
        return True

    def common_elements(self):
        return [Element("severity", SEVERITY, {})]

    def multiplier(self, variables, causes):
        return CommonRatio(np.full(len(causes), variables["severity"].elements))


# Three failures in 20 units of time, at rates that add up to 0.3: the likelihood is s ** 3 exp(-6 s).
DATA = bcr.LifeData([1, 2, 3, 6, 8], ["a", "b", "a", bcr.CENSORED, bcr.CENSORED])
KNOWN_RATES = {"rate": {"a": 0.1, "b": 0.2}}
POSTERIOR = stats.gamma(3 + 3, scale=1 / (2 + 6))


@pytest.fixture
def model(monkeypatch):
    monkeypatch.setattr(structure, "PARTS", [*PARTS, Severity])
    return bcr.Model(DATA, replace(EXPONENTIAL, name="severe"), fixed=KNOWN_RATES)


def test_a_common_parameter_has_its_role_s_default_prior(model):
    assert model.prior == {"severity": bcr.Gamma(3, 2)}
    assert "severity ~ Gamma(shape=3, rate=2) (default)" in repr(model)
    assert model.replace(fixed={"severity": 2}).replace().mle()["rate"].value.values == pytest.approx([2 / 40, 1 / 40])


def test_a_common_parameter_by_maximum_likelihood(model):
    fit = model.mle()
    assert fit["severity"].value == pytest.approx(3 / 6, rel=1e-5)
    assert fit["severity"].se == pytest.approx(np.sqrt(3) / 6, rel=1e-3)
    assert fit.without("a").reliability(5).value == pytest.approx(np.exp(-0.5 * 0.2 * 5), rel=1e-5)
    assert "severity" in repr(fit)


def test_a_common_parameter_by_quadrature(model):
    post = model.exact()
    assert post["severity"].mean() == pytest.approx(POSTERIOR.mean(), rel=1e-4)
    assert post.without("a")["severity"].sd() == pytest.approx(POSTERIOR.std(), rel=1e-4)
    assert "severity" in post.summary().index


def test_a_common_parameter_by_nuts_and_in_a_saved_fit(model, tmp_path):
    post = model.fit(seed=1)
    assert_within_mc_error(post["severity"], POSTERIOR.mean(), POSTERIOR.interval(0.95))
    assert post.check().passed
    post.save(tmp_path / "fit.nc")
    again = bcr.load(tmp_path / "fit.nc", families=inner(model).structure.families)
    assert repr(again) == repr(post)
    figure = np.ravel(bcr.plots.diagnostics(post))[0].figure
    assert any("severity" in ax.get_title("left") for ax in figure.axes)


def test_a_part_that_claims_nothing_gets_no_shortcut(monkeypatch):
    class Unknown(Part):
        def acts_on(self, causes):
            return True

    assert all(getattr(inner(bcr.Model(DATA)).structure.facts, fact.name) for fact in fields(ModelFacts))
    monkeypatch.setattr(structure, "PARTS", [*PARTS, Unknown])
    model = bcr.Model(DATA)
    assert inner(model).structure.facts == ModelFacts()
    with pytest.raises(bcr.NotAvailableError, match="Unknown"):
        model.mle()


def test_a_kind_of_parameter_with_no_role_is_an_error(monkeypatch):
    monkeypatch.setitem(KINDS, "exponent", Kind(Support.POSITIVE))
    family = replace(EXPONENTIAL, parameters=[*EXPONENTIAL.parameters, bcr.Parameter("power", "exponent")])
    with pytest.raises(bcr.InputError, match="'exponent', which has no role"):
        bcr.Model(DATA, family)


def test_an_element_runs_over_its_role_s_dimensions_only():
    with pytest.raises(ValueError, match="runs over"):
        Element("severity", SEVERITY, {"cause": 0})


def test_what_is_known_of_a_family_is_not_used_under_a_multiplier(monkeypatch):
    assert bcr.Model(DATA).mle()["mean_life"].value.values == pytest.approx([20 / 2, 20 / 1])
    monkeypatch.setattr(structure, "PARTS", [*PARTS, Severity])
    fit = bcr.Model(DATA, fixed={"severity": 2}).mle()
    for name in ("mean_life", "total_rate", "share"):
        with pytest.raises(bcr.InputError, match=name):
            fit[name]
    assert fit.mttf().value == pytest.approx(20 / 3, rel=1e-5)
    with pytest.raises(bcr.NotAvailableError, match="from the family alone"):
        bcr.Model(DATA, prior={"rate": bcr.OnQuantile(0.1, bcr.LogNormal(0, 1))})


def test_a_default_prior_must_keep_within_its_role_s_support(monkeypatch):
    careless = replace(roles.SHAPE, default_prior=lambda element, inputs: bcr.Normal(2, 1))
    monkeypatch.setitem(roles.FAMILY_ROLES, "shape", careless)
    with pytest.raises(bcr.InputError, match="allows negative values"):
        bcr.Model(DATA, "weibull")


class SwitchedSeverity(Severity):
    argument = "severe"

    def read_argument(self, given):
        return given or None

    def acts_on(self, causes):
        return self.setting is not None

    def common_elements(self):
        return super().common_elements() if self.is_used else []

    def multiplier(self, variables, causes):
        return super().multiplier(variables, causes) if self.is_used else None


def test_a_part_reads_its_own_argument_before_its_parameters_are_fixed(monkeypatch):
    monkeypatch.setattr(structure, "PARTS", [*PARTS, SwitchedSeverity])
    assert list(Specification.build(inner(DATA), "exponential", severe=False).structure.variables) == ["rate"]
    spec = Specification.build(inner(DATA), "exponential", severe=True, fixed={"severity": 2})
    assert (spec.arguments()["severe"], spec.arguments()["fixed"]) == (True, {"severity": 2})


def test_a_multiplier_that_may_change_with_age_is_refused_under_steps(monkeypatch):
    monkeypatch.setattr(structure, "PARTS", [*PARTS, Severity])
    stepped = bcr.LifeData([1, 2, 3, 6], steps=bcr.StepStress([2.5]))
    with pytest.raises(bcr.NotAvailableError, match="Severity changes the hazard with age"):
        bcr.Model(stepped)
    monkeypatch.setattr(CommonRatio, "changes_with_age", False)
    # Two failures in 8 units of time, and then two in 4.
    assert bcr.Model(stepped, fixed={"severity": 2}).mle()["rate"].value.values.ravel() == pytest.approx(
        [1 / 8, 1 / 4], rel=1e-5
    )
