import ctypes
from dataclasses import dataclass

import numpy as np
import pytensor
import pytest

import censmix as cm
from censmix.inference.nuts import compiled
from censmix.inference.nuts.mode_boundary import boundary_data, confined
from censmix.inference.search.modes import Mode
from censmix.inference.search.space import Space
from censmix.models.likelihood.observations import Observations

EVERY_KIND = cm.LifeTest.from_intervals(
    [1, 2, 2.5, 0, 1, 4, 6, 3],
    [1, 2, 2.5, 1.5, 3, 5, np.inf, np.inf],
    cause=["a", "a", None, "a", None, None, None, "a"],
    count=[1, 2, 1, 3, 2, 1, 7, 1],
    entry=[0, 0.5, 0, 0, 0, 1, 2, 0],
)


@dataclass(frozen=True)
class Gamma(cm.Family):
    """Its gradient needs an inner loop with several outputs, and functions that ``math`` lacks."""

    shape: cm.Parameter = None
    scale: cm.Parameter = None

    def log_density(self, t, xp):
        return self.shape * xp.log(t / self.scale) - t / self.scale - xp.log(t) - xp.gammaln(self.shape)

    def log_survival(self, t, xp):
        return xp.log(xp.gammaincc(self.shape, t / self.scale))


def evaluate(function, data, z):
    gradient, logp = np.empty(z.size), np.empty(1)
    function.ctypes(
        z.size, *(x.ctypes.data_as(ctypes.POINTER(ctypes.c_double)) for x in (z, gradient, logp, data))
    )
    return logp[0], gradient


def agrees_with_numpy(model, data=EVERY_KIND):
    observations = Observations(model, data)
    space, density = Space(observations), compiled.density(observations)
    for u in np.random.default_rng(0).normal(0.3, 0.5, (5, space.size)):
        logp, gradient = evaluate(
            density.function, density.layout.packed(observations, 0 * u, np.eye(u.size)), u
        )
        steps = 1e-5 * np.eye(space.size)
        assert logp == pytest.approx(space.log_posterior(u), rel=1e-10)
        differences = (space.log_posterior(u + steps) - space.log_posterior(u - steps)) / 2e-5
        assert gradient == pytest.approx(differences, rel=1e-6, abs=1e-6 * max(1, abs(logp)))


SLOW = [cm.BurrXII, cm.GeneralizedExponential, cm.Gompertz, cm.HalfNormal, cm.InverseWeibull, cm.Rayleigh]
SLOW += [cm.Exponential, cm.ShiftedGompertz, cm.Weibull, Gamma]


@pytest.mark.parametrize("family", [cm.LogNormal, *(pytest.param(x, marks=pytest.mark.slow) for x in SLOW)])
def test_every_kind_of_observation_compiles_to_numpys_density(family):
    agrees_with_numpy(cm.Mixture({"a": family(), "b": cm.Cured()}))


def test_unlike_priors_and_components_keep_their_places():
    priors = cm.priors
    model = cm.Mixture(
        {
            "a": cm.Weibull(priors.Gamma(2, 1), priors.Jeffreys()),
            "b": cm.Exponential(priors.InverseGamma(2, 3)),
            "c": cm.Weibull(priors.Flat(), priors.Jeffreys()),
        },
        priors.Dirichlet([0, 2, 0.5]),
    )
    data = cm.LifeTest.from_intervals(
        [1, 2, 3, 4, 5], [1, 2, 3, 4, np.inf], cause=["a", "b", "c", "a|c", None]
    )
    agrees_with_numpy(model, data)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.slow
def test_preliz_priors_with_bounds_and_known_weights():
    preliz = pytest.importorskip("preliz")
    first = cm.Weibull(preliz.Uniform(0.5, 4), preliz.Normal(3, 2))
    second = cm.Weibull(preliz.Beta(2, 3), preliz.Pareto(3, 1))
    data = cm.LifeTest.from_failures({"a": [1, 2], "b": [3]}, n=5, stop=4)
    agrees_with_numpy(cm.Mixture({"a": first, "b": second}, [0.4, 0.6]), data)


