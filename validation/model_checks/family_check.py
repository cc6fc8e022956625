"""``check_family``: a verdict on each requirement of ``family_contract``."""

from typing import Any

import numpy as np
import pandas as pd

from censmix.models.errors import ModelError, counted, quoted
from censmix.models.families import Family
from censmix.models.numerics.backend import quiet
from censmix.validation.check import Check
from censmix.validation.model_checks.family_contract import CONTRACT, FamilyTrial, Requirement


@quiet
def check_family(family: Family, *, reference: Any = None) -> Check:
    """Put a family through the checks that every built-in one passes.

    The density must integrate to the cdf, both tails must keep their digits, PyTensor must agree with
    NumPy and give right gradients, and any quantile, moment or sufficient statistic in closed form must
    agree with the density. The checks hold at the values given, so try small and large shapes too.

    Parameters
    ----------
    family : Family
        A family with a number for every parameter.
    reference : scipy.stats distribution, optional
        A SciPy distribution that should be the same law. Only this can catch formulas that agree with each
        other but describe another law than was meant.

    Returns
    -------
    Check
        Its table has a row per check, with the largest ``error``, the ``tolerance`` and ``passed``. Its
        notes say where each failure lies and what usually causes it.

    Examples
    --------
    >>> import censmix as cm
    >>> from scipy import stats
    >>> cm.check_family(cm.Weibull(shape=2, scale=5), reference=stats.weibull_min(2, scale=5)).passed
    True
    """
    if not isinstance(family, Family):
        raise ModelError(
            f"give a family with known values, such as Weibull(shape=2, scale=5), not {family!r}."
        )
    if family.unknown:
        raise ModelError(
            f"the formulas are checked at known values. Give a number for {quoted(family.unknown)}."
        )
    if not family.fails:
        raise ModelError(f"{type(family).__name__} never fails, so it has no density to check.")
    if reference is not None and not (hasattr(reference, "logpdf") and hasattr(reference, "cdf")):
        raise ModelError(f"reference must be a SciPy distribution such as expon(scale=5), not {reference!r}.")
    trial = FamilyTrial(family, reference)
    rows, notes = {}, []
    for name, requirement in CONTRACT.items():
        if (worst := _worst(requirement, trial)) is None:
            continue
        error, place = worst
        rows[name] = (error, requirement.tolerance, error <= requirement.tolerance)
        if error > requirement.tolerance:
            notes.append(f"{name}: {place}. {requirement.remedy}")
    if "time unit" not in rows and type(family).time_powers is Family.time_powers:
        notes.append("Its parameters cannot follow a change of time unit, so each needs a prior of your own.")
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["error", "tolerance", "passed"])
    failed = list(table.index[~table["passed"]])
    outcome = f"fails {quoted(failed)}" if failed else f"passes all {counted(len(table), 'check')}"
    return Check(not failed, f"{family!r} {outcome}.", table.rename_axis("check"), tuple(notes))


def _worst(requirement: Requirement, trial: FamilyTrial) -> tuple[float, str] | None:
    try:
        found = [
            (float(np.max(np.where(np.isnan(errors), np.inf, errors), initial=0)), f"see {place}")
            for place, errors in requirement.errors(trial)
        ]
    except Exception as problem:  # The formulas are the user's, and one that raises has failed its check.
        return np.inf, str(problem).rstrip(".") or type(problem).__name__
    return max(found, key=lambda pair: pair[0], default=None)
