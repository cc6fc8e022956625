"""The questions that ``censmix fit`` asks of a posterior, each answered once for both text and JSON."""

from argparse import Namespace
from typing import Any, NamedTuple

import pandas as pd

from censmix.inference.approximations import Approximation, approximate
from censmix.inference.decisions.losses import Loss
from censmix.inference.results.posterior import Posterior
from censmix.models.errors import ModelError
from censmix.models.output.display import Page, amount, in_unit, life_name, lives_in, readable
from censmix.models.structures.competing_risks import CompetingRisks
from censmix.models.structures.model import Model


class Section(NamedTuple):
    key: str
    value: Any
    page: Page

    @classmethod
    def of_rows(cls, key: str, title: str, table: pd.DataFrame, unit: str | None = None) -> "Section":
        """A table whose index is in this unit, which JSON holds as a list of rows."""
        shown = readable(table).rename_axis(in_unit(str(table.index.name), unit))
        return cls(key, table.reset_index().to_dict("records"), Page(title, [shown]))


def note_missing_where(summary: pd.DataFrame, model: Model) -> None:
    """Say in a regression's summary what its lives need."""
    summary.loc[~summary.index.isin(model.labels), "note"] = "It depends on covariates. Add --where."


def by_mode(model: Model, tables: dict[str, pd.DataFrame], unit: str | None) -> Section:
    """The answers for each cause alone."""
    competing = isinstance(model, CompetingRisks)
    title = "Each mode alone, as if the others were removed" if competing else "Each subpopulation alone"
    parts = [part for mode, table in tables.items() for part in (f"{mode}:", readable(table))]
    return Section("modes", tables, Page(title + f"; times are in {unit}" * bool(unit), parts))


def result_sections(posterior: Posterior, loss: Loss, options: Namespace, lives: bool) -> list[Section]:
    """``lives`` is false for a regression without covariates at which to answer."""
    level, kind, unit = options.level, options.interval, posterior.data.unit
    interval = f"{100 * level:.10g}% interval"

    summary = posterior.summary(level)
    if not lives:
        note_missing_where(summary, posterior.model)
    page = Page(
        f"Posterior medians, with their {interval}s",
        [readable(lives_in(summary.drop(columns="error"), unit))],
    )
    sections = [Section("summary", summary, page)]
    shortest = "shortest " * (kind == "hdi")
    title = f"Estimates under {loss.name} loss, with their {shortest}{interval}s"
    found = posterior.estimate(loss, level)
    if kind == "hdi":
        found = _with_interval(found, posterior.interval(level, kind))
    sections.append(Section("estimates", found, Page(title, [readable(found)])))
    if options.at:
        found = posterior.reliability(options.at, loss, level, kind=kind)
        sections.append(
            Section.of_rows("reliability", f"Reliability, with {shortest}{interval}s", found, unit)
        )
    if options.given is not None:
        found = posterior.reliability(options.at, loss, level, given=options.given, kind=kind)
        title = f"Reliability of a unit that has reached {amount(options.given, unit)}"
        sections.append(Section.of_rows("conditional_reliability", title, found, unit))
    if options.incidence is not None:
        causes = posterior.model.causes
        rows = [
            posterior.incidence(options.incidence, loss, level, cause=cause, kind=kind) for cause in causes
        ]
        title = f"Share that fails from each cause by {amount(options.incidence, unit)}"
        sections.append(
            Section.of_rows("incidence", title, pd.concat(rows).set_axis(pd.Index(causes, name="cause")))
        )
    if options.mean_until is not None:
        found = posterior.mean_life(loss, level, until=options.mean_until, kind=kind)
        title = f"Mean life up to {amount(options.mean_until, unit)}"
        sections.append(Section("restricted_mean", found.iloc[0].to_dict(), Page(title, [readable(found)])))
    if options.life_quantile:
        found = posterior.life_quantile(options.life_quantile, loss, level, kind=kind)
        title = f"{in_unit('Age', unit)} by which a share of the units has failed, with {shortest}{interval}s"
        sections.append(Section.of_rows("life_quantiles", title, found))
    if options.mode:
        tables = {mode: _alone(posterior, mode, loss, options) for mode in options.mode}
        sections.append(by_mode(posterior.model, tables, unit))
    if lives:
        sections.append(_prediction(posterior, loss, options, interval))
    if options.within is not None:
        found = posterior.forecast(within=options.within, level=level)
        title = f"Failures among the survivors within {amount(options.within, unit)} more, with {interval}s"
        sections.append(Section("forecast", found, Page(title, [readable(found)])))
    if options.membership:
        found = posterior.membership(options.membership)
        page = Page(f"Chance that the {options.membership} belong to each cause", [found])
        cells = {"rows": found.index.to_frame().to_dict("records"), "chances": found.to_dict("list")}
        sections.append(Section("membership", cells, page))
    if options.approximate:
        sections.append(_approximation(posterior, loss, options.approximate))
    return sections


def _with_interval(estimates: pd.DataFrame, interval: pd.DataFrame) -> pd.DataFrame:
    notes = zip(estimates["note"], interval["note"], strict=True)
    joined = [" ".join(dict.fromkeys(filter(None, pair))) for pair in notes]
    return estimates.assign(**{name: interval[name] for name in interval.columns} | {"note": joined})


def _alone(posterior: Posterior, mode: str, loss: Loss, options: Namespace) -> pd.DataFrame:
    asked = {"loss": loss, "level": options.level, "cause": mode, "kind": options.interval}
    lives = posterior.life_quantile(options.life_quantile or [0.1], **asked).rename(index=life_name)
    tables = [lives, posterior.mean_life(**asked)]
    if options.at:
        tables.append(posterior.reliability(options.at, **asked).rename(index="R({:.12g})".format))
    return pd.concat(tables)


def _approximation(posterior: Posterior, loss: Loss, method: Approximation) -> Section:
    try:
        table = approximate(posterior.observations.given, posterior.data, method, loss)
    except ModelError as problem:  # The fit's own results still stand.
        return Section("approximation", None, Page(f"No {method} approximation: {problem}"))
    table.insert(1, "posterior", posterior.estimate(loss)["estimate"])
    title = f"The {method} approximation to each estimate, beside the posterior's own"
    return Section("approximation", table, Page(title, [table]))


def _prediction(posterior: Posterior, loss: Loss, options: Namespace, interval: str) -> Section:
    future = posterior.predictive(order=options.order, size=options.size)
    point, (lower, upper) = future.estimate(loss), future.interval(options.level)
    median = float(future.quantile(0.5))
    row: dict[str, Any] = {"estimate": point.estimate, "median": median, "lower": lower, "upper": upper}
    row |= {"risk": point.risk, "error": point.error, "note": point.note}
    order, size = options.order, options.size
    what = "a new unit's life" if size == 1 else f"failure {order} among {size} new units"
    page = Page(
        f"Prediction of {what}, with its {interval}",
        [readable(pd.DataFrame([row], index=[in_unit("time", posterior.data.unit)]))],
    )
    return Section("prediction", {"order": order, "size": size, **row}, page)
