"""The checks on the columns that a user gives."""

import pytest

import bayescr as bcr


@pytest.mark.parametrize("name", ["cause", "count", "after", "entry"])
def test_a_short_column_is_refused_though_a_covariate_has_its_name(name):
    with pytest.raises(bcr.InputError, match=f"{name} has 1 values, but time has 3"):
        bcr.LifeData([2, 3, 4], **{name: [1]}, covariates={name: [1, 2, 3]})
