"""PyTensor's own backends in place of our compiler."""

import sys
from concurrent.futures import ThreadPoolExecutor

import llvmlite.binding as llvm
import numpy as np
import pytest

import bayescr as bcr
from bayescr._facade import inner
from bayescr.bayes.compilation import compiler, fallback, kernel
from bayescr.bayes.sampling.density import Density
from tests.helpers import C, M, kernel_of

RATE = bcr.Model(bcr.LifeData([1, 2, 3, 4]), prior=bcr.Gamma(2, 3))

MASKED = bcr.LifeData([1, 2, 3, 4, 5, 6], ["a", "b", M, "a", M, C])
STEPPED = bcr.LifeData([1, 1.5, 3, 3.5, 4], ["a", "b", "a", "b", C], steps=bcr.StepStress([2]))
INSPECTED = bcr.LifeData(
    [1, 2, 2, 3, 4, 4], [1, 1, 1, 1, 1, C], [2, 3, 4, 1, 2, 6],
    after=[0, 1, 0, np.nan, 2, np.nan], entry=[0, 0.5, 0, 0, 1, 0], covariates={"volt": [9, 5, 9, 5, 5, 5]},
)  # fmt: skip


@pytest.fixture
def asked_for(monkeypatch):
    monkeypatch.setenv("BAYESCR_COMPILER", "pytensor")
    monkeypatch.setattr(kernel, "COMPILED", {})
    monkeypatch.setattr(compiler, "compile_density", lambda density: pytest.fail("our compiler was used"))


@pytest.fixture
def without_numba(monkeypatch):
    """Leave PyTensor its Python backend, which needs no time to compile."""
    monkeypatch.setattr(fallback, "best_mode", lambda: fallback.PYTHON)


@pytest.mark.parametrize(
    "model",
    [
        lambda: bcr.Model(MASKED, prior=bcr.Gamma(2, 3)),
        pytest.param(lambda: bcr.Model(bcr.datasets.hoel_mice(), "weibull"), marks=pytest.mark.slow),
    ],
    ids=["masked rates", "two Weibull causes"],
)
def test_the_numba_backend_finds_the_exact_posterior(model, asked_for, capsys):
    outcome = model().fit(seed=1).check()
    assert outcome.passed
    assert "exact posterior (" in outcome.verdict
    assert capsys.readouterr().err == "Compiling this kind of model with PyTensor's numba backend, which is slower.\n"


@pytest.mark.parametrize(
    "model",
    [
        lambda: bcr.Model(MASKED, "lognormal", dependence=0.3),
        lambda: bcr.Model(MASKED, "lindley", bcr.OnQuantile(0.1, bcr.LogNormal(0, 1))),
        lambda: bcr.Model(STEPPED, "weibull"),
        pytest.param(
            lambda: bcr.Model(INSPECTED, "defective weibull", covariates={"volt": "power"}), marks=pytest.mark.slow
        ),
    ],
    ids=["dependence", "a search for a root", "step stress", "a defective fraction"],
)
def test_the_python_backend_agrees_with_numpy(model, asked_for, without_numba):
    spec = inner(model())
    z = np.random.default_rng(0).uniform(-0.3, 0.3, (3, len(spec.structure.elements)))
    value, gradient = kernel_of(model())(z)
    expected, differences = Density(spec).with_gradient(z)
    np.testing.assert_allclose(value - value[0], expected - expected[0], atol=1e-8)
    np.testing.assert_allclose(gradient, differences, rtol=1e-3, atol=1e-3)


def test_threads_that_share_a_function_never_mix_data(asked_for, without_numba):
    kernels = [kernel_of(bcr.Model(bcr.LifeData(np.arange(1, n)), "weibull")) for n in (5, 10, 15, 20)]
    assert len({one.density for one in kernels}) == 1
    z = np.random.default_rng(0).uniform(-1, 1, (30, 2))
    usual = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)  # so that threads take turns within a call
    try:
        with ThreadPoolExecutor(4) as pool:
            together = list(pool.map(lambda one: one(z)[0], kernels))
    finally:
        sys.setswitchinterval(usual)
    np.testing.assert_array_equal(together, [one(z)[0] for one in kernels])


def test_each_backend_that_fails_gives_way_to_the_next_and_says_so_once(monkeypatch, tmp_path, capsys):
    def no_rule(density):
        raise NotImplementedError("no rule\nand a long story")

    def only_in_python(mode, *arguments, compile_in_mode=fallback.compile_in_mode):
        if mode == fallback.NUMBA:
            raise TypeError
        return compile_in_mode(mode, *arguments)

    monkeypatch.setenv("BAYESCR_CACHE", str(tmp_path))
    monkeypatch.setattr(kernel, "COMPILED", {})
    monkeypatch.setattr(compiler, "compile_density", no_rule)
    monkeypatch.setattr(fallback, "compile_in_mode", only_in_python)
    z = np.array([[0.0], [1.0]])
    for _ in range(2):
        value, _ = kernel_of(RATE)(z)
        np.testing.assert_allclose(np.diff(value), np.diff(Density(inner(RATE))(z)))
    assert capsys.readouterr().err.splitlines() == [
        "bayescr's compiler cannot be used (no rule), so this fit uses PyTensor's numba backend, which is slower.",
        "numba cannot be used (TypeError), so this fit uses PyTensor's far slower Python backend.",
    ]


def test_a_system_that_forbids_compiling_leads_to_the_fallback(without_numba, monkeypatch, capsys):
    def forbidden():
        raise PermissionError

    monkeypatch.setattr(kernel, "COMPILED", {})
    monkeypatch.setattr(llvm, "check_jit_execution", forbidden)
    z = np.array([[0.0], [1.0]])
    value, _ = kernel_of(RATE)(z)
    np.testing.assert_allclose(np.diff(value), np.diff(Density(inner(RATE))(z)))
    assert "compiled at run time), so this fit uses PyTensor's Python backend" in capsys.readouterr().err


def test_an_exception_in_a_chain_comes_through(asked_for, without_numba):
    def raising(*arguments):
        raise ZeroDivisionError("in a chain")

    kernel_of(RATE)
    (compiled,) = kernel.COMPILED.values()
    compiled.density = raising
    with pytest.raises(ZeroDivisionError, match="in a chain"):
        RATE.fit(seed=1)


@pytest.mark.parametrize("work", [RATE.fit, lambda: bcr.calibrate(RATE, 20)], ids=["fit", "calibrate"])
def test_an_unknown_compiler_is_refused(work, monkeypatch):
    monkeypatch.setenv("BAYESCR_COMPILER", "pytensr")
    with pytest.raises(bcr.InputError, match=r"Unknown BAYESCR_COMPILER 'pytensr'\. Did you mean 'pytensor'"):
        work()
