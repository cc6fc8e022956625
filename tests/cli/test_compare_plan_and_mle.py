"""``censmix compare``, ``censmix plan``, and the flags of ``fit`` for other estimates, against closed forms."""

import json
import math
import shlex

import numpy as np
import pytest
from scipy import stats

from censmix.cli import main

# Seal: 4 failures in a total time of 20. Shaft: 3 in 60.
PUMPS = "Hours,Mode\n2,seal\n3,seal\n7,seal\n8,seal\n10,shaft\n20,shaft\n30,shaft\n"
EXACT = "fit pumps.csv --family exponential --prior jeffreys --method exact"
MLE = "fit pumps.csv --family exponential --method mle"
PLAN = "plan --value shape=2 --value scale=1000 --stop 600 --factor 1.3 --level 0.9"
OVENS = """
[components.all]
family = "Exponential"
scale = { formula = "load", priors = { Intercept = 0, load = -0.1 } }
"""
Z, B10 = stats.norm.ppf(0.975), -math.log(0.9)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "pumps.csv").write_text(PUMPS)
    (tmp_path / "ovens.toml").write_text(OVENS)
    return lambda line: (main(shlex.split(line)), *capsys.readouterr())


@pytest.fixture
def answer(run):
    def answer(line):
        status, text, _ = run(line)
        assert (status, bool(text)) == (0, True)
        return json.loads(run(f"{line} --json")[1], parse_constant=pytest.fail)

    return answer


def ends(row):
    return [row[name] for name in ("estimate", "lower", "upper")]


def test_maximum_likelihood_gives_the_criteria_and_wald_intervals(answer):
    found = answer(f"{MLE} --ignore-causes --at 0 5 --life-quantile 0.5")
    scale, spread = 80 / 7, np.exp(np.array([0, -Z, Z]) / math.sqrt(7))
    loglik = -7 * math.log(scale) - 7
    expected = [loglik, 2 - 2 * loglik, math.log(7) - 2 * loglik]
    assert [found[name] for name in ("loglik", "aic", "bic")] == pytest.approx(expected)
    assert ends(found["life_quantiles"][0]) == pytest.approx(scale * math.log(2) * spread, rel=1e-4)
    assert ends(found["reliability"][0]) == [1, None, None]
    assert ends(found["reliability"][1]) == pytest.approx(np.exp(-5 / (scale * spread)), rel=1e-4)


@pytest.mark.parametrize(("structure", "exposure"), [("", 20), ("--competing-risks", 80)])
def test_one_mode_by_maximum_likelihood(answer, structure, exposure):
    row = answer(f"{MLE} {structure} --mode seal")["modes"]["seal"]["B10"]
    assert ends(row) == pytest.approx(B10 * exposure / 4 * np.exp([0, -Z / 2, Z / 2]), rel=1e-4)


def test_one_mode_from_the_posterior(answer):
    found, law = answer(f"{EXACT} --mode seal --at 5")["modes"]["seal"], stats.invgamma(4, scale=20)
    row = found["B10"]
    assert row["estimate"] == pytest.approx(B10 * law.mean())
    for end, value in zip(("lower", "upper"), law.interval(0.95), strict=True):
        assert row[end] == pytest.approx(B10 * value, abs=4 * row[f"{end}_error"])
    assert found["R(5)"]["estimate"] == pytest.approx((20 / 25) ** 4)


def test_the_shortest_interval_has_equal_densities_at_its_ends(answer):
    _, *both = ends(answer(f"{EXACT} --interval hdi")["estimates"]["scale[seal]"])
    law = stats.invgamma(4, scale=20)
    assert np.diff(law.cdf(both)) == pytest.approx(0.95, abs=1e-5)
    assert law.pdf(both[0]) == pytest.approx(law.pdf(both[1]), rel=1e-2)


def test_lindley_s_approximation_stands_beside_the_estimate(answer):
    row = answer(f"{EXACT} --approximate lindley")["approximation"]["scale[seal]"]
    assert [row["estimate"], row["posterior"]] == pytest.approx([5 * (1 + 1 / 4), 20 / 3])


def test_a_prior_from_a_range(answer):
    found = answer("fit pumps.csv --family exponential --prior 'scale=between(2,50)' --method exact")
    prior = found["model"]["components"]["seal"]["scale"]
    assert stats.lognorm(prior["sigma"], scale=math.exp(prior["mu"])).interval(0.9) == pytest.approx((2, 50))


