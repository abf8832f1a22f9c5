"""Each chain from a prior's elements to what it is stated on: its inverse, its Jacobian, and the NumPy density."""

import numpy as np
import pytest

import bayescr as bcr
from bayescr._facade import inner
from bayescr.bayes.pymc_model.inputs import graph_inputs
from bayescr.families.backend import NUMPY
from bayescr.spec.prior.restatements import Restated, Turn, apply_chain, turn_of, undo_chain
from tests.priors.test_on_covariates import LOT_AND_VOLTS, THREE_LOTS

MODELS = {
    "weibull": {"family": "weibull", "covariates": LOT_AND_VOLTS},
    "gompertz": {"family": "gompertz", "covariates": LOT_AND_VOLTS, "effects": "hazard"},
    "lindley": {"family": "lindley", "prior": bcr.OnQuantile(0.1, bcr.LogNormal(0, 1))},
    "pooled": {"family": "lognormal", "covariates": {"lot": "pooled", "volts": "power"}},
}


@pytest.fixture(params=MODELS)
def spec(request):
    return inner(bcr.Model(THREE_LOTS, **MODELS[request.param]))


@pytest.fixture
def free(spec):
    return np.random.default_rng(0).uniform(-0.5, 0.5, len(spec.structure.elements))


def blocks_of(spec):
    return [block for parameter in graph_inputs(spec).parameters for block in parameter.blocks]


def restated(block, free):
    return apply_chain(NUMPY, block.restatements, Restated(free, block.elements, free[block.elements], 0.0))


def test_undoing_a_chain_gives_back_the_elements_without_reading_them(spec, free):
    for block in blocks_of(spec):
        others = free.copy()
        others[block.elements] = 0
        undone = undo_chain(NUMPY, block.restatements, restated(block, free).entries, others, block.elements)
        np.testing.assert_allclose(undone, free[block.elements], atol=1e-8)


def test_the_jacobian_of_all_the_chains_against_differences(spec, free):
    blocks = blocks_of(spec)

    def stated_at(vector):
        return np.concatenate([restated(block, vector).entries.ravel() for block in blocks])

    step = 1e-5
    slopes = [(stated_at(free + shift) - stated_at(free - shift)) / (2 * step) for shift in step * np.eye(len(free))]
    log_jacobian = sum(restated(block, free).log_jacobian for block in blocks)
    assert log_jacobian == pytest.approx(np.linalg.slogdet(slopes).logabsdet, abs=1e-5)


def test_a_component_on_a_life_states_what_its_chain_leads_to(spec, free):
    theta = spec.structure.transform.from_unconstrained(free)
    on_life = [block for block in blocks_of(spec) if turn_of(block.restatements) == Turn.ON_LIFE]
    assert on_life
    for block in on_life:
        by_components = [spec.priors.of_element[index].stated(theta) for index in block.elements]
        np.testing.assert_allclose(np.exp(restated(block, free).entries), by_components)
