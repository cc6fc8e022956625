import _thread
import gc
import multiprocessing
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from reference import CASES, build
from scipy import special

import censmix as cm
from censmix.inference.importance.sampler import importance_sample
from censmix.inference.integration.diagnostics import effective_size
from censmix.inference.nuts import combination, sampler
from censmix.inference.nuts.evidence import log_evidence
from censmix.inference.nuts.sampler import sample
from censmix.inference.search.space import Space
from censmix.models.likelihood.observations import Observations

RADAR = Observations(*build(CASES["radar_tubes_jeffreys"]))
RAYLEIGHS = cm.Mixture({cause: cm.Rayleigh(cm.priors.Jeffreys()) for cause in "ab"})


def z(x, expected):
    """How many Monte Carlo errors the mean of draws lies from a value."""
    return abs(x.mean() - expected) / x.std() * effective_size(x) ** 0.5


def two_rayleighs(squares, stop, failures=(50, 50), survivors=30):
    """Observations, and their posterior means by a sum over how many survivors are in "a"."""
    data = cm.LifeTest.from_summary(
        n=sum(failures) + survivors,
        stop=stop,
        failures=dict(zip("ab", failures, strict=True)),
        sum_squares=dict(zip("ab", squares, strict=True)),
    )
    k, r = np.array([np.arange(survivors + 1), np.arange(survivors, -1, -1)]), np.array(failures)[:, None]
    rate = (np.array(squares)[:, None] + k * stop**2) / 2
    chance = special.softmax(
        (special.gammaln(1 + r + k) - special.gammaln(1 + k) - r * np.log(rate)).sum(axis=0)
    )
    scales = rate**0.5 * np.exp(special.gammaln(r - 0.5) - special.gammaln(r)) @ chance
    means = {
        "scale[a]": scales[0],
        "scale[b]": scales[1],
        "weight[a]": (1 + r + k)[0] @ chance / (data.n + 2),
    }
    return Observations(RAYLEIGHS, data), means


@pytest.mark.parametrize("name", CASES)
def test_the_reference_posteriors_are_met(name):
    observations, expected = Observations(*build(CASES[name])), CASES[name]["expected"]
    found = sample(observations, seed=1)
    assert found.problems == ()
    assert "pm.sample" not in " ".join(found.notes)
    for label, (mean, variance) in expected["estimates"]["SquaredError"].items():
        assert z(found.draws[label], mean) < 4
        assert z((found.draws[label] - mean) ** 2, variance) < 4
    if expected.get("log_evidence") is not None:
        value, error = log_evidence(observations, found.draws, 1)
        assert error < 0.02
        assert value == pytest.approx(expected["log_evidence"], abs=4 * error)


@pytest.mark.slow
def test_every_seed_gets_two_modes_right():
    observations = Observations(*build(CASES["two_modes"]))
    for seed in range(40):
        found = sample(observations, seed=seed)
        assert found.problems == ()
        assert "2 modes" in found.notes[0]
        for label, (mean, _) in CASES["two_modes"]["expected"]["estimates"]["SquaredError"].items():
            assert z(found.draws[label], mean) < 4


@pytest.mark.parametrize(
    ("squares", "stop"), [(102, 2.3), (102, 2.7), (102, 3), (102, 3.5), (112, 6), (90, 4)]
)
@pytest.mark.slow
def test_errors_are_honest_however_far_apart_the_modes_are(squares, stop):
    observations, means = two_rayleighs((100, squares), stop)
    runs = [sample(observations, seed=seed) for seed in range(8)]
    assert not any(run.problems for run in runs)
    for label, mean in means.items():
        # The 0.9999 quantile of chi-squared with eight degrees of freedom.
        assert sum(z(run.draws[label], mean) ** 2 for run in runs) < 31.8


