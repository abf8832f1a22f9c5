"""Whether a fitted family could have produced the data."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import special

from bayescr._display import with_progress
from bayescr._numerics import Array
from bayescr.checks import Check
from bayescr.classical.bootstrap import TOLERABLE_LOSS
from bayescr.classical.optima import Optima
from bayescr.classical.optimum import optimise
from bayescr.classical.replication import on_shared_rows, rerun
from bayescr.classical.rounding import Rounding, failure_ties
from bayescr.classical.turnbull import estimate_of
from bayescr.data.records import Records
from bayescr.errors import NotAvailableError, warn
from bayescr.families import EXPONENTIAL, WEIBULL
from bayescr.simulation.lives import system_of
from bayescr.spec.specification import Specification
from bayescr.spec.structure import Structure

LEVEL = 0.05
_ENOUGH_AT_RISK = 10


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
    """Compare the distance with those of tests that are simulated from the fit, rounded alike, and fitted in turn."""
    spec.records.require_units("Goodness of fit")
    if np.isnan(fit.loglik[0]):
        raise NotAvailableError("The likelihood has no maximum, so there is no fit to test.")
    if not spec.data.n_failures:
        warn("No unit failed, so the test of fit can find nothing wrong with any family.")
    rounding, source = Rounding.of(spec) or (None, fit)
    tests = rerun(spec, source.theta().repeat(replicates, 0), rng, rounding)
    batches = with_progress((part for batch in tests for part in on_shared_rows(batch)), None, "replicates", None)
    simulated = np.concatenate([_distance(optimise(spec.structure, batch, near=fit), batch) for batch in batches])
    simulated = simulated[~np.isnan(simulated[:, 1]), 1]
    if (lost := replicates - len(simulated)) > TOLERABLE_LOSS * replicates:
        warn(f"{lost:,} of {replicates:,} simulated tests had no estimate and are left out, so the p-value is rough.")
    distance, statistic = _distance(fit, spec.records)[0].tolist()
    p_value = float((1 + (simulated >= statistic).sum()) / (1 + len(simulated)))
    figures = {
        "distance": distance,
        "p_value": p_value,
        "replicates": len(simulated),
        "no estimate": replicates - len(simulated),
    }
    curve = f"{'Turnbull' if spec.records.has_inspections else 'Kaplan-Meier'} curve"
    curve += " of the Cox-Snell residuals" * bool(spec.structure.row_terms)
    verdict = (
        f"The data {'give no reason to doubt' if p_value >= LEVEL else 'contradict'} the "
        f"{spec.structure.describe_families()} model: its cdf is at most {distance:.3f} from the {curve} "
        f"(parametric bootstrap p = {p_value:.3g}{', for the mean squared gap' * spec.records.has_inspections})."
    )
    ties = failure_ties(spec.records)[1]
    if rounding is not None:
        verdict += f" Simulated times were rounded as the data seem to be, {rounding}."
    elif (
        spec.records.facts.exact_times
        and p_value < LEVEL
        and ties.max(initial=0) > max(1, distance * spec.data.n_units / 2)
    ):
        warn(
            f"Up to {ties.max():,.0f} failures share one time, and no regular rounding explains it, so the test may "
            "reject the ties and not the family. If failures were found at inspections, give after=."
        )
    return GoodnessOfFit(p_value >= LEVEL, pd.DataFrame(figures, ["Kolmogorov-Smirnov"]), verdict, distance, p_value)


def predictive_p_value(spec: Specification, theta: Array, rng: np.random.Generator) -> float:
    """Return how often a test that is simulated from a draw lies further from it than the data do.

    That needs no refitting, and errs towards passing.
    """
    rounding, _ = Rounding.of(spec) or (None, None)
    further, done = 0, 0
    for tests in rerun(spec, theta, rng, rounding):
        own = theta[done : (done := done + len(tests.time))]
        simulated, observed = (_gaps(spec.structure, own, rows)[:, 1] for rows in (tests, spec.records))
        further += int((~(simulated < observed)).sum())
    return (1 + further) / (1 + len(theta))


def _distance(fit: Optima, tests: Records) -> Array:
    return np.where(np.isnan(fit.loglik)[:, None], np.nan, _gaps(fit.structure, fit.theta(), tests))


def _gaps(structure: Structure, theta: Array, tests: Records) -> Array:
    """Return, for each test, the largest gap between the curves and the statistic that is tested.

    With covariates, each unit's own cumulative hazard is its clock.
    """
    life, shape = system_of(structure, theta, tests.columns), (len(theta), tests.time.shape[-1])
    ages = {"time": tests.time, "after": tests.after, "entry": tests.entry}
    with np.errstate(all="ignore"):
        reached = {
            name: np.where(age > 0, life.cumulative_hazard(np.nan_to_num(age)), age)
            for name, age in ages.items()
            if age is not None
        }
        count, failed = (np.broadcast_to(part, shape) for part in (tests.count, tests.failed))
        if tests.facts.exact_times:
            gaps = _from_kaplan_meier(count, failed, reached["time"], reached.get("entry"))[:, None].repeat(2, 1)
        else:
            rows = ({name: part[i] for name, part in reached.items()} for i in range(len(count)))
            gaps = np.array([_from_turnbull(*own, **row) for *own, row in zip(count, failed, rows, strict=True)])
    return gaps


def _from_kaplan_meier(count: Array, failed: Array, time: Array, entry: Array | None) -> Array:
    """Look on either side of each step. Under late entry the curves start where enough units are at risk."""
    rank = (failed == 0).astype(int)  # failures come before the survivors that they tie with, and entries last
    if entry is not None:
        pairs = (count, -count), (failed, 0 * failed), (time, entry), (rank, 0 * rank + 2)
        count, failed, time, rank = map(np.hstack, pairs)
    order = np.lexsort([rank, time])
    count, failed, time = (np.take_along_axis(part, order, 1) for part in (count, failed, time))
    at_risk = np.cumsum(count[:, ::-1], axis=1)[:, ::-1]
    if entry is not None:
        enough = at_risk >= np.minimum(_ENOUGH_AT_RISK, at_risk.max(1, keepdims=True) / 2)
        start = np.maximum(enough.argmax(1)[:, None] - 1, 0)
        failed, time = failed * (np.cumsum(enough, 1) > 0), (time - np.take_along_axis(time, start, 1)).clip(0)
    after = np.cumprod(1 - failed / np.maximum(at_risk, 1), axis=1)
    before, fitted = np.hstack([np.ones((len(time), 1)), after[:, :-1]]), np.exp(-time)
    return (np.maximum(abs(after - fitted), abs(before - fitted)) * (count > 0)).max(1)


def _from_turnbull(count: Array, failed: Array, time: Array, after: Array, entry: Array | None = None) -> Array:
    """Look where units were inspected. The estimate jumps about so much that its largest gap would tell little."""
    if not (failed.any() and np.isfinite(time).all()):
        return np.full(2, np.nan)
    after = np.minimum(after, np.nextafter(time, -1))
    rows = Records(time, count, failed, (failed > 0).astype(int), np.array([[False], [True]]), after, entry).rows(
        count > 0
    )
    steps, start = estimate_of(rows), rows.entry_ages.min()
    gaps = steps.at(1 - steps.survival[:, None], rows.time)[:, 0] + np.expm1(start - rows.time)
    return np.array([np.abs(gaps).max(), np.average(gaps**2, weights=rows.count)])


def doubts_about_constant_hazard(spec: Specification) -> list[str]:
    """Test each exponential cause against a Weibull by likelihood ratio, and describe those that fail.

    Where causes are masked or seen at inspections, all are taken together. The level is shared among the tests.
    Rounded times count as the intervals that they stand for.
    """
    structure, records = spec.structure, spec.records
    if not records.facts.times_are_ages or not (
        structure.facts.has_maximum_likelihood and structure.facts.independent_causes
    ):
        return []
    if spec.data.origin.arbitrary_labels or records.masked.any() or not records.facts.causes_factorise:
        groups = (
            {"all causes together": np.ones(len(structure.causes), bool)} if structure.facts.constant_hazards else {}
        )
    else:
        unit = np.eye(len(structure.causes), dtype=bool)
        groups = {
            f"cause {name}": unit[j] for j, name in enumerate(structure.causes) if structure.families[j] == EXPONENTIAL
        }
    doubts = []
    rounding, _ = (Rounding.of(spec) if groups else None) or (None, None)
    for name, members in groups.items():
        own = records.sets[:, members].any(1)[records.pattern] & ((records.time > 0) | (rounding is not None))
        alone = replace(records, failed=records.failed * own, pattern=own.astype(int), sets=np.array([[False], [True]]))
        if rounding is not None:
            alone = rounding.as_intervals(alone)
        constant, free = (
            optimise(Structure(("1",), (f,), structure.starts, structure.terms), alone) for f in (EXPONENTIAL, WEIBULL)
        )
        if np.isnan(free.loglik[0]) and alone.failed[alone.time == alone.time.max()].sum() == alone.failed.sum() > 2:
            doubts.append(f"The data contradict a constant hazard for {name}: every failure came at the last time.")
        p_value = special.chdtrc(1, max(2 * (free.loglik[0] - constant.loglik[0]), 0))
        if p_value < LEVEL / len(groups):
            shape = free.theta()[0, 0]
            doubts.append(
                f"The data contradict a constant hazard for {name}: it {'rises' if shape > 1 else 'falls'} with age "
                f"(Weibull shape {shape:.3g}, likelihood-ratio p = {p_value:.2g})."
            )
    return doubts
