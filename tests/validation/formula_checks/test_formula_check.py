import math
from itertools import product

import numpy as np
import pytest
from scipy.special import gamma

import censmix as cm
from censmix import losses, priors

LOSSES = (losses.SquaredError(), losses.Precautionary(), losses.DeGroot())


def tahir_table(table, prior, name, cause):
    """Tahir, Aslam and Hussain's Tables 1 to 6. The flat prior's column is Jeffreys' with half a failure less."""

    def scale(data):
        a, half = data.failures[cause] - (0.5 if prior == "flat" else 0), data.sum_squares[cause] / 2
        return [
            lambda: half**0.5 * gamma(a - 0.5) / gamma(a),
            lambda: half * (1 / (a - 1) - (gamma(a - 0.5) / gamma(a)) ** 2),
            lambda: half**0.5 * (a - 1) ** -0.5,
            lambda: (4 * half) ** 0.5 * (1 / (a - 1) ** 0.5 - gamma(a - 0.5) / gamma(a)),
            lambda: half**0.5 * gamma(a - 1) / gamma(a - 0.5),
            lambda: 1 - gamma(a - 0.5) ** 2 / (gamma(a) * gamma(a - 1)),
        ][table - 1]()

    def weight(data):
        r, n = data.failures[cause], data.n
        return [
            (r + 1) / (n + 3),
            (r + 1) * (n - r + 2) / (n + 3) ** 2 / (n + 4),
            math.sqrt((r + 1) * (r + 2) / (n + 3) / (n + 4)),
            2 * (r + 1) / (n + 3) * (math.sqrt((r + 2) / (r + 1) * (n + 3) / (n + 4)) - 1),
            (r + 2) / (n + 4),
            (n - r + 2) / ((r + 2) * (n + 3)),
        ][table - 1]

    return scale if name == "scale" else weight


