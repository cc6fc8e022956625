"""Turnbull's estimate of a distribution from overlapping intervals."""

import numpy as np
from scipy import optimize

from censmix.models.errors import DataError
from censmix.models.numerics.backend import Array, quiet

TOLERANCE = 1e-6
"""No distribution has a log-likelihood higher by more than this, for each unit."""


@quiet
def turnbull(lower: Array, upper: Array, count: Array) -> tuple[Array, Array, Array]:
    """The innermost intervals of ``(lower, upper]`` and the probability of each. Equal bounds are a point.

    Steps of self-consistency alternate with steps of the iterative convex minorant, as in Wellner and Zhan,
    "A hybrid algorithm for computation of the nonparametric maximum likelihood estimator from censored data".
    """
    times, rank = np.unique(np.concatenate([lower, upper]), return_inverse=True)
    # At one time, a point opens, then intervals close, then intervals open.
    opens = 3 * rank[: lower.size] + np.where(lower == upper, 0, 2)
    closes = 3 * rank[lower.size :] + 1
    ends = np.unique(np.concatenate([opens, closes]))
    inner = (ends[:-1] % 3 != 1) & (ends[1:] % 3 == 1)
    left, right = ends[:-1][inner], ends[1:][inner]
    size = left.size
    spans = np.searchsorted(left, opens) * (size + 1) + np.searchsorted(right, closes, side="right")
    spans, which = np.unique(spans, return_inverse=True)
    first, last = np.divmod(spans, size + 1)
    share = np.bincount(which, count) / count.sum()

    def at_ends(values: Array, sign: int) -> Array:
        return np.asarray(np.bincount(last, values, size + 1) + sign * np.bincount(first, values, size + 1))

    def log_likelihood(cdf: Array) -> float:
        return float(share @ np.log(cdf[last] - cdf[first]))

    cdf = np.linspace(0, 1, size + 1)
    for _ in range(min(5000, 300_000_000 // (size + share.size) + 50)):
        gain = -np.cumsum(at_ends(share / (cdf[last] - cdf[first]), -1))[:-1]
        if gain.max() < 1 + TOLERANCE:
            return times[left // 3], times[right // 3], np.diff(cdf)
        cdf = np.append(0, np.cumsum(np.diff(cdf) * gain))
        cdf /= cdf[-1]
        mass = cdf[last] - cdf[first]
        slope, curvature = at_ends(share / mass, -1)[1:-1], at_ends(share / mass**2, 1)[1:-1]
        target = optimize.isotonic_regression(cdf[1:-1] + slope / curvature, weights=curvature).x
        step, before = np.concatenate([[0], target.clip(0, 1), [1]]) - cdf, log_likelihood(cdf)
        for length in (1.0, 0.5, 0.25, 0.05):
            if log_likelihood(trial := np.maximum.accumulate(cdf + length * step)) > before:
                cdf = trial
                break
    raise DataError("Turnbull's estimate did not converge. Round the inspection times, so that fewer differ.")
