"""The cross-check of draws from someone's own sampler."""

import numpy as np
import pytest
import xarray as xr

import censmix as cm

# Complete data, so that the scales are inverse gamma and the weights Dirichlet.
DATA = cm.LifeTest.from_failures({"a": [2, 3, 7, 8], "b": [10, 20, 30]})
MODEL = cm.Mixture({cause: cm.Exponential(cm.priors.InverseGamma(8, 70)) for cause in "ab"})
_RNG = np.random.default_rng(0)
A, B, W = 90 / _RNG.gamma(12, size=(4, 500)), 130 / _RNG.gamma(11, size=(4, 500)), _RNG.beta(5, 4, (4, 500))


@pytest.fixture(scope="module")
def exact():
    return cm.fit(MODEL, DATA, "exact")


def tree(coords=None, **variables):
    named = {name: (("chain", "draw", "k")[: x.ndim], x) for name, x in variables.items()}
    return xr.DataTree.from_dict({"posterior": xr.Dataset(named, coords)})


@pytest.fixture(scope="module")
def censored():
    data = cm.LifeTest.from_failures({"a": [2, 3, 5, 7, 8, 11, 12, 14, 17, 19]}, n=12, stop=20)
    return cm.fit(
        cm.Mixture({"a": cm.Exponential(cm.priors.InverseGamma(3, 30))}), data, "importance", seed=1
    )


@pytest.mark.parametrize(
    ("survivors", "jacobian", "status"), [(2, 1, "passed"), (0, 1, "failed"), (2, 0, "failed")]
)
def test_it_catches_a_dropped_survivor_term_and_a_lost_jacobian(censored, survivors, jacobian, status):
    def log_density(u):
        return (jacobian - 4 - 10) * u - (30 + 98 + survivors * 20) / np.exp(u)

    rng, u, kept = np.random.default_rng(2), np.full(4, 2.0), []
    for _ in range(5500):
        new = u + 0.7 * rng.normal(size=4)
        u = np.where(np.log(rng.random(4)) < log_density(new) - log_density(u), new, u)
        kept.append(np.exp(u))
    check = cm.crosscheck({"scale[a]": np.array(kept[500:]).T}, censored)
    assert (check.status, check.methods) == (status, ("draws", "importance"))
    assert "converge" not in check.verdict


def test_a_missing_weight_is_what_the_others_leave(exact):
    check = cm.crosscheck({"scale[a]": A, "scale[b]": B, "weight[a]": W}, exact)
    assert check.passed, check
    assert check.table.value["weight[b]: SquaredError estimate"] == pytest.approx(1 - W.mean())
    assert "B10: SquaredError estimate" in check.table.index


def test_one_chain_of_one_label(exact):
    check = cm.crosscheck({"scale[a]": A.ravel().tolist()}, exact)
    assert check.passed, check
    assert {quantity for quantity, _ in check.rows} == {"scale[a]"}
    assert "scale[b]" in check.notes[1]
    assert not cm.crosscheck({"scale[a]": B.ravel()}, exact)


@pytest.mark.parametrize(
    ("draws", "names"),
    [
        (tree(x=B), {"scale[b]": "x"}),
        (tree(x=np.dstack([A, B])), {"scale[b]": ("x", 1)}),
        (tree({"k": ["q", "p"]}, x=np.dstack([B, A])), {"scale[b]": ("x", "q")}),
        (tree({"k": ["b", "a"]}, scale=np.dstack([B, A])), None),
        (tree(x=B).posterior.to_dataset().transpose(), {"scale[b]": "x"}),
        ({"x": np.dstack([A, B])}, {"scale[b]": ("x", 1)}),
    ],
)
def test_variables_are_found(exact, draws, names):
    check = cm.crosscheck(draws, exact, names=names)
    assert check.table.value["scale[b]: SquaredError estimate"] == pytest.approx(B.mean())


@pytest.mark.slow
def test_pm_sample_on_the_exported_model_needs_no_names(exact):
    import pymc as pm

    with MODEL.to_pymc(DATA):
        found = pm.sample(
            chains=2, cores=1, random_seed=1, progressbar=False, compute_convergence_checks=False
        )
    check = cm.crosscheck(found, exact)
    assert check.passed, check
    assert "B10: SquaredError estimate" in check.table.index


@pytest.mark.parametrize(
    ("draws", "words"), [(np.sort(A), "R-hat"), (A[:, :60], "did not converge"), (A * 0 + 8, "never moves")]
)
def test_unconverged_chains_fail(exact, draws, words):
    check = cm.crosscheck({"scale[a]": draws}, exact)
    assert check.status == "failed"
    assert words in check.verdict


def test_components_that_nothing_tells_apart_are_put_in_order():
    rng = np.random.default_rng(0)
    data = cm.LifeTest.from_failures({"x": rng.exponential([1, 30] * 15)}).without_causes()
    model = cm.Mixture({cause: cm.Exponential(cm.priors.LogNormal(2, 1)) for cause in "ab"})
    reference, draws = (
        cm.fit(model, data, "importance", seed=1),
        cm.fit(model, data, "importance", seed=2).draws,
    )
    swapped = {label: values.copy() for label, values in draws.items()}
    for name in ("scale", "weight"):
        swapped[f"{name}[a]"][:2], swapped[f"{name}[b]"][:2] = (
            draws[f"{name}[b]"][:2],
            draws[f"{name}[a]"][:2],
        )
    check = cm.crosscheck(swapped, reference)
    assert check.passed, check
    assert check.table.value["scale[a]: SquaredError estimate"] == pytest.approx(draws["scale[a]"].mean())
    assert "In 50% of the draws" in " ".join(check.notes)
    with pytest.raises(cm.ModelError, match="order of median life"):
        cm.crosscheck({"scale[a]": draws["scale[a]"]}, reference)


@pytest.mark.parametrize(
    ("draws", "names", "words"),
    [
        ({"scale[a]": A.T}, None, "transposed"),
        ({"scale[a]": np.log(A) - 2}, None, "transform the draws back"),
        ({"scale[a]": np.where(A > 15, np.nan, A)}, None, "NaN"),
        ({"scale[a]": A, "scale[b]": B[:2]}, None, "differ in shape"),
        ({"scale[a]": A[:, :5]}, None, "too few"),
        ({"scale[a]": []}, None, "too few"),
        ({"scale[a]": [[1, 2], [3]]}, None, "one length"),
        ({"weight[a]": W, "weight[b]": W}, None, "sum to 1"),
        ({"theta": A}, None, 'no unknown "theta"'),
        ({}, None, "names="),
        (tree(x=A), None, "names="),
        (tree(x=A), {"scale[a]": "y"}, "no variable 'y'"),
        (tree(scale=np.dstack([A, B])), None, "position from 0"),
        (tree(x=np.dstack([A, B])), {"scale[a]": ("x", 2)}, "position from 0"),
        (A, None, "not a ndarray"),
    ],
)
def test_bad_draws_are_refused(exact, draws, names, words):
    with pytest.raises(cm.ModelError, match=words):
        cm.crosscheck(draws, exact, names=names)


def test_draws_need_a_reference_and_come_first(exact):
    with pytest.raises(cm.ModelError, match="as the reference"):
        cm.crosscheck({"scale[a]": A})
    with pytest.raises(cm.ModelError, match="come first"):
        cm.crosscheck(exact, {"scale[a]": A})