@pytest.mark.parametrize(
    ("table", "prior", "name", "cause"),
    [
        pytest.param(table, prior, name, cause, marks=[] if cause == "1" else pytest.mark.slow)
        for table, prior, name, cause in product(
            range(1, 7), ("flat", "jeffreys"), ("scale", "weight"), "123"
        )
        if (name, cause) != ("weight", "3")
    ],
)
def test_tahirs_tables_1_to_6_pass(table, prior, name, cause):
    check = cm.check_formula(
        tahir_table(table, prior, name, cause),
        cm.papers.tahir(prior),
        **{"estimate" if table % 2 else "risk": f"{name}[{cause}]"},
        loss=LOSSES[(table - 1) // 2],
        designs="complete",
        trials=1,
    )
    assert check, check
    assert check.worst < 1e-9
    assert (check.smallest, check.hints) == (None, ())


ONE = cm.Mixture({"a": cm.Exponential(priors.InverseGamma(3, 4))})
TWO = cm.Mixture(dict.fromkeys("ab", cm.Exponential(priors.InverseGamma(3, 4))))


def shape_and_rate(data):
    return 3 + data.failures["a"], 4 + data.sums["a"] + data.survivors * data.stop


def mean(data):
    shape, rate = shape_and_rate(data)
    return rate / (shape - 1)


def bound(q, size=1):
    def formula(data):
        shape, rate = shape_and_rate(data)
        return rate * ((1 - q) ** (-1 / shape) - 1) / size

    return formula


def mixed_mean(data, coefficient=math.comb):
    """The mean of scale[a] under TWO, as a sum over the survivors that belong to a."""
    m, r = data.survivors, data.failures
    terms, means = [], []
    for k in range(m + 1):
        a, b = 4 + data.sums["a"] + k * data.stop, 4 + data.sums["b"] + (m - k) * data.stop
        log_term = math.lgamma(r["a"] + k + 1) + math.lgamma(r["b"] + m - k + 1) + math.log(coefficient(m, k))
        terms.append(log_term - (3 + r["a"]) * math.log(a) - (3 + r["b"]) * math.log(b))
        means.append(a / (2 + r["a"]))
    return np.average(means, weights=np.exp(np.array(terms) - max(terms)))


def test_a_right_formula_passes_on_every_edge_case():
    check = cm.check_formula(mixed_mean, TWO, estimate="scale[a]")
    assert check, check
    table = check.table
    assert set(table.outcome) == {"agrees"}
    assert set(table.design) == {"complete", "type I", "type II"}
    assert {0, 1, 120} <= set(table.survivors)
    assert {0, 1, 2} <= set(table.fewest_failures)
    assert (table.survivors == table.n).any()
    assert repr(check).startswith("PASSED")


@pytest.mark.slow
def test_risks_reliabilities_and_bounds_can_be_claimed():
    def reliability(data):
        shape, rate = shape_and_rate(data)
        return (1 + 2 / rate) ** -shape

    def variance(data):
        return mean(data) ** 2 / (shape_and_rate(data)[0] - 2)

    for formula, claim in [
        (variance, {"risk": "scale[a]"}),
        (reliability, {"estimate": "reliability", "time": 2}),
        (bound(0.95), {"quantile": 0.95}),
        (bound(0.05, 4), {"quantile": 0.05, "size": 4}),
    ]:
        check = cm.check_formula(formula, ONE, **claim, trials=1)
        assert check, check
        assert not cm.check_formula(lambda data, f=formula: 1.01 * f(data), ONE, **claim, trials=1)


@pytest.mark.parametrize(
    ("slip", "hint"),
    [
        (lambda data: math.sqrt(2) * mean(data), "constant factor: it is always √2"),
        (lambda data: 1.00001 * mean(data), "constant factor: it is always 1.00001"),
        (lambda data: mean(data) + 0.5, "exact value +0.5"),
        (lambda data: mean(data) ** 2, "square of"),
        (lambda data: 1 / mean(data), "reciprocal"),
        (lambda data: (4 + data.sums["a"]) / (2 + data.failures["a"]), "right only without censoring"),
        (lambda data: shape_and_rate(data)[1] / shape_and_rate(data)[0], "under WeightedSquaredError"),
        (lambda data: (shape_and_rate(data)[1] - 4) / (data.failures["a"] - 1), "another prior: Jeffreys"),
        (lambda data: shape_and_rate(data)[1] / (data.failures["a"] + 2.3), "fades as failures grow"),
        (lambda data: mean(data) * (1.1 if data.failures["a"] < 2 else 1), "at most 1 failure"),
    ],
)
def test_a_planted_slip_fails_with_its_hint(slip, hint):
    check = cm.check_formula(slip, ONE, estimate="scale[a]")
    assert not check
    assert hint in check.hints[0]
    assert check.worst > 1e-6
    assert hint in " ".join(repr(check).split())


def test_the_smallest_life_test_shows_the_slip_and_can_be_typed_in():
    def slip(data):
        return mixed_mean(data, math.perm)

    check = cm.check_formula(slip, TWO, estimate="scale[a]")
    assert (check.smallest.n, check.smallest.survivors) == (2, 2)
    assert "from 2 survivors" in check.hints[0]
    assert slip(check.smallest) != pytest.approx(mixed_mean(check.smallest), rel=1e-6)
    code = next(line for line in repr(check).splitlines() if line.startswith("cm.LifeTest"))
    assert eval(code) == check.smallest


def test_an_alternating_sum_is_seen_to_lose_digits():
    def alternating(data):
        shape, m = 2 + data.failures["a"], data.survivors
        rate, step = 1 - np.log(-np.expm1(-data.times("a"))).sum(), -math.log(-math.expm1(-data.stop))

        def integral(power):
            return sum((-1) ** s * math.comb(m, s) * (1 + s * step / rate) ** -power for s in range(m + 1))

        return shape / rate * integral(shape + 1) / integral(shape)

    model = cm.Mixture({"a": cm.GeneralizedExponential(priors.Gamma(2, 1), 1)})
    check = cm.check_formula(alternating, model, estimate="shape[a]", trials=1)
    assert not check
    assert "loses digits as survivors grow" in check.hints[0]
    assert check.smallest.survivors > 5


def test_the_wrong_tail_is_recognised():
    check = cm.check_formula(bound(0.975), ONE, quantile=0.95, trials=1)
    assert "matches the 0.975 quantile" in check.hints[0]


@pytest.mark.parametrize(
    ("formula", "report"),
    [
        (lambda data: mean(data) + 0 / data.survivors, "raised ZeroDivisionError"),
        (lambda data: data.failures["A"], "raised KeyError"),
        (lambda data: mean(data) if data.survivors < 100 else math.nan, "returned nan"),
        (lambda data: None, "returned None, not a real number"),
        (lambda data: 1j, "not a real number"),
        (lambda data: np.ones(2), "not a real number"),
    ],
)
def test_a_formula_that_gives_no_number_is_reported(formula, report):
    check = cm.check_formula(formula, ONE, estimate="scale[a]", trials=1)
    assert not check
    assert check.worst == math.inf
    assert report in " ".join(repr(check).split())
    assert check.smallest is not None


def test_a_number_where_none_exists_fails():
    def patched(data):
        return data.sums["a"] / max(data.failures["a"] - 1, 1)

    model = cm.Mixture({"a": cm.Exponential(priors.Jeffreys())})
    check = cm.check_formula(patched, model, estimate="scale[a]", designs="complete", trials=1)
    assert not check
    assert check.smallest.n == 1
    assert "no value exists" in " ".join(repr(check).split())


def test_a_seed_repeats_and_given_tests_and_designs_are_used():
    data = cm.LifeTest.from_summary(n=9, stop=4, failures={"a": 3}, sums={"a": 5})
    designs = [data, cm.designs.TypeII(12, 5)]
    first, again, other = (
        cm.check_formula(mean, ONE, estimate="scale[a]", designs=designs, trials=3, seed=seed).table
        for seed in (1, 1, 2)
    )
    assert first.survivors.tolist() == [6, 7, 7, 7]
    assert first.exact[0] == pytest.approx(33 / 5)
    assert first.equals(again)
    assert not first.equals(other)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "exactly one of"),
        ({"estimate": "scale[a]", "risk": "scale[a]"}, "exactly one of"),
        ({"estimate": "scale[b]"}, r"scale\[a\]"),
        ({"estimate": "reliability"}, "Give both"),
        ({"estimate": "scale[a]", "size": 3}, "predictive bound"),
        ({"quantile": 95}, "write 0.95"),
        ({"quantile": 0.5, "order": 2}, "Raise size"),
        ({"quantile": 0.5, "loss": losses.DeGroot()}, "no loss"),
        ({"estimate": "scale[a]", "designs": "type III"}, "type II"),
        ({"estimate": "scale[a]", "designs": []}, "type II"),
        ({"estimate": "scale[a]", "truth": TWO}, "model's causes"),
        ({"estimate": "scale[a]", "tolerance": 0}, "tolerance"),
    ],
)
def test_an_unclear_claim_is_refused(options, message):
    with pytest.raises(cm.ModelError, match=message):
        cm.check_formula(mean, ONE, **options)