def test_a_light_mode_that_chains_leave_and_seldom_find_again_gets_its_share():
    data = cm.LifeTest.from_failures({"a": [0.3, 0.66, 0.72], "b": [0.65]}, n=18, stop=4)
    model = cm.Mixture({"a": cm.Rayleigh(), "b": cm.Rayleigh()})
    share = cm.fit(model, data, method="exact").marginal("weight[b]").cdf(0.25)
    for seed in range(5):
        found = sample(Observations(model, data), seed=seed)
        assert found.problems == ()
        assert z(1.0 * (found.draws["weight[b]"] < 0.25), share) < 4


def test_a_negligible_mode_raises_no_alarm():
    observations, means = two_rayleighs((100, 150), 6)
    found = sample(observations, seed=1)
    assert (found.problems, found.notes) == ((), ())
    assert z(found.draws["scale[a]"], means["scale[a]"]) < 4


def test_a_mode_too_light_to_draw_but_too_far_to_ignore_is_named():
    found = sample(two_rayleighs((100, 123), 60)[0], seed=1)
    assert "too light" in found.problems[0]
    assert '"a" owns most survivors' in found.problems[0]


def test_modes_that_cannot_be_weighed_are_a_problem_and_cost_effective_draws(monkeypatch):
    real = combination.bridge
    monkeypatch.setattr(combination, "bridge", lambda *arguments: (real(*arguments)[0], 0.3))
    found = sample(Observations(*build(CASES["two_modes"])), seed=1, target_accept=0.9)
    assert all(text in found.problems[0] for text in ('"a" owns', '"b" owns', 'method="exact"'))
    # An error of 0.3·√2 in the log odds is that of 27 independent draws at these proportions.
    assert effective_size(found.draws["scale[a]"]) < 60


@pytest.mark.parametrize("draws", [1, 3, 8, 40])
def test_a_short_run_is_never_called_converged(draws):
    for observations in RADAR, Observations(*build(CASES["two_modes"])):
        found = sample(observations, seed=1, draws=draws, chains=2)
        assert found.draws["weight[a]" if observations is not RADAR else "weight[V600]"].shape == (2, draws)
        expected = "cannot be checked" if draws < 4 else "effective sample size"
        assert expected in " ".join(found.problems)


def test_divergences_are_a_problem_unless_a_careful_run_has_none(monkeypatch):
    observations, means = two_rayleighs((5, 4), 1.6, (4, 3), 23)
    rough = sample(observations, seed=1, target_accept=0.4)
    assert f"{rough.stats['diverging'].sum()} divergences" in " ".join(rough.problems)
    monkeypatch.setattr(sampler, "TARGET_ACCEPT", 0.4)
    mended = sample(observations, seed=1)
    assert mended.problems == ()
    assert "repeated" in mended.notes[-1]
    assert z(mended.draws["weight[a]"], means["weight[a]"]) < 4


def test_importance_sampling_confirms_draws_but_not_draws_that_lack_a_tail():
    space = Space(RADAR)
    reference, points = importance_sample(space, 1).sample, space.free(sample(RADAR, seed=1).draws)
    assert sampler._agrees(space, points, reference)
    flat = points.reshape(-1, space.size)
    clipped = flat[flat[:, 2] < np.quantile(flat[:, 2], 0.97)]
    assert not sampler._agrees(space, clipped[None], reference)


@pytest.mark.slow
def test_a_cause_without_failures_follows_its_prior():
    data = cm.LifeTest.from_failures({"a": [1, 2, 2.2, 3], "b": []}, 10, 4)
    model = cm.Mixture({"a": cm.Weibull(), "b": cm.Weibull()})
    found = cm.fit(model, data, seed=1)
    assert (found.problems, found.method) == ((), "nuts")
    exact = cm.fit(model, data, method="exact").estimate(cm.losses.SquaredLog())["estimate"]
    assert all(z(np.log(each), np.log(exact[label])) < 4 for label, each in found.draws.items())


@pytest.mark.parametrize("unit", [1e-7, 1e7, 1e-90, 1e90])
def test_any_time_unit_will_do(unit):
    observations, means = two_rayleighs((100 * unit**2, 102 * unit**2), 6 * unit)
    found = sample(observations, seed=1)
    assert found.problems == ()
    for label, mean in means.items():
        assert z(found.draws[label], mean) < 4


