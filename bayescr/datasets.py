"""The data sets of the five papers that define bayescr's core. Each carries its source and its unit."""

from dataclasses import replace

from bayescr import schemes
from bayescr._facade import inner, rewrapped
from bayescr.data.labels import MASKED
from bayescr.data.life_test import Origin
from bayescr.data.lifedata import LifeData
from bayescr.data.steps import StepStress

__all__ = ["hoel_mice", "jiang_murthy_masked", "lawless_appliances", "nelson_appliances", "step_stress_sample"]


def hoel_mice() -> LifeData:
    """Deaths of irradiated mice under Type-II hybrid censoring.

    Cause 1 is thymic lymphoma or reticulum cell sarcoma, and cause 2 is any other. The paper transforms the age at
    death ``X`` to ``(X / 100) ** 2.5``.
    """
    time = [0.10353, 0.11682, 0.18889, 0.30630, 3.15113, 3.35099, 4.22495, 4.83342]
    time += [4.96100, 5.42323, 5.55983, 5.98183, 6.05396, 7.03899, 7.19843, 7.68960]
    cause = list("2222122111121122")
    scheme = schemes.HybridII(n=20, r=16, time=5.6)
    return _credited(
        LifeData(time, cause, scheme=scheme, unit="(days/100)^2.5"),
        'Hoel (1972), as used by Koley, Kundu and Ganguly, "Analysis of Type-II hybrid censored competing risks data"',
    )


def lawless_appliances() -> LifeData:
    """A progressively censored test of 36 small appliances, run to its 28th failure.

    Cause 1 is failure mode 9 and cause 2 is any other; the paper codes cause 2 as 0. To get one of the paper's
    three cases, cut the record with ``GeneralizedProgressiveHybrid(data.scheme.removals, k, time).censor``.
    """
    time = [11, 170, 329, 708, 1062, 1167, 1594, 1925, 2223, 2327, 2400, 2451, 2471, 2551]
    time += [2565, 2568, 2694, 2702, 2761, 2831, 3034, 3059, 3112, 3214, 3478, 3504, 4329, 6976]
    cause = list("2222212112121121122212111111")
    scheme = schemes.Progressive(removals=[4] + [0] * 26 + [4])
    return _credited(
        LifeData(time, cause, scheme=scheme, unit="cycles"),
        'Lawless, as used by Lee, Lee and Park, "Analysis of generalized progressive hybrid censored competing risks '
        'data"',
    )


def nelson_appliances() -> LifeData:
    """The lives of 36 appliances, seven of them with the cause masked.

    The record is complete. The paper analyses ``HybridII(n=36, r=29, time=3).censor(data)``.
    """
    of_cause_1 = [1167, 1925, 1990, 2223, 2400, 2471, 2551, 3034, 3112, 3214, 3478, 4329, 6976]
    of_cause_2 = [35, 49, 170, 329, 381, 708, 958, 1062, 1594, 2451, 2565, 2702, 2761, 2831, 6367, 13403]
    masked = [11, 2327, 2568, 3034, 3059, 3504, 7846]
    time = [cycles / 1000 for cycles in of_cause_1 + of_cause_2 + masked]
    cause = ["1"] * len(of_cause_1) + ["2"] * len(of_cause_2) + [MASKED] * len(masked)
    return _credited(
        LifeData(time, cause, scheme=schemes.Complete(36), unit="thousand cycles"),
        'Nelson (1982), masked by Tomer, Singh and Panwar (2014), as used by Goel and Singh, "Estimation of Lindley '
        'distribution using Type-II hybrid censored masked system lifetime data"',
    )


def jiang_murthy_masked() -> LifeData:
    """Sixty failures from two causes, every one of them masked. The source states no unit."""
    time = [68.58, 63.10, 61.54, 52.18, 50.25, 48.47, 47.65, 43.71, 41.21, 33.08, 31.10, 28.91, 28.47, 27.20, 26.58]
    time += [26.23, 25.72, 22.92, 19.82, 18.72, 17.29, 16.93, 16.76, 15.91, 15.38, 14.68, 14.36, 11.80, 10.84, 10.30]
    time += [7.71, 4.80, 4.78, 4.46, 4.44, 4.18, 3.82, 2.78, 2.65, 2.54, 1.83, 1.81, 1.8, 1.52, 1.18]
    time += [1.02, 0.81, 0.66, 0.5, 0.46, 0.39, 0.22, 0.17, 0.165, 0.155, 0.14, 0.09, 0.04, 0.0014, 0.001]
    cause = [MASKED] * len(time)
    return _credited(
        LifeData(time, cause, causes=["1", "2"], scheme=schemes.Complete(60), unit="time units"),
        'Jiang and Murthy (2003), as used by Henry-Osorio and Pascual, "Inference for the first order statistic '
        'distribution based on masked Exponential distributions for two independent competing risks"',
    )


def step_stress_sample() -> LifeData:
    """A simulated progressively censored test whose stress rises at time 0.5.

    The paper gives only how many failures each cause had in each step, so the label of any one failure is
    arbitrary. Exponential fits do not depend on it; whatever does depend on it warns.
    """
    time = [8.78e-05, 1.65e-04, 0.031, 0.067, 0.124, 0.127, 0.155, 0.164, 0.174, 0.197, 0.212, 0.224, 0.231, 0.242]
    time += [0.311, 0.391, 0.418, 0.526, 0.582, 0.588, 0.625, 0.704, 0.721, 0.733, 0.761, 0.805, 0.851, 0.881]
    time += [0.883, 0.935]
    cause = ["1", "2"] * 15
    scheme = schemes.Progressive(removals=[5] + [0] * 28 + [5])
    return _credited(
        LifeData(time, cause, scheme=scheme, steps=StepStress([0.5]), unit="time units"),
        'simulated by Koley and Kundu, "Analysis of progressive Type-II censoring in presence of competing risk data '
        'under step stress modeling"',
        arbitrary_labels=True,
    )


def _credited(data: LifeData, source: str, arbitrary_labels: bool = False) -> LifeData:
    """Return the data with a note of their source, which is printed with them."""
    origin = Origin(source, arbitrary_labels=arbitrary_labels)
    life_test = replace(inner(data), origin=origin)
    return rewrapped(data, life_test)
