"""Equation 5 of Koley, Kundu and Ganguly, summed directly, and the interval that follows from it."""

import numpy as np
from scipy import optimize, special


def interval(n, r, time, estimate, other_rate):
    # The terms c_{i,s} come first and then d_{j,i,s}. What does not depend on the rates is worked out once.
    terms = [
        (r, i, s, n - r + s + 1, n * special.comb(n - 1, r - 1) * special.comb(r - 1, s) / (n - r + s + 1))
        for i in range(1, r + 1)
        for s in range(r)
    ]
    terms += [
        (j, i, s, n - j + s, special.comb(n, j) * special.comb(j, s))
        for j in range(r, n + 1)
        for i in range(1, j + 1)
        for s in range(j + 1)
    ]
    j, i, s, shift, weight = np.array(terms).T
    weight, failures = weight * special.comb(j, i) * (-1) ** s, np.arange(n + 1)

    def cdf(rate):
        total = rate + other_rate
        p, by_then = rate / total, -np.expm1(-time * total)
        none = (
            special.comb(n, failures)
            * by_then**failures
            * (1 - by_then) ** (n - failures)
            * (1 - p) ** np.maximum(failures, r)
        )
        tail = special.gammaincc(j, total * np.maximum(i / estimate - time * shift, 0))
        return none.sum() + (weight * p**i * (1 - p) ** (j - i) * np.exp(-time * total * shift) * tail).sum()

    return [
        optimize.brentq(lambda rate, level=level: cdf(rate) - level, estimate / 10, estimate * 5, xtol=1e-11)
        for level in (0.975, 0.025)
    ]
