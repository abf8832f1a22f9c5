"""The warning that the data conflict with the earlier data: loud when they do, and quiet when they do not."""

import numpy as np
import pytest
from scipy import stats

import bayescr as bcr
from bayescr._facade import inner
from bayescr.classical.conflict.shares import shares_of_failures
from bayescr.classical.conflict.tallies import AgeBand, Tallies
from bayescr.classical.conflict.verdict import agreement_of
from studies import conflict as study
from tests.earlier.cases import NEW, OLD, PAIRS, life_data, units
from tests.helpers import C, integral

WEAK_MOTOR = life_data(units(3, scales=(1.5, 0.4)))


def borrowing(new, old, family="weibull", **arguments):
    return bcr.Model(new, family, earlier=old, **({"earlier_weight": 0.5} | arguments))


def only_warning(call):
    with pytest.warns(bcr.BayescrWarning) as caught:
        call()
    assert len(caught) == 1
    return str(caught[0].message)


@pytest.mark.parametrize("pair", PAIRS.values(), ids=PAIRS)
def test_a_sound_pair_is_compared_and_not_doubted(pair):
    verdict = agreement_of(inner(pair.borrowing(0.5)).likelihood)
    assert verdict.was_tested
    assert not verdict.doubts


@pytest.mark.parametrize("engine", ["exact", "mle", "fit"])
def test_each_engine_names_the_cause_and_the_way(engine):
    message = only_warning(getattr(borrowing(WEAK_MOTOR, life_data(OLD)), engine))
    assert "The hazard of cause motor is higher in the data" in message
    assert "seal" not in message
    assert "lower earlier_weight" in message


def test_earlier_data_with_no_weight_are_not_doubted():
    assert not agreement_of(inner(borrowing(WEAK_MOTOR, life_data(OLD), earlier_weight=0)).likelihood).doubts


def test_no_failure_at_all_can_conflict():
    model = borrowing(bcr.LifeData([1.0], [C], [40]), life_data(OLD))
    assert "cause motor is lower in the data: they have 0 of" in only_warning(model.mle)


def test_hazards_that_cross_conflict_by_age():
    steep, shallow = (units(seed, 150, scales=(1e9, 1), shapes=(1, shape), end=9) for seed, shape in [(1, 3), (2, 1.2)])
    message = only_warning(borrowing(life_data(steep), life_data(shallow)).mle)
    assert "up to the age of" in message.split("is lower")[0]


def test_exponential_causes_get_the_conditional_test_of_two_poisson_rates():
    new = bcr.LifeData([10, 20, 30, 140], ["a", "a", "a", C])
    old = bcr.LifeData([500, 1300], ["a", C])
    at_all_ages = shares_of_failures(inner(borrowing(new, old, "exponential")).likelihood)[0]
    count = stats.binom(4, 200 / 2000)
    assert at_all_ages.expected == pytest.approx(count.mean())
    two_sided_mid_p = 2 * (count.sf(3) + count.pmf(3) / 2)
    assert at_all_ages.p_value == pytest.approx(2 * two_sided_mid_p)  # all ages have half of the level


def test_a_failure_found_at_an_inspection_is_tallied_by_its_law_within_the_interval():
    spec = inner(bcr.Model(bcr.LifeData([2.0], ["a"], after=[0.5]), "weibull"))
    theta = spec.structure.transform.from_values(np.array([2.0, 1.5]))
    tally = Tallies(spec.structure, theta, spec.records).within(AgeBand(low=1.0))
    law = stats.weibull_min(2, scale=1.5)
    in_interval = law.cdf(2) - law.cdf(0.5)
    hazard = integral(lambda t: law.pdf(t) * (law.logsf(1) - law.logsf(t)), 1, 2) / in_interval
    assert tally.failures.item() == pytest.approx((law.cdf(2) - law.cdf(1)) / in_interval)
    assert tally.hazard.item() == pytest.approx(hazard)


def test_under_dependence_the_hazards_run_add_up_to_minus_the_log_reliability():
    spec = inner(bcr.Model(bcr.LifeData([1.0], [C], causes=["a", "b"]), "weibull", dependence=0.5))
    theta = spec.structure.transform.from_values(np.array([1.0, 2.0, 1.0, 1.0]))
    tally = Tallies(spec.structure, theta, spec.records).within(AgeBand())
    reliability = (2 * np.exp(2) - 1) ** -0.5  # Clayton's copula, whose parameter is 2 at this tau
    assert tally.hazard.sum() == pytest.approx(-np.log(reliability), rel=0.01)


def test_lots_that_are_pooled_may_differ():
    lots = {"covariates": {"lot": "pooled"}}
    new = life_data(units(3, scales=(1.5, 0.4)).assign(lot="e"))
    verdict = agreement_of(inner(borrowing(new, life_data(OLD), **lots)).likelihood)
    assert not verdict.was_tested
    assert agreement_of(inner(borrowing(WEAK_MOTOR, life_data(OLD), **lots)).likelihood).doubts


def test_an_earlier_record_of_the_same_units_is_noticed():
    last_quarter = NEW.assign(time=NEW["time"].clip(upper=0.6), cause=NEW["cause"].where(NEW["time"] < 0.6, C))
    assert "count twice" in only_warning(borrowing(life_data(NEW), life_data(last_quarter)).mle)


def test_rounded_times_may_all_be_in_common():
    new, old = (life_data(table.assign(time=np.ceil(table["time"] * 5) / 5)) for table in (NEW, OLD))
    assert not agreement_of(inner(borrowing(new, old)).likelihood).doubts


def test_a_sweep_warns_once():
    model = borrowing(WEAK_MOTOR, life_data(OLD), "exponential")
    weights = {weight: model.replace(earlier_weight=weight) for weight in (0, 0.2, 1)}
    assert "conflict" in only_warning(lambda: bcr.sweep(model, weights))


@pytest.mark.slow
def test_false_alarms_are_rare_and_a_fourfold_hazard_is_found():
    setting = study.SETTINGS["40 units against 60"]
    assert study.share_warned(setting, {}, 100) * 100 <= stats.binom.ppf(0.999, 100, 0.01)
    assert study.share_warned(setting, {"motor_ratio": 4}, 30) > 0.8
