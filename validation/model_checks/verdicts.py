"""The three questions to ask of a posterior, answered apart: the computation, the priors and the fit."""

import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import pandas as pd

from censmix.inference.results.posterior import Posterior
from censmix.models.output.display import Alert
from censmix.validation.check import Check
from censmix.validation.cross_checks.verdict import CrossCheck
from censmix.validation.model_checks.goodness_of_fit import check_fit
from censmix.validation.model_checks.prior_sensitivity import check_priors

_STATUS = re.compile(r"^(passed|failed|(the fit was )?not checked)[:.] *", re.IGNORECASE)


@dataclass(frozen=True)
class Verdicts:
    """Whether the numbers were computed rightly, whether the data decide them, and whether the model suits the data."""

    computation: Check
    priors: Check
    fit: Check

    def by_name(self) -> dict[str, Check]:
        return {"computation": self.computation, "priors": self.priors, "fit": self.fit}

    def explanation(self, check: Check) -> str:
        """Why one of the three checks ended as it did. A failed check of fit keeps its advice in its notes."""
        return " ".join([reason(check), *check.notes * (check is self.fit and check.status == "failed")])

    def parts(self) -> list[str]:
        """A paragraph for each verdict, which is an ``Alert`` if it failed. The first holds ``posterior.problems``."""
        return [
            (Alert if check.status == "failed" else str)(
                f"{name.title()}: {check.status}. {self.explanation(check)}"
            )
            for name, check in self.by_name().items()
        ]

    def with_crosscheck(self, check: Check | None) -> "Verdicts":
        """The same verdicts, with a cross-check counted as part of the computation's."""
        if check is None:
            return self
        own = self.computation
        words = f"Cross-check: {check.verdict}"
        if check.passed:
            words = "The cross-check passed." + (f" {check._how}" if isinstance(check, CrossCheck) else "")
        both = replace(own, passed=own.passed and check.status != "failed", verdict=f"{own.verdict} {words}")
        return replace(self, computation=both)


_FOUND: WeakKeyDictionary[Posterior, Verdicts] = WeakKeyDictionary()


def verdicts(posterior: Posterior) -> Verdicts:
    """A posterior's verdicts, worked out when first asked for. This neither raises nor warns."""
    if posterior not in _FOUND:
        priors = _attempt(lambda: check_priors(posterior))
        whole = posterior._whole  # The fit does not depend on the covariates that are asked about.
        fit = _FOUND[whole].fit if whole and whole in _FOUND else _attempt(lambda: check_fit(posterior))
        _FOUND[posterior] = Verdicts(_computation(posterior), priors, fit)
    return _FOUND[posterior]


def reason(check: Check) -> str:
    """A check's verdict without the status that opens it."""
    text, opened = _STATUS.subn("", check.verdict)
    return re.sub(r"^[a-z]+(?=[ ,])", lambda word: word[0].title(), text) if opened else text


def _computation(posterior: Posterior) -> Check:
    verdict = " ".join(posterior.problems) or "The computation passed its diagnostics."
    return Check(posterior.converged, verdict, pd.DataFrame(), ())


def _attempt(check: Callable[[], Check]) -> Check:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return check()
    except Exception as problem:  # Showing a fit must not fail because a check of it did.
        verdict = f"NOT CHECKED: the check stopped with {type(problem).__name__}: {problem}"
        return Check(False, verdict, pd.DataFrame(), (), checked=False)
