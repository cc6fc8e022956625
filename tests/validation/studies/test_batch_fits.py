"""The vectorised route gives what ``fit`` and ``mle`` give, replicate by replicate."""

from dataclasses import dataclass

import numpy as np
import pytest

import censmix as cm
from censmix.models.designs import Complete, Hybrid, ProgressiveTypeII, TypeI, TypeII
from censmix.models.priors import Dirichlet, Flat, Gamma, InverseGamma, Jeffreys, LogNormal, SqrtInverseGamma
from censmix.validation.studies import batch_fits
from censmix.validation.studies.outcomes import Status
from censmix.validation.studies.single_fits import fit_each
from censmix.validation.studies.specification import Plan, StudyQuestions

L = cm.losses
LOSSES = [L.SquaredError(), L.Precautionary(), L.Quadratic(), L.SquaredLog(), L.GeneralEntropy(1.2)]


def mixture(families, weights=None):
    return cm.Mixture(dict(zip("abc", families, strict=False)), weights)


def cell_of(truth, design, model, methods="exact", allocation="random", **given):
    questions = StudyQuestions(**{"losses": LOSSES, "times": (), "level": 0.9, "futures": [(1, 1)]} | given)
    return Plan(truth, design, model, questions, allocation, methods, 1, seed=7, draws=100, chains=1).cells()[
        0
    ]


RAYLEIGHS = mixture([cm.Rayleigh(14), cm.Rayleigh(12), cm.Rayleigh(10)], [0.5, 0.3, 0.2])
HALF_NORMALS = mixture([cm.HalfNormal(1), cm.HalfNormal(3)], [0.4, 0.6])
SHAPES = mixture([cm.GeneralizedExponential(2.5, 0.75), cm.GeneralizedExponential(3, 1)], [0.35, 0.65])
GOMPERTZ = mixture([cm.ShiftedGompertz(0.5, 4), cm.ShiftedGompertz(1, 2)], [0.4, 0.6])
MIXED = mixture([cm.Exponential(2), cm.Weibull(2, 3)], [0.3, 0.7])
SHAPE_PRIORS = mixture([cm.GeneralizedExponential(Gamma(0.9, 0.5), rate) for rate in (0.75, 1)])

CELLS = {
    "rayleighs": cell_of(RAYLEIGHS, TypeI(30, 25), mixture([cm.Rayleigh(Jeffreys())] * 3)),
    "few failures": cell_of(RAYLEIGHS, TypeI(12, 20), mixture([cm.Rayleigh(Flat())] * 3, Dirichlet(0))),
    "half-normals": cell_of(HALF_NORMALS, TypeI(15, 3), mixture([cm.HalfNormal(Flat())] * 2)),
    "default priors": cell_of(HALF_NORMALS, TypeI(25, 3), None),
    "shapes": cell_of(SHAPES, TypeII(15, 10), SHAPE_PRIORS),
    "order statistics": cell_of(SHAPES, TypeII(15, 10), SHAPE_PRIORS, losses=None, futures=[(1, 4), (4, 4)]),
    "rates": cell_of(GOMPERTZ, Hybrid(30, 1, 25), mixture([cm.ShiftedGompertz(s, Flat()) for s in (0.5, 1)])),
    "known weights": cell_of(
        MIXED,
        TypeI(25, 3),
        mixture([cm.Exponential(InverseGamma(3, 4)), cm.Weibull(2, LogNormal(1, 1))], [0.3, 0.7]),
    ),
    "linex": cell_of(
        RAYLEIGHS, Complete(20), mixture([cm.Rayleigh(SqrtInverseGamma(3, 300))] * 3), losses=L.Linex(0.5)
    ),
    "one component": cell_of(
        mixture([cm.Exponential(2)]), TypeI(6, 1), mixture([cm.Exponential(Jeffreys())])
    ),
    "cured": cell_of(
        mixture([cm.Rayleigh(1), cm.Cured()], [0.8, 0.2]),
        TypeI(30, 2),
        mixture([cm.Rayleigh(Jeffreys()), cm.Cured()]),
    ),
    "mle, known weights": cell_of(
        MIXED, TypeI(20, 2), mixture([cm.Exponential(), cm.Rayleigh()], [0.3, 0.7]), methods="mle"
    ),
    "mle": cell_of(RAYLEIGHS, TypeI(30, 18), mixture([cm.Rayleigh()] * 3), methods="mle", times=[10]),
}


