"""Analysing a whole batch of simulated tests at once, by Wald intervals or by conjugate posteriors.

Each kind's results run over (test, row, field), with the fields of `bayescr.workbench.kinds`.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from bayescr._numerics import Array
from bayescr.bayes.exact.marginal import Marginal
from bayescr.classical import delta
from bayescr.classical.maximise import has_closed_form, optimise
from bayescr.data.records import Records
from bayescr.questions.intervals import tails
from bayescr.questions.labelled import MonotoneForm
from bayescr.workbench import conjugate_batch
from bayescr.workbench.conjugate_batch import ConjugateBatch
from bayescr.workbench.kinds import (
    CLASSICAL,
    COVERED,
    CREDIBLE_INTERVALS,
    CREDIBLE_SET,
    ESTIMATE,
    INTERVAL_FIELDS,
    LOWER,
    N_FIELDS,
    PROBABILITY,
    UPPER,
    linex_of,
)
from bayescr.workbench.study_setup import StudySetup

_WALD_KINDS = ("wald", "log")


class BatchResults(NamedTuple):
    """One kind's `results`, and whether each test is `pending`: it must still be analysed alone."""

    results: Array
    pending: Array


def works_at_once(setup: StudySetup, kind: str) -> bool:
    """Whether a kind can be worked out for a whole batch."""
    procedure = setup.design.procedure
    if procedure.inspects:
        return False
    if kind in CLASSICAL:
        return kind in _WALD_KINDS
    forms = [MonotoneForm(pair) for pair in setup.pairs] if kind == CREDIBLE_SET else setup.forms
    if setup.method == "nuts":
        return False
    return conjugate_batch.covers(setup.example.priors, forms, masked=procedure.masking.hides)


def analyse_at_once(setup: StudySetup, tests: Records, theta: Array) -> dict[str, BatchResults]:
    """Return every kind's results for some tests with the true parameters `theta`, as far as a batch can give them."""
    n_tests = len(theta)
    by_kind = {}
    for kind in setup.kinds:
        results = np.full((n_tests, len(setup.row_names(kind)), N_FIELDS), np.nan)
        by_kind[kind] = BatchResults(results, pending=np.ones(n_tests, bool))

    batched = [kind for kind in setup.kinds if works_at_once(setup, kind)]
    wald = {kind: by_kind[kind] for kind in batched if kind in CLASSICAL}
    if wald:
        _fill_in_wald(setup, tests, wald)
    conjugate = {kind: by_kind[kind] for kind in batched if kind not in CLASSICAL}
    if conjugate:
        _fill_in_conjugate(setup, tests, theta, conjugate)
    return by_kind


def _fill_in_wald(setup: StudySetup, tests: Records, by_kind: dict[str, BatchResults]) -> None:
    """Maximise every test's likelihood, and fill in the delta method's intervals.

    An estimate at the edge, from a cause that never failed, has no standard error. Where the estimates have a closed
    form, it gets the Poisson bound for no event; elsewhere its test stays pending.
    """
    structure = setup.design.structure
    optima = optimise(structure, tests)
    is_closed_form = has_closed_form(structure, tests)
    estimates_by_question = [delta.assess(optima, question) for question in setup.questions]
    has_estimate_at_edge = np.hstack([estimates.at_edge for estimates in estimates_by_question]).any(1)

    below, above = tails(setup.prob, None)
    # With so many failures expected, the chance of seeing none is 1 - prob.
    expected_at_bound = -np.log(1 - setup.prob)
    for kind, (results, pending) in by_kind.items():
        rows = []
        for question, estimates in zip(setup.questions, estimates_by_question, strict=True):
            support = "real" if kind == "wald" else delta.support_of(optima, question)
            limits = delta.normal_limits(estimates.value, estimates.se, support, below, above)
            if is_closed_form and estimates.at_edge.any():
                bounds = delta.poisson_limits(optima, question, expected_at_bound)
                limits[estimates.at_edge] = bounds[estimates.at_edge]
            rows.append(np.dstack([estimates.value, estimates.se, limits]))
        results[..., INTERVAL_FIELDS] = np.hstack(rows)
        pending[:] = False if is_closed_form else has_estimate_at_edge


def _fill_in_conjugate(setup: StudySetup, tests: Records, theta: Array, by_kind: dict[str, BatchResults]) -> None:
    """Fill in the summaries of every test's conjugate posterior. No test stays pending."""
    posteriors = ConjugateBatch(setup.example.priors, setup.design.structure.life_table_of(tests))
    for kind, (results, pending) in by_kind.items():
        pending[:] = False
        if kind == CREDIBLE_SET:
            results[..., [ESTIMATE, LOWER]] = 0
            for row, pair in enumerate(setup.pairs):
                results[:, row, [UPPER, COVERED]] = posteriors.credible_sets(pair, setup.prob, theta)
            continue

        n_filled = UPPER + 1 if kind in CREDIBLE_INTERVALS else ESTIMATE + 1
        summariser = partial(_summaries, kind=kind, setup=setup)
        for row, form in enumerate(setup.forms):
            assert form is not None, "a row with no monotone form is analysed one test at a time"
            results[:, row, :n_filled] = posteriors.summarise(form, summariser, n_filled)


def _summaries(marginal: Marginal, moment_limit: float, *, kind: str, setup: StudySetup) -> list[Array]:
    """Return a kind's estimate; for an interval, also the standard deviation and the limits. Each runs over tests.

    Moments of the order `moment_limit` and above are infinite.
    """
    if kind == PROBABILITY:
        assert setup.pass_rule is not None
        return [setup.pass_rule.requirement.probability_under(marginal)]
    if kind == "median":
        return [marginal.quantile(0.5)]

    h = linex_of(kind)
    if h:
        # The estimate is -log E exp(-h Y) / h. For a negative h, that needs every moment of Y.
        is_infinite = h < 0 and moment_limit < np.inf
        return [np.where(is_infinite, np.inf, marginal.log_mgf(-h) / -h)]

    mean = np.where(moment_limit > 1, marginal.mean(), np.inf)
    if kind not in CREDIBLE_INTERVALS:
        return [mean]  # the limit of linex(h) as h goes to zero

    sd = np.where(moment_limit > 2, marginal.sd(), np.inf)
    if kind == "eti":
        lower = marginal.quantile((1 - setup.prob) / 2)
        upper = marginal.quantile((1 + setup.prob) / 2)
    else:
        lower, upper = marginal.shortest(setup.prob).T
    return [mean, sd, lower, upper]
