"""One contract over every built-in family. The expected values come from SciPy and mpmath."""

import mpmath as mp
import numpy as np
import pytest
from scipy import stats

import censmix as cm
from censmix.models import families
from censmix.models.numerics.backend import NUMPY, symbolic


def shifted_gompertz(shape, rate):
    """The later of an exponential and a Gumbel time, which SciPy has only in parts."""
    first, second = stats.expon(scale=1 / rate), stats.gumbel_r(np.log(shape) / rate, 1 / rate)

    class Later(stats.rv_continuous):
        def _cdf(self, t):
            return first.cdf(t) * second.cdf(t)

        def _pdf(self, t):
            return first.pdf(t) * second.cdf(t) + first.cdf(t) * second.pdf(t)

    return Later(a=0)


def lindley(rate):
    """A mixture of an exponential and a gamma."""
    parts = [(weight / (1 + rate), stats.gamma(a, scale=1 / rate)) for weight, a in ((rate, 1), (1, 2))]

    class Both(stats.rv_continuous):
        def _cdf(self, t):
            return sum(weight * law.cdf(t) for weight, law in parts)

        def _pdf(self, t):
            return sum(weight * law.pdf(t) for weight, law in parts)

    return Both(a=0)


def kumaraswamy(a, b):
    """A power of a beta variable."""
    beta = stats.beta(1, b)

    class Power(stats.rv_continuous):
        def _cdf(self, t):
            return beta.cdf(t**a)

        def _pdf(self, t):
            return beta.pdf(t**a) * a * t ** (a - 1)

    return Power(a=0, b=1)


SCIPY = {
    cm.Exponential: lambda scale: stats.expon(scale=scale),
    cm.Rayleigh: lambda scale: stats.rayleigh(scale=scale),
    cm.HalfNormal: lambda scale: stats.halfnorm(scale=scale),
    cm.Weibull: lambda shape, scale: stats.weibull_min(shape, scale=scale),
    cm.InverseWeibull: lambda shape, scale: stats.invweibull(shape, scale=scale),
    cm.LogNormal: lambda shape, scale: stats.lognorm(shape, scale=scale),
    cm.Gompertz: lambda shape, scale: stats.gompertz(shape, scale=scale),
    cm.BurrXII: lambda shape, tail, scale: stats.burr12(shape, tail, scale=scale),
    cm.GeneralizedExponential: lambda shape, rate: stats.exponweib(shape, 1, scale=1 / rate),
    cm.ShiftedGompertz: shifted_gompertz,
    cm.Gamma: lambda shape, scale: stats.gamma(shape, scale=scale),
    cm.LogLogistic: lambda shape, scale: stats.fisk(shape, scale=scale),
    cm.Maxwell: lambda scale: stats.maxwell(scale=scale),
    cm.Lomax: lambda shape, scale: stats.lomax(shape, scale=scale),
    cm.Pareto: lambda shape, scale: stats.pareto(shape, scale=scale),
    cm.Lindley: lindley,
    cm.Kumaraswamy: kumaraswamy,
    cm.GeneralizedGamma: lambda shape, q, scale: stats.gengamma(
        q**-2, q / shape, scale=scale * (q * q) ** (shape / q)
    ),
}


def from_log_cdf(log_cdf):
    return log_cdf, mp.log(-mp.expm1(log_cdf)) if log_cdf > -1 else mp.log1p(-mp.exp(log_cdf))


def from_log_sf(log_sf):
    return from_log_cdf(log_sf)[::-1]


def log_exponential_cdf(x):
    return from_log_sf(-x)[0]


def normal(z):
    return from_log_cdf(mp.log(mp.ncdf(z))) if z < 0 else from_log_sf(mp.log(mp.ncdf(-z)))


def gamma(a, x):
    if x < a:
        return from_log_cdf(mp.log(mp.gammainc(a, 0, x, regularized=True)))
    return from_log_sf(mp.log(mp.gammainc(a, x, mp.inf, regularized=True)))


def prentice(t, shape, q, scale):
    return gamma(q**-2, (t / scale) ** (q / shape) / q**2)[:: 1 if q > 0 else -1]


