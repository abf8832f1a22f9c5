"""Methods that rest on Pareto smoothing, given fewer draws than ArviZ wants."""

import warnings

import pytest

import bayescr as bcr


def short_run(post, draws):
    with pytest.warns(bcr.BayescrWarning, match="effective sample size"):
        return post.model.fit(draws=draws, chains=1, seed=1)


@pytest.mark.filterwarnings("ignore:LOO is unreliable")
def test_compare_names_a_fit_with_too_few_draws(mice_nuts):
    with pytest.raises(bcr.NotAvailableError, match="at least 25 draws, and the fit 'short' has 24"):
        bcr.compare({"long": mice_nuts, "short": short_run(mice_nuts, 24)})
    assert len(bcr.compare({"long": mice_nuts, "short": short_run(mice_nuts, 25)})) == 2


def test_no_warning_of_arviz_about_a_short_tail_reaches_the_user(mice_nuts):
    post = short_run(mice_nuts, 10)
    with warnings.catch_warnings(record=True, action="always") as caught:
        post.sensitivity()
        post.derive(lambda parameters: parameters["rate"] ** 2).mean()
    assert not [warning for warning in caught if "tail draws" in str(warning.message)]
