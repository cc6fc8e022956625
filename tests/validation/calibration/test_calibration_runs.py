"""The calibrations that docs/calibration.md reports. With ``-s`` each prints its figures.

The simulators here are written out with SciPy and NumPy, apart from the likelihood that they test.
"""

import time

import numpy as np
import pytest
from scipy import stats

import censmix as cm
from censmix.models.designs import TypeI

pytestmark = pytest.mark.slow

INF = np.inf


def about(value, spread=0.4):
    return cm.priors.LogNormal(np.log(value), spread)


def calibrated(name, model, design, method, replicates=500):
    start = time.process_time()
    check = cm.calibrate(model, design, method, replicates=replicates, seed=1, chains=2, workers=1)
    trouble = (check.replicates["status"] != "fitted").sum()
    how = method if isinstance(method, str) else "slip"
    p, seconds = check.table["p_value"].min(), time.process_time() - start
    print(f"\n{name}, {how}: p = {p:.2g}, limit {check.threshold:.2g}, {trouble} in trouble, {seconds:.0f} s")
    return check


PAPERS = {
    # Tahir's priors are improper. A wide conjugate prior, whose limit is Jeffreys', stands in.
    "Tahir": (cm.papers.haq(hyperparameters=(1, 100)), TypeI(50, 25)),
    "Haq": (cm.papers.haq(), TypeI(50, 3)),
    "half-normal": (cm.papers.sindhu_half_normal("informative"), TypeI(50, 3)),
    "Mahmoud": (cm.papers.mahmoud(), TypeI(30, 2)),
    "shifted Gompertz": (cm.papers.sindhu_shifted_gompertz(), TypeI(30, 0.8)),
    "shifted Gompertz, shapes unknown": (cm.papers.sindhu_shifted_gompertz(shapes=None), TypeI(30, 0.8)),
}


@pytest.mark.parametrize(
    ("name", "method"),
    [(name, "exact") for name in PAPERS if "unknown" not in name]
    + [(name, "nuts") for name in PAPERS if name not in ("Tahir", "shifted Gompertz")],
)
def test_the_papers_models(name, method):
    check = calibrated(name, *PAPERS[name], method)
    assert check, check


def test_a_papers_model_without_its_survivors_is_caught():
    def without_survivors(model, data, seed):
        return cm.fit(
            model, cm.LifeTest.from_failures({c: data.times(c) for c in data.causes}), "exact", seed, 99, 1
        )

    check = calibrated("Haq without survivors", *PAPERS["Haq"], without_survivors)
    assert check.table["p_value"].min() < 1e-20


def population(truth, size, rng):
    """Lifetimes and causes."""
    component = rng.choice(len(truth.causes), size, p=truth.weights)
    laws = {
        cm.Exponential: lambda f: stats.expon.rvs(scale=f.scale, size=size, random_state=rng),
        cm.Rayleigh: lambda f: stats.rayleigh.rvs(scale=f.scale, size=size, random_state=rng),
        cm.Weibull: lambda f: stats.weibull_min.rvs(f.shape, scale=f.scale, size=size, random_state=rng),
        cm.Cured: lambda f: np.full(size, INF),
    }
    times = np.choose(component, [laws[type(family)](family) for family in truth.families])
    return times, np.array(truth.causes, dtype=object)[component]


def field(truth, rng):
    """Of 45 units, 15 enter late, 15 are looked at twice, and each is withdrawn at a time of its own."""
    entry = np.append(rng.uniform(1, 4, 15), np.zeros(30))
    times, causes = (each.reshape(45, -1) for each in population(truth, 45 * 300, rng))
    first = (times > entry[:, None]).argmax(axis=1)  # Those that failed before entering were never seen.
    times, causes, end = (
        times[np.arange(45), first],
        causes[np.arange(45), first],
        entry + rng.uniform(3, 9, 45),
    )
    inspected, early, failed = np.arange(45) >= 30, times <= end / 3, times <= end
    lower = np.where(inspected, np.where(early, 0, end / 3), times)
    upper = np.where(inspected, np.where(early, end / 3, end), times)
    return cm.LifeTest.from_intervals(
        np.where(failed, lower, end),
        np.where(failed, upper, INF),
        cause=np.where(failed, causes, None),
        entry=entry,
    )


def masked(truth, rng):
    """Half the failures of "a" and "b" are masked, and half the survivors are of known subpopulation."""
    (times, causes), hidden = population(truth, 60, rng), rng.random(60) < 0.5
    failed = times <= 6
    causes = np.where(hidden & failed & (causes != "c"), "a|b", np.where(hidden & ~failed, None, causes))
    return cm.LifeTest.from_intervals(np.minimum(times, 6), np.where(failed, times, INF), cause=causes)


def unlabelled(truth, rng):
    times, _ = population(truth, 40, rng)
    return cm.LifeTest.from_intervals(np.minimum(times, 12), np.where(times <= 12, times, INF))


KINDS = {
    "field": (cm.Mixture({"a": cm.Weibull(about(1.5, 0.3), about(5)), "b": cm.Exponential(about(6))}), field),
    "masked": (
        cm.Mixture(
            {
                "a": cm.Exponential(about(3)),
                "b": cm.Rayleigh(about(4)),
                "c": cm.Rayleigh(about(3)),
                "cured": cm.Cured(),
            },
            cm.priors.Dirichlet(3),
        ),
        masked,
    ),
    "unlabelled": (
        cm.Mixture(dict.fromkeys("ab", cm.Rayleigh(about(4, 0.8))), cm.priors.Dirichlet(4)),
        unlabelled,
    ),
}


@pytest.mark.parametrize("name", KINDS)
def test_each_kind_of_observation(name):
    check = calibrated(name, *KINDS[name], "nuts")
    assert check, check


def altered(change):
    """NUTS on data of which one kind is misread."""

    def method(model, data, seed):
        rows = data.rows
        names = np.array(["|".join(causes) or None for causes in rows.cause_sets], dtype=object)[rows.code]
        columns = {"lower": rows.lower, "upper": rows.upper, "entry": rows.entry, "cause": names}
        return cm.fit(
            model, cm.LifeTest.from_intervals(**columns | change(**columns)), seed=seed, draws=500, chains=2
        )

    return method


def at_upper(which):
    return lambda lower, upper, **_: {"lower": np.where(which(lower, upper) & (upper < INF), upper, lower)}


def cured_fail(model, data, seed):
    slow = cm.Mixture({**model.components, "cured": cm.Exponential(10)}, model.weights)
    return cm.fit(slow, data, seed=seed, draws=500, chains=2)


SLIPS = {
    "survivors at one time": (
        "field",
        altered(lambda lower, upper, **_: {"lower": np.where(upper == INF, lower.max(), lower)}),
    ),
    "left-censored as exact": ("field", altered(at_upper(lambda lower, upper: lower == 0))),
    "intervals as exact": ("field", altered(at_upper(lambda lower, upper: lower > 0))),
    "entry ignored": ("field", altered(lambda **_: {"entry": None})),
    "masked as one cause": (
        "masked",
        altered(lambda cause, **_: {"cause": np.where(cause == "a|b", "a", cause)}),
    ),
    "known subpopulation ignored": (
        "masked",
        altered(lambda cause, upper, **_: {"cause": np.where(upper == INF, None, cause)}),
    ),
    "cured units fail": ("masked", cured_fail),
}


@pytest.mark.parametrize("name", SLIPS)
def test_a_slip_in_any_kind_would_be_caught(name):
    kind, method = SLIPS[name]
    check = calibrated(name, *KINDS[kind], method, replicates=100)
    assert check.table["p_value"].min() < check.threshold, check
