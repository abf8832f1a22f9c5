"""The compiled model, and the cache that is only a cache."""

import os
import pickle
import shutil
import stat
import subprocess
import sys

import cloudpickle
import numpy as np
import pymc as pm
import pytensor
import pytest
from scipy import stats

import bayescr as bcr
from bayescr._facade import inner
from bayescr.bayes.compilation import kernel, sources, store
from bayescr.bayes.pymc_model import graph
from bayescr.bayes.sampling import nutpie_run
from bayescr.bayes.sampling.density import Density
from tests.helpers import ROOT, M, assert_within_mc_error, kernel_of

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions")


@pytest.fixture
def compilations(tmp_path, monkeypatch):
    """Fetch a function through a cache in an empty home, and say whether it had to be compiled."""
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("USERPROFILE", str(tmp_path))
    monkeypatch.setenv("BAYESCR_CACHE", "~/kernels")

    def fetch():
        found = store.fetch("key")
        if found is None:
            store.keep("key", b"code")
            return 1
        assert found == b"code"
        return 0

    return fetch


@pytest.mark.parametrize("harm", [lambda content: content[:-2], lambda content: b"", lambda content: content[::-1]])
def test_a_damaged_entry_heals(compilations, tmp_path, harm):
    assert (compilations(), compilations()) == (1, 0)
    (entry,) = (tmp_path / "kernels").iterdir()
    entry.write_bytes(harm(entry.read_bytes()))
    assert (compilations(), compilations()) == (1, 0)


def test_an_entry_under_another_name_is_not_taken(compilations, tmp_path):
    store.keep("another key", b"other code")
    (other,) = (tmp_path / "kernels").iterdir()
    compilations()
    (entry,) = set((tmp_path / "kernels").iterdir()) - {other}
    other.replace(entry)
    assert compilations() == 1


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


def test_a_stored_kernel_works_in_another_process(tmp_path, monkeypatch):
    def evaluate():
        spec = inner(bcr.Model(bcr.LifeData([1, 2, 3, 4]), "weibull"))
        compiled = kernel.kernel_for(spec, Density(spec).coordinates, False)
        value, _ = compiled(np.zeros((1, 2)))
        return value[0], compiled.from_store

    monkeypatch.setenv("BAYESCR_CACHE", str(tmp_path))
    monkeypatch.setattr(kernel, "COMPILED", {})
    expected, _ = evaluate()
    code = "import pickle, sys; print(*pickle.load(sys.stdin.buffer)(), 'pymc' in sys.modules)"
    command = [sys.executable, "-c", code]
    other = subprocess.run(command, input=cloudpickle.dumps(evaluate), capture_output=True, cwd=ROOT)
    assert other.returncode == 0, other.stderr
    value, from_store, imported_pymc = other.stdout.decode().split()
    assert float(value) == expected
    assert (from_store, imported_pymc) == ("True", "False")


def wearing_out_from(age):
    """A unit rate that doubles at some age."""

    def log_hazard(xp, log_t):
        return xp.where(log_t > np.log(age), np.log(2), 0 * log_t)

    def cumulative_hazard(xp, log_t):
        return xp.exp(log_t) + xp.where(log_t > np.log(age), xp.exp(log_t) - age, 0.0)

    return bcr.Family("own", [bcr.Parameter("rate", "rate")], log_hazard, cumulative_hazard)


def test_a_family_of_ones_own_is_known_again_in_a_worker_and_told_from_one_that_differs_only_late():
    data = bcr.LifeData([1, 2])
    first = kernel_of(bcr.Model(data, wearing_out_from(1e6)))
    in_a_worker = pickle.loads(cloudpickle.dumps(wearing_out_from(1e6)))
    assert kernel_of(bcr.Model(data, in_a_worker)).density is first.density
    with pytensor.config.change_flags(floatX="float32"):  # in which the two ages are one
        assert kernel_of(bcr.Model(data, wearing_out_from(1e6 + 0.01))).density is not first.density


def test_a_prior_that_reads_an_edited_number_is_compiled_again():
    class Uniform:
        def to_pymc(self, name):
            return pm.Uniform(name, 0, top)

    data = bcr.LifeData([1, 2, 3, 4])
    likelihood = stats.gamma(5, 0, 1 / 10)  # of 4 failures in a total time of 10
    for top in (0.3, 0.5):
        post = bcr.Model(data, prior=Uniform()).fit(seed=1)
        assert_within_mc_error(post["rate"], likelihood.expect(ub=top, conditional=True))
    assert kernel_of(bcr.Model(data, prior=Uniform())).density is kernel_of(post.model).density


@pytest.mark.parametrize(
    ("file", "addition", "matters"),
    [
        ("_numerics.py", "LOG_LIMIT = 600.0", True),
        ("families/weibull.py", "import math", True),
        ("bayes/compilation/scalars.py", "_DIVISION_COST = 2", True),
        ("_numerics.py", '# A comment.\n"""A docstring."""', False),
        ("plots/curves.py", "import math", False),
    ],
)
def test_stored_kernels_are_keyed_on_the_code_that_shapes_them(tmp_path, file, addition, matters):
    copy = shutil.copytree(ROOT / "bayescr", tmp_path / "bayescr", ignore=shutil.ignore_patterns("__pycache__"))
    with (copy / file).open("a", encoding="utf-8") as source:
        source.write(addition)
    assert (sources.fingerprint(copy) != sources.fingerprint(ROOT / "bayescr")) == matters


@pytest.mark.parametrize("factor", [0.9, np.nan], ids=["it is wrong", "it has no start"])
def test_a_stored_kernel_that_loads_and_then_fails_heals(tmp_path, monkeypatch, factor):
    def spoiled(*arguments, right=graph.contributions):
        return [(name, factor * values) for name, values in right(*arguments)]

    model = bcr.Model(bcr.LifeData([1, 2, 3, 4]), prior=bcr.Gamma(2, 3))
    monkeypatch.setenv("BAYESCR_CACHE", str(tmp_path))
    monkeypatch.setattr(kernel, "COMPILED", {})
    with monkeypatch.context() as patch:
        patch.setattr(graph, "contributions", spoiled)
        kernel_of(model)
    kernel.COMPILED.clear()
    assert_within_mc_error(model.fit(seed=1)["rate"], (2 + 4) / (3 + 10))

    kernel.COMPILED.clear()
    monkeypatch.setattr(graph, "contributions", spoiled)  # so that only the stored kernel can be right
    assert_within_mc_error(model.fit(seed=1)["rate"], (2 + 4) / (3 + 10))


def test_only_a_bad_start_is_blamed_on_the_prior(mice_nuts, monkeypatch):
    def wait(self, timeout):
        raise RuntimeError("Logp function returned error")

    failing = type("Failing", (), {"wait": wait})
    monkeypatch.setattr(nutpie_run.nutpie, "sample", lambda *arguments, **settings: failing())
    with pytest.raises(RuntimeError, match="Logp function"):
        mice_nuts.model.fit(seed=1)
