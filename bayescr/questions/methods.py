"""The public methods that every result has. This is the one place where a question or a view is declared.

To add a question, write its method here, under ``@question()``. Every engine then answers it, and the command line,
model files and their reports find it in the catalogue. If it needs a formula of its own, that goes in `lifetimes`.

The command's help reads the catalogue, and must come at once. So this module imports nothing that loads NumPy, except
for type checking or within a method.
"""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, Self

from bayescr._facade import Facade, rewrapped
from bayescr.errors import InputError, NotAvailableError
from bayescr.questions.catalogue import ViewArgument, question, view

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from bayescr._numerics import Array
    from bayescr.data.steps import StepStress
    from bayescr.questions.arithmetic import FittedAnswer
    from bayescr.questions.decisions.policy import Policy
    from bayescr.questions.labelled import Question
    from bayescr.questions.view import Causes, View  # noqa: F401  (the base class names View in a string)


class QuestionMethods[F, A: "FittedAnswer[Any]"](Facade["View[F]"]):
    """Each method builds a `Question` under the result's `View`, and the engine gives the answer, of type `A`."""

    def _answer(self, question: "Question") -> A:
        """Put a question to the result's engine."""
        raise NotImplementedError

    def _parameter_vectors(self) -> "Array":
        """Return the draws, or the estimate, over (vector, element). Before there is a fit, there are none."""
        raise NotAvailableError(
            "The best age of replacement is found for one fit at a time. Use sweep, or call replacement on each fit."
        )

    # Parameters.

    def __getitem__(self, name: str) -> A:
        """Return a parameter or ``hazard_ratio``; or exponential causes' ``total_rate``, ``share``, ``mean_life``."""
        return self._answer(self._inner.parameter(name))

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
        from bayescr.questions.derived import derived_question

        return self._answer(derived_question(self._inner.structure, self._inner.conditions, function, name))

    def hazard_ratio(self, of: Mapping[str, object], against: Mapping[str, object] | None = None) -> A:
        """Return each cause's hazard ratio between two units, as in ``hazard_ratio({"age": 70}, {"age": 60})``.

        Interactions and smooth terms are built from the covariates. The model must have ``effects="hazard"``.

        Parameters
        ----------
        of, against : mapping
            Each unit's covariates. What one leaves out is as `at` has set it, or else at the reference; a covariate
            that interacts with one in which they differ must be given. A list of values makes a dimension.
        """
        return self._answer(self._inner.hazard_ratio(of, against))

    # Lifetimes.

    @question()
    def cdf(self, t: "ArrayLike") -> A:
        """Return the probability of failing, from any cause, by time `t`: a number or a list."""
        return self._answer(self._inner.lifetimes.cdf(t))

    @question(example="'reliability(1000)'")
    def reliability(self, t: "ArrayLike") -> A:
        """Return the probability of surviving time `t`: a number or a list."""
        return self._answer(self._inner.lifetimes.reliability(t))

    @question(is_per_time=True)
    def pdf(self, t: "ArrayLike") -> A:
        """Return the density of the time to failure at `t`: a number or a list."""
        return self._answer(self._inner.lifetimes.pdf(t))

    @question(is_per_time=True)
    def hazard(self, t: "ArrayLike") -> A:
        """Return the all-cause hazard at `t`: a number or a list."""
        return self._answer(self._inner.lifetimes.hazard(t))

    @question()
    def incidence(self, t: "ArrayLike") -> A:
        """Return, for each cause, the probability of failing from it by `t` while the others compete."""
        return self._answer(self._inner.lifetimes.incidence(t))

    @question()
    def time_lost(self, t: "ArrayLike") -> A:
        """Return, for each cause, the mean time lost to it before `t`: the integral of its incidence.

        `t` less the sum over causes is the restricted mean life.
        """
        time_lost = self._inner.lifetimes.time_lost(t)
        return self._answer(self._inner.as_duration(time_lost, heavy_tailed=False))

    @question(example="'life_quantile(0.1)'")
    def life_quantile(self, fraction: "ArrayLike") -> A:
        """Return the time by which `fraction` of the units have failed; 0.1 gives the B10 life."""
        quantile = self._inner.lifetimes.life_quantile(fraction)
        heavy_tailed = self._inner.quantile_lacks_mean(fraction)
        return self._answer(self._inner.as_duration(quantile, heavy_tailed))

    @question(example="mttf")
    def mttf(self) -> A:
        """Return the mean time to failure."""
        mean = self._inner.lifetimes.mttf()
        heavy_tailed = self._inner.lacks_mean(upper_tail=True)
        return self._answer(self._inner.as_duration(mean, heavy_tailed))

    # The units still running.

    @question(
        keywords=("at_risk", "by", "replace", "cumulative"), example="'forecast(500)'", is_about_running_units=True
    )
    def forecast(
        self,
        horizon: "ArrayLike",
        at_risk: object = None,
        *,
        by: str | None = None,
        replace: bool = False,
        cumulative: bool = True,
    ) -> A:
        """Predict how many running units fail from each cause; ``.sum("cause")`` gives the total.

        Intervals hold both chance and the uncertainty of the parameters. Forecasts of the same units subtract, as
        the same units with the same luck: less ``without("seal").forecast(...)`` gives the failures that a fix avoids.

        Parameters
        ----------
        horizon : float or list of float
            How much longer each unit runs. A list, in rising order, makes the dimension ``horizon``.
        at_risk : optional
            ``{age: count}``, a list of ages, or a table with the columns ``age``, ``count`` and any covariates.
            If a covariate is called ``age``, the units' own ages go in the column ``time``.
            A column of a stress variable, or ``step``, holds each unit at that stress from time zero on, as `at` does.
            By default the censored rows, less the units that a scheme withdrew before the end.
        by : str, optional
            A covariate, such as ``"lot"``, to give a forecast for each level of.
        replace : bool
            Whether a new unit takes the place of each that fails, at the covariates and the stress that that one has
            now. It can fail in turn, any number of times.
        cumulative : bool
            Whether each horizon counts all failures from now, or only those since the horizon before it.
        """
        from bayescr.questions.forecasts.counts import forecast_question

        forecast = forecast_question(self._inner, horizon, at_risk, by=by, replaces=replace, cumulative=cumulative)
        return self._answer(forecast)

    @question(keywords=("at_risk",), is_about_running_units=True)
    def time_to_failures(self, failures: "ArrayLike", at_risk: object = None) -> A:
        """Predict how much longer it takes until so many more of the running units have failed, from any cause.

        Intervals hold both chance and the uncertainty of the parameters. Failed units are not replaced, and the time
        is infinite if too few of them can fail. The value of a maximum likelihood estimate is the median wait.

        Parameters
        ----------
        failures : int or list of int
            A list, in rising order, makes the dimension ``failures``.
        at_risk : optional
            As in `forecast`.
        """
        from bayescr.questions.forecasts.waiting_times import waiting_time_question

        return self._answer(waiting_time_question(self._inner, failures, at_risk))

    # Decisions.

    @question(
        keywords=("planned", "failure", "discount"),
        example="'replacement(planned=1, failure=5)'",
        decides=True,
        quantities=("cost_rate", "saving"),
    )
    def replacement(self, planned: float, failure: float | Mapping[Any, float], discount: float = 0.0) -> "Policy[A]":
        """Find the age at which to replace a unit that has not failed, so that service costs least in the long run.

        Every replacement is a new unit under the same conditions, which `at`, `following` and `without` can set.

        Parameters
        ----------
        planned : float
            The cost of replacing a unit that still works.
        failure : float or mapping
            The whole cost of a failure, its replacement included: one for all causes, or ``{cause: cost}``.
        discount : float
            A continuous rate per unit of the data's time. With times in hours, 4% a year is ``0.04 / 8760``.

        Returns
        -------
        Policy
            Its ``age`` is infinite where replacement never pays.
        """
        from bayescr.questions.decisions.cost_curve import Costs
        from bayescr.questions.decisions.policy import Policy
        from bayescr.questions.decisions.replacement import Replacement

        view = self._inner
        costs = Costs.checked(planned, failure, discount, view.structure, view.conditions.cause_list(view.structure))
        replacement = Replacement(view, costs, self._parameter_vectors)
        if view.fit is not None:
            replacement.search()
        return Policy(replacement, self._answer)

    # Views.

    @view(
        ViewArgument.NAMED_VALUES,
        metavar="NAME=VALUE",
        summary="the conditions to ask at, such as kelvin=293 or step=1",
    )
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
        return rewrapped(self, self._inner.at(step, conditions))

    @view(
        ViewArgument.PROFILE,
        metavar="PROFILE",
        summary="a profile to ask under, such as 'times=8; kelvin=350,300; every=24'; without every, it runs once",
    )
    def following(self, profile: "StepStress", every: float | None = None) -> Self:
        """Ask about a unit whose conditions follow a profile from new, with a warning if they lie outside those tested.

        The profile takes the place of the test's own steps. Set the other covariates with `at`, or use `averaged`.
        A variable that both the profile and `at` set is refused. With `aged`, the unit has followed the profile up to
        that age, and goes on from the same place in it.

        Parameters
        ----------
        profile : StepStress
            The times of change, and the levels of some of the model's covariates, as in
            ``StepStress([8], {"kelvin": [350, 300]})``. The levels ``{"step": [2, 1]}`` name the test's own steps.
        every : float, optional
            The profile begins again after each such time, which lies beyond its last change. By default, the last
            step goes on.
        """
        return rewrapped(self, self._inner.following(profile, every))

    @view(ViewArgument.NOTHING, summary="average over the data's covariates that --at leaves")
    def averaged(self, step: int | None = None, **conditions: object) -> Self:
        """Ask about a population: the data's own units, each with its own covariates.

        Their probabilities are averaged, and not their parameters. A unit whose covariates change is held at those of
        its first spell.

        Parameters
        ----------
        step, **conditions
            As in `at`, and set for all units: ``averaged(arm="B")`` asks as if everyone had B.
        """
        if self._inner.conditions.are_by_row:
            raise InputError(
                "averaged() is over the data's own units, and cannot follow each(...). For the mean of a table's "
                "probabilities, take the answer's .sum('row') and divide by the number of rows."
            )
        return rewrapped(self, self._inner.at(step, conditions).averaged())

    def each(self, table: object) -> Self:
        """Ask about many units at once. Each lifetime question gains the dimension ``row``.

        A row's answer is that of `at` with its covariates, and there is one warning if any lie outside those tested.
        What `at` or `following` sets holds for every row, in the place of any column: ``each(table).at(arm="B")`` asks
        as if all had B.

        Parameters
        ----------
        table : DataFrame, mapping of columns, or LifeData
            A column for each covariate, in which `NEW` stands for a pooled level that has not been seen. A column of a
            stress variable, or ``step``, holds each unit at that stress. Other columns are ignored. The rows are
            labelled by the table's index; those of a LifeData by their numbers from 1, or their ids. A unit with a
            history is held at the covariates of its first spell.
        """
        from bayescr.questions.unit_table import with_table

        return rewrapped(self, with_table(self._inner, table))

    @view(ViewArgument.NUMBER, metavar="AGE", summary="ask about a unit that has survived so long")
    def aged(self, age: float) -> Self:
        """Ask about a unit that has survived to `age`. Times and lives then count from that age on.

        Set against the same answer for a new unit, it shows whether a burn-in of that length pays.
        """
        return rewrapped(self, self._inner.aged(age))

    @view(ViewArgument.NAMES, metavar="CAUSE", summary="ask with this cause designed out", changes_the_product=True)
    def without(self, *causes: "Causes") -> Self:
        """Ask about the product with some causes designed out. The others keep their own laws, and their copula.

        Under dependence the order matters. ``aged(8).without("seal")`` is a unit that survived its seal until age 8,
        which tells of its other causes, and so are the running units of a forecast. ``without("seal").aged(8)`` is a
        product that never had that cause.
        """
        return rewrapped(self, self._inner.without(causes))
