"""The questions that every result can be asked."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from bayescr._display import counted
from bayescr._facade import Facade, inner, rewrapped
from bayescr.data.life_test import LifeTest
from bayescr.errors import InputError, NotAvailableError, choice, real, show, whole
from bayescr.questions import parameters
from bayescr.questions.answer import Answer
from bayescr.questions.arithmetic import FittedAnswer, Posed
from bayescr.questions.at_risk import units_at_risk
from bayescr.questions.forecasts import forecast_question
from bayescr.questions.labelled import Question
from bayescr.questions.lifetimes import LifetimeQuestions
from bayescr.questions.view import FAILURES_FOR_A_VARIANCE, View
from bayescr.spec.conditions import Conditions, Population
from bayescr.spec.parts.dependence import Dependence
from bayescr.spec.structure import Structure

type Wanted = str | Callable[[Any], object] | Sequence[Wanted] | None
"""A `quantity` argument: a name, a function of the result, several of those, or None for the parameters."""


class Questions[F, A: Answer](Facade[View[F]]):
    """Ask by name; the result's engine answers.

    Under step stress, questions about lifetimes follow the test's own profile unless `at` says otherwise.
    """

    def _answer(self, question: Question) -> A:
        raise NotImplementedError

    def __getitem__(self, name: str) -> A:
        """Return a parameter or ``hazard_ratio``; or exponential causes' ``total_rate``, ``share``, ``mean_life``."""
        question = parameters.named(self._structure, self._conditions, name)
        if name == "mean_life":
            return self._life(question, min(self._inner.last_failures()) < FAILURES_FOR_A_VARIANCE)
        return self._answer(question)

    def cdf(self, t: ArrayLike) -> A:
        """Return the probability of failing, from any cause, by time `t`: a number or a list."""
        return self._answer(self._lifetime.cdf(t))

    def reliability(self, t: ArrayLike) -> A:
        """Return the probability of surviving time `t`: a number or a list."""
        return self._answer(self._lifetime.reliability(t))

    def pdf(self, t: ArrayLike) -> A:
        """Return the density of the time to failure at `t`: a number or a list."""
        return self._answer(self._lifetime.pdf(t))

    def hazard(self, t: ArrayLike) -> A:
        """Return the all-cause hazard at `t`: a number or a list."""
        return self._answer(self._lifetime.hazard(t))

    def incidence(self, t: ArrayLike) -> A:
        """Return, for each cause, the probability of failing from it by `t` while the others compete."""
        return self._answer(self._lifetime.incidence(t))

    def time_lost(self, t: ArrayLike) -> A:
        """Return, for each cause, the mean time lost to it before `t`: the integral of its incidence.

        `t` less the sum over causes is the restricted mean life.
        """
        return self._life(self._lifetime.time_lost(t), False)

    def life_quantile(self, fraction: ArrayLike) -> A:
        """Return the time by which `fraction` of the units have failed; 0.1 gives the B10 life."""
        question = self._lifetime.life_quantile(fraction)
        return self._life(question, self._inner.lacks_mean(upper_tail=bool((np.asarray(fraction, float) > 0.5).any())))

    def mttf(self) -> A:
        """Return the mean time to failure."""
        return self._life(self._lifetime.mttf(), self._inner.lacks_mean(upper_tail=True))

    def forecast(self, horizon: float, at_risk: object = None, *, by: str | None = None) -> A:
        """Predict how many running units fail from each cause; ``.sum("cause")`` gives the total.

        Intervals hold both chance and the uncertainty of the parameters. Failed units are not replaced.

        Parameters
        ----------
        horizon : float
            How much longer each unit runs.
        at_risk : optional
            ``{age: count}``, a list of ages, or a table with the columns ``age``, ``count`` and any covariates.
            If a covariate is called ``age``, the units' own ages go in the column ``time``.
            A column of a stress variable, or ``step``, holds each unit at that stress from time zero on, as `at` does.
            By default the censored rows, less the units that a scheme withdrew before the end.
        by : str, optional
            A covariate, such as ``"lot"``, to give a forecast for each level of.
        """
        horizon = real("horizon", horizon, above=0)
        if self._conditions.age:
            raise NotAvailableError("A forecast takes each unit's own age from at_risk=, so ask it without .aged(...).")
        units = units_at_risk(self._structure, self._conditions, self._inner.data, at_risk)
        for term in self._structure.terms:
            if term.level is None and (values := units.columns.get(term.variable)) is not None:
                for value in sorted({values.astype(float).min(), values.astype(float).max()}):
                    self._inner.warn_if_extrapolating(term.variable, value)
        own = at_risk is None and not self._conditions.values
        return self._answer(forecast_question(self._structure, self._conditions, units, horizon, by, own))

    def derive(self, function: Callable[[Any], Any], name: str = "derived") -> A:
        """Return any function of the parameters.

        Parameters
        ----------
        function : callable
            Takes a mapping from names to DataArrays, and works on each draw separately, as
            ``lambda p: p["rate"].sel(cause="1") / p["rate"].sum("cause")`` does.
        name : str
            What tables call the result.
        """
        return self._answer(parameters.derived(self._structure, self._conditions, function, name))

    def without(self, *causes: Any) -> Self:
        """Ask about the product with some causes designed out. The others keep their own laws, and their copula.

        Under dependence the order matters. ``aged(8).without("seal")`` is a unit that survived its seal until age 8,
        which tells of its other causes, and so are the running units of a forecast. ``without("seal").aged(8)`` is a
        product that never had that cause.
        """
        names = [name for cause in causes for name in (cause if isinstance(cause, list | tuple | set) else [cause])]
        removed = {self._structure.cause_index(name) for name in names}
        conditions = self._conditions
        present = conditions.cause_list(self._structure)
        kept = tuple(cause for cause in present if cause not in removed)
        if not kept:
            raise InputError("At least one cause must remain.")
        survived = conditions.survived
        if self._structure.part(Dependence).tau and conditions.age:
            survived += tuple((cause, conditions.age) for cause in present if cause in removed)
        return under(self, replace(conditions, causes=kept, survived=survived))

    def at(self, step: int | None = None, **conditions: object) -> Self:
        """Ask at constant conditions, with a warning if they lie outside those tested.

        Parameters
        ----------
        step : int, optional
            Hold the stress of this step, counted from 1, from time zero on.
        **conditions
            A value for each of the model's covariates, as in ``at(kelvin=293)``. For a pooled one, `NEW`
            stands for a level that has not been seen.
        """
        return under(self, self._held(step, conditions))

    def averaged(self, step: int | None = None, **conditions: object) -> Self:
        """Ask about a population: the data's own units, each with its own covariates.

        Their probabilities are averaged, and not their parameters.

        Parameters
        ----------
        step, **conditions
            As in `at`, and set for all units: ``averaged(arm="B")`` asks as if everyone had B.
        """
        held, data = self._held(step, conditions), self._inner.data
        if data is not None and self._structure.row_terms:
            held = replace(held, population=Population(data.records, f"the data's {counted(data.n_units, 'unit')}"))
        return under(self, held)

    def aged(self, age: float) -> Self:
        """Ask about a unit that has survived to `age`. Times and lives then count from that age on.

        Set against the same answer for a new unit, it shows whether a burn-in of that length pays.
        """
        return under(self, replace(self._conditions, age=self._conditions.age + real("age", age, at_least=0)))

    def _held(self, step: int | None, conditions: dict[str, object]) -> Conditions:
        held, terms = self._conditions, {term.variable: term for term in self._structure.terms}
        if step is not None:
            held = replace(held, step=whole("step", step, 1, len(self._structure.starts)) - 1)
        spelling = {name.casefold(): name for name in terms}
        conditions = {
            name if name in terms else spelling.get(name.casefold(), name): x for name, x in conditions.items()
        }
        values = {name: terms[choice("covariate", name, terms)].checked(value) for name, value in conditions.items()}
        for name, value in values.items():
            self._inner.warn_if_extrapolating(name, value)
        return replace(held, values={**held.values, **values})

    @property
    def _structure(self) -> Structure:
        return self._inner.structure

    @property
    def _conditions(self) -> Conditions:
        return self._inner.conditions

    @property
    def _lifetime(self) -> LifetimeQuestions:
        return LifetimeQuestions(self._structure, self._conditions)

    def _life(self, question: Question, heavy_tailed: bool) -> A:
        data = self._inner.data
        return self._answer(replace(question, heavy_tailed=heavy_tailed, unit=data.unit if data else None))


