"""The model-free curves against SciPy, hand-worked cases, brute force and the populations that they estimate."""

import numpy as np
import pytest
from scipy import optimize, stats

import censmix as cm
from censmix.plots.nonparametric import by_cause, overall
from censmix.plots.turnbull import turnbull

inf = np.inf
intervals = cm.LifeTest.from_intervals


def at(steps, times):
    return np.append(0, steps.failed)[np.searchsorted(steps.upper, times, side="right")]


@pytest.mark.parametrize("units", [1, 10**9])
@pytest.mark.parametrize("seed", range(5))
def test_counts_and_ties_give_scipys_curve(seed, units):
    rng = np.random.default_rng(seed)
    times, alive, count = rng.integers(0, 9, 30), rng.random(30) < 0.4, rng.integers(1, 5, 30)
    expected = stats.ecdf(stats.CensoredData.right_censored(times.repeat(count), alive.repeat(count))).cdf
    steps = overall(intervals(times, np.where(alive, inf, times), count=count * units))
    grid = np.arange(0, 9, 0.5)
    assert at(steps, grid) == pytest.approx(expected.evaluate(grid), abs=1e-12)


def test_a_unit_is_at_risk_only_after_its_entry():
    # At 2, two are at risk; at 4, three, since one enters just then; at 6, three.
    data = intervals([2, 4, 6, 7, 8], [2, 4, 6, inf, inf], entry=[0, 1, 2, 3, 4])
    assert 1 - overall(data).failed == pytest.approx([1 / 2, 1 / 2 * 2 / 3, 1 / 2 * 2 / 3 * 2 / 3])


@pytest.mark.parametrize("first_leaves", [1, 5])
def test_an_empty_risk_set_does_not_end_the_curve_at_zero(first_leaves):
    steps = overall(intervals([first_leaves, 6, 7, 9], [first_leaves, 6, 7, inf], entry=[0, 5, 5, 5]))
    assert (steps.start, steps.end) == (5, 9)
    assert steps.failed == pytest.approx([1 / 3, 2 / 3])
    assert "leaves out 1 unit" in steps.notes[0]


def test_a_survivor_hands_the_watch_on():
    steps = overall(intervals([1, 5, 6, 9], [1, inf, 6, inf], entry=[0, 0, 5, 5]))
    assert (steps.start, steps.failed.tolist(), steps.notes) == (0, [0.5, 0.75], ())


def test_late_entry_estimates_the_conditional_curves_that_are_drawn_over_them():
    rng, n = np.random.default_rng(1), 200_000
    first = rng.random(n) < 0.4
    life = rng.rayleigh(np.where(first, 3, 8))
    entry, stop = rng.choice([2, 3, 5], n), rng.uniform(6, 20, n)
    seen, cause = life > entry, np.where(life > stop, None, np.where(first, "a", "b"))
    data = intervals(
        np.minimum(life, stop)[seen],
        np.where(life > stop, inf, life)[seen],
        entry=entry[seen],
        cause=cause[seen],
    )
    truth = cm.Mixture({"a": cm.Rayleigh(3), "b": cm.Rayleigh(8)}, [0.4, 0.6])
    error = 4 * 0.5 / np.sqrt(n / 4)
    ax = cm.plots.kaplan_meier(truth, data)
    (x, y), (times, fitted) = (line.get_data() for line in ax.lines)
    assert fitted == pytest.approx(truth.sf(times) / truth.sf(2))
    assert np.interp(times, x, y)[times < 15] == pytest.approx(fitted[times < 15], abs=error)
    assert "outlive 2" in ax.texts[0].get_text()
    (x, y), (times, fitted) = (line.get_data() for line in cm.plots.incidence(truth, data).lines[:2])
    assert fitted == pytest.approx(
        0.4 * (stats.rayleigh.sf(2, 0, 3) - stats.rayleigh.sf(times, 0, 3)) / truth.sf(2)
    )
    assert np.interp(times, x, y) == pytest.approx(fitted, abs=error)


def test_aalen_johansen_by_hand():
    # Six at risk at 1; four at 3, where both causes strike; one at 5.
    data = intervals([1, 2, 3, 3, 4, 5], [1, inf, 3, 3, inf, 5], cause=["a", None, "a", "b", None, "b"])
    found = by_cause(data, ["a", "b"])
    assert found["a"][0].failed == pytest.approx([1 / 6, 1 / 6 + 5 / 24, 1 / 6 + 5 / 24])
    assert found["b"][0].failed == pytest.approx([0, 5 / 24, 5 / 24 + 5 / 12])
    assert found["a"][0].failed + found["b"][0].failed == pytest.approx(overall(data).failed)


