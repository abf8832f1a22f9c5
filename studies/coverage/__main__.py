"""Measure the coverage of the default priors' 95% equal-tailed intervals.

Each finished cell is kept in the output folder, so an interrupted run goes on where it was.
"""

import argparse
import warnings
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import bayescr as bcr
from studies.coverage.cell import Cell
from studies.coverage.defective import defective_cells
from studies.coverage.lives import life_cells
from studies.coverage.regression import accelerated_cells, rare_level_cells, regression_cells

PARTS = {
    "lives": life_cells,
    "regression": regression_cells,
    "rare-level": rare_level_cells,
    "accelerated": accelerated_cells,
    "defective": defective_cells,
}


def measure(cell: Cell, replicates: int, folder: Path) -> np.ndarray:
    """Return the coverage of each of a cell's quantities, in percent."""
    path = folder / f"{cell.name}_{replicates}.npy"
    if not path.exists():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", bcr.BayescrWarning)
            np.save(path, cell.run(replicates))
    return 100 * np.load(path).mean(0)


def report(part: str, replicates: int, folder: Path, jobs: int) -> None:
    cells = list(PARTS[part]())
    rows = Parallel(jobs)(delayed(measure)(cell, replicates, folder) for cell in cells)
    index = pd.MultiIndex.from_frame(pd.DataFrame(map(asdict, cells)))
    table = pd.DataFrame(rows, index, cells[0].quantities)
    table.to_csv(folder / f"{part}.csv", float_format="%.5g")
    least = cells[0].least_coverage
    error = np.sqrt(least * (100 - least) / replicates)
    short = table[table.min(axis=1) < least]
    print(f"\n{part}\n{table.round(1).to_string()}")
    print(f"\nOver all {len(table)} cells:\n{table.agg(['min', 'mean']).round(1).to_string()}")
    print(f"\n{len(short)} cells lie below {least}%, where the Monte Carlo error is {error:.1f}.")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m studies.coverage", description=__doc__)
    parser.add_argument("parts", nargs="*", choices=PARTS, help="by default, all")
    parser.add_argument("--replicates", type=int, default=400)
    parser.add_argument("--out", type=Path, default=Path("results/coverage"))
    parser.add_argument("--jobs", type=int, default=-1)
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)
    for part in options.parts or PARTS:
        report(part, options.replicates, options.out, options.jobs)


if __name__ == "__main__":
    main()
