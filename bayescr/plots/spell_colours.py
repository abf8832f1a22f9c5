"""The colours in which a timeline shows a covariate. They are muted, so that the bright ones are left to the causes."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, LogNorm, Normalize

from bayescr._display import brief
from bayescr._numerics import Array
from bayescr.data.labels import label, natural_order
from bayescr.data.records import Records
from bayescr.plots._style import plain, plain_log_ticks, wrapped

UNCOLOURED = "#CCCCCC"
"""The colour of the thin line of a unit whose conditions are not shown, or not known."""
THIN_LINE = 0.8

_RAMP = LinearSegmentedColormap.from_list("sand to slate", ["#EBD9A4", "#A08A7C", "#38304A"])
"""It darkens steadily, and so keeps its order in print and under colour blindness."""
_MOST_STEPS_OF_RAMP = 5
"""The eye tells no more shades of the ramp apart. More numbers get a colour bar, and more levels get `_PALE`."""
_PALE = ("#EEDD88", "#77AADD", "#FFAABB", "#BBCC33", "#B9A0D9", "#99DDFF", "#EE8866", "#66CCAA", "#999999")
"""Most are from Paul Tol's light scheme. If there are more levels still, the rarest share the last."""

_RATIO_FOR_LOG_SCALE = 30
"""Positive values that span more than this factor would crowd into one end of a linear colour bar."""
_BAR_BOUNDS = (1.01, 0.15, 0.025, 0.7)
"""The colour bar's left, bottom, width and height, in shares of the axes."""
_LETTERS_IN_BAR_LABEL = 32


class Spans(NamedTuple):
    """Horizontal lines: the arguments of ``Axes.hlines``, each over (span,)."""

    height: Array
    start: Array
    end: Array

    def picked(self, index: Array) -> "Spans":
        """Pick some of the lines."""
        return Spans(self.height[index], self.start[index], self.end[index])


class _Shade(NamedTuple):
    """An entry of the legend, and the levels that have its colour."""

    name: str
    colour: str | tuple[float, float, float, float]
    levels: list[str]


def covariate_to_show(records: Records) -> str | None:
    """Return the first covariate that changes within a unit, and is no mere counter or remark if another will do."""
    changing = records.changing_columns()
    telling = [name for name in changing if not _counts_spells(records, name) and not _is_free_text(records, name)]
    return next(iter(telling or changing), None)


def _counts_spells(records: Records, name: str) -> bool:
    """Whether a number goes up by one with every spell, as that of a visit or a month does."""
    assert records.spells is not None
    spells = records.spells.picked(records.spells.watched)
    values = spells.columns[name]
    return _is_numeric(values) and bool((np.diff(values)[~spells.is_first[1:]] == 1).all())


def _is_free_text(records: Records, name: str) -> bool:
    """Whether a column has more levels than there are colours, as dates and remarks do."""
    assert records.spells is not None
    values = records.spells.columns[name]
    return not _is_numeric(values) and pd.Series(values).nunique() > len(_PALE)


def _is_numeric(values: Array) -> bool:
    return values.dtype != object


def draw_coloured(ax: Axes, spans: Spans, spells: Records, name: str, width: float) -> None:
    """Draw a span for each row of `spells` in the colour of its value of a covariate, with a key to the colours."""
    values = spells.columns[name]
    is_known = np.isfinite(values) if _is_numeric(values) else pd.notna(values)
    known = values[is_known]
    stated_order = spells.categories.get(name)

    if _is_numeric(known) and stated_order is None and len(np.unique(known)) > _MOST_STEPS_OF_RAMP:
        lines = ax.hlines(*spans.picked(is_known), linewidth=width)
        _colour_by_number(ax, lines, known, name)
    else:
        levels = np.array([label(value) for value in known], object)
        for shade in _shades(known, levels, stated_order):
            of_shade = spans.picked(is_known).picked(np.isin(levels, shade.levels))
            ax.hlines(*of_shade, color=shade.colour, linewidth=width)
            # The lines themselves may be too thin to show their colour in the legend.
            ax.fill_between([], [], color=shade.colour, label=plain(f"{name}: {shade.name}"))

    if not is_known.all():
        ax.hlines(*spans.picked(~is_known), color=UNCOLOURED, linewidth=THIN_LINE, label=plain(f"{name}: not known"))


def _colour_by_number(ax: Axes, lines: LineCollection, values: Array, name: str) -> None:
    """Colour some lines by their values, and put a colour bar beside the axes."""
    is_logarithmic = values.min() > 0 and values.max() > _RATIO_FOR_LOG_SCALE * values.min()
    lines.set(array=values, cmap=_RAMP, norm=LogNorm() if is_logarithmic else Normalize())
    # An inset takes no room from the user's other axes, and leaves the figure free to grow for a legend.
    bar = ax.figure.colorbar(lines, cax=ax.inset_axes(_BAR_BOUNDS))
    bar.set_label(plain(wrapped(name, _LETTERS_IN_BAR_LABEL)))
    bar.ax.spines["outline"].set_visible(False)
    if is_logarithmic:
        plain_log_ticks(bar.ax.yaxis)


def _shades(values: Array, levels: Array, stated_order: tuple[str, ...] | None) -> list[_Shade]:
    """Give each level a colour. `levels` are the `values` written as labels."""
    if stated_order is not None:
        present = set(levels)
        names = {level: level for level in stated_order if level in present}
    elif _is_numeric(values):
        names = {label(value): brief(value) for value in np.unique(values)}
    else:
        names = {level: level for level in natural_order(set(levels))}

    if len(names) <= _MOST_STEPS_OF_RAMP:
        places = np.linspace(0, 1, len(names))
        return [_Shade(names[level], _RAMP(place), [level]) for level, place in zip(names, places, strict=True)]

    n_named = len(names) if len(names) <= len(_PALE) else len(_PALE) - 1
    commonest = set(pd.Series(levels).value_counts().index[:n_named])
    named = [level for level in names if level in commonest]
    shades = [_Shade(level, shade, [level]) for level, shade in zip(named, _PALE, strict=False)]
    others = [level for level in names if level not in commonest]
    if others:
        shades.append(_Shade(f"{len(others):,} others", _PALE[-1], others))
    return shades
