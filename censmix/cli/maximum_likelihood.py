"""``censmix fit --method mle``: the maximum of the likelihood, with AIC, BIC and Wald intervals."""

from argparse import Namespace
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

import censmix
from censmix.cli.covariate_flags import unanswered
from censmix.cli.data_flags import about_data
from censmix.cli.output import show, show_json, tell
from censmix.cli.results import Section, by_mode, note_missing_where
from censmix.inference.results.likelihood_estimates import MaximumLikelihood
from censmix.models.data.lifetest import LifeTest
from censmix.models.errors import ModelError
from censmix.models.numerics.backend import NUMPY, Tensor, quiet
from censmix.models.output.display import Alert, Page, in_unit, life_name, lives_in
from censmix.models.structures.description import describe
from censmix.models.structures.model import Model
from censmix.models.structures.population import Population


def refuse_posterior_flags(options: Namespace) -> None:
    asked = {
        "--save": options.save,
        "--report": options.report,
        "--crosscheck": options.crosscheck,
        "--within": options.within is not None,
        "--given": options.given is not None,
        "--incidence": options.incidence is not None,
        "--mean-until": options.mean_until is not None,
        "--membership": options.membership,
        "--size": options.size > 1,
        "--loss": options.loss != "squared-error",
        "--interval": options.interval == "hdi",
        "--approximate": options.approximate,
    }
    if flags := [flag for flag, given in asked.items() if given]:
        raise ModelError(
            f"--method mle gives no posterior, which is needed for {' and '.join(flags)}. Choose another method."
        )


def run(options: Namespace, model: Model, data: LifeTest, where: dict[str, Any], doubts: list[str]) -> int:
    fitted = censmix.mle(model, data, level=options.level)
    fitted = fitted.at(where) if where else fitted
    notes = ["Maximum likelihood uses no priors.", *fitted.notes]
    summary = fitted.summary()
    if model._covariates and not where:
        notes.append(unanswered(model))
        note_missing_where(summary, fitted.model)
    title = f"Maximum-likelihood estimates, with their {100 * options.level:.10g}% Wald intervals"
    sections = [Section("summary", summary, Page(title, [lives_in(summary, data.unit)]))]
    if options.at:
        table = _answers(fitted, times=options.at).set_axis(pd.Index(options.at, name="time"))
        sections.append(Section.of_rows("reliability", "Reliability", table, data.unit))
    if shares := options.life_quantile:
        table = _answers(fitted, shares=shares).set_axis(pd.Index(shares, name="q"))
        title = f"{in_unit('Age', data.unit)} by which a share of the units has failed"
        sections.append(Section.of_rows("life_quantiles", title, table))
    if options.mode:
        alone = partial(_answers, fitted, times=options.at or (), shares=shares or [0.1], mean=True)
        sections.append(by_mode(model, {mode: alone(mode) for mode in options.mode}, data.unit))
    scores = criteria(fitted)
    if options.json:
        about = about_data(data) | {"model": describe(model), "method": "mle", "converged": fitted.converged}
        about |= {"warnings": [*doubts, *fitted.problems], "notes": notes, "level": options.level, **scores}
        about |= {"where": where or None} if model._covariates else {}
        show_json(about | {"estimates": fitted.table} | {section.key: section.value for section in sections})
    else:
        show(Page("Model, fitted by maximum likelihood", [*map(Alert, fitted.problems), *notes]))
        show(
            *(section.page for section in sections),
            Page("Standard errors", [fitted.table[["estimate", "se"]]]),
        )
        if fitted.converged:
            show(Page("Log likelihood {loglik:.4f}, AIC {aic:.4f}, BIC {bic:.4f}".format(**scores)))
    for problem in fitted.problems:
        tell(f"censmix: warning: {problem}")
    return 0 if fitted.converged else 1


def criteria(fitted: MaximumLikelihood) -> dict[str, float]:
    """The log likelihood, AIC and BIC. They are NaN where there is no maximum."""
    return {name: getattr(fitted, name) if fitted.converged else np.nan for name in ("loglik", "aic", "bic")}


@quiet
def _answers(
    fitted: MaximumLikelihood,
    mode: str | None = None,
    *,
    times: Sequence[float] = (),
    shares: Sequence[float] = (),
    mean: bool = False,
) -> pd.DataFrame:
    """Lives and reliabilities, with Wald intervals for the log of a life and for the log cumulative hazard."""
    lives = [*map(life_name, shares), *["mean life"] * mean]
    table = pd.DataFrame(np.nan, [*lives, *(f"R({t:.12g})" for t in times)], ["estimate", "lower", "upper"])
    if not fitted.converged:
        return table.assign(note=" ".join(fitted.problems))

    def logs(whole: Population) -> list[Tensor]:
        units = whole if mode is None else whole.alone(fitted.model.causes.index(mode))
        found = [np.log(units.time_at(-np.log1p(-np.float64(q)))) for q in shares]
        found += [units.log_moment(1)] if mean else []
        survival = [units.log_survival(np.float64(t), NUMPY) if t else np.float64(0) for t in times]
        return found + [np.log(np.maximum(-each, 0)) for each in survival]

    values, errors = fitted._delta_method(logs)
    margin = special.ndtri((1 + fitted.level) / 2) * errors
    ends = np.exp([values, values - margin, values + margin]).T
    ends[len(lives) :] = np.exp(-ends[len(lives) :, [0, 2, 1]])
    table[:] = ends
    limit = "The estimate is at the end of its range, where a Wald interval does not apply."
    return table.assign(note=np.where(np.isfinite(errors), "", limit))
