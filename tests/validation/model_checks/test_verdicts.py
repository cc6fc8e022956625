"""The three verdicts stay apart, are found once, and never stop a display."""

import gc
import warnings
import weakref

import pandas as pd

import censmix as cm
from censmix.models.output.display import Alert
from censmix.validation.check import Check
from censmix.validation.model_checks import verdicts as module
from censmix.validation.model_checks.verdicts import verdicts


def from_summary(prior=None):
    data = cm.LifeTest.from_summary(n=3, failures={"a": 3}, sums={"a": 12})
    return cm.fit(cm.Mixture({"a": cm.Exponential(prior)}), data, "exact")


def test_each_question_has_its_own_answer():
    parts = verdicts(from_summary(cm.priors.InverseGamma(10, 500))).parts()
    assert [part.split(".")[0] for part in parts] == [
        "Computation: passed",
        "Priors: failed",
        "Fit: not checked",
    ]
    assert [isinstance(part, Alert) for part in parts] == [False, True, False]


def test_a_failed_crosscheck_fails_the_computation():
    judged = verdicts(from_summary())
    both = judged.with_crosscheck(Check(False, "FAILED: too high.", pd.DataFrame(), ()))
    assert (judged.computation.status, both.computation.status) == ("passed", "failed")
    assert "too high" in both.parts()[0]


def test_a_broken_check_is_tried_once_and_only_on_demand(monkeypatch):
    calls = []

    def broken(posterior):
        calls.append(1)
        warnings.warn("overflow", RuntimeWarning, stacklevel=1)
        raise FloatingPointError("no digits left")

    monkeypatch.setattr(module, "check_priors", broken)
    posterior = from_summary()
    posterior.estimate()
    assert calls == []
    assert verdicts(posterior).priors.status == "not checked"
    assert "no digits left" in verdicts(posterior).parts()[1]
    assert calls == [1]


def test_the_cache_does_not_keep_a_posterior_alive():
    posterior = from_summary()
    verdicts(posterior)
    alive = weakref.ref(posterior)
    del posterior
    gc.collect()
    assert alive() is None


def test_what_was_not_checked_did_not_pass():
    check = Check(True, "", pd.DataFrame(), (), checked=False)
    assert (check.status, check.passed, bool(check)) == ("not checked", False, False)
