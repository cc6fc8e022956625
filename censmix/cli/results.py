"""The questions that ``censmix fit`` asks of a posterior, each answered once for both text and JSON."""

from argparse import Namespace
from typing import Any, NamedTuple

import pandas as pd

from censmix.inference.decisions.losses import Loss
from censmix.inference.results.posterior import Posterior
from censmix.models.output.display import Page

_FOR_READING = ("estimate", "lower", "upper", "risk", "error", "note")


class Section(NamedTuple):
    key: str
    value: Any
    page: Page


def result_sections(posterior: Posterior, loss: Loss, options: Namespace, lives: bool) -> list[Section]:
    """``lives`` is false for a regression without covariates at which to answer."""
    level = options.level
    interval = f"{100 * level:.10g}% interval"

    def table(key: str, title: str, found: pd.DataFrame, index: str | None = None) -> Section:
        value = found if index is None else found.rename_axis(index).reset_index().to_dict("records")
        return Section(key, value, Page(title, [found[[name for name in _FOR_READING if name in found]]]))

    summary = posterior.summary(level)
    if not lives:
        summary.loc[~summary.index.isin(posterior.model.labels), "note"] = (
            "It depends on covariates. Add --where."
        )
    page = Page(f"Posterior medians, with their {interval}s", [summary])
    sections = [Section("summary", summary, page)]
    title = f"Estimates under {loss.name} loss, with their {interval}s"
    sections.append(table("estimates", title, posterior.estimate(loss, level)))
    if options.at:
        found = posterior.reliability(options.at, loss, level)
        sections.append(table("reliability", "Reliability", found, "time"))
    if options.life_quantile:
        found = posterior.life_quantile(options.life_quantile, loss, level)
        sections.append(table("life_quantiles", "Age by which a share of the units has failed", found, "q"))
    if lives:
        sections.append(_prediction(posterior, loss, options, interval))
    if options.within is not None:
        found = posterior.forecast(within=options.within, level=level)
        title = f"Failures among the survivors within {options.within:g} more, with {interval}s"
        sections.append(Section("forecast", found, Page(title, [found])))
    return sections


def _prediction(posterior: Posterior, loss: Loss, options: Namespace, interval: str) -> Section:
    future = posterior.predictive(order=options.order, size=options.size)
    point, (lower, upper) = future.estimate(loss), future.interval(options.level)
    median = float(future.quantile(0.5))
    row: dict[str, Any] = {"estimate": point.estimate, "median": median, "lower": lower, "upper": upper}
    row |= {"risk": point.risk, "error": point.error, "note": point.note}
    order, size = options.order, options.size
    what = "a new unit's life" if size == 1 else f"failure {order} among {size} new units"
    page = Page(f"Prediction of {what}, with its {interval}", [pd.DataFrame([row], index=["time"])])
    return Section("prediction", {"order": order, "size": size, **row}, page)
