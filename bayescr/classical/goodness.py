"""Whether a fitted family could have produced the data."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import special

from bayescr._display import with_progress
from bayescr._numerics import Array
from bayescr.checks import Check
from bayescr.classical.bootstrap import TOLERABLE_LOSS
from bayescr.classical.distances import ONE_CAUSE, Distances, distances
from bayescr.classical.maximise import optimise
from bayescr.classical.optima import Optima
from bayescr.classical.replication import on_shared_rows, rerun
from bayescr.classical.rounding import Rounding, failure_ties
from bayescr.data.records import Records
from bayescr.errors import NotAvailableError, warn
from bayescr.families import EXPONENTIAL, WEIBULL
from bayescr.spec.specification import Specification
from bayescr.spec.structure import Structure

LEVEL = 0.05
"""A test of fit fails at a p-value below this."""

_FEWEST_TELLING_TIES = 3
"""A constant hazard is doubted if every failure came at the last time, and there were at least so many."""


@dataclass(frozen=True, repr=False)
class GoodnessOfFit(Check):
    """A `Check` that passes unless `p_value` is below 0.05.

    Attributes
    ----------
    distance : float
        The Kolmogorov-Smirnov distance between the fitted cdf and the nonparametric one, up to the end of the data.
    p_value : float
    """

    distance: float
    p_value: float


def kolmogorov_smirnov(spec: Specification, fit: Optima, replicates: int, rng: np.random.Generator) -> GoodnessOfFit:
    """Compare the distance with those of tests that are simulated from the fit, rounded alike, and fitted in turn.

    Earlier data are not scored, and would pull the fit, so the model is then fitted again without them.
    """
    spec.data.records.require_units("Goodness of fit")
    if spec.likelihood.borrowed is not None:
        own = spec.without_earlier
        test = kolmogorov_smirnov(own, optimise(own.structure, own.records), replicates, rng)
        return replace(test, verdict=f"{test.verdict} The earlier data took no part in this test.")
    if np.isnan(fit.loglik[0]):
        raise NotAvailableError("The likelihood has no maximum, so there is no fit to test.")
    if not spec.data.n_failures:
        warn("No unit failed, so the test of fit can find nothing wrong with any family.")

    # Rounded data are simulated from the fit that allows for their rounding.
    rounding, fit_to_simulate = Rounding.of(spec) or (None, fit)
    theta = fit_to_simulate.theta().repeat(replicates, 0)
    simulated = _simulated_statistics(spec, fit, theta, rng, rounding=rounding)
    lost = replicates - len(simulated)
    if lost > TOLERABLE_LOSS * replicates:
        warn(f"{lost:,} of {replicates:,} simulated tests had no estimate and are left out, so the p-value is rough.")

    observed = _distances_from_fit(fit, spec.records)
    distance = float(observed.largest[0])
    as_extreme = (simulated >= observed.statistic[0]).sum()
    p_value = float((1 + as_extreme) / (1 + len(simulated)))  # the data count as one of the replicates
    passed = p_value >= LEVEL

    verdict = _verdict(spec, distance, p_value)
    if rounding is not None:
        verdict += f" Simulated times were rounded as the data seem to be, {rounding}."
    elif not passed:
        _warn_if_ties_may_be_to_blame(spec, distance)
    figures = {"distance": distance, "p_value": p_value, "replicates": len(simulated), "no estimate": lost}
    table = pd.DataFrame(figures, ["Kolmogorov-Smirnov"])
    return GoodnessOfFit(passed, table, verdict, distance=distance, p_value=p_value)


def _simulated_statistics(
    spec: Specification, fit: Optima, theta: Array, rng: np.random.Generator, rounding: Rounding | None
) -> Array:
    """Simulate and fit a test for each row of `theta`, and return the statistics of those that have an estimate."""
    batches = (batch for tests in rerun(spec, theta, rng, rounding) for batch in on_shared_rows(tests))
    by_batch = []
    for batch in with_progress(batches, None, "replicates", None):
        refitted = optimise(spec.structure, batch, near=fit)
        by_batch.append(_distances_from_fit(refitted, batch).statistic)
    statistics = np.concatenate(by_batch)
    return statistics[~np.isnan(statistics)]


def _distances_from_fit(fit: Optima, tests: Records) -> Distances:
    """Return how far each test lies from its own fit; NaN if its likelihood has no maximum."""
    found = distances(fit.structure, fit.theta(), tests)
    has_no_maximum = np.isnan(fit.loglik)
    return Distances(
        largest=np.where(has_no_maximum, np.nan, found.largest),
        statistic=np.where(has_no_maximum, np.nan, found.statistic),
    )


def _verdict(spec: Specification, distance: float, p_value: float) -> str:
    """Return a sentence on whether the data contradict the model, and on what was compared."""
    finding = "give no reason to doubt" if p_value >= LEVEL else "contradict"
    curve = "Kaplan-Meier curve"
    evidence = f"parametric bootstrap p = {p_value:.3g}"
    if spec.records.has_inspections:
        curve = "Turnbull curve"
        evidence += ", for the mean squared gap"
    if spec.structure.row_variables:
        curve += " of the Cox-Snell residuals"
    return (
        f"The data {finding} the {spec.structure.describe_families()} model: its cdf is at most {distance:.3f} from "
        f"the {curve} ({evidence})."
    )


def _warn_if_ties_may_be_to_blame(spec: Specification, distance: float) -> None:
    """Warn if the failures at one time make a step in the data's curve of more than half the distance."""
    if not spec.records.facts.exact_times:
        return
    _, ties = failure_ties(spec.records)
    largest_tie = ties.max(initial=0)
    if largest_tie > max(1, distance * spec.data.n_units / 2):
        warn(
            f"Up to {largest_tie:,.0f} failures share one time, and no regular rounding explains it, so the test may "
            "reject the ties and not the family. If failures were found at inspections, give after=."
        )


