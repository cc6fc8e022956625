"""Both methods' answers against a dense grid and against textbook posteriors."""

import pickle

import numpy as np
import pytest
from scipy import optimize, stats

import censmix as cm
from censmix import losses

LOSSES = [
    losses.SquaredError(),
    losses.WeightedSquaredError(),
    losses.Precautionary(),
    losses.Quadratic(),
    losses.DeGroot(),
    losses.SquaredLog(),
    losses.GeneralEntropy(1.5),
    losses.GeneralEntropy(-0.7),
    losses.Linex(0.8),
    losses.Linex(-0.3),
]


def agrees(row, estimate, risk=None):
    """Within four stated errors, plus the grid's own error."""
    assert row.estimate == pytest.approx(estimate, abs=4 * row.error + 1e-6 * estimate)
    assert row.error < 0.03 * estimate
    if risk is not None:
        assert row.risk == pytest.approx(risk, abs=4 * row.risk_error + 1e-5 * risk)


@pytest.mark.parametrize("loss", LOSSES, ids=lambda loss: loss.name)
def test_each_formula_minimises_its_loss(either, grid, loss):
    table = either.estimate(loss)
    for label, values in {"scale[a]": grid.a, "scale[b]": grid.b, "weight[b]": 1 - grid.w}.items():
        agrees(table.loc[label], *grid.decide(loss, values))
    agrees(either.reliability(2.5, loss).loc[2.5], *grid.decide(loss, grid.sf(2.5)))


@pytest.mark.parametrize("loss", [losses.SquaredError(), losses.SquaredLog()], ids=lambda loss: loss.name)
def test_hazard(either, grid, loss):
    agrees(either.hazard(2, loss).loc[2], *grid.decide(loss, grid.pdf(2) / grid.sf(2)))


@pytest.mark.parametrize("loss", [losses.SquaredError(), losses.SquaredLog()], ids=lambda loss: loss.name)
def test_mean_life(either, grid, loss):
    mean = grid.w * grid.laws[0].mean() + (1 - grid.w) * grid.laws[1].mean()
    row, (estimate, risk) = either.mean_life(loss).iloc[0], grid.decide(loss, mean)
    agrees(row, estimate, None if (either.method, loss.name) == ("exact", "SquaredError") else risk)


def test_the_exact_variance_of_the_mean_life_is_within_its_error(grid):
    mean = grid.w * grid.laws[0].mean() + (1 - grid.w) * grid.laws[1].mean()
    agrees(grid.exact.mean_life().iloc[0], *grid.decide(losses.SquaredError(), mean))


def test_b10(either, grid):
    time = np.full(grid.mass.shape, 0.3)
    low, high = np.zeros_like(time), np.full_like(time, 12.0)
    for _ in range(28):
        time = (low + high) / 2
        early = grid.sf(time) > 0.9
        low, high = np.where(early, time, low), np.where(early, high, time)
    row = either.life_quantile(0.1, level=0.9).loc[0.1]
    agrees(row, grid.mean(time))
    # A step on the grid is integrated only to about a hundredth of the probability beyond it.
    assert grid.mean(time < row.lower) == pytest.approx(0.05, abs=0.015 if either.method == "nuts" else 1e-3)


def test_evidence(either, grid):
    assert either.log_evidence == pytest.approx(grid.log_evidence, abs=4 * either.log_evidence_error + 1e-6)


def test_membership(either, grid):
    table = either.membership()
    expected = grid.mean(grid.w * grid.laws[0].sf(3) / grid.sf(3))
    assert table.loc[3.0].tolist() == pytest.approx(
        [expected, 1 - expected], abs=4 * table.attrs["error"] + 1e-6
    )


def test_forecast(either, grid):
    table = either.forecast(until=4.5, level=0.8)
    assert table.equals(either.forecast(within=1.5, level=0.8))
    chances = {
        "failures": 1 - grid.sf(4.5) / grid.sf(3),
        "failures[a]": grid.w * (grid.laws[0].sf(3) - grid.laws[0].sf(4.5)) / grid.sf(3),
    }
    for label, chance in chances.items():
        k = np.arange(13)
        law = stats.rv_discrete(
            values=(k, [grid.mean(stats.binom.pmf(i, 12, np.minimum(chance, 1))) for i in k])
        )
        row = table.loc[label]
        assert row["mean"] == pytest.approx(law.mean(), abs=4 * row.error + 1e-6)
        assert row.sd == pytest.approx(law.std(), abs=4 * row.error + 1e-6)
        assert (row.lower, row.upper) == tuple(law.ppf([0.1, 0.9]))


