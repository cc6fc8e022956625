"""The likelihood of each kind of observation, in NumPy and in PyMC, against SciPy unit by unit."""

import mpmath as mp
import numpy as np
import pytest
from scipy import stats

import censmix as cm
from censmix.models.likelihood.observations import Observations
from censmix.models.likelihood.row_likelihood import log_likelihood, row_log_likelihood

INF = np.inf
MODEL = cm.Mixture({"a": cm.Weibull(), "b": cm.LogNormal(), "c": cm.Cured()})
VALUES = {
    **{"shape[a]": 1.7, "scale[a]": 3.0, "weight[a]": 0.5},
    **{"shape[b]": 0.6, "scale[b]": 5.0, "weight[b]": 0.3, "weight[c]": 0.2},
}
LAWS = {"a": stats.weibull_min(1.7, scale=3), "b": stats.lognorm(0.6, scale=5)}
# lower, upper, cause, count, entry
ROWS = {
    "failure": (2, 2, "a", 3, 0),
    "failure with statistics": (4, 4, "b", 2, 0),
    "masked failure": (3, 3, "a|b", 1, 0),
    "failure masked with the cured": (3.5, 3.5, "a|c", 1, 0),
    "failure of unknown cause": (1, 1, None, 2, 0),
    "survivor": (6, INF, None, 5, 0),
    "survivor of known subpopulation": (2, INF, "b", 2, 0),
    "survivor known to be cured": (7, INF, "c", 1, 0),
    "survivor at zero": (0, INF, None, 4, 0),
    "known survivor at zero": (0, INF, "a", 2, 0),
    "left-censored": (0, 1.5, "b", 2, 0),
    "early interval": (0.2, 0.9, "a", 1, 0),
    "late interval of unknown cause": (8, 11, None, 3, 0),
    "late entry, failure": (5, 5, "a", 2, 1.5),
    "late entry, survivor": (9, INF, None, 1, 4),
    "late entry, found failed": (0, 6, "b", 1, 2),
}


def life_test(rows):
    lower, upper, cause, count, entry = zip(*rows, strict=True)
    return cm.LifeTest.from_intervals(lower, upper, cause=cause, count=count, entry=entry)


def one_unit(lower, upper, cause, count, entry):
    def sf(name, t):
        return LAWS[name].sf(t) if name in LAWS else float(t < INF)

    def chance(name):
        if lower == upper:
            return LAWS[name].pdf(lower) if name in LAWS else 0
        return sf(name, max(lower, entry)) - sf(name, upper)

    seen = sum(VALUES[f"weight[{name}]"] * chance(name) for name in (cause or "a|b|c").split("|"))
    return np.log(seen / sum(VALUES[f"weight[{name}]"] * sf(name, entry) for name in "abc"))


def population(model, values):
    return model.population({label: np.atleast_1d(value) for label, value in values.items()})


def in_numpy(model, data, values):
    return float(np.sum(log_likelihood(population(model, values), Observations(model, data).terms)))


def in_pymc(model, data, values, mode=None):
    """The Potential, and its gradient in the logs of the unknowns."""
    import pytensor
    from pytensor.compile.mode import Mode
    from pytensor.graph.replace import clone_replace

    built = model.to_pymc(data)
    point = {
        variable: np.array(
            [
                values[f"{variable.name}[{cause}]"]
                for cause in built.coords[built.named_vars_to_dims[variable.name][0]]
            ]
        )
        for variable in built.free_RVs
    }
    inputs = {variable: variable.type() for variable in point}
    total = clone_replace(built["likelihood"], inputs)
    slopes = pytensor.grad(total, list(inputs.values()))
    function = pytensor.function(list(inputs.values()), [total, *slopes], mode=mode or Mode("py", None))
    with np.errstate(all="ignore"):
        total, *slopes = function(*point.values())
    return float(total), {
        f"{variable.name}[{cause}]": slope[i] * point[variable][i]
        for variable, slope in zip(point, slopes, strict=True)
        for i, cause in enumerate(built.coords[built.named_vars_to_dims[variable.name][0]])
    }


def assert_pymc_equals_numpy(model, data, values, mode=None):
    total, slopes = in_pymc(model, data, values, mode)
    assert total == pytest.approx(in_numpy(model, data, values), rel=1e-11)
    for label, value in values.items():
        down, up = (in_numpy(model, data, values | {label: value * (1 + h)}) for h in (-1e-6, 1e-6))
        # Differencing loses about 1e-16 / 1e-6 of the total.
        assert slopes[label] == pytest.approx((up - down) / 2e-6, rel=1e-6, abs=1e-8 * abs(total)), label


@pytest.mark.parametrize("row", ROWS.values(), ids=ROWS)
def test_each_kind_alone(row):
    assert in_numpy(MODEL, life_test([row]), VALUES) == pytest.approx(row[3] * one_unit(*row), abs=1e-12)


