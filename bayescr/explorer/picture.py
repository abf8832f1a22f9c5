"""The panel's figure. Its axes are made once, since that takes longer than drawing in them."""

import io
from dataclasses import dataclass

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MaxNLocator
from PIL import Image

from bayescr._display import number
from bayescr._numerics import Array
from bayescr.bayes.results.draws import Draws
from bayescr.classical.turnbull import estimate_of
from bayescr.plots._style import GREY, INK, colour, named, plain, time_label
from bayescr.plots.density import Window, on_its_scale, smooth_density, window_of
from bayescr.plots.observed import StepCurves, incidence_curves
from bayescr.questions.lifetimes import LifetimeQuestions
from bayescr.spec.conditions import Conditions, Population
from bayescr.spec.specification import Specification

# The curves are redrawn at every move of a slider, and so from few draws at few times.
_CURVE_DRAWS = 200
_N_TIMES = 22
_CROWDING = 1.5
"""The times are evenly spaced numbers raised to this power, which puts more of them near zero."""

_HEADROOM = 1.1
"""An axis ends at this multiple of the greatest value on it."""
_TICK_INTERVALS = 4
_LEAST_MARGIN = 1e-9
"""Gives the axis a width even if the quantity has one value only."""
_LARGEST_LOG_TICK = 690
"""``exp(690)`` is near 1e300, and so is still a double."""


@dataclass(frozen=True)
class ShownQuantity:
    """One element of a quantity, as the picture shows it.

    Attributes
    ----------
    name : str
    posterior : array
        Its draws after the data.
    prior : array or None
        Its draws before the data; None if the prior is improper.
    limit : float
        Where the requirement lies.
    logarithmic : bool
        Whether its axis is.
    """

    name: str
    posterior: Array
    prior: Array | None
    limit: float
    logarithmic: bool


