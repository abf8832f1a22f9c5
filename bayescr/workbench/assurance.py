"""When a test passes, and how often simulated tests pass and are wrong. `plan` and `outlook` both count in this way."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bayescr._display import counted
from bayescr._numerics import Array
from bayescr.bayes.results.requirement import Requirement
from bayescr.bayes.results.summaries import Summaries
from bayescr.errors import InputError, probability
from bayescr.questions.labelled import RANGES, Question
from bayescr.workbench.measures import mean_with_error


@dataclass(frozen=True)
class PassRule:
    """A test passes if, after it, the `requirement` has a posterior probability of at least `prob`."""

    requirement: Requirement
    prob: float

    @classmethod
    def from_arguments(cls, quantity: object, at_least: object, at_most: object, prob: object) -> Self | None:
        """Check a user's arguments. With neither limit, there is no rule."""
        requirement = Requirement.from_arguments(at_least, at_most)
        if requirement is None:
            return None
        if quantity is None:
            raise InputError(
                f"Say which quantity must be {requirement}, as in quantity=lambda fit: fit.reliability(2000)."
            )
        return cls(requirement, probability("prob", prob))

    def refuse_if_no_test_can_show(self, question: Question) -> None:
        """Refuse a requirement that leaves no room within the values that a question can take."""
        least, greatest = RANGES[question.support]
        low, high = self.requirement.limits
        if low >= high:
            raise InputError(f"No test can show a quantity to be {self.requirement}: at_least must be below at_most.")
        if low >= greatest or high <= least:
            raise InputError(
                f"No test can show that {question.name} is {self.requirement}, since it lies between {least:g} and "
                f"{greatest:g}. Give a limit inside that range."
            )

    def probability_in(self, answer: Summaries) -> Array:
        """Return the posterior probability that each element of an answer meets the requirement."""
        return answer.probability(self.requirement.at_least, self.requirement.at_most)

    def is_passed_at(self, probabilities: Array) -> Array:
        """Return whether tests pass, given the probabilities that they leave. NaN, for a test with no fit, does not."""
        return probabilities >= self.prob


@dataclass(frozen=True, eq=False)
class Verdicts:
    """What some simulated tests concluded, and what was so. Every test counts, whatever became of its fit.

    Attributes
    ----------
    rule : PassRule
    probability : (test,) array
        The posterior probability of the requirement; NaN if there was no fit.
    truth : (test,) array
        The true value of the quantity.
    doubtful : (test,) array of bool
        Whether the fit failed its checks. Its probability is taken as it is.
    """

    rule: PassRule
    probability: Array
    truth: Array
    doubtful: Array

    @property
    def passed(self) -> Array:
        """Whether each test passed."""
        return self.rule.is_passed_at(self.probability)

    def measures(self) -> dict[str, float]:
        """Return the chance of passing and both risks with their errors, and the shares of tests with no sound fit."""
        passed = self.passed
        meets = self.rule.requirement.is_met_by(self.truth)
        is_certain = bool(meets.all() or not meets.any())
        return {
            **mean_with_error("assurance", passed),
            **_risk("consumer_risk", ~meets[passed], is_certain),
            **_risk("producer_risk", meets[~passed], is_certain),
            "no_fit": np.isnan(self.probability).mean(),
            "doubtful_fit": self.doubtful.mean(),
        }

    def missing_risks(self) -> list[str]:
        """Explain a risk that has no test to be conditional on."""
        tests = counted(len(self.passed), "simulated test")
        if not self.passed.any():
            return [f"None of {tests} passed, so the consumer's risk, which is given a pass, is NaN."]
        if self.passed.all():
            return [f"All {tests} passed, so the producer's risk, which is given no pass, is NaN."]
        return []

    def doubts(self, refusal: str | None) -> list[str]:
        """Tell of tests with no fit, for which `refusal` is one reason; and of doubtful fits, if they could matter.

        They could if they are a larger share of the tests than the Monte Carlo error of the chance of passing.
        """
        tests = counted(len(self.passed), "simulated test")
        sentences = []
        n_unfitted = int(np.isnan(self.probability).sum())
        if n_unfitted:
            example = f" For example: {refusal}" if refusal else ""
            sentences.append(f"{n_unfitted:,} of {tests} gave no posterior, and count as not passing.{example}")
        if self.doubtful.mean() > self.measures()["assurance_mcse"]:
            n_doubtful = int(self.doubtful.sum())
            sentences.append(f"The fits of {n_doubtful:,} of {tests} failed their checks, and count as they came out.")
        return sentences


def _risk(name: str, is_wrong: Array, is_certain: bool) -> dict[str, float]:
    """Return the share of some verdicts that are wrong, with its error.

    It `is_certain` if all truths lie on one side of the requirement. Otherwise a share of 0 or 1 among ``n`` verdicts
    is not exact, and gets the error that it would have if one had differed, which is ``1 / n``.
    """
    columns = mean_with_error(name, is_wrong)
    if columns[f"{name}_mcse"] == 0 and not is_certain:
        columns[f"{name}_mcse"] = 1 / len(is_wrong)
    return columns
