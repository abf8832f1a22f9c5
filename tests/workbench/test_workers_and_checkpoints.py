"""Results do not depend on who works them out, or on an interruption."""

import joblib
import numpy as np
import pandas as pd
import pytest

import bayescr as bcr
from bayescr.workbench import replicates
from tests.workbench.helpers import HYBRID


def small_study(kinds=("boot-p", "eti"), **options):
    """Run a study of three tasks: the replicates 0 to 50, 50 to 100, and 100 to 120."""
    return bcr.study(HYBRID, kinds, quantity=lambda fit: fit.cdf(0.5), replicates=120, seed=3, bootstrap=50, **options)


def study_and_sweep(mice, **options):
    grid = bcr.prior_grid(bcr.Gamma, shape=[1, 2, 3], rate=9)
    swept = bcr.sweep(bcr.Model(mice), grid, lambda post: post.pdf(1), **options)
    return small_study(["pivot", "boot-p", "eti"], **options), swept.table


def assert_identical(tables, expected_tables):
    for table, expected in zip(tables, expected_tables, strict=True):
        pd.testing.assert_frame_equal(table, expected, check_exact=True)


@pytest.fixture(scope="module")
def serial(mice):
    return study_and_sweep(mice)


def test_workers_change_nothing(mice, serial):
    assert_identical(study_and_sweep(mice, n_jobs=2), serial)


@pytest.mark.slow
def test_a_dask_cluster_changes_nothing(mice, serial):
    from distributed import Client, LocalCluster

    with (
        LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster,
        Client(cluster) as client,
    ):
        with joblib.parallel_config(backend="dask"):
            distributed = study_and_sweep(mice)
        assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) > 0
    assert_identical(distributed, serial)


def test_an_interrupted_study_goes_on_from_what_it_finished(tmp_path, monkeypatch):
    expected = small_study()
    analyse = replicates.analyse
    calls = []

    def interrupted_once(setup, numbers):
        calls.append(numbers.start)
        if len(calls) == 3:
            raise KeyboardInterrupt
        return analyse(setup, numbers)

    monkeypatch.setattr(replicates, "analyse", interrupted_once)
    with pytest.raises(KeyboardInterrupt):
        small_study(checkpoint=tmp_path)
    pd.testing.assert_frame_equal(small_study(checkpoint=tmp_path), expected)
    assert calls == [0, 50, 100, 100]
    (first,) = tmp_path.glob("*-0-50.npz")
    first.write_bytes(first.read_bytes()[:500])
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("USERPROFILE", str(tmp_path))
    pd.testing.assert_frame_equal(small_study(checkpoint="~"), expected)
    assert calls[4:] == [0]
    assert not small_study(checkpoint=tmp_path, prior=bcr.Gamma(9, 9)).equals(expected)


def test_a_checkpoint_keeps_its_format(tmp_path):
    bcr.study(HYBRID, ["eti"], replicates=5, checkpoint=tmp_path)
    (path,) = tmp_path.glob("*-0-5.npz")
    with np.load(path) as archive:
        shapes = {name: array.shape for name, array in archive.items()}
    assert shapes == {"eti": (5, 2, 6), "truth": (5, 2), "facts": (5, 3), "refusals": (0, 2)}
