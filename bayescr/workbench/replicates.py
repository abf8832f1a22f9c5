"""Analysing a batch of simulated tests: all at once where the method allows, and otherwise one by one."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from bayescr._facade import inner
from bayescr._numerics import Array
from bayescr.bayes.exact.marginal import Marginal
from bayescr.bayes.results.credible_set import chosen_pair
from bayescr.bayes.results.draws import PosteriorDraws
from bayescr.bayes.results.summaries import Summaries
from bayescr.classical import delta
from bayescr.classical.fit import LikelihoodFit
from bayescr.classical.inference import KINDS, Inference
from bayescr.classical.optimum import has_closed_form, optimise
from bayescr.data.records import Records
from bayescr.errors import InputError, NotAvailableError, choice
from bayescr.questions.labelled import MonotoneForm, Question, tails
from bayescr.questions.result import questions_in
from bayescr.simulation.life_data import as_life_data
from bayescr.spec.parts.steps import Steps
from bayescr.spec.specification import Specification
from bayescr.workbench import conjugate_batch
from bayescr.workbench.design import Design
from bayescr.workbench.fitting import quiet_fit

ESTIMATE, SE, LOWER, UPPER, COVERED, FAILED = range(6)
"""The last axis of a method's results. For the credible set, the area stands in `UPPER`."""

CLASSICAL = (*KINDS, "boot-mean")
BAYESIAN = ("eti", "hdi", "median", "linex(h)", "credible_set")
_ONE_BY_ONE = 50


def linex_of(kind: str) -> float | None:
    """Return the ``h`` of a kind such as ``linex(1)``."""
    match = re.fullmatch(r"linex\((-?(?:\d+\.?\d*|\.\d+)(?:e-?\d+)?)\)", kind) if isinstance(kind, str) else None
    return float(match[1]) if match else None