def predictive_p_value(spec: Specification, theta: Array, rng: np.random.Generator) -> float:
    """Return how often a test that is simulated from a draw lies further from it than the data do.

    That needs no refitting, and errs towards passing.
    """
    spec = spec.without_earlier
    as_extreme = 0
    done = 0
    for tests in rerun(spec, theta, rng, _rounding_of(spec)):
        draws = theta[done : done + len(tests.time)]
        done += len(draws)
        simulated = distances(spec.structure, draws, tests).statistic
        observed = distances(spec.structure, draws, spec.records).statistic
        is_closer = simulated < observed  # a test with no statistic is not closer
        as_extreme += int((~is_closer).sum())
    return (1 + as_extreme) / (1 + len(theta))


def doubts_about_constant_hazard(spec: Specification) -> list[str]:
    """Test each exponential cause against a Weibull by likelihood ratio, and describe those that fail.

    Where causes are masked or seen at inspections, all are taken together. The level is shared among the tests.
    Rounded times count as the intervals that they stand for.
    """
    spec = spec.without_earlier
    groups = _causes_to_test(spec)
    if not groups:
        return []
    rounding = _rounding_of(spec)
    doubts = []
    for name, causes in groups.items():
        records = _failures_of(causes, spec.records, rounding)
        evidence = _evidence_against_constant_hazard(spec.structure, records, LEVEL / len(groups))
        if evidence is not None:
            doubts.append(f"The data contradict a constant hazard for {name}: {evidence}.")
    return doubts


def _causes_to_test(spec: Specification) -> dict[str, list[int]]:
    """Return, by name, each group of causes whose total hazard the model holds constant and the data can test."""
    structure = spec.structure
    records = spec.records
    facts = structure.facts
    if not (records.facts.times_are_ages and facts.has_maximum_likelihood and facts.independent_causes):
        return {}

    causes = range(len(structure.causes))
    cannot_be_told_apart = spec.data.origin.arbitrary_labels or records.masked.any()
    if cannot_be_told_apart or not records.facts.causes_factorise:
        return {"all causes together": list(causes)} if facts.constant_hazards else {}
    return {f"cause {structure.causes[cause]}": [cause] for cause in causes if structure.has_law(cause, EXPONENTIAL)}


def _failures_of(causes: list[int], records: Records, rounding: Rounding | None) -> Records:
    """Return the records of a test in which some causes count as one, and any other failure as censoring."""
    is_failure = records.sets[:, causes].any(1)[records.pattern]
    if rounding is None:
        # At time zero a Weibull's density is zero or infinite.
        return _with_one_cause(records, is_failure & (records.time > 0))
    return rounding.as_intervals(_with_one_cause(records, is_failure))


def _with_one_cause(records: Records, is_failure: Array) -> Records:
    """Return records in which the failures of some rows are from a single cause, and all other units are censored."""
    return replace(records, failed=records.failed * is_failure, pattern=is_failure.astype(int), sets=ONE_CAUSE)


def _evidence_against_constant_hazard(structure: Structure, records: Records, level: float) -> str | None:
    """Return a clause on why records of one cause reject a constant hazard at some level; None if they do not."""
    of_one_cause = Structure(("1",), (EXPONENTIAL,), structure.starts, structure.terms)
    # Groups with rates of their own, taken as one, would pass for a falling hazard.
    factors = [factor for name, factor in structure.separate if name == "rate"]
    own_rates = tuple(("rate", factor) for factor in factors)
    own_scales = tuple(("scale", factor) for factor in factors)
    constant = optimise(replace(of_one_cause, separate=own_rates), records)
    weibull = optimise(replace(of_one_cause, families=(WEIBULL,), separate=own_scales), records)

    if np.isnan(weibull.loglik[0]):
        failures = records.failed.sum()
        at_last_time = records.failed[records.time == records.time.max()].sum()
        if at_last_time == failures and failures >= _FEWEST_TELLING_TIES:
            return "every failure came at the last time"
        return None

    likelihood_ratio = max(2 * (weibull.loglik[0] - constant.loglik[0]), 0)
    p_value = special.chdtrc(1, likelihood_ratio)
    if p_value < level:
        shape = weibull.theta()[0, 0]
        trend = "rises" if shape > 1 else "falls"
        return f"it {trend} with age (Weibull shape {shape:.3g}, likelihood-ratio p = {p_value:.2g})"
    return None


def _rounding_of(spec: Specification) -> Rounding | None:
    found = Rounding.of(spec)
    return None if found is None else found.rounding
