"""The verdicts of one design of a plan, and what its user should be warned of."""

import math
from collections.abc import Mapping, Sequence

from bayescr.errors import warn
from bayescr.spec.regressors import refuse_collinear_terms
from bayescr.workbench.assurance import PassRule, Verdicts
from bayescr.workbench.kinds import ESTIMATE, FAILED, PROBABILITY
from bayescr.workbench.replicate_results import ReplicateResults
from bayescr.workbench.study_setup import StudySetup


def refuse_if_none_can_pass(setup: StudySetup) -> None:
    """Refuse a requirement that no test can show, and a design whose data `Model` would refuse."""
    if setup.pass_rule is None:
        return
    for question in setup.questions:
        setup.pass_rule.refuse_if_no_test_can_show(question)
    if setup.design.structure.terms:
        refuse_collinear_terms(setup.example.priors, setup.example.records.by_spell())


def verdicts_in(results: ReplicateResults, row: int, rule: PassRule) -> Verdicts:
    """Return the verdicts on one row of the questions."""
    fields = results.by_kind[PROBABILITY][:, row]  # (test, field)
    return Verdicts(rule, fields[:, ESTIMATE], results.truth[:, row], doubtful=fields[:, FAILED] == 1)


def doubts_about(verdicts: Verdicts, results: ReplicateResults, setup: StudySetup) -> list[str]:
    """Return a sentence for each reason not to take the assurance and the risks of a design as they stand."""
    sentences = [*verdicts.missing_risks(), *verdicts.doubts(results.refusals.get(PROBABILITY))]
    had_no_failure = results.failures == 0
    passed = verdicts.passed[had_no_failure]
    if passed.any() and not passed.all():
        sentences.append(
            "A test with no failure is so near the limit that it passed in only some of the simulations. Add units or "
            "time, so that it clearly passes."
        )
    uses_default = any(component.by_default for component in setup.example.priors.components)
    is_narrow = verdicts.probability[had_no_failure] < _probability_at_classical_pass(verdicts.rule.prob)
    if uses_default and (passed & is_narrow).any():
        sentences.append(
            "A test with no failure passes, by a margin that the default prior may supply. State prior=, and see "
            "bayescr.demonstration for the classical test, which can need many more units."
        )
    return sentences


def warn_of(doubts: Mapping[tuple[str, str], Sequence[str]]) -> None:
    """Give one warning of the doubts about each design and element, in which each sentence comes once."""
    has_one_element = len({element for _, element in doubts}) == 1
    rows_by_sentence: dict[str, list[str]] = {}
    for (design, element), sentences in doubts.items():
        for sentence in sentences:
            rows_by_sentence.setdefault(sentence, []).append(design if has_one_element else f"{design}, {element}")
    if rows_by_sentence:
        warn(" ".join(f"For {' and '.join(rows)}: {sentence}" for sentence, rows in rows_by_sentence.items()))


def _probability_at_classical_pass(prob: float) -> float:
    """Return the probability that a default prior gives to a requirement which the classical test just shows.

    That test passes with no failure if ``x = -log(1 - prob)`` were expected at the limit. Under a prior that is worth
    half a failure, the expected number is then Gamma(1/2, 1), which is below ``x`` with probability ``erf(sqrt x)``.
    """
    return math.erf(math.sqrt(-math.log(1 - prob)))
