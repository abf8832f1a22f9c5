import json
import os

import arviz as az
import h5py
import numpy as np
import pytest
import xarray as xr
from scipy import stats

import bayescr as bcr
from bayescr import schemes
from tests.helpers import ROOT, C, M

PRIOR = 'format = 1\n[prior]\ndistribution = "Gamma"\nshape = 1\nrate = 2\n'
MODEL = 'format = 1\n[data]\nexample = "hoel_mice"\n'


def every_answer(post):
    questions = [
        None,
        lambda p: p.incidence([1, 2]),
        lambda p: p.without(p.model.data.causes[0]).mttf(),
        lambda p: p.forecast(1, {0: 9}),
    ]
    return (
        post.summary(quantity=questions).to_csv()
        + str(post.check())
        + str(post.model)
        + str(post.model.data)
        + post.masked_causes().to_csv()
    )


def test_a_loaded_fit_answers_as_before(tmp_path, mice_nuts, appliances):
    for post in (mice_nuts, mice_nuts.model.exact(100, seed=5), bcr.Model(appliances, "lindley").exact(100)):
        post.save(tmp_path / "fit.nc")
        loaded = bcr.load(tmp_path / "fit.nc")
        assert every_answer(loaded) == every_answer(post)
        assert (loaded.seed, loaded.credible_set(), loaded.model.data.scheme) == (
            post.seed,
            post.credible_set(),
            post.model.data.scheme,
        )
    with az.from_netcdf(tmp_path / "fit.nc") as tree:
        assert list(az.summary(tree).index) == ["theta[1]", "theta[2]"]
        assert set(json.loads(tree.attrs["bayescr"])["versions"]) >= {"bayescr", "pymc"}


def everything_model():
    labels = ["<b>x</b>", "a/b $5_$"]
    data = bcr.LifeData(
        [1, 2, 3, 4, 5, 6, 7, 8],
        [labels[0], labels[1], M, *labels, *labels, C],
        [2, 3, 1, 4, 2, 3, 2, 9],
        after=[0, *[np.nan] * 7],
        entry=[0, 1, *[0] * 6],
        steps=bcr.StepStress([3.5], {"kelvin": [300, 330]}),
        covariates={"lot": list("ABBAABBA"), "note": [None, *"abcdefg"]},
        unit="hours",
    )
    family = dict(zip(labels, ["weibull", "exponential"], strict=True))
    return bcr.Model(
        data, family, {"effect": {"kelvin": bcr.Normal(0.3, 0.2)}}, {"kelvin": "arrhenius", "lot": "factor"}
    )


@pytest.mark.parametrize("source", ["stored", pytest.param("sampled", marks=pytest.mark.slow)])
def test_a_saved_fit_carries_inspections_entry_levels_covariates_and_odd_labels(tmp_path, source):
    stored = ROOT / "tests/fixtures/nuts_format_1.nc"  # a fit to the same data, which needs nothing compiled
    post = bcr.load(stored) if source == "stored" else everything_model().fit(seed=1)
    post.save(tmp_path / "fit.nc")
    loaded = bcr.load(tmp_path / "fit.nc")
    assert every_answer(loaded.at(kelvin=310, lot="B")) == every_answer(post.at(kelvin=310, lot="B"))
    assert loaded.model.data.to_frame().equals(post.model.data.to_frame())
    assert loaded.forecast(2).summary().equals(post.forecast(2).summary())


def test_files_of_format_1_still_open():
    exact = bcr.load(ROOT / "tests/fixtures/exact_format_1.nc")
    assert exact.model.data.scheme == schemes.HybridII(20, 16, 5.6)
    np.testing.assert_allclose(
        exact["total_rate"].interval(kind="eti"), stats.gamma(24, 0, 1 / 136.9413).interval(0.95)
    )
    path = ROOT / "tests/fixtures/nuts_format_1.nc"
    nuts, expected = bcr.load(path), everything_model()
    assert nuts.model.data.to_frame().equals(expected.data.to_frame())
    assert nuts.model.prior["effect"]["kelvin"] == bcr.Normal(0.3, 0.2)
    with xr.open_datatree(path, engine="h5netcdf") as tree:
        np.testing.assert_array_equal(nuts["effect"].draws, tree["posterior/effect"])


def test_files_of_format_2_still_open():
    path = ROOT / "tests/fixtures/weibull_format_2.nc"
    with xr.open_datatree(path, engine="h5netcdf") as tree:
        np.testing.assert_array_equal(bcr.load(path)["scale"].draws, tree["posterior/scale"])


def test_files_of_format_3_keep_their_own_priors_and_reference():
    # It was fitted to a Categorical with B first, under the defaults of its day.
    path = ROOT / "tests/fixtures/regression_format_3.nc"
    post = bcr.load(path)
    assert post.model.prior["log_hazard_ratio"] == bcr.Normal(0, 10)
    assert post.model.prior["rate"].rate == pytest.approx(196_850 / 200 / 20)
    assert list(post["hazard_ratio"].summary().index) == ["hazard_ratio[1, supplier[B]]"]
    with xr.open_datatree(path, engine="h5netcdf") as tree:
        np.testing.assert_array_equal(post["log_hazard_ratio"].draws, tree["posterior/log_hazard_ratio"])


def test_files_of_format_4_keep_their_assumptions_and_the_order_of_their_levels():
    # Simulated data, fitted with these arguments to a Categorical with y first.
    path = ROOT / "tests/fixtures/assumptions_format_4.nc"
    post = bcr.load(path)
    arguments = {"fixed": {"shape": {"a": 2}}, "dependence": 0.25, "masking_weights": {"b": 2}}
    assert repr(post.model) == repr(bcr.Model(post.model.data, "weibull", covariates={"lot": "factor"}, **arguments))
    assert list(post["effect"].summary().index) == ["effect[a, lot[x]]", "effect[b, lot[x]]"]
    with xr.open_datatree(path, engine="h5netcdf") as tree:
        np.testing.assert_array_equal(post["effect"].draws, tree["posterior/effect"])


