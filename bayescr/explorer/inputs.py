"""The look of the panel's inputs, and the sliders that its controls share."""

import math

import ipywidgets as widgets

LOOK = {"style": {"description_width": "10.5em"}, "layout": {"width": "27em"}}
"""The keywords that line an input up with the others."""


_DECADES_PER_STEP = 0.02


def rounded(value: float) -> float:
    """Keep the three digits that a slider shows."""
    return float(f"{value:.3g}")


def log_slider(description: str, value: float, low: float, high: float) -> widgets.FloatLogSlider:
    """Return a slider that reports when it is let go, and whose range takes in its value."""
    lowest_power = math.floor(math.log10(min(low, value)))
    highest_power = math.ceil(math.log10(max(high, value)))
    return widgets.FloatLogSlider(
        value,
        min=lowest_power,
        max=highest_power,
        step=_DECADES_PER_STEP,
        description=description,
        readout_format=".3g",
        continuous_update=False,
        **LOOK,
    )
