"""What the report says under each heading."""

from collections.abc import Sequence
from functools import cache, partial
from typing import Any

import pandas as pd

from censmix import plots
from censmix.inference.results.posterior import Posterior
from censmix.models.errors import counted
from censmix.models.output.display import Code, in_unit, life_name, lives_in, readable
from censmix.models.priors import Dirichlet, Prior
from censmix.models.regression.design_matrix import INTERCEPT
from censmix.models.regression.regression import Regression, setting, terms
from censmix.models.structures.competing_risks import CompetingRisks
from censmix.models.structures.unknowns import WEIGHT, Coefficient, label_of
from censmix.plots.canvas import percent
from censmix.plots.fitted import covariate_notes
from censmix.plots.prediction import draw_predictive
from censmix.plots.regression import stresses
from censmix.reporting.markup import absent, gallery, parts, picture, tag
from censmix.reporting.questions import Questions
from censmix.validation.check import Check
from censmix.validation.cross_checks.references import exact_reference
from censmix.validation.cross_checks.verdict import CrossCheck
from censmix.validation.model_checks.prior_sensitivity import largest_shifts
from censmix.validation.model_checks.verdicts import Verdicts, reason

_ROWS, _MARGINALS, _COVARIATES = 8, 24, 4


def _estimates(table: pd.DataFrame, names: Sequence[str] | None = None) -> str:
    table = readable(table)
    return parts(table if names is None else table.set_axis(list(names)))


def _summary(posterior: Posterior, asked: Questions) -> str:
    heading = tag("h3", f"Posterior medians, with their {percent(asked.level)} credible intervals")
    table = asked.summary.loc[list(posterior.model.labels)] if asked.lacks_covariates("") else asked.summary
    return heading + parts(readable(lives_in(table, posterior.data.unit)))


def data(posterior: Posterior) -> str:
    test = posterior.data
    counts = {f"failed: {cause or 'cause unknown'}": count for cause, count in test.failures.items()}
    counts |= {"still working": test.survivors, "all units": test.n}
    table = pd.DataFrame(
        {"units": counts, "share": {name: f"{100 * n / test.n:.3g}%" for name, n in counts.items()}}
    )
    html = parts(f"{test.describe()}.", *test.notes, table)
    if test.summaries:
        sums = {"Σt": test.sums, "Σt²": test.sum_squares}
        given = {name: values for name, values in sums.items() if values.keys() & test.summaries.keys()}
        table = pd.DataFrame(
            {name: {c: f"{v:.12g}" for c, v in values.items()} for name, values in given.items()}
        )
        return html + parts(
            "The data are a summary: they hold these sums, and no failure times.", table.fillna("")
        )
    frame = test.to_frame()
    first = (
        frame.head(_ROWS).astype(object).fillna("").set_axis([f"row {n}" for n in test.rows.number[:_ROWS]])
    )
    heading = "The rows" if len(frame) <= _ROWS else f"The first {_ROWS} of {len(frame):,} rows"
    html += tag("h3", f"{heading}, as understood") + parts(first)
    return html + picture(partial(plots.timeline, posterior), "timeline of the life test", size=(5.4, 4.2))


def _prior(value: Any, default: bool) -> str:
    if not isinstance(value, Prior):
        return f"known: {value:.12g}"
    return repr(value) + ", the default" * default + ", improper" * (not value.proper)


def _priors(value: Any, given: Any, name: str, cause: str) -> dict[str, str]:
    """Words for one parameter's prior, or for each of its coefficients'. ``given`` is what the user wrote."""
    if not isinstance(value, Regression):
        return {label_of(name, cause): _prior(value, given is None)}
    rows = {}
    for term in terms(value):
        x = Coefficient.in_(value, 0, name, cause, term)
        rows[x.label] = _prior(setting(value, term, cause), setting(given, term, cause) is None)
        rows[x.label] += ", centred: it is for a unit whose terms are at their means" * x.centred
    return rows


