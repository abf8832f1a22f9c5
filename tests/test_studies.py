"""One row of each paper's simulation tables, against the printed figures."""

import math
from dataclasses import dataclass, replace

import pytest

from studies.designs import STUDIES

WIDEST_COVERAGE_TOLERANCE = 0.03
"""A coverage is compared only on enough replicates to tell 0.95 from 0.92."""


@dataclass(frozen=True)
class Printed:
    """Where a row is printed. Unless its figures are `exact`, they carry the error of the paper's own replicates."""

    paper: str
    table: str
    design: str
    kind: str
    element: str
    exact: bool = False


PIVOT = Printed("koley_kundu_ganguly", "1", "n=10 R=6", "pivot", "rate[1]")
INFORMATIVE = Printed("koley_kundu_ganguly", "2", "n=10 R=6", "eti", "rate[1]")
STEP_STRESS = Printed("koley_kundu", "5-8", "n=35 m=30 change=0.5 I 95%", "eti", "mean_life[2, 1]")
PROGRESSIVE = Printed("lee_lee_park", "2-3", "n=20 m=18 k=3 III T=0.5", "wald", "rate[1]")
HIGH_PRIOR = Printed("henry_osorio_pascual", "1", "n=20 prior=high", "eti", "cdf(1)")
# The paper's own figures follow from its wrong likelihood, so this row is held to the true values.
MASKED = Printed("goel_singh", "5-6", "n=100 R=80 T=0.7 masked=30%", "wald", "theta[2]", exact=True)


@pytest.mark.parametrize(
    ("where", "figures", "replicates"),
    [
        (PIVOT, {"bias": 0.092, "length": 2.188}, 200),
        pytest.param(PIVOT, {"bias": 0.092, "length": 2.188, "coverage": 0.9586}, 1500, marks=pytest.mark.slow),
        (INFORMATIVE, {"bias": 0.054, "mse": 0.188, "length": 1.778, "coverage": 0.964}, 5000),
        (STEP_STRESS, {"length": 1.8, "coverage": 0.947}, 4000),
        (PROGRESSIVE, {"length": 1.08, "mse": 0.081}, 5000),
        (HIGH_PRIOR, {"length": 0.215}, 200),
        pytest.param(HIGH_PRIOR, {"length": 0.215, "coverage": 0.8813}, 3000, marks=pytest.mark.slow),
        (MASKED, {"bias": 0, "coverage": 0.95}, 1500),
    ],
    ids=lambda value: f"{value.paper}-{value.table}" if isinstance(value, Printed) else None,
)
def test_a_row_of_each_paper(where, figures, replicates):
    row = next(
        row
        for row in STUDIES[where.paper]()
        if (row.table, row.design) == (where.table, where.design) and where.kind in row.kinds
    )
    table = replace(row, kinds=[where.kind]).run(replicates)
    result = table.loc[where.table, where.design, where.kind, where.element]

    # The variance of a mean goes as one over its replicates, and that of a difference is the sum of the two.
    variance_of_theirs_over_ours = 0 if where.exact else replicates / row.replicates
    for column, printed in figures.items():
        tolerance = 4 * result[f"{column}_mcse"] * math.sqrt(1 + variance_of_theirs_over_ours)
        assert abs(result[column] - printed) < tolerance, column
        if column == "coverage":
            assert tolerance < WIDEST_COVERAGE_TOLERANCE


def test_the_default_priors_equal_tailed_intervals_cover_at_least_92_percent():
    first_of_each_paper = {row.table: row for row in reversed(list(STUDIES["default_priors"]()))}
    for paper in ("koley_kundu_ganguly", "koley_kundu", "lee_lee_park", "henry_osorio_pascual"):
        assert first_of_each_paper[paper].run(5000).xs("eti", level="kind")["coverage"].min() >= 0.92
