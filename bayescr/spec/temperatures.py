"""Noticing a temperature that is not on the scale that its Arrhenius relation takes."""

import re

from bayescr._display import number
from bayescr.errors import warn
from bayescr.spec.covariates import Covariate

KELVIN = "kelvin"
CELSIUS = "degrees Celsius"
FAHRENHEIT = "degrees Fahrenheit"

_SCALE_OF_RELATION = {"arrhenius": KELVIN, "arrhenius_celsius": CELSIUS}
_SCALE_IN_NAME = {
    KELVIN: re.compile(r"kelvin|\b(temp|deg)?k\b"),
    CELSIUS: re.compile(r"celsius|celcius|centigrade|℃|\b(temp|deg)?c\b"),
    FAHRENHEIT: re.compile(r"fahrenheit|℉|\b(temp|deg)?f\b"),
}
"""What names each scale, in a covariate's name that is in lower case and has been split into words."""

_BETWEEN_WORDS = re.compile(r"(?<=[a-z])(?=[A-Z])|[_\d]")
"""Where a name such as ``tempC``, ``temp_c`` or ``T1C`` splits into words."""

_REMEDY = {
    KELVIN: "use the relation 'arrhenius'",
    CELSIUS: "use the relation 'arrhenius_celsius'",
    FAHRENHEIT: "convert it, as (F - 32) / 1.8, and use the relation 'arrhenius_celsius'",
}

_COLDEST_LIKELY_KELVIN = 260.0
"""Life tests are seldom run below freezing, while 125 degrees Celsius, the commonest stress, is 257 Fahrenheit."""

_LIKELY_KELVIN = 273.0, 500.0
"""The range of most tests in kelvin. As degrees Celsius it would melt solder throughout."""


def warn_of_wrong_temperature_scale(covariate: Covariate) -> None:
    """Warn if a covariate's name, or else its values, suggest another scale than its relation's."""
    assumed = _SCALE_OF_RELATION.get(covariate.relation)
    if assumed is None:
        return
    named = _scale_named_by(covariate.name)
    suspected = [named] if named else _scales_suggested_by_values(covariate, assumed)
    if not suspected or assumed in suspected:
        return
    low, high = covariate.tested
    remedies = " ".join(f"If it is in {scale}, {_REMEDY[scale]}." for scale in suspected)
    warn(
        f"The relation {covariate.relation!r} takes {covariate.name!r}, from {number(low)} to {number(high)}, to be in "
        f"{assumed}; on another scale the activation energy is wrong. {remedies} If it is in {assumed}, put that in "
        "its name."
    )


def _scale_named_by(name: str) -> str | None:
    """Return the scale that a covariate's name states; None if it states none, or several."""
    words = _BETWEEN_WORDS.sub(" ", name).casefold()
    scales = [scale for scale, pattern in _SCALE_IN_NAME.items() if pattern.search(words)]
    return scales[0] if len(scales) == 1 else None


def _scales_suggested_by_values(covariate: Covariate, assumed: str) -> list[str]:
    """Return the other two scales, if the range tested is unlikely on the `assumed` one; otherwise none."""
    low, high = covariate.tested
    if assumed == KELVIN:
        return [CELSIUS, FAHRENHEIT] if low < _COLDEST_LIKELY_KELVIN else []
    coldest, hottest = _LIKELY_KELVIN
    return [KELVIN, FAHRENHEIT] if coldest <= low and high <= hottest else []
