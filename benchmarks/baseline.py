"""What a PyMC user would write: a log density for each failure, the survivors in a Potential, and ``pm.sample``.

The model is rebuilt for each data set. Priors, chains and draws are those of the censmix fits.
"""

import logging

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from benchmarks.units import Units

logging.getLogger("pymc").setLevel(logging.ERROR)


def rayleigh(units: Units):
    scale = pm.Deterministic("scale", pt.exp(pm.Flat("log_scale", shape=3, initval=np.full(3, np.log(10)))))
    t, own = units.time, scale[units.cause]
    return np.log(t) - 2 * pt.log(own) - t**2 / (2 * own**2), -(units.stop**2) / (2 * scale**2)


def weibull(units: Units):
    shape, scale = pm.Gamma("shape", 2, 1, shape=2), pm.Gamma("scale", 2, 1, shape=2)
    each = pm.logp(pm.Weibull.dist(shape[units.cause], scale[units.cause]), units.time)
    return each, -((units.stop / scale) ** shape)


def shifted_gompertz(units: Units):
    shape, rate = pm.Gamma("shape", 2, 2, shape=2), pm.Gamma("rate", 2, 0.5, shape=2)
    own, x = shape[units.cause], rate[units.cause] * units.time
    each = pt.log(rate[units.cause]) - x - own * pt.exp(-x) + pt.log1p(own * (1 - pt.exp(-x)))
    return each, pt.log1mexp(pt.log1mexp(-rate * units.stop) - shape * pt.exp(-rate * units.stop))


def regression(units: Units):
    shape, failures = pm.Gamma("shape", 2, 1, shape=2), units.time.size
    intercept, slope = pm.Normal("intercept", 0, 1, shape=2), pm.Normal("slope", 0, 1, shape=2)
    own = pt.exp(intercept[units.cause] + slope[units.cause] * units.stress[:failures])
    each = pm.logp(pm.Weibull.dist(shape[units.cause], own), units.time)
    return each, -((units.stop / pt.exp(intercept + slope * units.stress[failures:, None])) ** shape)


FAMILIES = {
    "rayleigh": rayleigh,
    "weibull": weibull,
    "field_weibull": weibull,
    "shifted_gompertz": shifted_gompertz,
    "regression": regression,
}


def mixture(family: str, units: Units) -> None:
    log_weight = pt.log(pm.Dirichlet("weight", np.ones(units.cause.max() + 1)))
    log_density, log_survival = FAMILIES[family](units)
    pm.Potential("failures", (log_weight[units.cause] + log_density).sum())
    in_each_row = units.n - units.time.size if log_survival.ndim == 1 else 1
    pm.Potential("survivors", in_each_row * pt.logsumexp(log_weight + log_survival, axis=-1).sum())


def competing_weibulls(units: Units) -> None:
    shape, scale = pm.Gamma("shape", 2, 1, shape=2), pm.Gamma("scale", 2, 1, shape=2)
    k, s = shape[units.cause], scale[units.cause]
    log_hazard = pt.log(k / s) + (k - 1) * pt.log(units.time / s)
    pm.Potential("failures", log_hazard.sum() - ((units.time[:, None] / scale) ** shape).sum())
    pm.Potential("survivors", -(units.n - units.time.size) * ((units.stop / scale) ** shape).sum())


def fit(family: str, units: Units, seed: int):
    """The posterior draws, as a Dataset."""
    with pm.Model():
        competing_weibulls(units) if family == "competing" else mixture(family, units)
        tree = pm.sample(1000, chains=4, nuts_sampler="nutpie", random_seed=seed, progressbar=False)
    return tree.posterior.dataset.drop_vars("log_scale", errors="ignore")