def model(posterior: Posterior) -> str:
    fitted, given = posterior.observations.model, posterior.observations.given
    rows: dict[str, tuple[str, str]] = {}
    weights = fitted.weights
    for j, (cause, family) in enumerate(fitted.components.items()):
        own: dict[str, str] = {}
        for name, value in family.parameters.items():
            own |= _priors(value, given.components[cause].parameters[name], name, cause)
        if isinstance(weights, Regression) and cause != fitted.causes[-1]:
            own |= _priors(weights, given.weights, WEIGHT, cause)
        elif isinstance(weights, Regression):
            own[label_of(WEIGHT, cause)] = "the rest: the other weights' log odds are against this one"
        elif isinstance(weights, Dirichlet):
            own[label_of(WEIGHT, cause)] = f"Dirichlet, concentration {weights.concentration[j]:g}"
        elif weights:
            own[label_of(WEIGHT, cause)] = f"known: {weights[j]:.12g}"
        rows |= {label: (type(family).__name__, words) for label, words in own.items()}
    if len(fitted.causes) == 1:
        assumed = "All units come from one population."
    elif isinstance(fitted, CompetingRisks):
        assumed = (
            "Every unit is exposed to every mode, and fails from whichever comes first. The modes are taken to be "
            "independent, which these data cannot confirm, and what is said of a mode alone rests on that."
        )
    else:
        assumed = (
            "Each unit belongs to one subpopulation from the start, and can fail only of that cause. If every unit is "
            "exposed to every cause at once, read a weight as the chance that its cause comes first."
        )
    if fitted._regressions:
        assumed += (
            " Coefficients act on the log of a positive parameter, on a real one directly, and on the log odds of a "
            "weight or of a parameter in an interval."
        )
    table = pd.DataFrame(list(rows.values()), list(rows), ["family", "prior"])
    return parts(assumed, table, Code(repr(fitted)), words=True)


def model_checks(judged: Verdicts) -> str:
    """The figures behind the verdicts on the priors and on the fit."""
    priors, fit = judged.priors, judged.fit
    html = tag("h3", "How far the numbers lean on the priors")
    if priors.checked:
        html += parts(largest_shifts(priors), *priors.notes)
    else:
        html += absent("check of the priors", reason(priors))
    html += tag("h3", "Whether the model could have produced these data")
    return html + (parts(fit.table, *fit.notes) if fit.checked else absent("check of fit", reason(fit)))


def estimates(posterior: Posterior, asked: Questions) -> str:
    loss, level = asked.loss, asked.level
    guide = (
        f"Bayes estimates under {loss.name} loss. Lower and upper bound the {percent(level)} credible interval, "
        "which is the uncertainty. The posterior risk is the expected loss, not a chance of failure. The numerical "
        "error says how precisely the estimate was computed."
    )
    html = (
        _summary(posterior, asked)
        + tag("h3", "Parameters")
        + parts(guide)
        + _estimates(posterior.estimate(loss, level))
    )
    if lacking := asked.lacks_covariates("reliability or lives"):
        return html + lacking
    which = parts(*covariate_notes(posterior.model))
    html += tag("h3", "Reliability: the share that outlives each time") + which
    html += _estimates(_reliabilities(asked))
    html += tag("h3", "Life: the age by which a percentage has failed, and the mean") + which
    return html + _estimates(_lives(asked)) + _by_cause(asked, which)


def _reliabilities(asked: Questions, cause: str | None = None) -> pd.DataFrame:
    table = asked.posterior.reliability(asked.times, asked.loss, asked.level, cause=cause)
    return table.set_axis([f"R({asked.time(time)})" for time in table.index])


def _lives(asked: Questions, cause: str | None = None) -> pd.DataFrame:
    posterior = asked.posterior
    table = posterior.life_quantile(asked.shares, asked.loss, asked.level, cause=cause)
    names = [*(f"{life_name(q)} life" for q in table.index), "mean life"]
    table = pd.concat([table, posterior.mean_life(asked.loss, asked.level, cause=cause)])
    return table.set_axis([in_unit(name, posterior.data.unit) for name in names])


def _by_cause(asked: Questions, which: str) -> str:
    posterior, end = asked.posterior, asked.age(1)
    if len(posterior.model.causes) < 2:
        return ""
    causes = [cause for cause, family in posterior.model.components.items() if family.fails]
    html, heading = "", "Each subpopulation alone"
    if isinstance(posterior.model, CompetingRisks):
        heading = "Each mode alone, as if the others were removed"
        html += tag("h3", f"Incidence: the share that fails from each mode by {asked.time(end)}") + which
        found = [posterior.incidence(end, asked.loss, asked.level, cause=cause) for cause in causes]
        html += _estimates(pd.concat(found), [f"failed from {cause}" for cause in causes])
    questions = [_lives] if asked.asked_times is None else [_lives, _reliabilities]
    tables = [
        ask(asked, cause).add_prefix(f"{cause} alone: ", axis=0) for cause in causes for ask in questions
    ]
    return html + tag("h3", heading) + which + _estimates(pd.concat(tables))


def crosscheck(check: Check | str) -> str:
    if isinstance(check, str):
        return absent("cross-check", check)
    html = parts(check.verdict, *check.notes)
    if isinstance(check, CrossCheck):
        height = max(3.0, 1.7 + 0.22 * len({quantity for quantity, _ in check.rows}))
        caption = "Each mark is one number's difference between the two posteriors. All should lie between the limits."
        html += picture(partial(plots.crosscheck, check), "plot of the cross-check", caption, (5.8, height))
        largest = check.table.loc[check.table["z"].abs().nlargest(5).index].drop(columns="detectable")
        html += tag("h3", "The largest differences") + parts(largest)
    return f"{html}<details>{tag('summary', 'All ' + counted(len(check.table), 'row'))}{parts(check.table)}</details>"


