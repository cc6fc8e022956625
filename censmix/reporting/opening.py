"""The report's first screen: the answers, the fit over the data, and the three verdicts."""

import math
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from censmix import plots
from censmix.inference.results import tables
from censmix.models.errors import counted
from censmix.models.output.display import Alert, in_unit, life_name
from censmix.models.structures.competing_risks import CompetingRisks
from censmix.plots.canvas import percent
from censmix.plots.fitted import described
from censmix.reporting.markup import parts, picture, tag, verdict
from censmix.reporting.questions import Questions
from censmix.validation.cross_checks.references import fitted_how
from censmix.validation.model_checks.verdicts import Verdicts

_PLAINLY = {
    ("computation", "passed"): "No fault was found in how the numbers were computed.",
    ("computation", "failed"): "The numbers may have been computed wrongly.",
    ("priors", "passed"): "The data decide the answers, more than the priors do.",
    ("priors", "failed"): "A prior, not the data, decides some answers.",
    ("priors", "not checked"): "It is not known how far the answers lean on the priors.",
    ("fit", "passed"): "No clash was found between the model and the data.",
    ("fit", "failed"): "The model does not suit these data.",
    ("fit", "not checked"): "It is not known whether the model suits these data.",
}
_BEYOND = " This is over twice the age of the oldest unit, so it rests on the choice of family."

type _Row = tuple[str, str, str, str]
"""A question, its estimate, its interval, and any doubt about them."""


def opening(asked: Questions, judged: Verdicts) -> str:
    posterior = asked.posterior
    data, model = posterior.data, posterior.model
    families = ", ".join(dict.fromkeys(type(family).__name__ for family in model.families))
    if len(model.causes) == 1:
        kind = f"One {families} population"
    elif isinstance(model, CompetingRisks):
        kind = f"{len(model.causes)} competing risks ({families}), of which any can fail any unit"
    else:
        kind = f"A mixture of {len(model.causes)} kinds of unit ({families})"
    about = (
        f"{kind}, fitted {fitted_how(posterior)} to {counted(data.n, 'unit')} with "
        f"{counted(data.n - data.survivors, 'failure')}."
    )
    if model._given:
        about += f" The answers are for units with {described(model._given)}."
    checks = judged.by_name().items()
    lines = "".join(
        verdict(name, each.status, _PLAINLY.get((name, each.status), ""), judged.explanation(each))
        for name, each in checks
    )
    return (
        _warnings(asked, judged)
        + tag("p", about)
        + f'<div class="opening"><div>{_answers(asked)}</div>{_picture(asked)}<div class="verdicts">{lines}</div></div>'
        + parts(*(f"Note: {note}" for note in posterior.notes))
    )


def _warnings(asked: Questions, judged: Verdicts) -> str:
    """What a reader must know before any number."""
    doubts = " ".join(note for note in asked.posterior.data.notes if isinstance(note, Alert))
    failed = [name for name, each in judged.by_name().items() if each.status == "failed"]
    words = "read the verdicts before the numbers" if failed == ["priors"] else "do not rely on these numbers"
    said = {
        "check how the data were read": doubts,
        words: " ".join(_PLAINLY[name, "failed"] for name in failed),
    }
    return "".join(
        f'<p class="warnings" role="alert">{tag("strong", f"Warning: {heading}.")} {tag("span", text)}</p>'
        for heading, text in said.items()
        if text
    )


def _picture(asked: Questions) -> str:
    posterior, size = asked.posterior, (5.0, 3.3)
    if posterior.data.summaries:
        draw = partial(plots.reliability, posterior, level=asked.level)
        return picture(draw, "plot of the fit", "A summary has no failure times to draw under the fit.", size)
    caption = "The steps are the data. A long, steady gap from them speaks against the model."
    draw = partial(plots.kaplan_meier, posterior, level=asked.level)
    return picture(draw, "plot of reliability over the data", caption, size)


