"""``check_fit``: whether a model could have produced its data, where it could not, and what to try."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from censmix.inference.results.posterior import Posterior
from censmix.inference.search.space import Space
from censmix.models.errors import ModelError, counted
from censmix.models.likelihood.observations import Observations, Term
from censmix.models.numerics.backend import Array, quiet
from censmix.models.regression import Regression
from censmix.models.structures.population import Population
from censmix.validation.check import Check
from censmix.validation.cross_checks.typical_unit import described, typical_covariates
from censmix.validation.model_checks.age_bands import (
    Bands,
    EquivalentAges,
    age_bands,
    coarsened,
    rounding_step,
    unrounded,
)
from censmix.validation.model_checks.expected_failures import (
    expected_failures,
    observed_failures,
)
from censmix.validation.model_checks.fit_advice import advice
from censmix.validation.model_checks.smooth_test import BandedLikelihood, SmoothTest, smooth_test

LEVEL = 0.02
"""The p-value below which the check fails. The chi-squared law is approximate, and this keeps false alarms under 5%."""
FEWEST_FAILURES = 10
MOST_DISTINCT = 3000
"""Rows with covariates cannot be merged, so beyond about this many a share of the units is checked."""
ROUNDINGS = {"to the nearest": 0.5, "up to a multiple of": 1.0, "down to a multiple of": 0.0}
"""The ways to round a time, with the share of the true time's range that lies below the rounded one."""
_COLUMNS = ["cause", "from", "to", "observed", "expected", "residual"]


class _BandedTest(NamedTuple):
    """The test on one reading of the data."""

    test: SmoothTest
    terms: Sequence[Term]
    bands: Sequence[Bands]
    notes: tuple[str, ...]


def check_fit(posterior: Posterior) -> Check:
    """Check whether the model could have produced the data.

    Each cause's failures are counted in a few bands of age. A likelihood-ratio test asks whether the data are
    much likelier when each band may have more or fewer failures than the model gives it, and the check fails if
    its p-value is below 0.02. Priors that you chose count as part of the model, and default priors do not.

    Under a regression each unit is judged by its own covariates, and the bands are in a typical unit's age.

    Parameters
    ----------
    posterior : Posterior
        What ``fit`` returned, by any method and for any kind of censoring.

    Returns
    -------
    Check
        Its ``table`` has a row for each ``cause`` and band of age (``from``, ``to``), with the ``observed`` and
        ``expected`` failures and their deviance ``residual``. If it failed, its ``notes`` say what to try. Its
        ``status`` is ``"not checked"`` for a summary, for fewer than 10 failures, and for too few distinct ages.

    Examples
    --------
    >>> import censmix as cm
    >>> data = cm.datasets.integrated_circuits()
    >>> posterior = cm.fit(cm.Mixture({data.causes[0]: cm.Exponential()}), data, method="exact", seed=1)
    >>> check_fit(posterior).status
    'failed'
    """
    if not isinstance(posterior, Posterior):
        raise ModelError(f"check_fit needs the Posterior that fit returns, not {type(posterior).__name__}.")
    return goodness_of_fit(posterior.observations, posterior._source.sample.thinned(32).draws)


def goodness_of_fit(observations: Observations, draws: Mapping[str, Array]) -> Check:
    """The check itself. It refits the model, so the draws only tell it where to start."""
    if observations.data.summaries:
        return _not_checked("a summary does not say when the units failed. Give the failure times.")
    observations, sampled = _affordable(observations)
    failures = observations.data.n - observations.data.survivors
    if failures < FEWEST_FAILURES:
        return _not_checked(
            f"with {counted(failures, 'failure')} the data cannot tell a wrong model from a right one. "
            f"It takes at least {FEWEST_FAILURES}.{''.join(f' {note}' for note in sampled)}"
        )
    space = Space(observations)
    starts = space.free(draws).reshape(-1, space.size)
    trial = _best_trial(space, starts)
    if trial is None or not trial.test.freedom:
        return _not_checked(
            "the units were seen at so few distinct ages that the model can match any counts there. "
            "It takes more inspections, or exact failure times."
        )
    if np.isnan(trial.test.statistic):
        return _not_checked("the likelihood cannot be computed at the posterior's draws. See check_family.")
    return _judged(space, trial._replace(notes=(*trial.notes, *sampled)))


def _affordable(observations: Observations) -> tuple[Observations, list[str]]:
    """A regression's observations with a fixed pseudo-random share of the units, if it has too many distinct rows."""
    share = MOST_DISTINCT / max(sum(term.group.count.size for term in observations.terms), 1)
    if not observations.design or share >= 1:
        return observations, []
    data = observations.data
    count = np.random.default_rng(0).binomial(data.rows.count.astype(np.int64), share).astype(float)
    rows = replace(data.rows, count=count).only(np.flatnonzero(count))
    fewer = Observations(observations.model, replace(data, rows=rows))
    fewer.given = observations.given
    return fewer, [f"To save time, the check took a sample of {fewer.data.n:,} of the {data.n:,} units."]