def test_the_text_spells_out_risk_and_error(run):
    assert "upper posterior risk numerical error" in " ".join(run(EXACT)[1].split())


def test_compare_ranks_mixtures_and_competing_risks_with_their_aic(answer):
    found = answer("compare pumps.csv --family exponential --competing-risks --seed 1")
    mixture = sum(r * (math.log(r / 7) - math.log(total / r) - 1) for r, total in [(4, 20), (3, 60)])
    competing = sum(r * (math.log(r / 80) - 1) for r in (4, 3))
    table = found["table"]
    assert table["exponential, mixture"]["aic"] == pytest.approx(6 - 2 * mixture)
    assert table["exponential, competing"]["aic"] == pytest.approx(4 - 2 * competing)
    assert found["best"] == max(table, key=lambda name: table[name]["elpd"])


def test_a_plan_for_one_family(answer):
    found = answer(PLAN)
    assert found["n"] == 72
    assert found["expected_failures"]["all"] == pytest.approx(72 * stats.weibull_min(2, scale=1000).cdf(600))


def test_a_plan_for_a_regression(answer):
    # With no censoring, the log scale midway between two loads has the variance 1 / n.
    found = answer("plan --model ovens.toml --stop 100 --factor 1.5 --test-at load=1,3 --where load=2")
    assert found["n"] == 2 * math.ceil((Z / math.log(1.5)) ** 2 / 2)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"{MLE} --within 5 --save x.nc", "needed for --save and --within"),
        (f"{EXACT} --mode pump", '--mode names "pump"'),
        ("compare pumps.csv --family weibul", "weibul"),
        ("compare pumps.csv --ignore-causes --competing-risks", "two causes"),
        ("plan --value shape=2 --stop 5 --factor 2", "--value scale=NUMBER"),
        (f"{PLAN} --value shape=3", "each name once"),
        (f"{PLAN} --where load=1", "for a regression"),
        (f"{PLAN} --model ovens.toml", "would be lost"),
        ("plan --model ovens.toml --stop 5 --factor 2", "--test-at"),
    ],
)
def test_bad_flags_are_named(run, line, message):
    status, _, error = run(line)
    assert status == 2
    assert message in error


def test_further_questions_have_their_closed_forms(answer, run, tmp_path):
    """The seal's rate is Gamma(4, 20), the shaft's Gamma(3, 60), and the seal's weight Beta(5, 4)."""
    found = answer(f"{EXACT} --incidence 10 --mean-until 10")
    by_cause = [5 / 9 * (1 - (20 / 30) ** 4), 4 / 9 * (1 - (60 / 70) ** 3)]
    mean = 5 / 9 * 20 / 3 * (1 - (20 / 30) ** 3) + 4 / 9 * 60 / 2 * (1 - (60 / 70) ** 2)
    for row, expected in zip([*found["incidence"], found["restricted_mean"]], [*by_cause, mean], strict=True):
        assert row["estimate"] == pytest.approx(expected, abs=4 * row["error"] + 1e-9)
    (row,) = answer(f"{EXACT} --ignore-causes --at 30 --given 20")["conditional_reliability"]
    assert row["estimate"] == pytest.approx((80 / 90) ** 7)
    assert "needs --at" in run(f"{EXACT} --given 20")[2]
    (tmp_path / "pumps.csv").write_text("Hours,Mode\n2,seal\n2,shaft\n9,\n")
    found = answer(f"{EXACT} --membership survivors")["membership"]
    assert found["rows"] == [{"time": 9}]
    assert found["chances"]["seal"] == pytest.approx([0.5])


def test_the_text_says_what_a_mixture_assumes_and_gives_remedies_as_flags(run):
    text = " ".join(run("fit pumps.csv --method exact --mode SEAL")[1].split())
    assert "add --competing-risks" in text
    assert "--mean-until T for the mean life" in text
    assert "--loss squared-log for" in text
    assert "censmix.losses" not in text
    assert run(f"{EXACT} --loss squared-log --mean-until 5")[0] == 0
    assert "--competing-risks" not in run(f"{EXACT} --ignore-causes")[1]