def test_a_hundred_million_units():
    data = cm.LifeTest.from_summary(n=10**8, failures={"a": 4e7, "b": 6e7}, sum_squares={"a": 8e7, "b": 48e7})
    found = sample(Observations(RAYLEIGHS, data), seed=1)
    assert found.problems == ()
    assert z(found.draws["scale[b]"], 2) < 4
    assert z((found.draws["scale[b]"] - 2) ** 2, 1 / 6e7) < 4


def on_a_grid(log_posterior, *axes):
    grid = np.meshgrid(*axes, indexing="ij")
    height = log_posterior(*grid)
    volume = np.prod([axis[1] - axis[0] for axis in axes])
    return grid, special.softmax(height), special.logsumexp(height) + np.log(volume)


def test_unlabelled_components_are_ordered_and_the_evidence_counts_both_orders():
    times = np.array([0.1, 0.2, 0.2, 0.4, 0.5, 0.9, 1.1, 2.5, 6, 9, 14, 22, 31])
    model = cm.Mixture({cause: cm.Exponential(cm.priors.LogNormal(1, 1.5)) for cause in "ab"})
    observations = Observations(model, cm.LifeTest.from_intervals(times, times))

    def log_posterior(a, b, w):
        prior = -((a - 1) ** 2 + (b - 1) ** 2) / 4.5 - np.log(4.5 * np.pi)
        return prior + sum(
            np.log(w * np.exp(-a - t / np.exp(a)) + (1 - w) * np.exp(-b - t / np.exp(b)) + 1e-300)
            for t in times
        )

    logs = np.linspace(-5, 7, 100)
    (a, b, w), mass, evidence = on_a_grid(log_posterior, logs, logs + 0.06, np.arange(0.01, 1, 0.02))
    found = sample(observations, seed=1)
    assert found.problems == ()
    assert any(
        "order of median life" in note for note in cm.fit(observations.model, observations.data, seed=1).notes
    )
    assert (found.draws["scale[a]"] <= found.draws["scale[b]"]).all()
    assert z(np.log(found.draws["scale[a]"]), (np.minimum(a, b) * mass).sum()) < 4
    assert z(found.draws["weight[a]"], (np.where(a < b, w, 1 - w) * mass).sum()) < 4
    value, error = log_evidence(observations, found.draws, 1)
    assert value == pytest.approx(evidence, abs=4 * error)


def test_a_cure_fraction():
    model = cm.Mixture({"a": cm.Exponential(cm.priors.LogNormal(1, 1.5)), "b": cm.Cured()})
    found = sample(
        Observations(model, cm.LifeTest.from_failures({"a": [1, 1, 2, 3, 5, 8]}, n=40, stop=10)), seed=1
    )

    def log_posterior(a, w):
        return (
            -((a - 1) ** 2) / 4.5
            + 6 * (np.log(w) - a)
            - 20 / np.exp(a)
            + 34 * np.log1p(w * np.expm1(-10 / np.exp(a)))
        )

    (a, w), mass, _ = on_a_grid(log_posterior, np.linspace(-3, 8, 300), np.arange(0.001, 1, 0.002))
    assert found.problems == ()
    assert z(np.log(found.draws["scale[a]"]), (a * mass).sum()) < 4
    assert z(found.draws["weight[b]"], 1 - (w * mass).sum()) < 4


def test_the_evidence_spans_both_modes():
    prior = cm.priors.InverseGamma(2, 3)
    data = cm.LifeTest.from_summary(n=130, stop=20, failures={"a": 50, "b": 50}, sums={"a": 50, "b": 51})
    observations = Observations(cm.Mixture({cause: cm.Exponential(prior) for cause in "ab"}), data)
    k = np.array([np.arange(31), np.arange(30, -1, -1)])
    each = 2 * np.log(3) + special.gammaln(52) - 52 * np.log([[53], [54]] + 20 * k)
    terms = np.log(special.comb(30, k[0])) + special.betaln(*(51 + k)) + each.sum(axis=0)
    value, error = log_evidence(observations, sample(observations, seed=1).draws, 1)
    assert error < 0.02
    assert value == pytest.approx(special.logsumexp(terms), abs=4 * error)