class Picture:
    """The prior and posterior of a quantity, beside each cause's incidence over the data."""

    def __init__(self, spec: Specification) -> None:
        data = spec.data
        self._data = data
        self._changing = spec.structure.changing
        self._times = _HEADROOM * data.records.time.max() * np.linspace(0, 1, _N_TIMES) ** _CROWDING
        self._observed: StepCurves | None = None
        # The curves hold each unit at its first conditions, and data from units that changed them would not match.
        if data.records.facts.counts_are_at_risk and not self._changing:
            self._observed = incidence_curves(estimate_of(data.distinct), data.distinct)

        self._figure = Figure(figsize=(7.2, 3.1), dpi=100)
        self._canvas = FigureCanvasAgg(self._figure)
        margins = {"left": 0.03, "right": 0.98, "bottom": 0.16, "top": 0.89, "wspace": 0.2}
        self._density_ax, self._incidence_ax = self._figure.subplots(1, 2, gridspec_kw=margins)
        self._prepare_density_axes()
        self._prepare_incidence_axes()

    def png(self, draws: Draws, quantity: ShownQuantity) -> bytes:
        """Draw a posterior's incidences and one quantity, in place of what was drawn before."""
        for ax in (self._density_ax, self._incidence_ax):
            for artist in [*ax.lines, *ax.collections, *ax.texts]:
                artist.remove()
        self._draw_densities(quantity)
        self._draw_incidences(draws)

        self._canvas.draw()
        pixels = np.asarray(self._canvas.buffer_rgba())
        png = io.BytesIO()
        Image.fromarray(pixels).save(png, "png", compress_level=1)  # the quickest compression
        return png.getvalue()

    def _prepare_density_axes(self) -> None:
        """Hide all but the axis of values, and add the legend."""
        ax = self._density_ax
        ax.set_yticks([])
        ax.spines[["left", "top", "right"]].set_visible(False)
        symbols = {
            "posterior": Patch(color=colour(0), alpha=0.4),
            "prior": Line2D([], [], color=GREY),
            "requirement": Line2D([], [], color=INK, linestyle=":"),
        }
        self._figure.legend(
            symbols.values(), symbols.keys(), loc="upper left", ncols=3, frameon=False, fontsize="small"
        )

    def _prepare_incidence_axes(self) -> None:
        ax = self._incidence_ax
        ax.spines[["top", "right"]].set_visible(False)
        ax.set(xlim=(0, self._times[-1]), xlabel=plain(time_label(self._data.unit)))
        ax.xaxis.set_major_locator(MaxNLocator(_TICK_INTERVALS))
        ax.yaxis.set_major_locator(MaxNLocator(_TICK_INTERVALS))
        title = "incidence with 95% bands, over the data"
        if self._changing:
            title = f"incidence with 95% bands, if each unit\nkept its first {named(self._changing)}"
        ax.set_title(plain(title), fontsize="small", y=1 if self._changing else 1.02)

    def _draw_densities(self, quantity: ShownQuantity) -> None:
        """Draw the posterior, the prior and the requirement. A log scale is a plain axis of logarithms, relabelled."""
        ax = self._density_ax
        logarithmic = quantity.logarithmic
        window = _window_for(quantity)
        grid, density = smooth_density(on_its_scale(quantity.posterior, logarithmic), window)
        ax.fill_between(grid, density, color=colour(0), alpha=0.4, linewidth=0)
        if quantity.prior is not None:
            ax.plot(*smooth_density(on_its_scale(quantity.prior, logarithmic), window), color=GREY)
        limit = on_its_scale(np.array(quantity.limit), logarithmic)
        ax.axvline(float(limit), color=INK, linestyle=":")

        ax.set_xticks(_ticks_in(window, logarithmic))
        ax.xaxis.set_major_formatter(FuncFormatter(lambda tick, _: number(np.exp(tick) if logarithmic else tick)))
        label = f"{quantity.name}, log scale" if logarithmic else quantity.name
        top = _HEADROOM * density.max() if density.any() else 1
        ax.set(xlim=window, ylim=(0, top), xlabel=plain(label))

    def _draw_incidences(self, draws: Draws) -> None:
        """Draw each cause's incidence, averaged over the data's units, and its nonparametric estimate."""
        ax = self._incidence_ax
        structure = draws.spec.structure
        stride = max(len(draws.flat) // _CURVE_DRAWS, 1)
        all_units = Conditions(population=Population(self._data.records.at_first_spells(), "all units"))
        incidence = LifetimeQuestions(structure, all_units).incidence(self._times).flat(draws.flat[::stride])
        incidence = incidence.reshape(len(incidence), -1, _N_TIMES)  # (draw, cause, time)
        median, lower, upper = np.quantile(incidence, [0.5, 0.025, 0.975], axis=0)

        for cause, name in enumerate(structure.causes):
            shade = colour(cause)
            ax.fill_between(self._times, lower[cause], upper[cause], color=shade, alpha=0.15, linewidth=0)
            ax.plot(self._times, median[cause], color=shade)
            height = 0.95 - 0.075 * cause  # a list down the top left corner
            ax.text(
                0.03, height, plain(f"cause {name}"), color=shade, transform=ax.transAxes, va="top", fontsize="small"
            )

        highest = max(upper.max(), 1e-12)  # an axis cannot end where it begins
        if self._observed is not None:
            for cause, heights in enumerate(self._observed.heights.T):
                ax.plot(self._observed.times, heights, color=colour(cause), linewidth=0.9)
                highest = max(highest, heights[-1])
        ax.set_ylim(0, _HEADROOM * highest)


def _window_for(quantity: ShownQuantity) -> Window:
    """Return the bulk of the finite posterior draws, on the scale of the axis, with a margin for the prior."""
    finite = quantity.posterior[np.isfinite(quantity.posterior)]
    if not len(finite):
        finite = np.ones(1)
    bulk = window_of(on_its_scale(finite, quantity.logarithmic))
    return bulk.widened(bulk.width / 3).widened(_LEAST_MARGIN)


def _ticks_in(window: Window, logarithmic: bool) -> Array:
    """Return evenly spaced ticks. On a wide log scale, each moves to the nearest value of two digits."""
    ticks = np.array(MaxNLocator(_TICK_INTERVALS).tick_values(window.low, window.high))
    if not (logarithmic and window.width > 1):
        return ticks
    values = np.exp(ticks.clip(-_LARGEST_LOG_TICK, _LARGEST_LOG_TICK))
    return np.log([float(f"{value:.2g}") for value in values])
