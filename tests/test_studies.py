"""One row of each paper's simulation tables, against the printed figures.

The papers' figures carry Monte Carlo error of their own, taken here to be as large as ours.
"""

import numpy as np
import pytest

from studies.designs import STUDIES


@pytest.mark.parametrize(
    ("paper", "table", "design", "kind", "element", "printed", "replicates"),
    [
        (
            "koley_kundu_ganguly",
            "1",
            "n=10 R=6",
            "pivot",
            "rate[1]",
            {"bias": 0.092, "length": 2.188, "coverage": 0.9586},
            400,
        ),
        (
            "koley_kundu_ganguly",
            "2",
            "n=10 R=6",
            "eti",
            "rate[1]",
            {"bias": 0.054, "mse": 0.188, "length": 1.778, "coverage": 0.964},
            5000,
        ),
        (
            "koley_kundu",
            "5-8",
            "n=35 m=30 change=0.5 I 95%",
            "eti",
            "mean_life[2, 1]",
            {"length": 1.8, "coverage": 0.947},
            4000,
        ),
        ("lee_lee_park", "2-3", "n=20 m=18 k=3 III T=0.5", "wald", "rate[1]", {"length": 1.08, "mse": 0.081}, 1000),
        ("henry_osorio_pascual", "1", "n=20 prior=high", "eti", "cdf(1)", {"length": 0.215, "coverage": 0.8813}, 500),
        # The paper's own figures follow from its wrong likelihood, so these are the true values.
        ("goel_singh", "5-6", "n=100 R=80 T=0.7 masked=30%", "wald", "theta[2]", {"bias": 0, "coverage": 0.95}, 400),
    ],
)
def test_a_row_of_each_paper(paper, table, design, kind, element, printed, replicates):
    row = next(row for row in STUDIES[paper]() if (row.table, row.design) == (table, design) and kind in row.kinds)
    result = row.run(replicates, bootstrap=100).loc[table, design, kind, element]
    for column, value in printed.items():
        assert abs(result[column] - value) < 4 * np.sqrt(2) * result[f"{column}_mcse"], column


def test_the_default_priors_equal_tailed_intervals_cover_at_least_92_percent():
    first_of_each_paper = {row.table: row for row in reversed(list(STUDIES["default_priors"]()))}
    for paper in ("koley_kundu_ganguly", "koley_kundu", "lee_lee_park", "henry_osorio_pascual"):
        assert first_of_each_paper[paper].run(5000).xs("eti", level="kind")["coverage"].min() >= 0.92