def test_forecast_of_survivors_of_several_ages():
    data = cm.LifeTest.from_intervals([1, 2, 4, 5, 9], [1, 2, 4, np.inf, np.inf], count=[1, 1, 1, 30, 20])
    posterior = cm.fit(cm.Mixture({"a": cm.Exponential(cm.priors.Jeffreys())}), data, "exact")
    # The rate is Gamma(3, 337), and without memory all fifty survivors are alike.
    rates = stats.gamma(3, scale=1 / 337).ppf((np.arange(20_000) + 0.5) / 20_000)
    cdf = [stats.binom.cdf(k, 50, -np.expm1(-40 * rates)).mean() for k in range(51)]
    row = posterior.forecast(within=40, level=0.8).loc["failures"]
    assert row["mean"] == pytest.approx(50 * (1 - (337 / 377) ** 3), rel=1e-4)
    assert [row.lower, row.upper] == np.searchsorted(cdf, [0.1, 0.9]).tolist()
    assert posterior.forecast(until=7).loc["failures", "mean"] == pytest.approx(
        30 * (1 - (337 / 339) ** 3), rel=1e-3
    )


def test_a_users_loss_is_minimised(either, grid):
    def quartic(decision, truth):
        return (decision - truth) ** 4

    agrees(either.estimate(quartic).loc["scale[a]"], *grid.decide(quartic, grid.a))
    agrees(either.reliability(2.5, quartic).iloc[0], *grid.decide(quartic, grid.sf(2.5)))


@pytest.fixture(scope="module")
def textbook():
    """An exponential scale whose posterior is InverseGamma(7, 30), and a weight that is Beta(5, 3)."""
    data = cm.LifeTest.from_failures({"a": [2, 3, 7, 8], "b": [1, 2]})
    model = cm.Mixture({"a": cm.Exponential(cm.priors.InverseGamma(3, 10)), "b": cm.Exponential(2)})
    laws = {"scale[a]": stats.invgamma(7, scale=30), "weight[a]": stats.beta(5, 3)}
    return cm.fit(model, data, "exact", seed=3, draws=5000), laws


def test_marginals_and_intervals(textbook):
    posterior, laws = textbook
    for label, law in laws.items():
        marginal, x = posterior.marginal(label), law.ppf([1e-4, 0.1, 0.5, 0.99])
        assert marginal.pdf(x) == pytest.approx(law.pdf(x), rel=1e-7)
        assert marginal.cdf(x) == pytest.approx(law.cdf(x), rel=1e-7)
        assert marginal.pdf([-1, 0, np.inf]).tolist() == [0, 0, 0]
        assert marginal.cdf([-1, np.inf]) == pytest.approx([0, 1], abs=1e-12)
        row = posterior.interval(0.9).loc[label]
        assert (row.lower, row.upper) == pytest.approx(law.interval(0.9), rel=1e-8)
        below = optimize.brentq(lambda p, law=law: np.diff(law.pdf(law.ppf([p, p + 0.9])))[0], 1e-6, 0.0999)
        row = posterior.interval(0.9, kind="hdi").loc[label]
        assert [row.lower, row.upper] == pytest.approx(law.ppf([below, below + 0.9]), rel=1e-7)


def test_the_shortest_interval_of_a_falling_density_starts_at_zero():
    model = cm.Mixture({"a": cm.Exponential(1), "b": cm.Exponential(2)})
    posterior = cm.fit(model, cm.LifeTest.from_failures({"a": [], "b": [1, 2, 3]}), "exact")
    table = posterior.interval(0.9, kind="hdi")
    assert table.loc["weight[a]", ["lower", "upper"]].tolist() == pytest.approx([0, 1 - 0.1**0.25], abs=1e-8)
    assert table.loc["weight[b]", ["lower", "upper"]].tolist() == pytest.approx([0.1**0.25, 1], abs=1e-8)