@pytest.mark.parametrize("mode", [None, pytest.param("NUMBA", marks=pytest.mark.slow)])
def test_every_kind_together(mode):
    data = life_test(ROWS.values())
    each = [one_unit(*row) for row in ROWS.values()]
    assert in_numpy(MODEL, data, VALUES) == pytest.approx(data.rows.count @ each, rel=1e-12)
    rows = row_log_likelihood(population(MODEL, VALUES), Observations(MODEL, data))
    np.testing.assert_allclose(rows, each, atol=1e-12)
    assert_pymc_equals_numpy(MODEL, data, VALUES, mode)


def test_a_batch_of_parameters_gives_a_batch_of_likelihoods():
    data, scales = life_test(ROWS.values()), np.array([1.0, 3, 9])
    batch = population(MODEL, VALUES | {"scale[a]": scales[:, None]})
    expected = [in_numpy(MODEL, data, VALUES | {"scale[a]": scale}) for scale in scales]
    observations = Observations(MODEL, data)
    np.testing.assert_allclose(log_likelihood(batch, observations.terms)[:, 0], expected)
    np.testing.assert_allclose(row_log_likelihood(batch, observations) @ data.rows.count, expected)


FAMILIES = [
    *(
        cm.Exponential(),
        cm.Rayleigh(),
        cm.HalfNormal(),
        cm.Weibull(),
        cm.Weibull(shape=2),
        cm.InverseWeibull(),
    ),
    *(cm.LogNormal(), cm.Gompertz(), cm.BurrXII(), cm.ShiftedGompertz()),
    *(cm.GeneralizedExponential(), cm.GeneralizedExponential(rate=1)),
]


@pytest.mark.parametrize("family", FAMILIES, ids=repr)
def test_a_survivor_far_beyond_the_failures_and_a_cause_with_none(family):
    model = cm.Mixture({"a": family, "b": family})
    rows = [(0.8, 0.8, "a", 1, 0), (1.1, 1.1, "a", 2, 0), (900, INF, None, 1, 0), (0, INF, "b", 1, 0)]
    values = {label: 0.5 if "weight" in label else 1.0 if "[a]" in label else 1.5 for label in model.labels}
    assert np.isfinite(in_numpy(model, life_test(rows), values))
    assert_pymc_equals_numpy(model, life_test(rows), values)


def test_the_mixtures_far_tail_is_not_the_log_of_a_rounded_reliability():
    model = cm.Mixture({"a": cm.Exponential(), "b": cm.Exponential()})
    values = {"scale[a]": 1.0, "scale[b]": 0.5, "weight[a]": 0.3, "weight[b]": 0.7}
    data = life_test([(800, INF, None, 1, 0)])
    assert in_pymc(model, data, values)[0] == pytest.approx(np.log(0.3) - 800, rel=1e-14)


@pytest.mark.parametrize(
    ("lower", "upper"),
    [(1e-30, 2e-30), (900, 901), (1e-9, 1e4), (0.3, 0.1 + 0.2), (2, 2 + 1e-12), (2, 2 + 1e-7), (2, 2 + 1e-6)],
)
def test_an_interval_keeps_its_digits_however_narrow_or_far_out(lower, upper):
    model, values = cm.Mixture({"a": cm.Weibull()}), {"shape[a]": 1.7, "scale[a]": 3.0}
    with mp.workdps(100):
        before, after = (mp.exp(-((mp.mpf(t) / 3) ** 1.7)) for t in (lower, upper))
        expected = float(mp.log(before - after))
    data = life_test([(lower, upper, "a", 1, 0)])
    total, slopes = in_pymc(model, data, values)
    assert [in_numpy(model, data, values), total] == pytest.approx([expected] * 2, abs=1e-8)
    assert np.isfinite(list(slopes.values())).all()


@pytest.mark.parametrize("factor", [1e-7, 1e7])
def test_a_change_of_time_unit_changes_only_the_jacobian(factor):
    rows = [
        (low * factor, high * factor, cause, n, entry * factor)
        for low, high, cause, n, entry in ROWS.values()
    ]
    values = {label: value * factor if "scale" in label else value for label, value in VALUES.items()}
    exact = sum(row[3] for row in rows if row[0] == row[1])
    expected = in_numpy(MODEL, life_test(ROWS.values()), VALUES) - exact * np.log(factor)
    assert in_numpy(MODEL, life_test(rows), values) == pytest.approx(expected, rel=1e-12)


def test_a_count_is_the_same_as_equal_rows():
    split = [(*row[:3], 1, row[4]) for row in ROWS.values() for _ in range(row[3])]
    assert life_test(split[::-1]) == life_test(ROWS.values())
    assert in_numpy(MODEL, life_test(split[::-1]), VALUES) == in_numpy(
        MODEL, life_test(ROWS.values()), VALUES
    )