def _typical(space: Space, point: Array) -> Population:
    """The formulas at this point, for a typical unit if there is a regression."""
    observations = space.observations
    design = space.model.at(typical_covariates(observations))._at if observations.design else None
    return space.population(point).at_rows(design or {})


def _equivalent_ages(space: Space, starts: Array) -> EquivalentAges | None:
    """They are set once, at the best of the starts, so that the bands stand still while the models are fitted."""
    regressed = frozenset(
        k
        for k, family in enumerate(space.model.families)
        if any(isinstance(value, Regression) for value in family.parameters.values())
    )
    if not regressed:
        return None
    point = starts[np.argmax(space.log_posterior(starts))]
    return EquivalentAges(space.population(point), _typical(space, point), regressed)


def _not_checked(reason: str) -> Check:
    return Check(
        False, f"The fit was not checked: {reason}", pd.DataFrame(columns=_COLUMNS), (), checked=False
    )


def _failing(observations: Observations) -> list[int]:
    return [k for k, family in enumerate(observations.model.families) if family.fails]


def _best_trial(space: Space, starts: Array) -> _BandedTest | None:
    """The test, on the first way of rounding that the model can explain if failure times are tied."""
    equivalent = _equivalent_ages(space, starts)

    def tried(terms: Sequence[Term], *notes: str) -> _BandedTest:
        bands = age_bands(terms, _failing(space.observations), equivalent)
        terms = [coarsened(term, np.concatenate([each.edges for each in bands])) for term in terms]
        return _BandedTest(smooth_test(BandedLikelihood(space, terms, bands), starts), terms, bands, notes)

    terms = [term for term in space.observations.terms if term.group.size]
    if np.ptp(np.concatenate([t.group.upper for t in terms if t.group.failed])) == 0 and all(
        t.kind == "exact" for t in terms if t.group.failed
    ):
        return None
    if not (step := rounding_step(terms)):
        return tried(terms)
    trials = []
    for name, below in ROUNDINGS.items():
        if below == 1 and any(term.kind == "exact" and term.group.lower.min() == 0 for term in terms):
            continue
        note = (
            f"Some failure times are tied, so the check took them as rounded {name} {step:.3g}. The fit took them "
            "as exact: if that step is coarse, give them as intervals."
        )
        trials.append(tried(unrounded(terms, step, below), note))
        if not trials[-1].test.p_value < LEVEL:
            return trials[-1]
    return trials[0]


@quiet
def _table(
    observations: Observations, population: Population, trial: _BandedTest, bands: Bands
) -> pd.DataFrame:
    observed = observed_failures(population, trial.terms, bands)
    expected = expected_failures(population, trial.terms, bands, _failing(observations))
    residual = np.sign(observed - expected) * np.sqrt(2 * special.kl_div(observed, expected).clip(0))
    cause = "|".join(observations.model.causes[k] for k in bands.members)
    columns = [cause, bands.edges[:-1], bands.edges[1:], observed, expected, residual]
    return pd.DataFrame(dict(zip(_COLUMNS, columns, strict=True)))


def _judged(space: Space, trial: _BandedTest) -> Check:
    observations, population = space.observations, space.population(trial.test.point)
    tables = [_table(observations, population, trial, bands) for bands in trial.bands]
    table, test = pd.concat(tables, ignore_index=True), trial.test
    p = f"p = {test.p_value:.2g}" if test.p_value >= 1e-6 else "p < 1e-06"
    notes: tuple[str, ...] = (
        f"The likelihood-ratio statistic is {test.statistic:.1f} on {counted(test.freedom, 'degree')} of freedom, "
        f"and the check fails below p = {LEVEL}. Expected failures are at the parameters that fit best.",
        *trial.notes,
    )
    equivalent = trial.bands[0].equivalent is not None
    if equivalent:
        notes += (
            f"Ages are those of {described(typical_covariates(observations))}. Any other unit is counted at the age "
            "by which a typical one has met as much of the cause's hazard.",
        )
    if test.p_value >= LEVEL:
        limit = f"A pass says nothing of ages beyond {trial.bands[0].end:.4g}, the last that the data reach."
        if observations.design:
            limit += " It says little of the formula: rank others with compare_families."
        return Check(True, f"The model could have produced these data ({p}).", table, (*notes, limit))
    worst = int(np.argmax([each["residual"].abs().max() for each in tables]))
    cause = f' of "{tables[worst]["cause"].iloc[0]}"' * (len(tables) > 1)
    row = tables[worst].iloc[int(np.argmax(tables[worst]["residual"].abs().to_numpy()))]
    ages = "a typical unit's ages" if equivalent else "ages"
    verdict = (
        f"The model is unlikely to have produced these data ({p}): between {ages} {row['from']:.4g} and "
        f"{row['to']:.4g} it expects {row['expected']:,.1f} failures{cause}, against {row['observed']:,.0f} observed."
    )
    bands, residuals = trial.bands[worst], tables[worst]["residual"].to_numpy()
    remedies = advice(observations, _typical(space, test.point), trial.terms, bands, residuals)
    return Check(False, verdict, table, (*remedies, *notes))
