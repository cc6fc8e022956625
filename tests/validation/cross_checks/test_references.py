"""The cross-check on field data, where there is no exact posterior."""

import numpy as np
import pytest

import censmix as cm
from censmix.validation.cross_checks import references
from censmix.validation.cross_checks.summaries import SummaryPlan
from censmix.validation.model_checks.verdicts import verdicts


def field_table():
    """Sixty units that were still working when they came under observation, each censored at its own age."""
    rng = np.random.default_rng(0)
    wear = rng.random(200) < 0.5
    life = np.where(wear, 10 * rng.weibull(3, 200), rng.exponential(6, 200))
    entry = rng.uniform(0, 4, 200)
    end = entry + rng.uniform(2, 14, 200)
    cause = np.where(life < end, np.where(wear, "wear", "shock"), None)
    columns = {"time": np.minimum(life, end), "failed": life < end, "cause": cause, "entry": entry}
    return {name: column[life > entry][:60] for name, column in columns.items()}


def model(median=8):
    scale = cm.priors.LogNormal(np.log(median), 0.5)
    wear = cm.Weibull(shape=cm.priors.LogNormal(1, 0.5), scale=scale)
    return cm.Mixture({"wear": wear, "shock": cm.Exponential(scale)})


DATA = cm.LifeTest.from_frame(field_table())


@pytest.fixture(scope="module")
def sampled():
    return cm.fit(model(), DATA, seed=1)


@pytest.fixture(scope="module")
def weighted():
    return cm.fit(model(), DATA, "importance", seed=1)


def test_nuts_is_checked_by_importance_sampling(sampled):
    check = cm.crosscheck(sampled)
    assert check.passed, check
    assert check.methods == ("nuts", "importance")
    assert check.table["z"].count() > 100
    assert "NUTS with importance sampling" in verdicts(sampled).with_crosscheck(check).computation.verdict


def test_the_second_route_has_its_own_random_stream(sampled, weighted):
    second = references.second_route(weighted, weighted.seed)
    assert second.method == "nuts"
    assert second.seed != weighted.seed
    assert references.second_route(sampled, sampled.seed).log_evidence != weighted.log_evidence


def test_it_fails_on_a_wrong_prior(weighted):
    assert cm.crosscheck(cm.fit(model(median=11), DATA, seed=1), weighted).status == "failed"


def test_it_fails_on_dropped_late_entry(weighted):
    table = field_table()
    del table["entry"]
    assert cm.crosscheck(cm.fit(model(), cm.LifeTest.from_frame(table), seed=1), weighted).status == "failed"


def test_without_nuts_a_second_run_is_a_weaker_witness(weighted, sampled, monkeypatch):
    monkeypatch.setattr(references, "fit", lambda *_, **__: cm.Posterior(sampled._source, ["It diverged."]))
    check = cm.crosscheck(weighted)
    assert check.passed, check
    assert check.methods == ("importance", "importance")
    assert "weaker witness" in check.verdict
    assert check.table["z"].abs().max() > 0.5


def test_an_unlucky_reference_is_tried_once_more(sampled, weighted, monkeypatch):
    runs = iter([cm.Posterior(weighted._source, ["The weights are too uneven."]), weighted])
    monkeypatch.setattr(references, "by_importance", lambda *_: next(runs))
    assert references.second_route(sampled, 1) is weighted


def test_a_doubtful_reference_is_not_held_against_the_posterior(sampled):
    wrong = cm.fit(model(median=30), DATA, "importance", seed=1)
    check = cm.crosscheck(sampled, cm.Posterior(wrong._source, ["The weights are too uneven."]))
    assert (check.status, check.passed) == ("not checked", False)
    assert "too uneven" in check.verdict
    assert "FAILED" not in repr(check)
    assert verdicts(sampled).with_crosscheck(check).computation.passed


@pytest.mark.slow
def test_it_wrongly_fails_at_most_two_percent_of_100_seeds(weighted, monkeypatch):
    """To save time, every seed meets the same reference, whose summaries are computed once."""
    evaluate, found = SummaryPlan.evaluate, {}

    def once(plan, posterior):
        if posterior.method == "nuts" or posterior.method not in found:
            found[posterior.method] = evaluate(plan, posterior)
        return found[posterior.method]

    monkeypatch.setattr(SummaryPlan, "evaluate", once)
    failures = sum(not cm.crosscheck(cm.fit(model(), DATA, seed=seed), weighted) for seed in range(100))
    print(f"field data: {failures} of 100 seeds failed")
    assert failures <= 2