# Each gives (log F, log S) from the textbook definition.
MPMATH = {
    cm.Exponential: lambda t, scale: from_log_sf(-t / scale),
    cm.Rayleigh: lambda t, scale: from_log_sf(-((t / scale) ** 2) / 2),
    cm.HalfNormal: lambda t, scale: from_log_sf(mp.log(mp.erfc(t / scale / mp.sqrt(2)))),
    cm.Weibull: lambda t, shape, scale: from_log_sf(-((t / scale) ** shape)),
    cm.InverseWeibull: lambda t, shape, scale: from_log_cdf(-((scale / t) ** shape)),
    cm.LogNormal: lambda t, shape, scale: normal(mp.log(t / scale) / shape),
    cm.Gompertz: lambda t, shape, scale: from_log_sf(-shape * mp.expm1(t / scale)),
    cm.BurrXII: lambda t, shape, tail, scale: from_log_sf(-tail * mp.log1p((t / scale) ** shape)),
    cm.GeneralizedExponential: lambda t, shape, rate: from_log_cdf(shape * log_exponential_cdf(rate * t)),
    cm.ShiftedGompertz: lambda t, shape, rate: from_log_cdf(
        log_exponential_cdf(rate * t) - shape * mp.exp(-rate * t)
    ),
    cm.Gamma: lambda t, shape, scale: gamma(shape, t / scale),
    cm.LogLogistic: lambda t, shape, scale: from_log_sf(-mp.log1p((t / scale) ** shape)),
    cm.Maxwell: lambda t, scale: gamma(mp.mpf(1.5), (t / scale) ** 2 / 2),
    cm.Lomax: lambda t, shape, scale: from_log_sf(-shape * mp.log1p(t / scale)),
    cm.Pareto: lambda t, shape, scale: from_log_sf(shape * mp.log(scale / t)),
    cm.Lindley: lambda t, rate: from_log_sf(mp.log1p(rate * t / (1 + rate)) - rate * t),
    cm.Kumaraswamy: lambda t, a, b: from_log_sf(b * mp.log1p(-(t**a))),
    cm.GeneralizedGamma: prentice,
}
GAMMAS = (cm.Gamma, cm.Maxwell, cm.GeneralizedGamma)
FORMULAS = ("log_density", "log_cumulative", "log_survival")


def member(kind, shape, time):
    values = {"shape": shape, "tail": 1.7, "scale": time, "rate": 1 / time, "a": shape, "b": 1.7}
    if kind is cm.GeneralizedGamma:
        values |= {"shape": 1 / shape, "q": 0.4 * shape - 1}
    return kind(**{name: values[name] for name in kind().parameters})


def support(family):
    return [getattr(family, end) if isinstance(end, str) else end for end in family.time_support]


def far_times(family, time):
    if isinstance(family, cm.Kumaraswamy):
        return np.array([1e-12, 1e-5, 0.03, 0.49, 0.9, 1 - 1e-6])
    if isinstance(family, cm.Pareto):
        return time * (1 + np.array([1e-6, 0.03, 1, 40, 1e5]))
    # Beyond 650, where PyTensor's exp is capped, a Gompertz log survival is below -1e282.
    last = [40, 600] if isinstance(family, cm.Gompertz) else [40, 900, 1e5]
    return time * np.array([1e-12, 1e-5, 0.03, 0.49, 1, 2.3, *last])


def exact(family, formula, t, **changed):
    def tails(time):
        values = {name: mp.mpf(value) for name, value in family.parameters.items()} | changed
        return MPMATH[type(family)](time, **values)

    t = mp.mpf(t)
    if formula != "log_density":
        return tails(t)[formula == "log_survival"]
    side = int(tails(t)[0] > -1)
    slope = mp.diff(lambda u: tails(t * mp.exp(u))[side], 0, h=mp.mpf("1e-25"))
    return tails(t)[side] + mp.log(abs(slope) / t)


MEMBERS = [
    (member(kind, *values), values[1]) for kind in SCIPY for values in [(0.3, 2e-3), (1.6, 3), (9, 4e6)]
]
each_member = pytest.mark.parametrize(("family", "time"), MEMBERS, ids=[repr(pair[0]) for pair in MEMBERS])
each_kind = pytest.mark.parametrize("kind", SCIPY, ids=lambda kind: kind.__name__)


@pytest.fixture(autouse=True)
def digits():
    with mp.workdps(90):
        yield


def test_the_contract_covers_every_family():
    apart = {cm.Family, cm.Parameter, cm.Cured, cm.Shifted}
    exported = {getattr(families, name) for name in families.__all__} - apart
    assert exported == set(SCIPY) == set(MPMATH)


