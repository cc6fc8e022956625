import numpy as np
import pymc as pm
import pytensor
import pytest
from pytensor.compile.mode import Mode
from scipy import stats

import censmix as cm
from censmix.models.likelihood.observations import Observations
from censmix.models.likelihood.pymc_model import structure

INF = np.inf
PYTHON = Mode(linker="py", optimizer=None)
MODEL = cm.Mixture(
    {
        "a": cm.Weibull(cm.priors.Gamma(3, 2), cm.priors.LogNormal(1, 0.7)),
        "b": cm.Rayleigh(cm.priors.SqrtInverseGamma(2, 9)),
        "c": cm.LogNormal(0.6, cm.priors.InverseGamma(3, 8)),
        "d": cm.Cured(),
    },
    cm.priors.Dirichlet([1, 2, 3, 0.5]),
)
LAWS = {
    "a": stats.weibull_min(1.4, scale=3),
    "b": stats.rayleigh(scale=2),
    "c": stats.lognorm(0.6, scale=4),
    "d": stats.uniform(1e9, 1),
}
WEIGHTS = {"a": 0.3, "b": 0.25, "c": 0.35, "d": 0.1}
POINT = {"shape": [1.4], "scale_0": [3.0], "scale_1": [2.0], "scale_2": [4.0], "weight": [*WEIGHTS.values()]}

# lower, upper, cause, count, entry
KINDS = {
    "failures": [(1, 1, "a", 2, 0), (2.5, 2.5, "b", 1, 0), (3, 3, "b", 3, 0), (4, 4, "c", 1, 0)],
    "masked failures": [(1, 1, "a|b", 2, 0), (2, 2, "b|c", 1, 0)],
    "failures of unknown cause": [(1.5, 1.5, None, 1, 0), (6, 6, None, 2, 0)],
    "survivors": [(2, INF, None, 3, 0), (7, INF, None, 5, 0), (0, INF, None, 1, 0)],
    "survivors of known subpopulation": [(2, INF, "a", 1, 0), (3, INF, "d", 2, 0), (4, INF, "b|d", 1, 0)],
    "left-censored": [(0, 1, "a", 2, 0), (0, 2, None, 1, 0)],
    "intervals": [(0.5, 1, "b", 2, 0), (5, 9, "a|c", 1, 0), (1, 8, None, 4, 0)],
    "late entry": [(3, 3, "a", 1, 1), (5, INF, None, 2, 2), (2, 4, None, 1, 0.5)],
}
KINDS["all at once"] = [row for rows in KINDS.values() for row in rows]


def life_test(rows):
    lower, upper, cause, count, entry = zip(*rows, strict=True)
    return cm.LifeTest.from_intervals(lower, upper, cause=cause, count=count, entry=entry)


def by_scipy(lower, upper, cause, count, entry):
    def chance(law):
        return law.pdf(lower) if lower == upper else law.sf(lower) - law.sf(upper)

    seen = sum(WEIGHTS[each] * chance(LAWS[each]) for each in (cause.split("|") if cause else LAWS))
    return count * np.log(seen / sum(WEIGHTS[each] * law.sf(entry) for each, law in LAWS.items()))


@pytest.mark.parametrize("kind", KINDS)
def test_the_log_posterior_is_scipys_unit_by_unit(kind):
    built = MODEL.to_pymc(life_test(KINDS[kind]))
    point = {
        built.rvs_to_values[rv]: built.rvs_to_transforms[rv]
        .forward(np.array(POINT[rv.name]), *rv.owner.inputs)
        .eval(mode=PYTHON)
        for rv in built.free_RVs
    }
    prior = (
        stats.gamma(3, scale=1 / 2).logpdf(1.4)
        + stats.lognorm(0.7, scale=np.e).logpdf(3)
        + stats.invgamma(2, scale=9).logpdf(2**2)
        + np.log(2 * 2)
        + stats.invgamma(3, scale=8).logpdf(4)
        + stats.dirichlet([1, 2, 3, 0.5]).logpdf(POINT["weight"])
    )
    expected = prior + sum(by_scipy(*row) for row in KINDS[kind])
    assert built.logp(jacobian=False).eval(point, mode=PYTHON) == pytest.approx(expected, rel=1e-11)


@pytest.mark.slow
def test_single_precision_settings_leave_the_model_in_double():
    data = life_test(KINDS["all at once"])
    double = MODEL.to_pymc(data)
    point = {value.name: np.full(value.type.shape, 0.1) for value in double.value_vars}
    expected = double.compile_logp(mode=PYTHON)(point)
    with pytensor.config.change_flags(floatX="float32"):
        built = MODEL.to_pymc(data)
        assert {each.dtype for each in (*built.value_vars, *built.data_vars)} == {"float64"}
        # PyMC writes the priors' constants when it is asked for the density, in the user's precision.
        assert built.compile_logp(mode=PYTHON)(point) == pytest.approx(expected, rel=1e-6)


def test_the_model_is_plain_and_named():
    built = MODEL.to_pymc(life_test(KINDS["failures"]))
    assert type(built) is pm.Model
    assert built.coords["cause"] == ("a", "b", "c", "d")
    assert built.coords[built.named_vars_to_dims["scale"][0]] == ("a", "b", "c")
    assert built.named_vars_to_dims["weight"] == ("cause",)
    assert built["likelihood"] in built.potentials


def test_a_users_open_model_is_left_alone():
    with pm.Model() as theirs:
        MODEL.to_pymc(life_test(KINDS["failures"]))
    assert not theirs.named_vars


def test_structure_ignores_numbers_and_names_but_not_kinds_of_prior():
    def of(prior, data):
        return structure(
            Observations(cm.Mixture({cause: cm.Weibull(scale=prior) for cause in data.causes}), data)
        )

    first = cm.LifeTest.from_failures({"a": [1, 2], "b": [3]}, n=5, stop=4)
    second = cm.LifeTest.from_failures({"x": [], "y": [5, 6, 7]})
    assert of(cm.priors.Gamma(1, 2), first) == of(cm.priors.Gamma(5, 1), second)
    assert of(cm.priors.Gamma(1, 2), first) != of(cm.priors.Jeffreys(), first)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("precision", ["float64", "float32"])
def test_users_can_sample_it_themselves(precision):
    import arviz as az

    data = cm.datasets.radar_tubes()
    model = cm.Mixture({tube: cm.Rayleigh(cm.priors.Flat()) for tube in data.causes})
    with pytensor.config.change_flags(floatX=precision):
        built = model.to_pymc(data)
    with pytensor.config.change_flags(floatX="float64"), built:
        tree = pm.sample(random_seed=1, chains=2, progressbar=False)
    scale = tree.posterior["scale"].sel(cause="V600")
    assert float(scale.mean()) == pytest.approx(17.81106, abs=4 * float(az.mcse(scale.values)))
