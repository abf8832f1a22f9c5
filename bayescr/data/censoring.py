"""What all censoring schemes have in common."""

from dataclasses import dataclass, fields
from itertools import groupby

import numpy as np

from bayescr._facade import Facade, inner, rewrapped
from bayescr.data.life_test import LifeTest, blaming
from bayescr.data.stopping_rule import Rule, cut
from bayescr.errors import InputError, checked_seed, real, sequence, whole

type Setting = float | tuple[int, ...]
"""An argument of a scheme: a number of units or failures, a time, or the removals."""

MAX_UNITS = 10_000_000

_REMOVALS_SHOWN = 8
"""A list of removals up to this length is printed in full."""


@dataclass(frozen=True, repr=False)
class Scheme(Facade[Rule]):
    """A plan for withdrawing units and stopping a test. Use one of the classes in `bayescr.schemes`."""

    def __post_init__(self) -> None:
        scheme_name = type(self).__name__
        for name, value in self._settings().items():
            object.__setattr__(self, name, _checked_setting(scheme_name, name, value))
        rule = self._as_rule()
        object.__setattr__(self, "_inner", rule)

        # The limits that depend on other settings.
        settings = self._settings()
        whole(f"{scheme_name}'s number of units", rule.n, least=1, most=MAX_UNITS)
        if "r" in settings:
            whole(f"{scheme_name}'s r", settings["r"], least=1, most=rule.n)
        if "k" in settings:
            whole(f"{scheme_name}'s k", settings["k"], least=1, most=rule.m)

    def _settings(self) -> dict[str, Setting]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def _as_rule(self) -> Rule:
        """Return the case of the one stopping rule that this scheme is."""
        raise NotImplementedError

    def censor[D: Facade[LifeTest]](self, data: D, seed: int | None = None) -> D:
        """Return what a test under this scheme would have seen of a longer record.

        Parameters
        ----------
        data : LifeData
            All of the scheme's units, followed at least until it stops; or the failures alone of a test
            with the same withdrawals.
        seed : int, optional
            Decides which units go, if the scheme withdraws units that the record followed further.

        Returns
        -------
        LifeData
        """
        test = inner(data) if isinstance(data, Facade) else None
        if not isinstance(test, LifeTest):
            raise InputError(f"censor takes a LifeData, not a {type(data).__name__}.")
        test.records.require_units("Cutting a record")
        rng = np.random.default_rng(checked_seed(seed))
        with blaming(self):
            records = cut(self._inner, test.records, rng)
        return rewrapped(data, test.with_records(records, self))

    def __repr__(self) -> str:
        settings = [f"{name}={_as_python(value)}" for name, value in self._settings().items()]
        return f"{type(self).__name__}({', '.join(settings)})"


def _checked_setting(scheme_name: str, name: str, value: object) -> Setting:
    """Check one argument of a scheme by its name. Any but ``time`` and ``removals`` counts units or failures."""
    what = f"{scheme_name}'s {name}"
    if name == "time":
        return real(what, value, above=0)
    if name == "removals":
        removals = tuple(whole(f"Each of {what}", count) for count in sequence(what, value))
        whole(f"The length of {what}", len(removals), least=1)
        return removals
    return whole(what, value, least=1)


def _as_python(setting: Setting) -> str:
    """Write a setting as Python. A long list of removals is written by its runs, as in ``[5] + [0] * 28 + [5]``."""
    if not isinstance(setting, tuple):
        return f"{setting:.12g}"
    if len(setting) <= _REMOVALS_SHOWN:
        return str(list(setting))
    runs = []
    for count, run in groupby(setting):
        length = len(list(run))
        runs.append(f"[{count}] * {length}" if length > 1 else f"[{count}]")
    return " + ".join(runs)