def test_nothing_compared_is_not_a_pass():
    model = cm.Mixture({"a": cm.Exponential(priors.Flat())})
    data = cm.LifeTest.from_failures({"a": []}, n=3, stop=1)
    with pytest.raises(cm.ModelError, match=r"could not be compared.*improper"):
        cm.check_formula(mean, model, estimate="scale[a]", designs=data)


def test_a_formula_with_two_readings_gets_both_hints():
    flat = tahir_table(1, "flat", "scale", "1")
    check = cm.check_formula(flat, cm.papers.tahir("jeffreys"), estimate="scale[1]", designs="complete")
    assert "under DeGroot" in check.hints[0]
    assert "another prior: Flat()" in check.hints[1]


def test_a_factor_is_given_no_more_digits_than_the_exact_value_has():
    check = cm.check_formula(lambda data: 4 * bound(0.95, 4)(data), ONE, quantile=0.95, size=4, trials=1)
    assert "always 4 times" in check.hints[0]


def test_a_formula_for_a_threshold():
    """Under a flat prior the threshold lies below the first failure by a truncated exponential amount."""

    def threshold(data):
        first, rate = data.times("a").min(), data.n / 3
        return first / -np.expm1(-rate * first) - 1 / rate

    model = cm.Mixture({"a": cm.Shifted(cm.Exponential(3), cm.priors.Flat())})
    check = cm.check_formula(threshold, model, estimate="threshold[a]", designs="complete", trials=5)
    assert check, check


@pytest.mark.parametrize(
    ("formula", "hint"),
    [
        (lambda data: (9 + total_time(data)) / (data.failures["a"] + 1.4), "fades as failures grow"),
        (lambda data: data.failures["1"], 'fault is in its code. The causes are "a"'),
    ],
)
def test_hints_for_type_one_tests_alone(formula, hint):
    model = cm.Mixture({"a": cm.Exponential(cm.priors.InverseGamma(3, 9))})
    assert hint in cm.check_formula(formula, model, estimate="scale[a]", designs="type I").hints[0]


def test_a_formula_that_lacks_only_its_condition_is_told_so():
    """E[scale³] is b³ / ((a - 1)(a - 2)(a - 3)) if a > 3."""

    def formula(data):
        a = data.failures["a"] + 1.5
        return (9 + total_time(data)) / abs((a - 1) * (a - 2) * (a - 3)) ** (1 / 3)

    model = cm.Mixture({"a": cm.Exponential(cm.priors.InverseGamma(1.5, 9))})
    check = cm.check_formula(formula, model, estimate="scale[a]", loss=cm.losses.GeneralEntropy(-3))
    assert "lacks the condition" in check.hints[0]


def total_time(data):
    return data.sums["a"] + data.survivors * (data.stop or 0)
