"""The chance that a test which is under way will pass."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace

import numpy as np

from bayescr._display import Section, counted, number, with_unit
from bayescr._numerics import Array
from bayescr.bayes.results.draws import PosteriorDraws
from bayescr.bayes.results.summaries import Summaries
from bayescr.errors import InputError, NotAvailableError, listing, real, warn, whole
from bayescr.questions.decisions.decision import Decision, Figures
from bayescr.questions.labelled import Question
from bayescr.questions.result import Wanted, questions_in
from bayescr.questions.view import View
from bayescr.simulation.continuation import Continuation
from bayescr.simulation.follow_up import PeriodicVisits
from bayescr.simulation.masking import Masking
from bayescr.spec.conditions import AS_TESTED
from bayescr.workbench import parallel
from bayescr.workbench.assurance import PassRule, Verdicts
from bayescr.workbench.continued_fits import RUNS_OF_DRAWS, ContinuationTask, ContinuedFit, ContinuedFitter
from bayescr.workbench.drawn_truth import DrawnTruth
from bayescr.workbench.replicates import ONE_BY_ONE_PER_TASK, checked_replicates

_RESAMPLES = 200
"""The error that today's draws bring is taken from so many resamples, which gives it to 5%."""

_TRUTH_STREAM, _TEST_STREAM, _RESAMPLING_STREAM = range(3)
"""Joined to the seed, these set apart the random numbers of each step."""

_MEASURES = ("assurance", "consumer_risk", "producer_risk")


@dataclass(frozen=True, repr=False)
class Outlook(Decision):
    """The result of `Posterior.outlook`. Each ``*_mcse`` is a Monte Carlo standard error.

    Attributes
    ----------
    chance, chance_mcse : float
        The chance that the test passes.
    consumer_risk, consumer_risk_mcse : float
        The probability that the product fails the requirement, given a pass. NaN if no simulated test passed.
    producer_risk, producer_risk_mcse : float
        The probability that it meets the requirement, given no pass. NaN if all passed.
    probability : float
        The posterior probability of the requirement today.
    notes : tuple of str
        What was simulated, and anything that a reader of the numbers must know.
    requirement : str
        In words, such as ``"reliability(2000) is at least 0.9"``.
    prob, horizon : float
        As they were given.
    unit : str or None
        The data's unit of time.
    """

    chance: float
    chance_mcse: float
    consumer_risk: float
    consumer_risk_mcse: float
    producer_risk: float
    producer_risk_mcse: float
    probability: float
    notes: tuple[str, ...]
    requirement: str
    prob: float
    horizon: float
    unit: str | None

    def _figures(self) -> Figures:
        row = {name: value for name, value in asdict(self).items() if name not in ("notes", "unit")}
        return Figures({"outlook": row}, self._sections(), notes=list(self.notes))

    def _sections(self) -> list[Section]:
        """Print the rule, the chances, and the notes, which explain any risk that is missing."""
        sections: list[Section] = [
            f"Outlook after a further {with_unit(self.horizon, self.unit)}",
            f"The test passes if {self.requirement} with probability {self.prob:g}.",
            f"Today that probability is {self.probability:.3f}.",
            f"The chance of passing is {_with_error(self.chance, self.chance_mcse)}.",
        ]
        if not np.isnan(self.consumer_risk):
            risk = _with_error(self.consumer_risk, self.consumer_risk_mcse)
            sections.append(f"Consumer's risk: after a pass, the requirement is not met with probability {risk}.")
        if not np.isnan(self.producer_risk):
            risk = _with_error(self.producer_risk, self.producer_risk_mcse)
            sections.append(f"Producer's risk: with no pass, it is met all the same with probability {risk}.")
        return [*sections, *self.notes]