def test_a_seed_repeats_exactly_in_any_thread():
    cases = [RADAR, two_rayleighs((100, 102), 6)[0], two_rayleighs((300, 50), 3)[0]] * 2

    def weights(observations, seed=7):
        return list(sample(observations, seed=seed, draws=300).draws.values())[-1]

    alone = [weights(each) for each in cases]
    with ThreadPoolExecutor(4) as pool:
        assert np.array_equal(list(pool.map(weights, cases)), alone)
    assert not np.array_equal(weights(RADAR, 8), alone[0])


@pytest.mark.slow
def test_a_seed_repeats_exactly_in_other_processes():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        others = [pool.submit(sample, RADAR, seed=7) for _ in range(2)]
        here = sample(RADAR, seed=7).draws["scale[V600]"]
        assert all(np.array_equal(each.result().draws["scale[V600]"], here) for each in others)


@pytest.mark.slow
@pytest.mark.skipif(not Path("/proc/self/statm").exists(), reason="reads Linux's account of memory")
def test_memory_is_flat_over_a_thousand_refits():
    def megabytes_after(seeds):
        for seed in seeds:
            sample(RADAR, seed=seed, draws=500, chains=2)
        gc.collect()
        return int(Path("/proc/self/statm").read_text().split()[1]) * 4096 / 1e6

    before = megabytes_after(range(100))
    assert megabytes_after(range(1000)) - before < 20


def test_an_interrupt_is_not_turned_into_a_short_trace():
    sample(RADAR, seed=1, draws=10)
    timer = threading.Timer(0.5, _thread.interrupt_main)
    timer.start()
    try:
        with pytest.raises(KeyboardInterrupt):
            sample(RADAR, seed=1, draws=1_000_000)
    finally:
        timer.cancel()


def test_progress_goes_to_standard_error_and_only_on_request(capfd):
    sample(RADAR, seed=1)
    assert capfd.readouterr() == ("", "")
    sample(RADAR, seed=1, progress=True)
    out, err = capfd.readouterr()
    assert out == ""
    assert "Sampling" in err


@pytest.mark.parametrize(
    "options",
    [{"draws": 0}, {"chains": 1.5}, {"tune": -1}, {"target_accept": 1}, {"seed": -1}, {"draws": 10**9}],
)
def test_bad_settings_are_named(options):
    with pytest.raises(cm.ModelError, match=next(iter(options))):
        sample(RADAR, **{"seed": 1} | options)


def test_impossible_data_are_a_model_error():
    model = cm.Mixture({"a": cm.Weibull(50, 1e-30), "b": cm.Weibull()})
    with pytest.raises(cm.ModelError, match="time unit"):
        sample(Observations(model, cm.LifeTest.from_failures({"a": [1, 2], "b": [3]})), seed=1)


@pytest.mark.parametrize(
    "seed", [1, pytest.param(4, marks=pytest.mark.slow), pytest.param(19, marks=pytest.mark.slow)]
)
def test_a_plateau_with_no_peak_is_not_missed(seed):
    """With a chance of 2% the leaks own the survivors. At these seeds a first run passes its own checks without that."""
    failures = {"leak": [45, 110, 110, 190, 190, 190], "wear": [640] * 2 + [780] * 3 + [940] * 5}
    data, model = (
        cm.LifeTest.from_failures(failures, 30, 1000),
        cm.Mixture(dict.fromkeys(failures, cm.Weibull())),
    )
    exact, found = (
        cm.fit(model, data, method, seed).estimate(cm.losses.SquaredLog()).loc["scale[leak]"]
        for method in ("exact", "nuts")
    )
    assert found.estimate == pytest.approx(exact.estimate, abs=4 * found.error)
    assert found.risk == pytest.approx(exact.risk, abs=4 * found.risk_error)