def test_masked_causes_give_bounds_and_say_so():
    data = intervals([1, 2, 3, 4], [1, 2, 3, 4], cause=["a", "a|b", None, "c"])
    last = {c: [steps.failed[-1] for steps in pair] for c, pair in by_cause(data, ["a", "b", "c"]).items()}
    assert np.array(list(last.values())) == pytest.approx(np.array([[0.25, 0.75], [0, 0.5], [0.25, 0.5]]))
    assert "masked" in cm.plots.incidence(data).texts[0].get_text()


def test_inspections_are_known_only_at_the_inspections():
    data = intervals([0, 2, 2, 5], [2, inf, 5, inf], count=[2, 2, 3, 3], cause=["a", None, "b", None])
    steps = overall(data)
    assert (steps.name, steps.lower.tolist(), steps.upper.tolist()) == ("Turnbull", [0, 2], [2, 5])
    assert steps.failed == pytest.approx([0.2, 0.6])
    ax = cm.plots.kaplan_meier(data)
    assert np.isnan(ax.lines[0].get_xdata()).sum() == 2, "no line may cross an interval"
    assert ax.collections[0].get_paths()[1].get_extents().extents == pytest.approx([2, 0.4, 5, 0.8])


def test_turnbull_on_current_status_data_is_isotonic_regression():
    rng = np.random.default_rng(2)
    seen = np.sort(rng.uniform(0.1, 3, 2000))
    failed = rng.exponential(size=seen.size) < seen
    steps = overall(intervals(np.where(failed, 0, seen), np.where(failed, seen, inf)))
    assert at(steps, seen) == pytest.approx(optimize.isotonic_regression(failed).x, abs=1e-4)


@pytest.mark.parametrize("seed", range(8))
def test_no_distribution_is_likelier_than_turnbulls(seed):
    rng = np.random.default_rng(seed)
    lower = rng.integers(0, 10, 25).astype(float)
    upper, count = lower + rng.choice([0, 1, 2, 5, inf], 25), rng.integers(1, 4, 25).astype(float)

    def holds(points):
        return (points <= upper[:, None]) & ((points > lower[:, None]) | (points == upper[:, None]))

    left, right, mass = turnbull(lower, upper, count)
    chance = holds(np.where(left == right, left, left + 0.25)) @ mass
    # The likelihood is concave, so it is greatest where no point gains by taking mass from the rest.
    assert ((count / chance) @ holds(np.arange(0, 16, 0.25))).max() <= count.sum() * (1 + 1e-6)
    assert mass.sum() == pytest.approx(1)
    assert mass.min() >= 0


def test_thinning_moves_no_height_by_a_visible_amount():
    steps = overall(cm.Mixture({"a": cm.Weibull(2, 1)}).simulate(50_000, seed=1))
    thin = steps.thinned()
    assert thin.upper.size <= 1500
    assert np.abs(at(thin, steps.upper) - steps.failed).max() < 1 / 1400


@pytest.mark.parametrize(
    ("plot", "data", "reason"),
    [
        *(
            (plot, cm.datasets.radar_tubes(), "summary has no failure times")
            for plot in ("timeline", "kaplan_meier", "incidence", "probability")
        ),
        ("kaplan_meier", intervals([1, 2], [3, 4], entry=[0.5, 1]), "late entry"),
        ("incidence", intervals([1, 2], [3, 4], cause=["a", "b"]), "order of events"),
        ("incidence", intervals([1, 2], [3, inf], cause=["a", None]), "order of events"),
        ("incidence", intervals([1, 2], [1, 2]), "no failure has a known cause"),
        ("probability", intervals([1], [inf]), "no failure"),
        ("kaplan_meier", intervals([0], [inf]), "no curve"),
        ("kaplan_meier", intervals([2], [inf], entry=[2]), "no unit was watched"),
    ],
)
def test_what_the_data_cannot_support_is_refused_and_leaves_no_figure(plot, data, reason):
    from matplotlib import pyplot

    with pytest.raises(cm.DataError, match=reason):
        getattr(cm.plots, plot)(data)
    assert not pyplot.get_fignums()
