"""Simulation-based calibration: quiet when the sampler is right, and loud when an error is planted."""

import dataclasses
import functools

import numpy as np
import pytest

import bayescr as bcr
from bayescr import schemes
from bayescr.bayes.sampling import nuts
from bayescr.families import LINDLEY
from bayescr.likelihood import formulas
from tests.helpers import TRUTH
from tests.workbench.helpers import HYBRID

PRIORS = {
    "exponential": {"rate": bcr.Gamma(3, 3)},
    "lindley": {"theta": bcr.Gamma(4, 3), "acceleration": bcr.LogNormal(0.5, 0.5)},
    "weibull": {"shape": bcr.LogNormal(0.3, 0.3), "scale": bcr.LogNormal(0, 0.75)},
    "lognormal": {"mu": bcr.Normal(0, 0.75), "sigma": bcr.LogNormal(-0.2, 0.3)},
}


@pytest.fixture(autouse=True)
def one_short_chain(monkeypatch):
    """Make each fit cheap. A calibration's power comes from its replicates, and a rank needs only 99 draws."""
    monkeypatch.setattr(nuts, "sample", functools.partial(nuts.sample, chains=1, tune=150))


class ReplayingSampler:
    """Samples each replicate once, so that calibrating again with an error planted in the draws costs no fit."""

    def __init__(self, sample):
        self.sample = sample
        self.chains_by_seed = {}
        self.distort = np.asarray

    def __call__(self, spec, draws, seed):
        if seed not in self.chains_by_seed:
            self.chains_by_seed[seed] = self.sample(spec, draws, seed=seed)
        chains = self.chains_by_seed[seed]
        return dataclasses.replace(chains, theta=self.distort(chains.theta))


@pytest.fixture
def sampler(one_short_chain, monkeypatch):
    replaying = ReplayingSampler(nuts.sample)
    monkeypatch.setattr(nuts, "sample", replaying)
    return replaying


def shifted_by(sds):
    return lambda theta: theta + sds * theta.std(axis=(0, 1))


def narrowed_to(share):
    def narrowed(theta):
        median = np.median(theta, axis=(0, 1))
        return median + share * (theta - median)

    return narrowed


def test_calibration_passes_nuts_and_fails_draws_that_are_shifted_or_too_narrow(sampler):
    model = bcr.Experiment(HYBRID.scheme, "exponential", bcr.Gamma(3, 3), causes=[1, 2])
    outcome = bcr.calibrate(model, 50)
    assert outcome.passed, outcome.verdict
    assert list(outcome.ranks) == ["rate[1]", "rate[2]", "log-likelihood"]
    assert outcome.ranks.isin(range(100)).all(axis=None)

    for distort, keen_test in [(shifted_by(1), "p_shift"), (narrowed_to(1 / 3), "p_width")]:
        sampler.distort = distort
        planted = bcr.calibrate(model, 50)
        assert not planted.passed
        assert planted.table.loc[["rate[1]", "rate[2]"]].min().idxmin() == keen_test


def assert_calibrated_with_power(model, sampler, seed):
    """Require 200 replicates to pass, and the same to fail once their draws are off by half a standard deviation."""
    outcome = bcr.calibrate(model, 200, seed=seed)
    assert outcome.passed, outcome.verdict
    assert len(outcome.ranks) == 200
    sampler.distort = shifted_by(0.5)
    assert not bcr.calibrate(model, 200, seed=seed).passed


@pytest.mark.slow
@pytest.mark.parametrize("family", PRIORS)
def test_nuts_is_calibrated_with_masking_and_step_stress(family, sampler):
    scheme = schemes.HybridII(30, 22, 0.6)
    test = bcr.Experiment(scheme, family, PRIORS[family], masking=0.4, steps=bcr.StepStress([0.3]), causes=[1, 2])
    assert_calibrated_with_power(test, sampler, seed=1)


@pytest.mark.slow
@pytest.mark.parametrize("source", ["planned", "observed"])
def test_nuts_is_calibrated_with_covariates_inspections_and_late_entry(source, sampler):
    prior = {"rate": bcr.Gamma(5, 10), "effect": bcr.Normal(0, 0.4)}
    arms = {"arm": "factor"}
    units = {"arm": ["A", "B"], "entry": [0.5, 0]}
    test = bcr.Experiment(
        schemes.TypeI(30, 2), "exponential", prior, causes=["a"], covariates=arms, units=units, inspections=[0.5, 1]
    )
    model = test if source == "planned" else bcr.Model(test.simulate(1), prior=prior, covariates=arms)
    assert_calibrated_with_power(model, sampler, seed=0)


@pytest.mark.slow
def test_calibration_catches_goel_and_singhs_equation_3_3(monkeypatch):
    def all_from_one_cause(hazards, block):
        totals = (block["count"] * hazards.log_hazard(hazards.clock(block))).sum(-1, keepdims=True)
        xp, first, second = hazards.xp, totals[..., 0, :], totals[..., 1, :]
        return {"masked_failures": first + xp.softplus(second - first)}

    data = bcr.Experiment(schemes.HybridII(60, 50, 0.7), "lindley", TRUTH["lindley"], masking=0.6).simulate(1)
    assert bcr.calibrate(bcr.Model(data, "lindley", bcr.Gamma(8, 6)), 60, seed=1).passed
    monkeypatch.setitem(formulas.FORMULAS, "masked", all_from_one_cause)
    planted = dataclasses.replace(LINDLEY, name="planted")  # a family of its own is compiled afresh
    assert not bcr.calibrate(bcr.Model(data, planted, bcr.Gamma(8, 6)), 60, seed=1).passed