@dataclass(frozen=True, eq=False)
class Analyst:
    """Everything that decides what a stretch of replicates gives. Calling it analyses one stretch."""

    design: Design
    kinds: Sequence[str]
    prior: Any
    quantity: Any
    prob: float
    seed: int
    method: str
    bootstrap: int

    def __post_init__(self) -> None:
        for kind in self.kinds:
            if linex_of(kind) is None:
                choice("kind", kind, [*CLASSICAL, *(known.replace("(h)", "(1)") for known in BAYESIAN)])
            if kind in CLASSICAL and not self.design.structure.facts.has_maximum_likelihood:
                raise NotAvailableError(f"Maximum likelihood does not take pooled covariates: use 'eti', not {kind!r}.")

    @cached_property
    def questions(self) -> list[Question]:
        """What `quantity` asks."""
        questions = questions_in(
            self.quantity, self.design.structure, self.example.data if self.design.structure.row_terms else None
        )
        if any(question.realise for question in questions):
            raise NotAvailableError("A study scores estimates of fixed quantities, not forecasts. Try incidence(t).")
        return questions

    @cached_property
    def pairs(self) -> list[tuple[int, int]]:
        """The elements of the credible set in each step."""
        structure = self.design.structure
        return [chosen_pair(structure, None, step + 1) for step in range(structure.part(Steps).time_scales)]

    def elements(self, kind: str) -> list[str]:
        """Name the rows that a kind has."""
        if kind == "credible_set":
            return [" & ".join(map(self.design.structure.names.element, pair)) for pair in self.pairs]
        return [name for question in self.questions for name in question.element_names()]

    def stretches(self, replicates: int) -> list[range]:
        """Cut the replicates into tasks. Which tests they are depends on the seed alone."""
        batch = self.design.protocol.batch_size
        size = batch if all(map(self._at_once, self.kinds)) else min(batch, _ONE_BY_ONE)
        ends = sorted({*range(0, replicates, size), *range(0, replicates, batch), replicates})
        return [range(start, stop) for start, stop in pairwise(ends)]

    def __call__(self, stretch: range) -> dict[str, Array]:
        """Return each kind's results by test, element and field; and the truth and some facts about each test."""
        structure, batch = self.design.structure, self.design.protocol.batch_size
        theta, tests = self.design.run(batch, np.random.default_rng([self.seed, stretch.start // batch]))
        own = slice(stretch.start % batch, stretch.start % batch + len(stretch))
        theta, tests = theta[own], tests.take(own)
        life_table = tests.life_table(structure.starts)
        distinct = theta[:1] if self.design.fixed_truth else theta
        truth = np.hstack([question.flat(distinct) for question in self.questions]).repeat(
            len(theta) // len(distinct), 0
        )
        results = {kind: np.full((len(theta), len(self.elements(kind)), 6), np.nan) for kind in self.kinds}
        pending = {kind: np.ones(len(theta), bool) for kind in self.kinds}
        if walds := [kind for kind in self.kinds if kind in ("wald", "log") and self._at_once(kind)]:
            self._wald(tests, {kind: results[kind] for kind in walds}, pending)
        if conjugate := [kind for kind in self.kinds if kind not in CLASSICAL and self._at_once(kind)]:
            posteriors = conjugate_batch.ConjugateBatch(self.example.priors, life_table)
            for kind in conjugate:
                self._conjugate(posteriors, kind, theta, results[kind])
                pending[kind][:] = False
        refusals: dict[str, str] = {}
        for i in np.flatnonzero(np.any(list(pending.values()), axis=0)).tolist():
            refusals |= self._alone(
                tests.take(i), theta[i], stretch[i], {kind: results[kind][i] for kind in self.kinds if pending[kind][i]}
            )
        for kind, result in results.items():
            if kind != "credible_set":
                inside = (result[..., LOWER] <= truth) & (truth <= result[..., UPPER])
                result[..., COVERED] = np.where(
                    np.isnan(result[..., LOWER] + result[..., UPPER].clip(max=1)), np.nan, inside
                )
        seen = structure.part(Steps).by_time_scale(life_table.known)
        duration = tests.time_watched.max(1)
        facts = np.column_stack([duration, tests.failed.sum(1), ~seen.all((1, 2))])
        return results | {
            "truth": truth,
            "facts": facts,
            "refusals": np.array(list(refusals.items()), str).reshape(-1, 2),
        }

    @cached_property
    def example(self) -> Specification:
        """The model of one simulated test, which shows the form that the prior takes in all."""
        return self._model(self.design.run(1, np.random.default_rng(0))[1].take(0))

    def _model(self, test: Records) -> Specification:
        design = self.design
        data = inner(as_life_data(test, design.structure.causes, design))
        return Specification.of(data, design.structure, self.prior)

    def _at_once(self, kind: str) -> bool:
        if self.design.protocol.inspects:
            return False
        if kind in CLASSICAL:
            return kind in ("wald", "log")
        wanted = [MonotoneForm(pair) for pair in self.pairs] if kind == "credible_set" else self._forms
        return self.method != "nuts" and conjugate_batch.covers(
            self.example.priors, self.design.protocol.masking.hides, wanted
        )

    @cached_property
    def _forms(self) -> list[Any]:
        return [form for question in self.questions for form in question.forms()]

    def _conjugate(self, posteriors: conjugate_batch.ConjugateBatch, kind: str, theta: Array, result: Array) -> None:
        if kind == "credible_set":
            result[..., [UPPER, COVERED]] = np.stack(
                [posteriors.credible_sets(pair, self.prob, theta) for pair in self.pairs], 1
            )
            result[..., [ESTIMATE, LOWER]] = 0
            return

        def summary(marginal: Marginal, limit: float) -> list[Array]:
            if kind == "median":
                return [marginal.quantile(0.5)]
            if h := linex_of(kind):
                return [np.where(h < 0 and limit < np.inf, np.inf, marginal.log_mgf(-h) / -h)]
            moments = [
                np.where(limit > order, moment(), np.inf) for order, moment in ((1, marginal.mean), (2, marginal.sd))
            ]
            if kind == "eti":
                return [*moments, marginal.quantile((1 - self.prob) / 2), marginal.quantile((1 + self.prob) / 2)]
            return [*moments, *marginal.shortest(self.prob).T] if kind == "hdi" else moments[:1]

        width = COVERED if kind in ("eti", "hdi") else 1
        result[..., :width] = np.stack([posteriors.summarise(form, summary, width) for form in self._forms], 1)

    def _wald(self, tests: Records, results: dict[str, Array], pending: dict[str, Array]) -> None:
        structure = self.design.structure
        optima, closed = optimise(structure, tests), has_closed_form(structure, tests)
        assessed = [delta.assess(optima, question) for question in self.questions]
        for kind, result in results.items():
            rows = []
            for question, values in zip(self.questions, assessed, strict=True):
                support = "real" if kind == "wald" else delta.support_of(optima, question)
                limits = delta.normal_limits(values.value, values.se, support, *tails(self.prob, None))
                if closed and values.at_edge.any():
                    limits[values.at_edge] = delta.poisson_limits(optima, question, -np.log(1 - self.prob))[
                        values.at_edge
                    ]
                rows.append(np.dstack([values.value, values.se, limits]))
            result[..., :COVERED] = np.hstack(rows)
            pending[kind] = np.hstack([values.at_edge for values in assessed]).any(1) & (not closed)

    def _alone(self, test: Records, theta: Array, number: int, results: dict[str, Array]) -> dict[str, str]:
        """Fill in one test's results, and return why any kind was refused."""
        seed = int(np.random.default_rng([self.seed, number, 1]).integers(2**32))
        try:
            spec = self._model(test)
        except InputError as error:  # a draw from a wide prior can give times that no test could record
            return dict.fromkeys(results, str(error))
        fit: LikelihoodFit | None = None
        posterior: PosteriorDraws | None = None
        doubt, refusals = None, {}
        for kind, result in results.items():
            try:
                if kind in CLASSICAL:
                    fit = fit or LikelihoodFit(spec)
                    result[:, :COVERED] = np.vstack(
                        [self._classical(Inference(q, fit.as_tested()), kind, seed) for q in self.questions]
                    )
                    continue
                if posterior is None:
                    posterior, doubt = quiet_fit(spec, self.method, 1000, seed)
                result[:, FAILED] = doubt is not None
                result[:, :FAILED] = self._bayesian(posterior, kind, theta)
            except InputError as error:  # the row stays NaN, and is counted as having no estimate
                refusals[kind] = str(error)
        return refusals

    def _classical(self, estimate: Inference, kind: str, seed: int) -> Array:
        values = estimate.values
        if kind == "boot-mean":
            return _point(estimate.bootstrap(self.bootstrap, seed).mean())
        return np.column_stack(
            [values.value[0], values.se[0], estimate.interval(self.prob, kind, None, self.bootstrap, seed)[0]]
        )

    def _bayesian(self, posterior: PosteriorDraws, kind: str, theta: Array) -> Array:
        if kind == "credible_set":
            sets = [posterior.credible_set(pair, self.prob) for pair in self.pairs]
            return np.array(
                [
                    [0, np.nan, 0, one.area, one.contains(*theta[list(pair)])]
                    for one, pair in zip(sets, self.pairs, strict=True)
                ]
            )
        rows = []
        for quantity in (Summaries(question, posterior.as_tested()) for question in self.questions):
            if kind in ("eti", "hdi"):
                rows.append(
                    np.column_stack([quantity.moment(1), quantity.moment(2), quantity.interval(self.prob, kind)])
                )
            else:
                rows.append(_point(quantity.quantile(0.5) if kind == "median" else quantity.linex(linex_of(kind) or 0)))
        return np.pad(np.vstack(rows), [(0, 0), (0, 1)])


def _point(estimate: Array) -> Array:
    return np.column_stack([estimate, np.full((len(estimate), 3), np.nan)])
