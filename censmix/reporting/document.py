"""``report``: from a posterior to a file."""

import os
from importlib.metadata import version
from pathlib import Path
from typing import Literal

from numpy.typing import ArrayLike

from censmix.inference.decisions.losses import LossLike, as_loss
from censmix.inference.results.posterior import Posterior
from censmix.models.errors import DataError, ModelError, positive, probability
from censmix.models.output.writing import expanded, replacing
from censmix.reporting import markup, sections
from censmix.reporting.diagnostics import diagnostics
from censmix.reporting.opening import opening
from censmix.reporting.questions import Questions
from censmix.validation.check import Check
from censmix.validation.cross_checks.verdict import crosscheck
from censmix.validation.model_checks.verdicts import verdicts


def report(
    posterior: Posterior,
    path: str | os.PathLike[str],
    check: Check | Literal[False] | None = None,
    *,
    title: str = "Life test report",
    loss: LossLike = None,
    level: float = 0.95,
    times: ArrayLike | None = None,
    life_quantiles: ArrayLike | None = None,
    order: int = 1,
    size: int = 1,
    within: float | None = None,
) -> Path:
    """Write one HTML page that opens with the answers, the fit over the data and the three verdicts.

    Estimates, predictions, plots, the data, the model and the diagnostics follow.
    The page needs no network and has no scripts. An existing file is replaced only once the new one is whole.

    Parameters
    ----------
    posterior : Posterior
        The result of `fit`. For a regression's reliability, lives and predictions, give ``posterior.at(...)``.
    path : str or path
        The file to write. A leading ``~`` is the home folder.
    check : Check or False, optional
        The result of ``crosscheck``. By default any fit but an exact one is cross-checked here;
        ``False`` skips that.
    title : str, default "Life test report"
        The heading of the page.
    loss : Loss or callable, optional
        The loss for every estimate; squared error by default.
    level : float, default 0.95
        The probability inside every interval.
    times, life_quantiles : array_like, optional
        Where to estimate the reliability, and which shares' lives to estimate. By default four times across the
        data, and the B10 life with the B50, or with a smaller one if few units failed.
    order, size : int, default 1
        A future failure to predict, as in ``Posterior.predictive``.
    within : float, optional
        The further time over which to forecast the survivors' failures; by default a quarter of the test.

    Returns
    -------
    pathlib.Path
        The file that was written.

    Examples
    --------
    >>> import censmix as cm
    >>> data = cm.LifeTest.from_failures({"a": [2, 3, 7]}, n=5, stop=8)
    >>> report(cm.fit(cm.Mixture({"a": cm.Exponential()}), data, "exact"), "fit.html").name
    'fit.html'
    """
    if not isinstance(posterior, Posterior):
        raise ModelError(f"a report is of the result of fit, not of a {type(posterior).__name__}.")
    if not (check is None or check is False or isinstance(check, Check)):
        raise ModelError(f"check must be the result of crosscheck, None or False, not {check!r}.")
    target = _target(path)
    posterior.predictive(order, size)
    within = None if within is None else positive(within, "within")
    asked = Questions(
        posterior, as_loss(loss), probability(level, "level"), times, life_quantiles, within, order, size
    )
    checked = _checked(posterior, check)
    judged = verdicts(posterior).with_crosscheck(checked if isinstance(checked, Check) else None)
    body = {
        "Estimates": sections.estimates(posterior, asked),
        "Predictions": sections.predictions(posterior, asked),
        "Plots": sections.pictures(posterior, asked),
        "What was read": sections.data(posterior),
        "Model and priors": sections.model(posterior) + sections.model_checks(judged),
        "Diagnostics": diagnostics(posterior),
        "Cross-check": sections.crosscheck(checked),
    }
    unit = posterior.data.unit or "the data's own unit"
    foot = f"Made by censmix {version('censmix')}. Times are in {unit}."
    html = markup.page(str(title), opening(asked, judged), body, foot)
    with replacing(target) as draft:
        draft.write_bytes(html.encode("utf-8", "backslashreplace"))
    return target


def _checked(posterior: Posterior, check: Check | Literal[False] | None) -> Check | str:
    """The cross-check, or why there is none."""
    if isinstance(check, Check):
        return check
    if check is False:
        return "it was turned off."
    if posterior.method == "exact":
        return (
            "this is the exact posterior, and NUTS was not run. To compare the two, give --crosscheck on the "
            "command line, or check=censmix.crosscheck(posterior)."
        )
    try:
        return crosscheck(posterior)
    except ModelError as problem:
        return str(problem)


def _target(path: str | os.PathLike[str]) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise DataError(f"path must be the name of a file, not a {type(path).__name__}.")
    target = expanded(path)
    if target.is_dir():
        raise DataError(f'"{path}" is a folder. Name a file for the report.')
    if not target.resolve().parent.is_dir() and not target.exists():
        raise DataError(f'there is no folder "{target.parent}". Make it, or name another.')
    return target
