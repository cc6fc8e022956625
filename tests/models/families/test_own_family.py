"""A family written outside the package gets the answers of the built-in one that is the same law."""

from dataclasses import dataclass

import numpy as np
import pytest

import censmix as cm


@dataclass(frozen=True)
class Lomax(cm.Family):
    tail: cm.Parameter = None
    scale: cm.Parameter = None

    def log_density(self, t, xp):
        return xp.log(self.tail / self.scale) - (self.tail + 1) * xp.log1p(t / self.scale)

    def log_survival(self, t, xp):
        return -self.tail * xp.log1p(t / self.scale)


def mixture(family):
    return cm.Mixture({"a": family, "b": cm.Rayleigh()})


DATA = cm.Mixture({"a": Lomax(3, 20), "b": cm.Rayleigh(15)}, [0.6, 0.4]).simulate(80, 30, seed=1)
OWN, BUILT_IN = mixture(Lomax(tail=3)), mixture(cm.BurrXII(shape=1, tail=3))


def test_maximum_likelihood():
    own, built_in = cm.mle(OWN, DATA), cm.mle(BUILT_IN, DATA)
    assert own.loglik == pytest.approx(built_in.loglik, abs=1e-8)
    np.testing.assert_allclose(own.table[["estimate", "se"]], built_in.table[["estimate", "se"]], rtol=1e-4)


def test_the_exact_posterior():
    own, built_in = (cm.fit(model, DATA, method="exact") for model in (OWN, BUILT_IN))
    assert own.log_evidence == pytest.approx(built_in.log_evidence, abs=1e-6)
    for ask in (
        lambda fit: fit.estimate(),
        lambda fit: fit.reliability([5, 40]),
        lambda fit: fit.mean_life(),
    ):
        first, second = ask(own), ask(built_in)
        assert (abs(first.estimate - second.estimate) <= 1e-6 + 4 * (first.error + second.error)).all()


@pytest.mark.slow
def test_nuts():
    check = cm.crosscheck(cm.fit(OWN, DATA, seed=1), seed=1)
    assert check, check
