"""Noticing a temperature that is not on the scale that its Arrhenius relation takes."""

import re

from bayescr._display import number
from bayescr.errors import warn
from bayescr.spec.covariates import Term

KELVIN, CELSIUS, FAHRENHEIT = "kelvin", "degrees Celsius", "degrees Fahrenheit"

_SCALE_OF_RELATION = {"arrhenius": KELVIN, "arrhenius_celsius": CELSIUS}
_SCALE_IN_NAME = {
    KELVIN: re.compile(r"kelvin|\b(temp|deg)?k\b"),
    CELSIUS: re.compile(r"celsius|celcius|centigrade|℃|\b(temp|deg)?c\b"),
    FAHRENHEIT: re.compile(r"fahrenheit|℉|\b(temp|deg)?f\b"),
}
_REMEDY = {
    KELVIN: "use the relation 'arrhenius'",
    CELSIUS: "use the relation 'arrhenius_celsius'",
    FAHRENHEIT: "convert it, as (F - 32) / 1.8, and use the relation 'arrhenius_celsius'",
}
_COLDEST_LIKELY_KELVIN = 260.0
"""Life tests are seldom run below freezing, while 125 degrees Celsius, the commonest stress, is 257 Fahrenheit."""

_LIKELY_KELVIN = 273.0, 500.0
"""The range of most tests in kelvin. As degrees Celsius it would melt solder throughout."""


def warn_of_wrong_temperature_scale(term: Term) -> None:
    """Warn if a covariate's name, or else its values, suggest another scale than its relation's."""
    taken = _SCALE_OF_RELATION.get(term.relation)
    if taken is None:
        return
    named = _scale_named_by(term.variable)
    suspected = [named] if named else _scales_suggested_by_values(term, taken)
    if not suspected or taken in suspected:
        return
    low, high = term.tested
    remedies = " ".join(f"If it is in {scale}, {_REMEDY[scale]}." for scale in suspected)
    warn(
        f"The relation {term.relation!r} takes {term.variable!r}, from {number(low)} to {number(high)}, to be in "
        f"{taken}; on another scale the activation energy is wrong. {remedies} If it is in {taken}, put that in its "
        "name."
    )


def _scale_named_by(name: str) -> str | None:
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|[_\d]", " ", name).casefold()
    scales = [scale for scale, pattern in _SCALE_IN_NAME.items() if pattern.search(words)]
    return scales[0] if len(scales) == 1 else None


def _scales_suggested_by_values(term: Term, taken: str) -> list[str]:
    low, high = term.tested
    if taken == KELVIN:
        return [CELSIUS, FAHRENHEIT] if low < _COLDEST_LIKELY_KELVIN else []
    return [KELVIN, FAHRENHEIT] if _LIKELY_KELVIN[0] <= low and high <= _LIKELY_KELVIN[1] else []