def _answers(asked: Questions) -> str:
    lacking = asked.lacks_covariates("B10, mean life or reliability")
    rows = [] if lacking else [*_lives(asked), *_reliabilities(asked)]
    rows += _forecast(asked) + ([] if lacking else _leading_cause(asked))
    columns = ["", "estimate", f"{percent(asked.level)} interval", "note"]
    table = pd.DataFrame(rows, columns=columns).set_index("").rename_axis(None)
    guide = "Lives are posterior medians. Shares and counts are posterior means."
    return parts(table) + (lacking or f"<p>{tag('small', guide)}</p>")


def _rows(names: Iterable[str], table: pd.DataFrame, show: Callable[[float], str]) -> list[_Row]:
    """The table's first column is the estimate."""
    return [
        (name, show(row.iloc[0]), f"{show(row['lower'])} to {show(row['upper'])}", row.get("note", ""))
        for name, (_, row) in zip(names, table.iterrows(), strict=True)
    ]


def _lives(asked: Questions) -> list[_Row]:
    posterior = asked.posterior
    names = ["B10, the age by which 10% fail", "Median life", "Mean life"]
    table = asked.summary.iloc[[-2, -1, -3]]
    shares = np.atleast_1d(np.asarray([] if asked.asked_shares is None else asked.asked_shares, dtype=float))
    if more := {
        life_name(q): posterior._quantities.life_quantile(q).law for q in shares if q not in (0.1, 0.5)
    }:
        names += more
        table = pd.concat(
            [table, posterior._remarked(tables.medians(more, asked.level, posterior.converged))]
        )
    beyond = np.isfinite(table["median"]) & (table["median"] > 2 * asked.age(1))
    table = table.assign(note=(table["note"] + beyond.map({True: _BEYOND, False: ""})).str.strip())
    return _rows((in_unit(name, posterior.data.unit) for name in names), table, rounded)


def _reliabilities(asked: Questions) -> list[_Row]:
    times: Any = [asked.age(0.5), asked.age(1)] if asked.asked_times is None else asked.asked_times
    table = asked.posterior.reliability(times, level=asked.level)
    return _rows((f"Still working at {asked.time(time)}" for time in table.index), table, percentage)


def _forecast(asked: Questions) -> list[_Row]:
    if not (survivors := asked.posterior.data.survivors):
        return []
    name = f"Failures among the {counted(survivors, 'survivor')} within a further {asked.time(asked.within)}"
    total = asked.forecast.iloc[0]
    return [(name, rounded(total["mean"]), f"{total['lower']:,.0f} to {total['upper']:,.0f}", "")]


def _leading_cause(asked: Questions) -> list[_Row]:
    """The cause from which most units fail during the span of the test."""
    posterior, end = asked.posterior, asked.age(1)
    causes = [cause for cause, family in posterior.model.components.items() if family.fails]
    if len(causes) < 2 or not posterior.data.causes:
        return []
    table = pd.concat([posterior.incidence(end, level=asked.level, cause=cause) for cause in causes])
    table = table.set_axis(causes).sort_values("estimate", ascending=False)
    name = f"Failed by {asked.time(end)} from the leading cause, {table.index[0]}"
    ((name, estimate, interval, note),) = _rows([name], table.iloc[:1], percentage)
    if table["upper"].iloc[1] >= table["lower"].iloc[0]:
        second = f"{table.index[1]} is next, at {percentage(table['estimate'].iloc[1])}, and the intervals overlap."
        note = f"{note} {second}".strip()
    return [(name, estimate, interval, note)]


def rounded(value: float) -> str:
    """Three digits, written out unless that is too long to read."""
    if not math.isfinite(value):
        return "infinite" if value > 0 else "not known"
    short = float(f"{value:.3g}")
    return f"{short:,.0f}" if 100 <= short < 1e9 else f"{short:.3g}"


def percentage(share: float) -> str:
    """A share, to two digits of whichever is smaller, itself or the rest, so that 99.98% is never 100%."""
    if not 0 < share < 1:
        return "not known" if math.isnan(share) else f"{share:.0%}"
    if share < 1e-6:
        return f"{100 * share:.2g}%"
    return f"{share:.{min(max(-1 - math.floor(math.log10(min(share, 1 - share))), 1), 13)}%}"