def test_an_asymmetric_absolute_loss_gives_a_quantile(textbook):
    posterior, laws = textbook
    table = posterior.estimate(lambda d, truth: 3 * (truth - d) if truth > d else d - truth)
    for label, law in laws.items():
        assert table.estimate[label] == pytest.approx(law.ppf(0.75), rel=1e-6)


def test_a_loss_with_a_kink_against_adaptive_quadrature(textbook):
    posterior, laws = textbook
    law, row = laws["scale[a]"], posterior.estimate(lambda d, truth: abs(d - truth) ** 3).loc["scale[a]"]

    def slope(d):
        return law.expect(lambda x: (d - x) ** 2, ub=d) - law.expect(lambda x: (d - x) ** 2, lb=d)

    assert row.estimate == pytest.approx(optimize.brentq(slope, 4, 8), rel=1e-6)


def test_exact_draws_follow_the_posterior_and_the_seed(textbook, grid):
    posterior, laws = textbook
    for label, law in laws.items():
        assert stats.kstest(posterior.draws[label].ravel(), law.cdf).pvalue > 1e-3
    again = cm.fit(grid.model, grid.data, "exact", seed=1).draws
    assert all((again[label] == values).all() for label, values in grid.exact.draws.items())
    product = (again["scale[a]"] * again["weight[a]"]).ravel()
    assert product.mean() == pytest.approx(grid.mean(grid.a * grid.w), abs=4 * stats.sem(product))


def test_both_marginals_of_two_unknowns():
    times = np.exp(np.random.default_rng(4).normal(1, 0.5, 12))
    family = cm.LogNormal(cm.priors.Jeffreys(), cm.priors.Jeffreys())
    posterior = cm.fit(cm.Mixture({"a": family}), cm.LifeTest.from_failures({"a": times}), "exact")
    logs, table = np.log(times), posterior.interval(0.9)
    spread, centre = (table.loc[label, ["lower", "upper"]].tolist() for label in posterior.model.labels)
    assert centre == pytest.approx(np.exp(stats.t(11, logs.mean(), stats.sem(logs)).interval(0.9)), rel=1e-6)
    assert spread == pytest.approx(np.sqrt(stats.invgamma(5.5, scale=6 * logs.var()).interval(0.9)), rel=1e-6)


def test_linex_keeps_its_digits_when_c_is_tiny(textbook):
    posterior, laws = textbook
    row = posterior.estimate(losses.Linex(1e-5)).loc["weight[a]"]
    assert row.risk == pytest.approx(1e-10 * laws["weight[a]"].var() / 2, rel=1e-4, abs=0)


@pytest.mark.parametrize("method", ["exact", "nuts"])
def test_what_does_not_exist_is_nan_with_the_reason(method):
    model = cm.Mixture(dict.fromkeys("abc", cm.Rayleigh(cm.priors.Flat())))
    data = cm.LifeTest.from_failures({"a": [1], "b": [1, 2], "c": [1, 2, 3, 2, 1, 2]}, 10, 3)
    posterior = cm.fit(model, data, method, seed=1)
    table = posterior.estimate(level=0.9)
    assert table.loc["scale[a]", ["estimate", "risk", "error"]].isna().all()
    assert "does not exist" in table.note["scale[a]"]
    assert np.isfinite(table.upper["scale[a]"])
    assert np.isfinite(table.risk["scale[b]"])
    assert ("unreliable" in table.note["scale[b]"]) == (method == "nuts")
    assert table.note["scale[c]"] == ""
    assert np.isfinite(posterior.estimate(losses.SquaredLog()).estimate["scale[a]"])
    for loss in (lambda d, truth: abs(d - truth), lambda d, truth: np.exp(truth - d) + d):
        assert "infinite for every decision" in posterior.estimate(loss).note["scale[a]"]
    assert "does not exist" in posterior.estimate(losses.Linex(-1)).note["scale[c]"]
    assert np.isnan(posterior.predictive().mean())
    assert "does not exist" in repr(posterior.predictive().mean())
    assert np.isnan(posterior.mean_life().estimate.iloc[0])


