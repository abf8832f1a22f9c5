"""Set plans and outlooks against closed forms and another simulation; or run them for every scheme and family."""

import argparse
import itertools
import warnings

import pandas as pd

import bayescr as bcr
from studies.assurance import cases, grid

GRID_REPLICATES = 20


def agreement() -> pd.DataFrame:
    post = cases.weibull_posterior(draws=5000)
    tables = {
        "exponential plan": cases.exponential_plan(200_000),
        "exponential outlook": cases.exponential_outlook(10_000),
        "weibull plan": cases.weibull_plan(post, 2000),
        "weibull outlook": cases.weibull_outlook(post, 5000),
    }
    return pd.concat(tables)


def every_scheme_and_family() -> pd.DataFrame:
    warnings.simplefilter("ignore", bcr.BayescrWarning)  # tests with no sound fit are columns of the table
    rows = {}
    for family, scheme in itertools.product(grid.FAMILIES, grid.SCHEMES):
        for call, row in grid.plan_and_outlook(scheme, family, GRID_REPLICATES).items():
            rows[call, family, type(scheme).__name__] = row | {"meeting": grid.share_meeting(row)}
    table = pd.DataFrame(rows.values(), pd.MultiIndex.from_tuples(rows))
    columns = ["assurance", "meeting", "no_fit", "doubtful_fit"]
    return table[columns].groupby(level=[0, 1]).mean().assign(schemes=table.groupby(level=[0, 1]).size())


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m studies.assurance", description=__doc__)
    parser.add_argument("--grid", action="store_true", help="run every scheme with every family")
    table = every_scheme_and_family() if parser.parse_args().grid else agreement()
    print(table.round(4).to_string())


if __name__ == "__main__":
    main()