def test_a_mode_boundary_lowers_the_density_only_outside_its_region():
    observations, rng = (
        Observations(cm.Mixture({"a": cm.LogNormal(), "b": cm.Cured()}), EVERY_KIND),
        np.random.default_rng(0),
    )
    space, density = Space(observations), compiled.density(observations)
    modes = own, *others = [Mode.fitted(rng.normal(k / 4, 0.4, (9, 3)), -k / 2) for k in range(3)]
    data = density.layout.packed(observations, own.centre, own.factor, boundary_data(own, others))

    def drop(z):
        heights = [mode.log_mass + mode.log_density(own.centre + z @ own.factor.T) for mode in modes]
        return np.max(heights, axis=0) - heights[0]

    def expected(z):
        return space.log_posterior(own.centre + z @ own.factor.T) - drop(z)

    points, steps = rng.normal(size=(20, 3)), 1e-6 * np.eye(3)
    assert 0 < np.count_nonzero(drop(points)) < 20
    for z in points:
        logp, gradient = evaluate(confined(density), data, z)
        assert logp == pytest.approx(expected(z), rel=1e-10)
        assert gradient == pytest.approx((expected(z + steps) - expected(z - steps)) / 2e-6, abs=1e-5)


def test_new_data_reuse_the_code_and_old_structures_are_dropped(monkeypatch):
    monkeypatch.setattr(compiled, "CACHE_SIZE", 1)
    monkeypatch.setattr(compiled, "_compiled", type(compiled._compiled)())
    model = cm.Mixture({"a": cm.Exponential()})
    small, large = (cm.LifeTest.from_failures({"a": np.arange(1, n)}, n=n, stop=n) for n in (3, 300))
    first = compiled.density(Observations(model, small))
    assert compiled.density(Observations(model, large)) is first
    agrees_with_numpy(model, large)
    compiled.density(Observations(cm.Mixture({"a": cm.Weibull()}), small))
    assert len(compiled._compiled) == 1
    assert first not in compiled._compiled.values()


def test_single_precision_settings_give_the_same_fit(monkeypatch):
    model = cm.Mixture({"a": cm.LogNormal(), "b": cm.Cured()})
    double = cm.fit(model, EVERY_KIND, seed=1)
    monkeypatch.setattr(compiled.code_cache, "recall", lambda key: None)
    monkeypatch.setattr(compiled, "_compiled", type(compiled._compiled)())
    with pytensor.config.change_flags(floatX="float32"):
        agrees_with_numpy(model)
        single = cm.fit(model, EVERY_KIND, seed=1)
        assert pytensor.config.floatX == "float32"
    assert single.notes == double.notes
    assert single.estimate().equals(double.estimate())


def test_a_formula_that_couples_units_is_refused():
    @dataclass(frozen=True)
    class Coupled(cm.Family):
        scale: cm.Parameter = None

        def log_density(self, t, xp):
            return -xp.log(self.scale) - (t / self.scale).cumsum(axis=-1)

        def log_survival(self, t, xp):
            return -t / self.scale

    model = cm.Mixture({"a": Coupled(cm.priors.Gamma(2, 1))})
    with pytest.raises(cm.ModelError, match="one unit at a time"):
        cm.fit(model, cm.LifeTest.from_failures({"a": [1, 2]}), seed=1)


def test_code_compiled_for_a_formula_that_has_since_changed_is_refused():
    power = 1.0

    @dataclass(frozen=True)
    class Stretched(cm.Family):
        scale: cm.Parameter = None

        def log_density(self, t, xp):
            return xp.log(power / t) + power * xp.log(t / self.scale) + self.log_survival(t, xp)

        def log_survival(self, t, xp):
            return -((t / self.scale) ** power)

    model = cm.Mixture({"a": Stretched(cm.priors.Gamma(2, 1))})
    assert cm.fit(model, EVERY_KIND, seed=1).converged
    power = 1.5
    with pytest.raises(cm.ModelError, match="define its class again"):
        cm.fit(model, EVERY_KIND, seed=1)