# PyTensor's interpreter takes seconds over a gamma tail, so these families have one member checked, as a slow test.
@pytest.mark.parametrize(
    ("family", "time"),
    [
        pytest.param(family, time, id=repr(family), marks=[pytest.mark.slow] * (type(family) in GAMMAS))
        for family, time in MEMBERS
        if type(family) not in GAMMAS or time == 3
    ],
)
def test_public_checks_and_scipy_agreement(family, time):
    check = cm.check_family(family, reference=SCIPY[type(family)](**family.parameters))
    assert check.passed, check.notes
    # A family without a scale has no check of the time unit.
    assert len(check.table) >= 12 + bool(family.time_powers)


@each_member
def test_far_tails_match_mpmath(family, time):
    times = far_times(family, time)
    for formula, method in zip(FORMULAS, (family.logpdf, family.logcdf, family.logsf), strict=True):
        expected = [float(exact(family, formula, t)) for t in times]
        # A log density can pass through 0, where only its absolute error means anything.
        floor = 1e-12 if formula == "log_density" else 1e-300
        np.testing.assert_allclose(method(times), expected, rtol=1e-10, atol=floor, err_msg=formula)


@pytest.mark.parametrize(
    ("kind", "mode"),
    [
        *[(kind, "interpreted") for kind in SCIPY if kind not in GAMMAS],
        # With every rewrite, the gradients of both gamma tails take minutes to compile.
        *[pytest.param(kind, "interpreted", marks=pytest.mark.slow) for kind in (cm.Gamma, cm.Maxwell)],
        *[pytest.param(kind, "NUMBA", marks=pytest.mark.slow) for kind in SCIPY if kind not in GAMMAS],
    ],
)
def test_far_gradients_match_mpmath(kind, mode):
    """NUMBA is how nutpie compiles a model: with every rewrite, and with fast-math."""
    import pytensor
    import pytensor.tensor as pt
    from pytensor.compile.mode import Mode

    assert pytensor.config.numba__fastmath
    t, inputs = pt.dvector(), {name: pt.dvector() for name in kind().parameters}
    outputs = []
    for formula in FORMULAS:
        value = getattr(kind().at(**inputs), formula)(t, symbolic())
        outputs += [value, *pytensor.grad(value.sum(), list(inputs.values()))]
    function = pytensor.function(
        [t, *inputs.values()], outputs, mode="NUMBA" if mode == "NUMBA" else Mode("py", None)
    )
    for family, time in [pair for pair in MEMBERS if type(pair[0]) is kind]:
        times = far_times(family, time)
        with np.errstate(all="ignore"):
            results = iter(
                function(times, *(np.full(times.size, value) for value in family.parameters.values()))
            )
        for formula in FORMULAS:
            values = np.array([float(exact(family, formula, t)) for t in times])
            np.testing.assert_allclose(
                next(results), values, rtol=1e-9, atol=1e-12, err_msg=f"{family} {formula}"
            )
            for name, theta in family.parameters.items():
                step = mp.mpf("1e-15")
                down, up = (
                    np.array([exact(family, formula, t, **{name: theta * (1 + h)}) for t in times])
                    for h in (-step, step)
                )
                expected = ((up - down) / (2 * step)).astype(float)
                error = np.abs(theta * next(results) - expected)
                assert (error <= 1e-7 * (1 + np.abs(expected)) + 1e-12 * np.abs(values)).all(), (
                    family,
                    formula,
                    name,
                )


@each_member
def test_quantiles_invert_the_cdf_in_both_tails(family, time):
    q = np.array([1e-25, 1e-9, 0.01, 0.5, 0.99, 1 - 1e-12])
    times = family.quantile(q)
    # Next to an end of the support other than 0, a time's last digit moves the cdf.
    below, above = (family.logcdf(times * (1 + h)) for h in (-4e-16, 4e-16))
    assert ((below <= np.log(q) * (1 - 1e-9)) & (above >= np.log(q) * (1 + 1e-9))).all()
    assert family.quantile([0, 1]).tolist() == support(family)