def test_a_far_reliability_is_exact_or_marked(either, grid):
    row = either.reliability(60).iloc[0]
    if either.method == "exact":
        assert row.estimate == pytest.approx(grid.mean(grid.sf(60)), rel=0.05, abs=0)
    else:
        assert "unreliable" in row.note
    ends = either.reliability([0, np.inf], level=0.9)
    assert ends[["estimate", "risk", "upper"]].to_numpy().tolist() == [[1, 0, 1], [0, 0, 0]]


def test_bayes_factors():
    data = cm.LifeTest.from_summary(n=9, stop=3, failures={"a": 5}, sum_squares={"a": 12}, sums={"a": 7})
    first, second = (
        cm.fit(cm.Mixture({"a": cm.Rayleigh(cm.priors.SqrtInverseGamma(2, b))}), data, "exact")
        for b in (1, 6)
    )
    assert cm.bayes_factor(first, second) == pytest.approx((1 / 6) ** 2 * (30 / 25) ** 7)
    with pytest.raises(cm.ModelError, match="summary"):
        cm.bayes_factor(first, cm.fit(cm.Mixture({"a": cm.Exponential()}), data, "exact"))
    with pytest.raises(cm.ModelError, match="improper"):
        cm.bayes_factor(first, cm.fit(cm.Mixture({"a": cm.Rayleigh(cm.priors.Flat())}), data, "exact"))
    with pytest.raises(cm.ModelError, match="different data"):
        cm.bayes_factor(first, cm.fit(first.model, cm.LifeTest.from_failures({"a": [1]}), "exact"))


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda p: p.estimate(level=95), "write 0.95"),
        (lambda p: p.estimate(losses.Quadratic), "Call it"),
        (lambda p: p.estimate(lambda d, truth: np.nan * truth), "finite number"),
        (lambda p: p.interval(kind="central"), "equal-tailed"),
        (lambda p: p.marginal("scale"), r"scale\[a\]"),
        (lambda p: p.predictive(order=3, size=2), "size"),
        (lambda p: p.predictive().interval(side="left"), "side"),
        (lambda p: p.reliability([np.nan]), "NaN"),
        (lambda p: p.life_quantile(10), "between 0 and 1"),
        (lambda p: p.forecast(), "until"),
        (lambda p: p.forecast(until=1), "within=1"),
    ],
)
def test_a_bad_question_is_explained(grid, ask, message):
    with pytest.raises((cm.ModelError, cm.DataError), match=message):
        ask(grid.exact)


def test_a_posterior_can_be_sent_to_another_process(either):
    before = either.estimate(level=0.9)
    assert pickle.loads(pickle.dumps(either)).estimate(level=0.9).equals(before)


def test_displays_keep_names_as_text():
    data = cm.LifeTest.from_failures({"<b>x</b>": [1, 2, 4]}, 5, 6)
    posterior = cm.fit(cm.Mixture({"<b>x</b>": cm.Exponential()}), data, "exact")
    assert "scale[<b>x</b>]" in repr(posterior)
    assert "LogNormal(" in repr(posterior)
    assert "<b>" not in posterior._repr_html_()


def test_dollars_in_a_cause_stay_text_in_every_table():
    data = cm.LifeTest.from_failures({"$5 or $6": [2, 3, 7], "b": [4, 5]}, n=8, stop=8)
    posterior = cm.fit(cm.Mixture({cause: cm.Exponential() for cause in data.causes}), data, "exact")
    asked = posterior.estimate(), posterior.interval(), posterior.membership(), posterior.forecast(within=1)
    for table in (*asked, data.to_frame()):
        html = table._repr_html_()
        assert "5 or" in html
        assert "$5 or $" not in html


def test_a_displayed_posterior_gives_three_verdicts_apart():
    data = cm.datasets.integrated_circuits()
    posterior = cm.fit(cm.Mixture({data.causes[0]: cm.Weibull()}), data, "exact")
    for shown in repr(posterior), posterior._repr_html_():
        assert all(
            words in shown for words in ("Computation: passed", "Priors: failed", "Fit: failed", "B10")
        )
