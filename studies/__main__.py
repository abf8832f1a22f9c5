"""Rerun the papers' simulation tables, each into a CSV file. An interrupted run goes on where it was."""

import argparse
import warnings
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure
from tqdm import tqdm

import bayescr as bcr
from studies.designs import STUDIES

QUICK_BOOTSTRAP = 500


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m studies", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"some of {', '.join(STUDIES)}; by default all")
    parser.add_argument(
        "--full", action="store_true", help="use the papers' numbers of replicates for the slow methods too"
    )
    parser.add_argument("--out", type=Path, default=Path("results"))
    parser.add_argument("--jobs", type=int, default=-1)
    options = parser.parse_args()
    if unknown := set(options.names) - set(STUDIES):
        parser.error(f"unknown study: {', '.join(sorted(unknown))}")
    warnings.simplefilter("ignore", bcr.BayescrWarning)  # replicates without an estimate are columns of the tables
    how = {"n_jobs": options.jobs, "checkpoint": options.out / "checkpoints", "progress": False}
    if not options.full:
        how["bootstrap"] = QUICK_BOOTSTRAP
    for name in options.names or STUDIES:
        rows = tqdm(list(STUDIES[name]()), desc=name)
        table = pd.concat(
            [row.run(row.replicates if options.full else row.quick or row.replicates, **how) for row in rows]
        )
        table.to_csv(options.out / f"{name}.csv", float_format="%.5g")
        if name == "henry_osorio_pascual":
            draw_against_prior_shape(table.loc["figure 1"]).savefig(options.out / f"{name}.png", dpi=130)
    print(f"The tables are in {options.out}.")


def draw_against_prior_shape(table: pd.DataFrame) -> Figure:
    shapes = [float(design.removeprefix("shape=")) for design in table.index.get_level_values("design")]
    figure = Figure(figsize=(8, 3.2), layout="constrained")
    for ax, column in zip(figure.subplots(1, 2), ("length", "coverage"), strict=True):
        ax.errorbar(
            shapes, table[column], 2 * table[f"{column}_mcse"], fmt="o-", color="#222222", markersize=4, linewidth=1
        )
        ax.set(xscale="log", xlabel="prior shape of both rates", ylabel=f"{column} of the 95% interval for F(1)")
        ax.spines[["top", "right"]].set_visible(False)
    ax.axhline(0.95, color="#777777", linestyle=":")
    return figure


if __name__ == "__main__":
    main()