@each_kind
def test_summaries_match_scipy(kind):
    family = member(kind, 3.5, 2.0)
    reference = SCIPY[kind](**family.parameters)
    mean, second = reference.moment(1), reference.moment(2)
    assert family.mean() == pytest.approx(mean, rel=1e-7)
    assert family.var() == pytest.approx(second - mean**2, rel=1e-6)
    assert reference.cdf(family.median()) == pytest.approx(0.5, rel=1e-10)
    assert family.hazard(0.7) == pytest.approx(reference.pdf(0.7) / reference.sf(0.7), rel=1e-10)
    grid = np.linspace(0, 10, 100_001)
    assert family.mode() == pytest.approx(grid[np.argmax(reference.pdf(grid))], abs=1e-4)


@each_member
def test_the_ends_of_the_line(family, time):
    ends = [-1, 0, np.inf]
    assert family.sf(ends).tolist() == [1, 1, 0]
    assert family.cdf(ends).tolist() == [0, 0, 1]
    assert family.pdf([-1, np.inf]).tolist() == [0, 0]


@pytest.mark.parametrize(("shape", "height"), [(0.5, np.inf), (0.999, np.inf), (1, 0.5), (1.001, 0), (2, 0)])
def test_the_density_at_zero_is_its_limit(shape, height):
    for family in (
        cm.Weibull(shape, 2),
        cm.BurrXII(shape, 1, 2),
        cm.GeneralizedExponential(shape, 0.5),
        cm.Gamma(shape, 2),
        cm.LogLogistic(shape, 2),
        cm.Kumaraswamy(shape, 0.5),
    ):
        assert family.pdf(0) == pytest.approx(height, rel=1e-12, abs=0), family
    assert cm.LogNormal(30 * shape, 2).pdf(0) == cm.InverseWeibull(shape, 2).pdf(0) == 0


@each_kind
def test_no_formula_is_nan_at_any_parameters_that_a_sampler_may_try(kind):
    rng = np.random.default_rng(1)
    law = kind().at(**{name: np.exp(rng.uniform(-25, 25, 20_000)) for name in kind().parameters})
    law = law.at(**{name: getattr(law, name) * rng.choice([-1, 1], 20_000) for name in kind.supports})
    t = np.exp(rng.uniform(-25, 25, 20_000))
    with np.errstate(all="ignore"):
        for formula in FORMULAS:
            assert (getattr(law, formula)(t, NUMPY) < np.inf).all(), formula
        for answer in (law.time_at(rng.exponential(size=t.size)), law.log_moment(1), law.log_moment(-0.5)):
            assert not np.isnan(answer).any()


@pytest.mark.parametrize(
    ("family", "order"),
    [
        (cm.Exponential(2), -1),
        (cm.Rayleigh(2), -2),
        (cm.HalfNormal(2), -1),
        (cm.Weibull(0.5, 2), -0.5),
        (cm.InverseWeibull(2, 2), 2),
        (cm.BurrXII(2, 0.5, 2), 1),
        (cm.Gompertz(1, 2), -1),
        (cm.ShiftedGompertz(1, 2), -1),
        (cm.GeneralizedExponential(0.5, 2), -0.5),
        (cm.Gamma(0.5, 2), -0.5),
        (cm.LogLogistic(2, 3), 2),
        (cm.LogLogistic(2, 3), -2),
        (cm.Maxwell(2), -3),
        (cm.Lomax(2, 3), 2),
        (cm.Lomax(2, 3), -1),
        (cm.Pareto(2, 3), 2),
        (cm.Lindley(2), -1),
        (cm.Kumaraswamy(2, 3), -2),
        (cm.GeneralizedGamma(0.5, -1, 3), 2),
        (cm.GeneralizedGamma(0.5, 1, 3), -2),
    ],
    ids=str,
)
def test_a_moment_at_the_edge_of_existence_is_infinite(family, order):
    assert family.moment(order) == np.inf
    assert family.moment(0.9 * order) < np.inf


def test_the_hazard_keeps_its_digits_where_density_and_reliability_underflow():
    assert cm.Rayleigh(2).hazard(1e9) == pytest.approx(1e9 / 4, rel=1e-8)
    assert cm.Gompertz(0.1, 1).hazard(100) == pytest.approx(0.1 * np.exp(100), rel=1e-6)
    assert cm.ShiftedGompertz(3, 2).hazard(1e12) == pytest.approx(2, rel=1e-8)


