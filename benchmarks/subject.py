"""The baseline's models and data in censmix."""

import numpy as np

import censmix as cm
from benchmarks.units import Units

Gamma = cm.priors.Gamma

MODELS = {
    "rayleigh": cm.Mixture(dict.fromkeys("abc", cm.Rayleigh(cm.priors.Jeffreys()))),
    "weibull": cm.Mixture(dict.fromkeys("ab", cm.Weibull(Gamma(2, 1), Gamma(2, 1)))),
    "shifted_gompertz": cm.Mixture(dict.fromkeys("ab", cm.ShiftedGompertz(Gamma(2, 2), Gamma(2, 0.5)))),
    "half_normal": cm.Mixture(dict.fromkeys("ab", cm.HalfNormal(cm.priors.Jeffreys()))),
}
MODELS["field_weibull"] = MODELS["weibull"]
MODELS["competing"] = cm.CompetingRisks(MODELS["weibull"].components)
_SCALE = cm.Regression("stress", dict.fromkeys(["Intercept", "stress"], cm.priors.Normal(0, 1)))
MODELS["regression"] = cm.Mixture(dict.fromkeys("ab", cm.Weibull(Gamma(2, 1), _SCALE)))


def life_test(family: str, units: Units) -> cm.LifeTest:
    if np.ndim(units.stop) or units.stress is not None:
        alive = units.n - units.time.size
        lower = np.append(units.time, np.broadcast_to(np.ravel(units.stop), alive))
        upper = np.append(units.time, np.full(alive, np.inf))
        causes = [MODELS[family].causes[j] for j in units.cause] + [None] * alive
        covariates = None if units.stress is None else {"stress": units.stress}
        return cm.LifeTest.from_intervals(lower, upper, cause=causes, covariates=covariates)
    failures = {cause: units.time[units.cause == j] for j, cause in enumerate(MODELS[family].causes)}
    return cm.LifeTest.from_failures(failures, units.n, units.stop)


def fit(family: str, units: Units, seed: int, method: str = "nuts"):
    return cm.fit(MODELS[family], life_test(family, units), method, seed, progress=False)
