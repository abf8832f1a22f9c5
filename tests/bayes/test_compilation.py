"""The compiled model, and the cache that is only a cache."""

import os
import pickle
import stat
import subprocess
import sys

import cloudpickle
import numpy as np
import pytensor
import pytest

import bayescr as bcr
from bayescr._facade import inner
from bayescr.bayes import nutpie_run
from bayescr.bayes.compilation import compiler, kernel, machine_code
from bayescr.bayes.density import Density
from tests.helpers import ROOT, M

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions")


@pytest.fixture
def compilations(tmp_path, monkeypatch):
    """Fetch a function through a cache in an empty home, and say whether it had to be compiled."""
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("USERPROFILE", str(tmp_path))
    monkeypatch.setenv("BAYESCR_CACHE", "~/kernels")

    def fetch():
        made = []
        assert machine_code.cached("key", lambda: made.append(1) or machine_code.ObjectCode(b"code")).content == b"code"
        return len(made)

    return fetch


@pytest.mark.parametrize("harm", [lambda content: content[:-2], lambda content: b"", lambda content: content[::-1]])
def test_a_damaged_entry_heals(compilations, tmp_path, harm):
    assert (compilations(), compilations()) == (1, 0)
    (entry,) = (tmp_path / "kernels").iterdir()
    entry.write_bytes(harm(entry.read_bytes()))
    assert (compilations(), compilations()) == (1, 0)


def test_a_cache_that_cannot_be_made_costs_only_time(compilations, tmp_path):
    (tmp_path / "kernels").write_text("a file is in the way")
    assert (compilations(), compilations()) == (1, 1)


@posix
def test_code_that_another_user_could_have_written_is_not_run(compilations, tmp_path):
    compilations()
    folder = tmp_path / "kernels"
    assert stat.S_IMODE(folder.stat().st_mode) == 0o700
    folder.chmod(0o777)
    assert compilations() == 1
    assert stat.S_IMODE(folder.stat().st_mode) == 0o700


def regression(causes, terms, levels, rows):
    rng = np.random.default_rng(causes)
    columns = {f"x{i}": rng.normal(size=rows) for i in range(terms)} | {"lot": np.arange(rows) % levels}
    outcomes = [M if row % 7 == 0 else 1 + row % causes for row in range(rows)]
    data = bcr.LifeData(rng.exponential(size=rows), outcomes, covariates=columns)
    return inner(bcr.Model(data, "weibull", covariates=dict.fromkeys(columns, "linear") | {"lot": "factor"}))


def test_one_kernel_serves_every_size_whatever_pytensors_float_type():
    kernels = []
    for spec in (regression(2, 1, 3, 41), regression(5, 4, 43, 600)):
        density = Density(spec)
        with pytensor.config.change_flags(floatX="float32"):
            kernels.append(kernel.kernel_for(spec, density.coordinates, False))
        z = np.random.default_rng(0).uniform(-0.2, 0.2, (3, len(spec.structure.elements)))
        (ours, gradient), (expected, differences) = kernels[-1](z), density.with_gradient(z)
        np.testing.assert_allclose(ours - ours[0], expected - expected[0], atol=1e-8)
        np.testing.assert_allclose(gradient, differences, rtol=1e-3, atol=1e-2)
    assert kernels[0].density is kernels[1].density
    assert not kernels[0].density.owners[1].callbacks


def test_a_stored_kernel_works_in_another_process():
    def value():
        spec = regression(2, 1, 3, 41)
        return kernel.kernel_for(spec, Density(spec).coordinates, False)(np.zeros((1, 10)))[0][0]

    expected = value()
    code = "import pickle, sys; print(pickle.load(sys.stdin.buffer)())"
    other = subprocess.run([sys.executable, "-c", code], input=cloudpickle.dumps(value), capture_output=True, cwd=ROOT)
    assert float(other.stdout) == expected, other.stderr


def test_a_family_of_ones_own_is_known_again_in_a_worker_and_told_from_its_namesake(monkeypatch):
    def family(power):
        return bcr.Family(
            "own",
            [bcr.Parameter("rate", "rate")],
            lambda xp, log_t: np.log(power) + (power - 1) * log_t,
            lambda xp, log_t: xp.exp(power * log_t),
        )

    made = []
    monkeypatch.setattr(kernel, "COMPILED", {})
    monkeypatch.setattr(compiler, "compile_density", lambda *arguments: made.append(1))
    monkeypatch.setattr(kernel, "loaded", lambda code, *names: names)
    for law, compiled in ((family(2), 1), (pickle.loads(cloudpickle.dumps(family(2))), 1), (family(3), 2)):
        spec = inner(bcr.Model(bcr.LifeData([1, 2]), law))
        kernel.kernel_for(spec, Density(spec).coordinates, False)
        assert len(made) == compiled


def test_only_a_bad_start_is_blamed_on_the_prior(mice_nuts, monkeypatch):
    def wait(self):
        raise RuntimeError("Logp function returned error")

    failing = type("Failing", (), {"wait": wait})
    monkeypatch.setattr(nutpie_run.nutpie, "sample", lambda *arguments, **settings: failing())
    with pytest.raises(RuntimeError, match="Logp function"):
        mice_nuts.model.fit(seed=1)
