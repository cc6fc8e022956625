"""The posterior of a half-normal and a Rayleigh on a dense product grid, written with SciPy alone."""

from functools import cached_property

import numpy as np
from scipy import optimize, stats

import censmix as cm


def gauss(low, high, nodes):
    x, w = np.polynomial.legendre.leggauss(nodes)
    return low + (high - low) * (x + 1) / 2, w * (high - low) / 2


class Grid:
    def __init__(self, first, second, n, stop, ranges=((0.25, 30), (0.8, 20), (0, 1)), nodes=90):
        self.survivors, self.stop = n - len(first) - len(second), stop
        self.data = cm.LifeTest.from_failures({"a": first, "b": second}, n, stop)
        self.model = cm.Mixture(
            {"a": cm.HalfNormal(cm.priors.Gamma(4, 2)), "b": cm.Rayleigh(cm.priors.Gamma(6, 2))},
            cm.priors.Dirichlet([2, 3]),
        )
        (u, du), (v, dv) = (gauss(*np.log(ends), nodes) for ends in ranges[:2])
        w, dw = gauss(*ranges[2], nodes)
        self.a, self.b, self.w = np.ix_(np.exp(u), np.exp(v), w)
        self.laws = stats.halfnorm(scale=self.a), stats.rayleigh(scale=self.b)
        log_mass = (
            stats.gamma(4, scale=0.5).logpdf(self.a)
            + stats.gamma(6, scale=0.5).logpdf(self.b)
            + stats.beta(2, 3).logpdf(self.w)
            + sum(self.laws[0].logpdf(t) for t in first)
            + sum(self.laws[1].logpdf(t) for t in second)
            + len(first) * np.log(self.w)
            + len(second) * np.log1p(-self.w)
            + self.survivors * np.log(self.sf(stop))
            + np.log(self.a * self.b * np.einsum("i,j,k->ijk", du, dv, dw))
        )
        self.mass = np.exp(log_mass - log_mass.max())
        self.log_evidence = np.log(self.mass.sum()) + log_mass.max()
        self.mass /= self.mass.sum()

    @cached_property
    def exact(self):
        return cm.fit(self.model, self.data, method="exact", seed=1)

    def mean(self, values):
        return float((self.mass * values).sum())

    def sf(self, t):
        return self.w * self.laws[0].sf(t) + (1 - self.w) * self.laws[1].sf(t)

    def pdf(self, t):
        return self.w * self.laws[0].pdf(t) + (1 - self.w) * self.laws[1].pdf(t)

    def decide(self, loss, values):
        """The estimate and the risk by minimising the expected loss, with no formula for either."""
        centre = self.mean(values)
        found = optimize.minimize_scalar(
            lambda d: self.mean(loss(d, values)),
            bounds=(0.3 * centre, 2 * centre),
            options={"xatol": 1e-9 * centre},
        )
        return found.x, found.fun


def small_grid():
    first = [0.11, 0.35, 0.52, 0.74, 0.93, 1.21, 1.48, 1.96, 2.4, 2.85]
    second = [0.9, 1.3, 1.7, 1.9, 2.2, 2.3, 2.6, 2.7, 2.9]
    return Grid(first, second, 31, 3.0, nodes=60)