@pytest.mark.parametrize("q", [0, 1e-12, -1e-7, 1e-3, -0.0099, 0.0101, -0.04, 0.0999, -0.0999, 0.1001, -0.3])
def test_the_generalized_gamma_keeps_its_digits_through_the_log_normal(q):
    """The tails are integrals of the textbook density, since mpmath's gamma tail is slow for a huge shape."""
    family = cm.GeneralizedGamma(0.5, q, 3)
    with mp.workdps(50):
        k = mp.mpf(q or 1e-14)
        constant = mp.log(abs(k)) - 2 * mp.log(abs(k)) / k**2 - mp.loggamma(k**-2)

    def log_height(w):
        with mp.workdps(50):
            return constant + (k * w - mp.exp(k * w)) / k**2

    for w in (-11, -3.9, 0.3, 4.1, 9):
        t, side, top = 3 * np.exp(0.5 * w), np.sign(w), log_height(w)
        steps = w + side * np.array([0, 0.2, 1, 3, 12, 30])
        area = mp.fp.quad(lambda v, top=top: float(mp.exp(log_height(v) - top)), sorted(steps.tolist()))
        thin = float(top) + np.log(area)
        found = [family.logsf(t), family.logcdf(t)][:: int(side)]
        assert found == pytest.approx([thin, np.log1p(-np.exp(thin))], rel=1e-10, abs=0)
        assert family.logpdf(t) == pytest.approx(float(top) - np.log(0.5 * t), rel=1e-11)
        assert family.time_at(-family.logsf(t)) == pytest.approx(t, rel=1e-10)
    with mp.workdps(50):
        mean = 3 * mp.exp(mp.log(k * k) / k / 2 + mp.loggamma(k**-2 + 0.5 / k) - mp.loggamma(k**-2))
    assert family.mean() == pytest.approx(float(mean), rel=1e-11)


@pytest.mark.slow
def test_the_generalized_gamma_has_a_smooth_gradient():
    """Its three formulas take minutes to compile together. The log cdf is the log survival's mirror image."""
    import pytensor
    import pytensor.tensor as pt
    from pytensor.compile.mode import Mode

    q, t = np.array(np.meshgrid([0, 1e-9, -0.02, 0.1, -0.1, -0.9, 2.6], [1e-4, 0.2, 3, 50, 1e4])).reshape(
        2, -1
    )
    values = {"shape": np.full(q.size, 0.5), "q": q, "scale": np.full(q.size, 3.0)}
    family, inputs = cm.GeneralizedGamma().at(**values), {name: pt.dvector() for name in values}
    formulas = ("log_density", "log_survival")
    weight = pt.dscalar()
    first, second = (getattr(family.at(**inputs), formula)(t, symbolic()).sum() for formula in formulas)
    slopes = pytensor.grad(weight * first + (1 - weight) * second, list(inputs.values()))
    function = pytensor.function([weight, *inputs.values()], slopes, mode=Mode("py", None))
    for formula, given in zip(formulas, (1, 0), strict=True):
        with np.errstate(all="ignore"):
            found = function(given, *values.values())
        for name, slope in zip(values, found, strict=True):
            with np.errstate(all="ignore"):
                down, up = (
                    getattr(family.at(**{name: values[name] + h}), formula)(t, NUMPY) for h in (-1e-6, 1e-6)
                )
            np.testing.assert_allclose(
                slope, (up - down) / 2e-6, rtol=1e-6, atol=1e-7, err_msg=f"{formula} {name}"
            )


@pytest.mark.parametrize("family", [cm.Gamma(2, 3), cm.Maxwell(3), cm.GeneralizedGamma(1, 0.5, 3)], ids=repr)
def test_a_time_is_found_where_the_reliability_underflows(family):
    hazards = np.array([1.0, 690, 800, 1e5])
    np.testing.assert_allclose(family.logsf(family.time_at(hazards)), -hazards, rtol=1e-9)