def _new_units(posterior: Posterior, asked: Questions) -> str:
    level, rows, predictive = asked.level, {}, cache(posterior.predictive)
    size = asked.size if asked.size > 1 else 5
    for order, among in dict.fromkeys([(1, 1), (asked.order, asked.size), (1, size), (size, size)]):
        future = predictive(order, among)
        point, (lower, upper) = future.estimate(asked.loss), future.interval(level)
        name = "a new unit's life" if among == 1 else f"failure {order} among {among}"
        rows[in_unit(name, posterior.data.unit)] = [
            point.estimate,
            float(future.quantile(0.5)),
            lower,
            upper,
            point.error,
            point.note,
        ]
    table = pd.DataFrame.from_dict(
        rows, orient="index", columns=["estimate", "median", "lower", "upper", "error", "note"]
    )
    guide = (
        f"When new units will fail: {percent(level)} predictive intervals, and {asked.loss.name} estimates."
    )
    html = parts(guide, *covariate_notes(posterior.model, posterior), readable(table))
    draw = partial(draw_predictive, posterior, predictive, size, None, level, None)
    return html + picture(draw, "plot of predictive bounds", size=(5.4, 1.6 + 0.3 * min(size, 10)))


def predictions(posterior: Posterior, asked: Questions) -> str:
    level = asked.level
    html = asked.lacks_covariates("predictions for new units") or _new_units(posterior, asked)
    if survivors := posterior.data.survivors:
        html += tag(
            "h3",
            f"Failures among the {counted(survivors, 'survivor')} within a further {asked.time(asked.within)}",
        )
        guide = f"The count lies from lower to upper with a probability of at least {percent(level)}."
        guide += " Each survivor has its own covariates." * bool(posterior.model._regressions)
        html += parts(readable(asked.forecast), guide)
    return html


def _regression_pictures(posterior: Posterior, level: float) -> list[str]:
    names, found = posterior.model._covariates, []
    for name in stresses(posterior)[:_COVARIATES]:
        draw = partial(plots.life_stress, posterior, name, level=level)
        found.append(picture(draw, f"plot of life against {name}"))
    for name in names[:_COVARIATES]:
        draw = partial(plots.probability_by_group, posterior, name, level=level)
        caption = "Marks that stray steadily from their own line speak against the formula or the families."
        found.append(picture(draw, f"probability plot by {name}", caption, (6.4, 4.2)))
    slopes = sum(isinstance(x, Coefficient) and x.term != INTERCEPT for x in posterior.model.unknowns)
    draw = partial(plots.coefficients, posterior, level=level)
    found.append(picture(draw, "plot of the coefficients", size=(6.4, 1.6 + 0.35 * slopes)))
    more = f"only the first {_COVARIATES} of {len(names)} are drawn. Use plots.life_stress or probability_by_group."
    return found + [absent("plots of the other covariates", more)] * (len(names) > _COVARIATES)


def pictures(posterior: Posterior, asked: Questions) -> str:
    level = asked.level

    def drawn(plot: Any, what: str, caption: str = "") -> str:
        return picture(partial(plot, posterior, level=level), what, caption)

    if posterior.data.summaries:
        why = "a summary has no failure times, so the choice of families cannot be checked."
        found = [absent("plots against the data", why)]
    else:
        paper = "One Weibull population would give a straight line. The earliest points scatter most."
        found = []
        if posterior.model._covariates:
            found += _regression_pictures(posterior, level)
        else:
            found.append(drawn(plots.probability, "probability plot", paper))
        if sum(family.fails for family in posterior.model.families) > 1:
            found.append(
                drawn(plots.incidence, "plot of incidence by cause", "The same comparison, cause by cause.")
            )
    lacking = asked.lacks_covariates("plots of the density, reliability and hazard")
    for plot in () if lacking else (plots.density, plots.reliability, plots.hazard):
        found.append(drawn(plot, f"plot of the {plot.__name__}"))
    html = gallery(found) + lacking
    reference, labels = exact_reference(posterior), posterior.model.labels

    def marginal(label: str, ax: Any) -> None:
        plots.marginal(posterior, label, reference=reference, ax=ax).set_title("")

    found = [
        picture(partial(marginal, label), f"plot of {label}", size=(3.9, 2.9))
        for label in labels[:_MARGINALS]
    ]
    html += tag("h3", "The posterior of each unknown") + gallery(found, small=True)
    return html + parts(f"The first {_MARGINALS} of {len(labels)} are shown.") * (len(labels) > _MARGINALS)