def outlook_of(
    view: View[PosteriorDraws],
    horizon: float,
    quantity: Wanted,
    *,
    at_least: float | None,
    at_most: float | None,
    prob: float,
    masking: object,
    replicates: int,
    seed: int,
    n_jobs: int | None,
    progress: bool | None,
) -> Outlook:
    """Answer `Posterior.outlook`, whose docstring explains the arguments."""
    if view.conditions != AS_TESTED:
        raise NotAvailableError(
            f"An outlook is of the test as it runs, and does not follow {view.brief()}. Ask it of the fit itself, and "
            "put the conditions in the quantity, as in lambda fit: fit.at(...).reliability(2000)."
        )
    rule = PassRule.from_arguments(quantity, at_least, at_most, prob)
    if rule is None:
        raise InputError("State the requirement with at_least=, at_most= or both.")
    question = _the_one_question(view, quantity)
    rule.refuse_if_no_test_can_show(question)
    continuation = _continuation_of(view.fit, real("horizon", horizon, above=0), masking)
    seed = whole("seed", seed)

    theta = DrawnTruth(view).sample(checked_replicates(replicates), np.random.default_rng([seed, _TRUTH_STREAM]))
    fits = _fit_all(ContinuedFitter(view.fit, continuation, question, rule), theta, seed, n_jobs, progress)
    verdicts = Verdicts(
        rule,
        probability=np.array([fit.probability for fit in fits]),
        truth=question.flat(theta)[:, 0],
        doubtful=np.array([fit.doubtful for fit in fits]),
    )
    refusal = next((fit.refusal for fit in fits if fit.refusal), None)
    doubts = [*verdicts.doubts(refusal), *_left_out(view.fit)]
    if doubts:
        warn(" ".join(doubts))

    measures = verdicts.measures()
    from_draws = _errors_from_draws(verdicts, fits, np.random.default_rng([seed, _RESAMPLING_STREAM]))
    errors = {name: float(np.hypot(measures[f"{name}_mcse"], from_draws[name])) for name in _MEASURES}
    today = Summaries(question, view)
    (name,) = question.element_names()
    return Outlook(
        chance=float(measures["assurance"]),
        chance_mcse=errors["assurance"],
        consumer_risk=float(measures["consumer_risk"]),
        consumer_risk_mcse=errors["consumer_risk"],
        producer_risk=float(measures["producer_risk"]),
        producer_risk_mcse=errors["producer_risk"],
        probability=rule.probability_in(today).item(),
        notes=(*verdicts.missing_risks(), *doubts, *_describe(continuation, len(fits)), *_on_prior(view.fit)),
        requirement=f"{name} is {rule.requirement}",
        prob=rule.prob,
        horizon=continuation.horizon,
        unit=view.time_unit,
    )


def _the_one_question(view: View[PosteriorDraws], quantity: Wanted) -> Question:
    """Return what `quantity` asks, which must be a single number that the parameters decide."""
    questions = questions_in(quantity, view.structure, view.data)
    names = [name for question in questions for name in question.element_names()]
    if len(names) != 1:
        raise InputError(
            f"An outlook judges one number, and the quantity gives {listing(names)}. Pick one with .sel(...), or add "
            "them with .sum(...)."
        )
    if questions[0].realise:
        raise NotAvailableError("A requirement is on a fixed quantity, not on a forecast. Try incidence(t).")
    return questions[0]


def _continuation_of(fit: PosteriorDraws, horizon: float, masking: object) -> Continuation:
    data = fit.spec.data
    if masking is None:
        return Continuation.of(data, horizon, Masking.as_observed(data.life_table, fit.spec.structure))
    return Continuation.of(data, horizon, Masking.from_argument(masking, fit.spec.structure))