@pytest.mark.parametrize(
    "name", [pytest.param(x, marks=[pytest.mark.slow] * (i >= 4)) for i, x in enumerate(CELLS)]
)
def test_a_batch_equals_single_fits(name):
    cell = CELLS[name]
    assert batch_fits.block_size(cell)
    fast = batch_fits.fit_batch(cell, np.arange(4 if name == "order statistics" else 16))
    settled = np.flatnonzero(fast.status != Status.PENDING)
    assert settled.size >= fast.status.size / 2
    slow = fit_each(cell, settled)
    np.testing.assert_array_equal(fast.status[settled], slow.status)
    # `fit` has quasi-Monte Carlo error for order statistics; test_batch holds those to brute force.
    tolerance = 2e-3 if name == "order statistics" else 2e-5
    for ours, theirs in zip(fast.answers, slow.answers, strict=True):
        np.testing.assert_allclose(ours[settled], theirs, rtol=tolerance)


def test_reliability_equals_fits_within_the_error_that_fit_reports():
    model = mixture([cm.Exponential(Jeffreys()), cm.Weibull(2, Gamma(2, 1))])
    cell = cell_of(
        MIXED, TypeI(40, 3), model, losses=[L.SquaredError(), L.DeGroot()], times=[1, 4], level=None
    )
    fast = batch_fits.fit_batch(cell, np.arange(6))
    assert (fast.status == Status.FITTED).all()
    for i in range(6):
        posterior = cm.fit(model, cell.life_test(i), "exact", seed=i)
        for j, loss in enumerate(cell.questions.losses.values()):
            table = posterior.reliability([1, 4], loss)
            assert (abs(fast.estimate[i, -2:, j] - table.estimate) < 4 * table.error + 1e-9).all()
            assert (abs(fast.posterior_risk[i, -2:, j] - table.risk) < 4 * table.risk_error + 1e-9).all()


@dataclass(frozen=True)
class Doubled(Complete):
    def observe(self, lifetimes, component, causes, rng):
        return super().observe(2 * lifetimes, component, causes, rng)


@pytest.mark.parametrize("allocation", ["random", "fixed"])
@pytest.mark.parametrize("design", [TypeI(9, 2), TypeII(9, 5), Hybrid(9, 2, 5, "last"), Doubled(9)], ids=repr)
def test_a_replicate_is_what_simulate_gives(design, allocation):
    reordered = cm.Mixture({"b": cm.Exponential(Jeffreys()), "a": cm.Exponential(Jeffreys())})
    tests, plain = batch_fits.simulate(
        cell_of(MIXED, design, reordered, allocation=allocation), np.arange(3, 8)
    )
    assert plain.all()
    for row, replicate in enumerate(range(3, 8)):
        rows = MIXED.simulate(design, allocation=allocation, seed=[7, replicate]).rows
        np.testing.assert_allclose(tests.times[row], rows.lower, rtol=1e-14)
        np.testing.assert_array_equal(tests.component[row], np.array([1, 0, -1])[rows.code])


def test_survivors_at_several_times_are_left_to_fit():
    cell = cell_of(MIXED, ProgressiveTypeII(9, [3, 0, 3]), mixture([cm.Exponential(InverseGamma(3, 4))] * 2))
    assert (batch_fits.fit_batch(cell, np.arange(5)).status == Status.PENDING).all()
