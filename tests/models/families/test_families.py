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
}


def from_log_cdf(log_cdf):
    return log_cdf, mp.log(-mp.expm1(log_cdf)) if log_cdf > -1 else mp.log1p(-mp.exp(log_cdf))


def from_log_sf(log_sf):
    return from_log_cdf(log_sf)[::-1]


def log_exponential_cdf(x):
    return from_log_sf(-x)[0]


def normal(z):
    return from_log_cdf(mp.log(mp.ncdf(z))) if z < 0 else from_log_sf(mp.log(mp.ncdf(-z)))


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
}
FORMULAS = ("log_density", "log_cumulative", "log_survival")


def member(kind, shape, time):
    values = {"shape": shape, "tail": 1.7, "scale": time, "rate": 1 / time}
    return kind(**{name: values[name] for name in kind().parameters})


def far_times(family, time):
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
    exported = {getattr(families, name) for name in families.__all__} - {cm.Family, cm.Parameter, cm.Cured}
    assert exported == set(SCIPY) == set(MPMATH)


@each_member
def test_public_checks_and_scipy_agreement(family, time):
    check = cm.check_family(family, reference=SCIPY[type(family)](**family.parameters))
    assert check.passed, check.notes
    assert len(check.table) >= 13


@each_member
def test_far_tails_match_mpmath(family, time):
    times = far_times(family, time)
    for formula, method in zip(FORMULAS, (family.logpdf, family.logcdf, family.logsf), strict=True):
        expected = [float(exact(family, formula, t)) for t in times]
        # A log density can pass through 0, where only its absolute error means anything.
        floor = 1e-12 if formula == "log_density" else 1e-300
        np.testing.assert_allclose(method(times), expected, rtol=1e-10, atol=floor, err_msg=formula)


@pytest.mark.parametrize("mode", ["interpreted", pytest.param("NUMBA", marks=pytest.mark.slow)])
@each_kind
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
    np.testing.assert_allclose(family.logcdf(times), np.log(q), rtol=1e-9)
    assert family.quantile([0, 1]).tolist() == [0, np.inf]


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
    for family in (cm.Weibull(shape, 2), cm.BurrXII(shape, 1, 2), cm.GeneralizedExponential(shape, 0.5)):
        assert family.pdf(0) == pytest.approx(height, rel=1e-12, abs=0), family
    assert cm.LogNormal(30 * shape, 2).pdf(0) == cm.InverseWeibull(shape, 2).pdf(0) == 0


@each_kind
def test_no_formula_is_nan_at_any_parameters_that_a_sampler_may_try(kind):
    rng = np.random.default_rng(1)
    law = kind().at(**{name: np.exp(rng.uniform(-25, 25, 20_000)) for name in kind().parameters})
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
