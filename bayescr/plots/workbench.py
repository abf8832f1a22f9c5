"""Figures of sweeps, plans and calibrations."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bayescr.errors import InputError, choice, instance
from bayescr.plots._style import DASHES, GREY, INK, MARKERS, colour, finish, log_scale, new_axes, plain, time_label
from bayescr.plots.forest import element_colours, forest, value_label
from bayescr.workbench.calibration import RANKS, Calibration
from bayescr.workbench.sweep import Sweep


def sweep_forest(result: Sweep, ax: Axes | None = None) -> Axes:
    """Draw the median and the interval under each prior. A prior whose fit failed its checks is marked."""
    table = instance("result", result, Sweep, "a Sweep").table
    failed = set(table.index[~table["passed"]].unique("prior"))
    return forest(
        table.rename(index={label: f"{label} (failed)" for label in failed}, level="prior"),
        "median",
        table.attrs.get("swept", "prior"),
        ax,
    )


def sweep_lines(result: Sweep, x: str | None = None, column: str = "median", ax: Axes | None = None) -> Axes:
    """Draw a column against one hyperparameter of a grid, with a line for each setting of the others.

    Parameters
    ----------
    result : Sweep
    x : str, optional
        By default, the first hyperparameter.
    column : str
        Such as ``"median"``, which gets the interval as a band, or ``"probability"``.
    ax : Axes, optional
    """
    names = list(_grid(result))
    x = choice("hyperparameter", x or names[0], names)
    positions, ax = _positions(result.axes[x]), new_axes(ax)
    centre, lower, upper = (np.moveaxis(_cube(result, name), names.index(x), 0) for name in (column, "lower", "upper"))
    others = [name for name in names if name != x]
    settings = list(np.ndindex(centre.shape[1:-1]))
    for e, (element, shade) in enumerate(element_colours(result.table).items()):
        for i, conditions in enumerate(settings):
            line = (slice(None), *conditions, e)
            ax.plot(
                positions,
                centre[line],
                color=shade,
                linestyle=DASHES[i % 4],
                marker=".",
                label=None if i else plain(element),
            )
            if column in ("median", "mean"):
                ax.fill_between(
                    positions, lower[line], upper[line], color=shade, alpha=0.22 / len(settings) ** 0.7, linewidth=0
                )
    for i, conditions in enumerate(settings if 1 < len(settings) <= 4 else []):
        label = ", ".join(f"{name}={result.axes[name][j]}" for name, j in zip(others, conditions, strict=True))
        ax.plot([], [], color=GREY, linestyle=DASHES[i], label=plain(label))
    if positions is not result.axes[x]:
        ax.set_xticks(positions, [plain(value) for value in result.axes[x]])
    elif min(positions) > 0 and max(positions) > 20 * min(positions):
        log_scale(ax, "x")
    return finish(
        ax,
        x if result.table.attrs.get("swept") == "model" else f"prior {x}",
        _column_label(result, column, band=column in ("median", "mean")),
    )


def sweep_heatmap(
    result: Sweep, element: str | None = None, column: str = "median", ax: Axes | None = None, **fixed: object
) -> Axes:
    """Draw a column over two hyperparameters of a grid. Cells in which a requirement does not hold are crossed.

    Parameters
    ----------
    result : Sweep
    element : str, optional
        Such as ``"rate[1]"``; by default the first.
    column : str
    ax : Axes, optional
    **fixed
        A value for each hyperparameter beyond two.
    """
    axes, elements = _grid(result), list(result.table.index.unique("element"))
    fixed = {name: values[0] for name, values in axes.items() if len(values) == 1} | fixed
    free = [name for name in axes if name not in fixed]
    if len(free) != 2 or fixed.keys() - axes.keys():
        raise InputError(
            f"A heat map needs two of {list(axes)} left free: give any other a value, as in {list(axes)[-1]}=...."
        )
    element = choice("element", element or elements[0], elements)
    cut = (
        *(axes[n].index(choice(n, fixed[n], axes[n])) if n in fixed else slice(None) for n in axes),
        elements.index(element),
    )
    ax = new_axes(ax, 4.4)
    mesh = ax.pcolormesh(_cube(result, column)[cut].T, cmap="cividis")
    ax.figure.colorbar(
        mesh, ax=ax, label=plain(f"{column}: {element}" if column == "probability" else f"{column} of {element}")
    )
    if "holds" in result.table and len(failing := np.argwhere(_cube(result, "holds")[cut] == 0)):
        ax.plot(*(failing + 0.5).T, "X", color="white", markeredgecolor=INK, markeredgewidth=0.6)
        ax.set_title("Crossed: the requirement does not hold", fontsize="small")
    for name, set_ticks in zip(free, (ax.set_xticks, ax.set_yticks), strict=True):
        shown = range(0, len(axes[name]), -(-len(axes[name]) // 9))
        set_ticks(
            [i + 0.5 for i in shown], [plain(f"{v:.3g}" if isinstance(v := axes[name][i], float) else v) for i in shown]
        )
    return finish(ax, f"prior {free[0]}", f"prior {free[1]}")


def plan(table: pd.DataFrame, element: str | None = None, x: str = "duration", ax: Axes | None = None) -> Axes:
    """Draw what each design of `bayescr.plan` costs against the width of the interval that it would give.

    Parameters
    ----------
    table : DataFrame
    element : str, optional
        By default the first.
    x : {"duration", "failures", "units", "unseen"}
    ax : Axes, optional
    """
    elements = list(instance("table", table, pd.DataFrame, "the table from bayescr.plan").index.unique("element"))
    element = choice("element", element or elements[0], elements)
    names = {"duration": time_label(table.attrs.get("unit"), "expected duration"), "failures": "expected failures"}
    names |= {"units": "units on test", "unseen": "chance that a cause is never seen"}
    choice("cost", x, names)
    ax = new_axes(ax, 4.4)
    for i, (design, row) in enumerate(table.xs(element, level="element").iterrows()):
        label = plain(f"{design} ({row['unseen']:.0%} miss a cause)")
        ax.errorbar(
            row[x], row["width"], 2 * row["width_mcse"], fmt=MARKERS[i % len(MARKERS)], color=colour(i), label=label
        )
    return finish(ax, names[x], f"expected width, {table.columns.name},\nof {element}")


def calibration(result: Calibration, ax: Axes | None = None) -> Axes:
    """Draw how far the distribution of each quantity's ranks is from uniform, within a pointwise 99.9% band."""
    from scipy import stats

    ranks, ax = instance("result", result, Calibration, "the result of bayescr.calibrate").ranks, new_axes(ax)
    p = np.arange(RANKS + 1) / RANKS
    band = np.array(stats.binom.interval(0.999, len(ranks), p)) / len(ranks) - p
    ax.fill_between(p, *band, color=GREY, alpha=0.18, linewidth=0, label="99.9% at each rank")
    colours = [colour(ranks.attrs["cause_positions"][name]) for name in ranks.columns[:-1]] + [INK]
    for i, (name, column) in enumerate(ranks.items()):
        below = np.append(0, np.bincount(column, minlength=RANKS).cumsum()) / len(ranks)
        ax.plot(
            p,
            below - p,
            color=colours[i],
            linestyle=DASHES[colours[:i].count(colours[i]) % 4],
            linewidth=1.1,
            label=plain(name),
        )
    return finish(ax, "rank of the truth among the draws", "cdf of the ranks, less uniform")


def _grid(result: Sweep) -> dict[str, list[Any]]:
    if not instance("result", result, Sweep, "a Sweep").axes:
        raise InputError("This figure needs a sweep over a prior_grid. For a set of priors use sweep_forest.")
    return result.axes


def _cube(result: Sweep, column: str) -> Any:
    """Lay a column out over the grid and the elements, leaving gaps for fits that failed."""
    table = result.table
    values = (
        table[choice("column", column, table.columns.drop(["engine", "note"]))].astype(float).where(table["passed"])
    )
    return values.to_numpy().reshape(*map(len, result.axes.values()), -1)


def _positions(values: list[Any]) -> list[Any]:
    return values if all(isinstance(value, int | float | np.number) for value in values) else list(range(len(values)))


def _column_label(result: Sweep, column: str, band: bool) -> str:
    if column == "probability":
        return "probability that the requirement holds"
    return f"{value_label(result.table)}:\n{column}" + f" and {result.table.columns.name} interval" * band
