"""The exact posterior against independent computations."""

import copy
import subprocess
import sys

import numpy as np
import pytest
from brute_force import Grid
from reference import CASES, LOSSES, build
from scipy import integrate, special, stats

import censmix as cm


def in_unit(case, unit):
    """The case with its times multiplied by ``unit``, and its priors to match."""
    case = copy.deepcopy(case)
    data = case["data"]
    if data.get("stop"):
        data["stop"] *= unit
    if "sum_squares" in data:
        data["sum_squares"] = {cause: total * unit**2 for cause, total in data["sum_squares"].items()}
    else:
        data["failures"] = {cause: np.multiply(times, unit) for cause, times in data["failures"].items()}
    for component in case["components"].values():
        for name, factor in (("scale", unit), ("rate", 1 / unit)):
            if isinstance(value := component.get(name), list) and len(value) == 3:
                value[2] *= factor ** {"Gamma": -1, "InverseGamma": 1, "SqrtInverseGamma": 2}[value[0]]
            elif isinstance(value, int | float):
                component[name] *= factor
    return case


@pytest.mark.parametrize("unit", [1, 1e7, 1e-7])
@pytest.mark.parametrize("name", CASES)
def test_reference_posteriors_in_any_time_unit(name, unit):
    case, expected = in_unit(CASES[name], unit), CASES[name]["expected"]
    model, data = build(case)
    posterior = cm.fit(model, data, method="exact")
    for loss, rows in expected["estimates"].items():
        table = posterior.estimate(LOSSES[loss])
        degree = {"SquaredError": 2, "WeightedSquaredError": 1, "Precautionary": 1}.get(loss, 0)
        for label, (estimate, risk) in rows.items():
            factor = {"scale": unit, "rate": 1 / unit}.get(label.partition("[")[0], 1)
            assert table.estimate[label] / factor == pytest.approx(estimate, rel=1e-6)
            assert table.risk[label] / factor**degree == pytest.approx(risk, rel=1e-4)
            assert table.error[label] < 1e-6 * table.estimate[label]
    found = posterior.reliability(case["reliability_at"] * unit).estimate.iloc[0]
    assert found == pytest.approx(expected["reliability_mean"], rel=1e-6)
    for future in expected["predictive"]:
        bounds = posterior.predictive(future["order"], future["size"]).interval(future["level"])
        assert np.divide(bounds, unit) == pytest.approx(
            future["interval"], rel=1e-6 if future["size"] == 1 else 1e-3
        )
    if expected.get("log_evidence") is not None:
        jacobian = (data.n - data.survivors) * np.log(unit)
        assert posterior.log_evidence + jacobian == pytest.approx(expected["log_evidence"], abs=1e-6)


def test_five_thousand_survivors_by_quadrature():
    rng = np.random.default_rng(1)
    first, second = 0.4 * rng.random(150), 0.4 * np.sqrt(rng.random(60))
    grid = Grid(first, second, 5210, 0.4, ((0.08, 25), (0.15, 8), (0.01, 0.999)), nodes=230)
    table = grid.exact.estimate()
    for label, values in {"scale[a]": grid.a, "scale[b]": grid.b, "weight[a]": grid.w}.items():
        assert table.estimate[label] == pytest.approx(grid.mean(values), rel=1e-6)
        assert table.risk[label] == pytest.approx(grid.mean(values**2) - grid.mean(values) ** 2, rel=1e-4)
    assert grid.exact.log_evidence == pytest.approx(grid.log_evidence, abs=1e-6)


@pytest.mark.parametrize("survivors", [5000, 12_000])
def test_three_components_against_the_sum_over_every_allocation(survivors):
    r, squares = np.array([300, 100, 40]), np.array([130.0, 48.0, 19.5])
    causes = ["a", "b", "c"]
    data = cm.LifeTest.from_summary(
        n=survivors + 440,
        stop=1,
        failures=dict(zip(causes, r, strict=True)),
        sum_squares=dict(zip(causes, squares, strict=True)),
    )
    k = np.arange(survivors + 1)
    logs = (
        special.gammaln(1 + r[:, None] + k)
        - special.gammaln(k + 1)
        - r[:, None] * np.log(squares[:, None] + k)
    )
    by_first = np.array([special.logsumexp(logs[1, : n + 1] + logs[2, n::-1]) for n in k[::-1]])
    p = special.softmax(logs[0] + by_first)
    table = cm.fit(
        cm.Mixture({c: cm.Rayleigh(cm.priors.Jeffreys()) for c in causes}), data, "exact"
    ).estimate()
    scale = np.sqrt((squares[0] + k) / 2) * np.exp(special.gammaln(299.5) - special.gammaln(300))
    assert table.estimate["scale[a]"] == pytest.approx(p @ scale, rel=1e-9)
    assert table.estimate["weight[a]"] == pytest.approx(p @ (301 + k) / (survivors + 443), rel=1e-9)


