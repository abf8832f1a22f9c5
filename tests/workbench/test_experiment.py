"""Reading the true parameters of an experiment."""

from dataclasses import replace

import pytest

import bayescr as bcr
from bayescr import schemes
from bayescr.families import EXPONENTIAL
from bayescr.spec import structure
from bayescr.spec.parts import PARTS
from tests.spec.test_parts import Severity


@pytest.fixture
def severe(monkeypatch):
    """Return a maker of experiments whose hazards are all multiplied by one parameter, common to the causes."""
    monkeypatch.setattr(structure, "PARTS", [*PARTS, Severity])
    family = replace(EXPONENTIAL, name="severe")
    return lambda truth, **more: bcr.Experiment(schemes.Complete(20), family, {"rate": [1, 2], **truth}, **more)


def test_a_parameter_that_is_common_to_all_causes_takes_one_value(severe):
    """Hazards four times as high make the same random numbers give lives a quarter as long."""
    plain = severe({"severity": 1}).simulate(1)
    for test in (severe({"severity": 4}), severe({}, fixed={"severity": 4})):
        assert "severity = 4" in repr(test)
        assert test.simulate(1).total_time == pytest.approx(plain.total_time / 4)


@pytest.mark.parametrize(
    ("truth", "message"),
    [
        ({}, "has no 'severity'"),
        ({"severity": 0}, "severity must be a finite number above 0"),
        ({"severity": [1, 2]}, "common to all causes, so it must be one number"),
        ({"severity": {"1": 1, "2": 2}}, "severity must be a finite number"),
    ],
)
def test_a_wrong_value_of_a_common_parameter_is_refused(severe, truth, message):
    with pytest.raises(bcr.InputError, match=message):
        severe(truth)


def test_a_value_above_its_role_s_support_is_refused():
    with pytest.raises(bcr.InputError, match=r"A fraction must be at most 1, not 1\.5"):
        bcr.Experiment(schemes.TypeI(9, 1), "defective exponential", {"rate": 1, "susceptible": [1.2, 1.5]})