@pytest.mark.parametrize("kind", [cm.Weibull, cm.Gamma, cm.LogNormal, cm.Exponential, cm.Lomax])
def test_a_shifted_family_is_scipys_with_a_location(kind):
    inner = member(kind, 3.5 if kind is cm.Lomax else 1.6, 2.0)
    family, plain = cm.Shifted(inner, 5), SCIPY[kind](**inner.parameters)
    reference = plain.dist(*plain.args, loc=5, **plain.kwds)
    assert kind is not cm.Weibull or cm.check_family(family, reference=reference).passed
    t, q = np.array([0, 4, 5.001, 6, 30]), [0, 0.01, 0.5, 1]
    np.testing.assert_allclose(family.hazard(t), reference.pdf(t) / reference.sf(t), rtol=1e-10)
    np.testing.assert_allclose(family.quantile(q), reference.ppf(q), rtol=1e-12)
    assert family.mode() == pytest.approx(5 + inner.mode(), rel=1e-7)
    for order in (-3, 0.5, 1, 2):
        expected = plain.expect(lambda x, order=order: (x + 5) ** order)
        assert family.moment(order) == pytest.approx(expected, rel=1e-6)


def test_the_ends_of_a_bounded_support():
    modes = [cm.Kumaraswamy(a, b).mode() for a, b in ((0.5, 2), (1, 2), (2, 0.5), (2, 1))]
    assert modes == [0, 0, 1, 1]
    assert cm.Pareto(2, 3).mode() == 3
    assert cm.Pareto(2, 3).hazard([0, 2, 3, 8]).tolist() == pytest.approx([0, 0, 2 / 3, 1 / 4])
    assert cm.Kumaraswamy(1, 2).hazard([0, 0.5, 1, 2]).tolist() == pytest.approx([2, 4, np.inf, np.inf])
    for other, ends in (
        (cm.Kumaraswamy(2, 2), [0, np.inf]),
        (cm.Pareto(1, 2), [2, np.inf]),
        (cm.Cured(), [3, np.inf]),
    ):
        assert cm.Mixture({"a": cm.Pareto(2, 3), "b": other}, [0.5, 0.5]).quantile([0, 1]).tolist() == ends
    assert cm.Mixture({"a": cm.Pareto(9, 3), "b": cm.Exponential(2)}, [0.5, 0.5]).mode() == 3


def test_a_maxwell_scale_comes_from_the_sum_of_squares():
    data = cm.LifeTest.from_summary(n=4, failures={"a": 4}, sum_squares={"a": 48.0})
    table = cm.mle(cm.Mixture({"a": cm.Maxwell()}), data).table
    assert [table.estimate.iloc[0], table.se.iloc[0]] == pytest.approx([2, 2 / 24**0.5], rel=1e-5)


@each_kind
def test_sufficient_statistics_give_the_sum_of_the_log_densities(kind):
    family, times = member(kind, 1.6, 0.1), np.array([0.2, 0.3, 0.7])
    model = cm.Mixture({"a": family})
    assert cm.mle(model, cm.LifeTest.from_failures({"a": times})).loglik == pytest.approx(
        SCIPY[kind](**family.parameters).logpdf(times).sum(), rel=1e-10
    )


def test_cured_units_never_fail():
    cured = cm.Cured()
    assert cured.sf([0, 1e300, np.inf]).tolist() == [1, 1, 1]
    assert (cured.pdf(1), cured.cdf(1), cured.hazard(1)) == (0, 0, 0)
    assert cured.mean() == cured.median() == np.inf


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (0, "above zero"),
        (np.nan, "finite number"),
        ("3", "finite number"),
        pytest.param(10**400, "finite number", id="huge"),
        pytest.param(stats.gamma(2), "PreliZ", id="SciPy"),
        (True, "finite number"),
        (cm.priors.Jeffreys, r"Call it: Jeffreys\("),
        (cm.LogNormal(1, 2), r"priors.LogNormal\(mu, sigma\)"),
    ],
)
def test_an_impossible_parameter_is_named(value, message):
    with pytest.raises(cm.ModelError, match=f"scale of Weibull.*{message}"):
        cm.Weibull(2, value)


def test_a_parameter_may_be_any_scalar_number():
    assert cm.Weibull(np.int64(2), np.array(3.0)) == cm.Weibull(2, 3)


def test_impossible_questions_are_refused():
    with pytest.raises(cm.ModelError, match="scale of Weibull is unknown"):
        cm.Weibull(2).sf(1)
    for q in (95, "half", np.nan):
        with pytest.raises(cm.ModelError, match="between 0 and 1"):
            cm.Weibull(2, 1).quantile(q)
    for t in (np.nan, "soon", 1 + 2j, np.timedelta64(1, "D"), np.inf):
        with pytest.raises(cm.DataError):
            cm.Exponential(1).hazard(t)