@pytest.mark.parametrize(("n", "stop"), [(60, 3.0), (100_000, 1.5)])
def test_quadrature_finds_the_closed_forms(n, stop):
    truth = cm.Mixture(
        {"a": cm.Exponential(1), "b": cm.Exponential(3), "c": cm.Exponential(2)}, [0.3, 0.3, 0.4]
    )
    data, prior = truth.simulate(n, stop, seed=2), cm.priors.InverseGamma(3, 4)
    closed, numerical = (
        cm.fit(cm.Mixture(dict.fromkeys("abc", family)), data, "exact")
        for family in (cm.Exponential(prior), cm.Weibull(1, prior))
    )
    assert numerical.log_evidence == pytest.approx(closed.log_evidence, abs=1e-7)
    for column in ("estimate", "risk", "lower", "upper"):
        a, b = (posterior.estimate(level=0.9)[column].to_numpy() for posterior in (numerical, closed))
        assert a == pytest.approx(b, rel=1e-6)


def test_a_funnel_with_a_distant_survivor_against_adaptive_quadrature():
    times = {"a": [1, 1.1, 0.9, 1.2], "b": [0.8, 1, 1.3]}
    family = cm.Weibull(cm.priors.LogNormal(0, 1.5), cm.priors.LogNormal(0, 2.5))
    posterior = cm.fit(
        cm.Mixture(dict.fromkeys("ab", family)), cm.LifeTest.from_failures(times, 8, 900), "exact"
    )

    def integral(failures, k):
        # In terms of y = shape · log scale there is no funnel.
        logs, y = np.log(failures)[:, None], np.linspace(-30, 60, 9001)

        def over_scale(log_shape):
            shape = np.exp(log_shape)
            with np.errstate(over="ignore"):
                z = shape * logs - y
                value = (log_shape - logs + z - np.exp(z)).sum(axis=0)
                value -= np.exp(shape * np.log(900) - y) if k else 0
            value += stats.norm(0, 2.5).logpdf(y / shape) - log_shape + stats.norm(0, 1.5).logpdf(log_shape)
            return np.exp(value).sum() * (y[1] - y[0])

        return integrate.quad(over_scale, -5.5, 5.5, points=[-2, -1, 1, 2, 3], epsrel=1e-9, epsabs=0)[0]

    owns = [
        special.beta(6, 4) * integral(times["a"], 1) * integral(times["b"], 0),
        special.beta(5, 5) * integral(times["a"], 0) * integral(times["b"], 1),
    ]
    assert posterior.log_evidence == pytest.approx(np.log(sum(owns)), abs=1e-6)
    assert posterior.membership().loc[900, "a"] == pytest.approx(owns[0] / sum(owns), rel=1e-6)


def test_one_component_takes_any_kind_of_observation():
    data = cm.LifeTest.from_intervals([0, 2, 3, 6, 4], [1, 2, 5, np.inf, np.inf], entry=[0, 1, 0, 2, 0])
    posterior = cm.fit(cm.Mixture({"a": cm.Rayleigh(cm.priors.Gamma(3, 1))}), data, "exact")

    def joint(scale):
        law = stats.rayleigh(scale=scale)
        known = law.logcdf(1) + law.logpdf(2) + law.logsf([6, 4]).sum() - law.logsf([1, 2]).sum()
        return stats.gamma(3).pdf(scale) * np.exp(known) * (law.sf(3) - law.sf(5))

    total = integrate.quad(joint, 0.3, 60, epsrel=1e-11, epsabs=0)[0]
    assert posterior.log_evidence == pytest.approx(np.log(total), abs=1e-8)


@pytest.mark.slow
def test_the_exact_route_imports_neither_pymc_nor_pytensor():
    program = (
        "import sys, censmix as cm; data = cm.datasets.guinea_pigs();"
        "p = cm.fit(cm.Mixture({c: cm.HalfNormal() for c in data.causes}), data, 'exact');"
        "repr(p), p.reliability(1), p.predictive(2, 3).interval(), p.idata;"
        "assert not {'pymc', 'pytensor'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", program], check=True)