def _fit_all(
    fitter: ContinuedFitter, theta: Array, seed: int, n_jobs: int | None, progress: bool | None
) -> list[ContinuedFit]:
    """Share the continuations out among the workers, and return their fits in the order of `theta`."""
    size = min(fitter.continuation.procedure.batch_size, ONE_BY_ONE_PER_TASK)
    starts = range(0, len(theta), size)
    tasks = [ContinuationTask(theta[start : start + size], [seed, _TEST_STREAM, start]) for start in starts]
    by_task = parallel.run(fitter, tasks, n_jobs=n_jobs, label="outlook", progress=progress)
    return [fit for fits in by_task for fit in fits]


def _errors_from_draws(verdicts: Verdicts, fits: Sequence[ContinuedFit], rng: np.random.Generator) -> dict[str, float]:
    """Return how far each measure would move if today's posterior had given other draws.

    All reweighted continuations share those draws, so this error does not average out over them. It is found by
    resampling whole runs of the draws, and counting again.
    """
    weights_by_test = {test: fit.weight_by_run for test, fit in enumerate(fits) if fit.weight_by_run is not None}
    if not weights_by_test:
        return dict.fromkeys(_MEASURES, 0.0)
    reweighted = np.array(list(weights_by_test))
    weight_by_run = np.array(list(weights_by_test.values()))  # (test, 2, run)

    resampled = []
    for times_taken in rng.multinomial(RUNS_OF_DRAWS, np.full(RUNS_OF_DRAWS, 1 / RUNS_OF_DRAWS), _RESAMPLES):
        meeting, total = (weight_by_run @ times_taken).T
        probability = verdicts.probability.copy()
        with np.errstate(invalid="ignore"):
            probability[reweighted] = meeting / total
        measures = replace(verdicts, probability=probability).measures()
        resampled.append([measures[name] for name in _MEASURES])
    spreads = np.ma.masked_invalid(resampled).std(axis=0).filled(0)
    return dict(zip(_MEASURES, spreads.tolist(), strict=True))


def _left_out(fit: PosteriorDraws) -> list[str]:
    left_out = fit.spec.data.left_out
    if left_out is None or not left_out.n_running:
        return []
    n_running = counted(left_out.n_running, "unit")
    return [f"The outlook leaves out {n_running} that had not failed, since the model did for a missing covariate."]


def _describe(continuation: Continuation, replicates: int) -> list[str]:
    """Say how the rest of the test was simulated."""
    procedure = continuation.procedure
    sentences = [f"From {counted(replicates, 'simulation')} of {counted(procedure.units, 'running unit')}."]

    rule = procedure.rule
    if rule is not None and rule.withdraws_early:
        sentences.append("The scheme's withdrawals go on.")
    if rule is not None and rule.m < rule.n:
        sentences.append(f"The test stops sooner at {counted(rule.m, 'more failure')}, as its scheme says.")

    visits = None if procedure.follow_up is None else procedure.follow_up.visits
    if isinstance(visits, PeriodicVisits):
        gap = with_unit(float(visits.gap[0]), continuation.data.unit)
        sentences.append(f"Inspections are {gap} apart, and there is one at the end.")

    masking = continuation.masking
    if masking.hides:
        masked_by_cause = masking.chance[:, masking.sets.sum(1) > 1].sum(1)
        by_cause = zip(masked_by_cause, continuation.data.causes, strict=True)
        chances = ", ".join(f"{number(chance)} ({cause})" for chance, cause in by_cause)
        sentences.append(f"A failure is masked with probability {chances}.")
    return [" ".join(sentences)]


def _on_prior(fit: PosteriorDraws) -> list[str]:
    """Say so if a pass could rest on a default prior alone."""
    uses_default = any(component.by_default for component in fit.spec.priors.components)
    if not uses_default or fit.spec.life_table.failures.any():
        return []
    return [
        "No unit has failed, so these chances rest on the default prior. State one, and see bayescr.demonstration for "
        "the classical test."
    ]


def _with_error(value: float, error: float) -> str:
    if np.isnan(error):
        return f"{value:.3f} (from one simulation)"
    return f"{value:.3f} (Monte Carlo error {error:.3f})"