def test_a_failure_at_the_stop_time_is_a_failure():
    times = [3] + [7] * 8 + [15] * 12
    data = cm.LifeTest.from_failures({"a": times}, n=81, stop=15)
    law = stats.weibull_min(2, scale=20)
    assert in_numpy(cm.Mixture({"a": cm.Weibull()}), data, {"shape[a]": 2, "scale[a]": 20}) == pytest.approx(
        law.logpdf(times).sum() + 60 * law.logsf(15)
    )


@pytest.mark.parametrize("kind", [cm.Exponential, cm.HalfNormal, cm.Rayleigh])
def test_a_summary_gives_the_likelihood_of_its_times(kind):
    times = np.array([0.5, 1.2, 2.0])
    full = cm.LifeTest.from_failures({"a": times, "b": []}, n=7, stop=3)
    summary = cm.LifeTest.from_summary(
        n=7, stop=3, failures={"a": 3, "b": 0}, sums={"a": times.sum()}, sum_squares={"a": times @ times}
    )
    model = cm.Mixture({"a": kind(), "b": kind()})
    values = {"scale[a]": 1.5, "scale[b]": 4, "weight[a]": 0.6, "weight[b]": 0.4}
    lost = np.log(times).sum() if kind is cm.Rayleigh else 0
    assert in_numpy(model, summary, values) + lost == pytest.approx(in_numpy(model, full, values), rel=1e-13)
    assert bool(Observations(model, summary).lacks_constant) == (kind is cm.Rayleigh)
    assert model.with_defaults(summary) == model.with_defaults(full)


@pytest.mark.parametrize("family", FAMILIES, ids=repr)
def test_a_failure_at_zero_needs_a_family_that_allows_it(family):
    model, data = cm.Mixture({"a": family}), life_test([(1, 1, "a", 1, 0), (0, 0, "a", 1, 0)])
    if not family.fails_at_zero:
        with pytest.raises(cm.DataError, match="row 2: a failure at time 0"):
            Observations(model, data)
        return
    values = dict.fromkeys(model.labels, 1.5)
    assert in_numpy(model, data, values) == pytest.approx(model.with_values(values).logpdf([1e-20, 1]).sum())
    assert_pymc_equals_numpy(model, data, values)


@pytest.mark.parametrize("concentration", [(2.0, 0.5, 3.0), (0.0, 0.0, 1.0)])
def test_the_pymc_model_holds_the_dirichlet_prior(concentration):
    from pytensor.compile.mode import Mode

    model = cm.Mixture(dict.fromkeys("abc", cm.Exponential(1)), cm.priors.Dirichlet(concentration))
    built = model.to_pymc(life_test([(1, 1, "a", 1, 0)]))
    outputs = [built.logp(jacobian=False), *built.replace_rvs_by_values([built["weight"]])]
    function = built.compile_fn(outputs, inputs=built.value_vars, mode=Mode("py", None))
    points = [function({"weight_simplex__": np.array(free)}) for free in ([0.0, 0.0], [0.7, -1.2])]
    rest = [
        logp - (np.log(weight[0]) - 1) - (np.array(concentration) - 1) @ np.log(weight)
        for logp, weight in points
    ]
    assert rest[0] == pytest.approx(rest[1])


@pytest.mark.parametrize(
    ("components", "data", "error", "message"),
    [
        ({"b": cm.Weibull()}, life_test([ROWS["failure"]]), cm.ModelError, 'the cause "a"'),
        ({"a": cm.Cured()}, life_test([ROWS["failure"]]), cm.ModelError, "never fails"),
        ({"a": cm.Weibull()}, [1, 2], cm.DataError, "must be a LifeTest"),
        (
            {"a": cm.Weibull()},
            cm.LifeTest.from_summary(n=2, failures={"a": 2}, sums={"a": 3}),
            cm.DataError,
            "needs the failure times",
        ),
        (
            {"a": cm.Rayleigh()},
            cm.LifeTest.from_summary(n=2, failures={"a": 2}, sums={"a": 3}),
            cm.DataError,
            "needs sum_squares",
        ),
    ],
)
def test_a_model_that_cannot_give_the_data_is_refused(components, data, error, message):
    with pytest.raises(error, match=message):
        Observations(cm.Mixture(components), data)


def test_components_are_exchangeable_only_if_nothing_tells_them_apart():
    model, data = cm.Mixture({"a": cm.Weibull(), "b": cm.Weibull()}), life_test([ROWS["failure"]])
    assert Observations(model, data).exchangeable == []
    assert Observations(model, data.without_causes()).exchangeable == [[0, 1]]
    assert Observations(cm.Mixture(model.components, [0.3, 0.7]), data.without_causes()).exchangeable == []
