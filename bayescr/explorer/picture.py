"""The panel's figure. Its axes are made once, since that takes longer than drawing in them."""

import io

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MaxNLocator
from PIL import Image

from bayescr._display import number
from bayescr._numerics import Array
from bayescr.bayes.results.draws import PosteriorDraws
from bayescr.classical.turnbull import estimate_of
from bayescr.data.life_test import LifeTest
from bayescr.data.records import sole_causes
from bayescr.plots._style import GREY, INK, colour, plain, time_label
from bayescr.plots.density import Window, on_its_scale, smooth_density, window_of
from bayescr.questions.lifetimes import LifetimeQuestions
from bayescr.spec.conditions import Conditions, Population

_CURVE_DRAWS, _TIMES = 200, 22


class Picture:
    """The prior and posterior of a quantity, beside each cause's incidence over the data."""

    def __init__(self, data: LifeTest) -> None:
        self._figure, self._data = Figure(figsize=(7.2, 3.1), dpi=100), data
        self._canvas = FigureCanvasAgg(self._figure)
        self._density, self._curves = self._figure.subplots(
            1, 2, gridspec_kw={"left": 0.03, "right": 0.98, "bottom": 0.16, "top": 0.89, "wspace": 0.2}
        )
        self._times = 1.1 * data.records.time.max() * np.linspace(0, 1, _TIMES) ** 1.5
        self._density.set_yticks([])
        self._density.spines[["left", "top", "right"]].set_visible(False)
        self._curves.spines[["top", "right"]].set_visible(False)
        self._curves.set(xlim=(0, self._times[-1]), xlabel=plain(time_label(data.unit)))
        for axis in (self._density.xaxis, self._curves.xaxis, self._curves.yaxis):
            axis.set_major_locator(MaxNLocator(4))
        handles = [
            Patch(color=colour(0), alpha=0.4),
            Line2D([], [], color=GREY),
            Line2D([], [], color=INK, linestyle=":"),
        ]
        self._figure.legend(
            handles, ["posterior", "prior", "requirement"], loc="upper left", ncols=3, frameon=False, fontsize="small"
        )
        self._curves.set_title("incidence with 95% bands, over the data", fontsize="small", y=1.02)
        self._observed = []
        if data.records.facts.times_are_ages:
            steps = estimate_of(data.distinct)
            times, curves = steps.outline(steps.incidence(steps.failures @ sole_causes(data.distinct.sets))[0])
            self._observed = [(times, values) for values in curves.T]

    def png(
        self, draws: PosteriorDraws, after: Array, before: Array | None, name: str, positive: bool, mark: float
    ) -> bytes:
        """Draw a posterior, with the draws of a quantity after and before the data."""
        for ax in (self._density, self._curves):
            for artist in [*ax.lines, *ax.collections, *ax.texts]:
                artist.remove()
        self._draw_densities(after, before, name, positive, mark)
        self._draw_curves(draws)
        self._canvas.draw()
        Image.fromarray(np.asarray(self._canvas.buffer_rgba())).save(image := io.BytesIO(), "png", compress_level=1)
        return image.getvalue()

    def _draw_densities(self, after: Array, before: Array | None, name: str, positive: bool, mark: float) -> None:
        ax, finite = self._density, after[np.isfinite(after)]
        low, high = window_of(on_its_scale(finite if len(finite) else np.ones(1), positive))
        low, high = low - (high - low) / 3 - 1e-9, high + (high - low) / 3 + 1e-9
        x, density = smooth_density(on_its_scale(after, positive), Window(low, high))
        ax.fill_between(x, density, color=colour(0), alpha=0.4, linewidth=0)
        if before is not None:
            ax.plot(*smooth_density(on_its_scale(before, positive), Window(low, high)), color=GREY)
        ax.axvline(float(on_its_scale(np.array(mark), positive)), color=INK, linestyle=":")
        ticks = np.array(MaxNLocator(4).tick_values(low, high))
        ax.set_xticks(
            np.log([float(f"{x:.2g}") for x in np.exp(ticks.clip(-690, 690))]) if positive and high - low > 1 else ticks
        )
        ax.xaxis.set_major_formatter(FuncFormatter(lambda x, _: number(np.exp(x) if positive else x)))
        ax.set(xlim=(low, high), ylim=(0, 1.1 * density.max() or 1), xlabel=plain(name + ", log scale" * positive))

    def _draw_curves(self, draws: PosteriorDraws) -> None:
        structure, theta = draws.spec.structure, draws.flat[:: max(len(draws.flat) // _CURVE_DRAWS, 1)]
        everyone = Conditions(population=Population(self._data.records, "all units"))
        curves = LifetimeQuestions(structure, everyone).incidence(self._times).flat(theta)
        band = np.quantile(curves, [0.5, 0.025, 0.975], axis=0).reshape(3, -1, _TIMES)
        for j, cause in enumerate(structure.causes):
            self._curves.fill_between(self._times, band[1, j], band[2, j], color=colour(j), alpha=0.15, linewidth=0)
            self._curves.plot(self._times, band[0, j], color=colour(j))
            self._curves.text(
                0.03,
                0.95 - 0.075 * j,
                plain(f"cause {cause}"),
                color=colour(j),
                transform=self._curves.transAxes,
                va="top",
                fontsize="small",
            )
        for j, (times, values) in enumerate(self._observed):
            self._curves.plot(times, values, color=colour(j), linewidth=0.9)
        self._curves.set_ylim(0, 1.1 * max([band.max(), 1e-12, *(values[-1] for _, values in self._observed)]))