def under[R: Questions](result: R, conditions: Conditions) -> R:
    """Return the same result under other conditions, with no check of them."""
    return rewrapped(result, replace(inner(result), conditions=conditions))


def put[A: Answer](result: Questions[Any, A], question: Question) -> A:
    """Have a result answer a question that none of its methods asks."""
    return result._answer(question)  # noqa: SLF001


def ask[A: Answer](result: Questions[Any, A], quantity: object) -> list[A]:
    """Resolve the `quantity` argument of summaries, sweeps and studies; None asks for every parameter."""
    if quantity is None:
        return [result[name] for name in inner(result).parameter_names()]
    if isinstance(quantity, list | tuple):
        return _told_apart([answer for part in quantity for answer in ask(result, part)])
    answer = quantity(result) if callable(quantity) else result[quantity]  # type: ignore[index]
    if not isinstance(answer, Answer):
        raise InputError(f"quantity must give a quantity, as lambda fit: fit.mttf() does, not {show(answer)}.")
    return [answer]  # type: ignore[list-item]


def questions_in(quantity: object, structure: Structure, data: LifeTest | None = None) -> list[Question]:
    """Take down which questions a `quantity` argument asks, before there is any fit to answer them."""
    return [inner(answer).question for answer in ask(_Unanswered(View(None, structure, data)), quantity)]


def _told_apart[A: Answer](answers: list[A]) -> list[A]:
    """Number the answers whose rows would have an earlier one's names, as two under different conditions would."""
    taken: set[str] = set()
    distinct = []
    for position, answer in enumerate(answers, 1):
        question = inner(answer).question
        if taken.intersection(question.element_names()):
            question = replace(question, name=f"{question.name} #{position}")
            answer = rewrapped(answer, replace(inner(answer), question=question))
        taken.update(question.element_names())
        distinct.append(answer)
    return distinct


class _Unanswered(Questions[None, FittedAnswer[Posed[None]]]):
    def __init__(self, view: View[None]) -> None:
        self._wrap(view)

    def _answer(self, question: Question) -> FittedAnswer[Posed[None]]:
        return FittedAnswer(Posed(question, self._inner))