def test_files_of_format_5_keep_histories_terms_groups_and_the_units_left_out():
    # Simulated data of 40 pumps with two spells each, of which the first lacks a size.
    path = ROOT / "tests/fixtures/histories_format_5.nc"
    post = bcr.load(path)
    arguments = {
        "covariates": {"load": "smooth", "size": "linear", "site": "factor"},
        "interactions": [("size", "site")],
        "reference": {"site": "south"},
        "separate": {"shape": "site"},
    }
    assert repr(post.model) == repr(post.model.replace(**arguments))
    assert (post.model.data.n_units, post.model.replace(covariates=None).data.n_units) == (39, 40)
    assert post.model.data.to_frame()["id"].tolist()[:2] == ["P1", "P1"]
    with xr.open_datatree(path, engine="h5netcdf") as tree:
        np.testing.assert_array_equal(post["effect"].draws, tree["posterior/effect"])
        assert post["effect"].draws["term"].values.tolist() == tree["posterior/effect"]["term"].values.tolist()


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions")
def test_saving_over_a_file_keeps_its_mode(tmp_path, mice):
    path = tmp_path / "private.nc"
    path.touch(0o600)
    bcr.Model(mice).exact(draws=10).save(path)
    assert path.stat().st_mode & 0o777 == 0o600


def test_a_failed_write_leaves_the_old_file_whole(tmp_path, mice_nuts, monkeypatch):
    def fail_halfway(self, path, **options):
        path.write_bytes(b"half")
        raise OSError("disk full")

    (tmp_path / "fit.nc").write_bytes(b"old")
    monkeypatch.setattr(xr.DataTree, "to_netcdf", fail_halfway)
    with pytest.raises(OSError, match="disk full"):
        mice_nuts.save(tmp_path / "fit.nc")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]


@pytest.mark.parametrize(
    ("harm", "message"),
    [("cut", "damaged"), ("edit", "checksum"), ("newer", "format 99.*Upgrade"), ("foreign", "not a fit")],
)
def test_a_damaged_or_newer_file_gets_a_clear_message(tmp_path, harm, message):
    path = tmp_path / "fit.nc"
    path.write_bytes((ROOT / "tests/fixtures/exact_format_1.nc").read_bytes()[: 5000 if harm == "cut" else None])
    if harm != "cut":
        with h5py.File(path, "r+") as file:
            if harm == "edit":
                file["life_data/time"][0] = 9
            elif harm == "newer":
                file.attrs["bayescr_format"] = 99
            else:
                del file.attrs["bayescr_format"]
    with pytest.raises(ValueError, match=message):
        bcr.load(path)


def test_the_shipped_files_hold_the_papers_models_and_priors():
    models = {path.stem: bcr.load_model(path) for path in ROOT.glob("models/*.toml")}
    assert {name: model.data.n_failures for name, model in models.items()} == {
        "goel_singh": 29, "henry_osorio_pascual": 60, "koley_kundu": 30, "koley_kundu_ganguly": 16, "lee_lee_park": 10,
    }  # fmt: skip
    assert models["henry_osorio_pascual"].prior == bcr.load_prior(ROOT / "priors/henry_osorio_pascual_informative.toml")
    for path in ROOT.glob("priors/*.toml"):
        model = bcr.Model(bcr.datasets.hoel_mice(), "weibull" if "weibull" in path.name else "exponential")
        assert all(
            "(default)" not in str(model.with_prior(prior)).split("\n")[2] for prior in bcr.load_priors(path).values()
        )


@pytest.mark.parametrize(
    ("load", "text", "message"),
    [
        (bcr.load_prior, PRIOR.replace("shape", "shap"), "Did you mean 'shape'"),
        (bcr.load_prior, PRIOR.replace("distribution", "distributon"), "Did you mean 'distribution'"),
        (bcr.load_prior, PRIOR.replace("Gamma", "Gama"), "Did you mean 'Gamma'"),
        (bcr.load_prior, PRIOR.replace("rate = 2", ""), "also needs 'rate'"),
        (bcr.load_prior, PRIOR.replace("format = 1", ""), "format = 1"),
        (bcr.load_prior, PRIOR.replace("format = 1", "format = 2"), "Upgrade"),
        (bcr.load_prior, PRIOR + "[", "file.toml"),
        (
            bcr.load_priors,
            PRIOR.replace("[prior]", "[grid]").replace("shape = 1", "shpe = [1, 2]"),
            "Did you mean 'shape'",
        ),
        (bcr.load_model, "famly = 'weibull'\n" + MODEL, "Did you mean 'family'"),
        (bcr.load_model, MODEL + "shceme = 'TypeII(20, 5)'", "Did you mean 'scheme'"),
        (bcr.load_model, MODEL + "[fit]\nsed = 1", "Did you mean 'seed'"),
        (bcr.load_model, MODEL + "scheme = \"__import__('os').getcwd()\"", "plain numbers"),
        (bcr.load_model, MODEL + "scheme = \"TypeII(20, len('abc'))\"", "plain numbers"),
        (bcr.load_model, MODEL + "[ask]\nquestions = [\"save('x')\"]", "Unknown question 'save'"),
    ],
)
def test_a_faulty_file_is_refused_with_a_suggestion(tmp_path, load, text, message):
    (tmp_path / "file.toml").write_text(text)
    with pytest.raises(ValueError, match=message):
        load(tmp_path / "file.toml")
