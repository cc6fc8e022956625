"""How far each reported number leans on each prior, by power-scaling.

The method is that of Kallioinen, Paananen, Bürkner and Vehtari (2024). If a prior ``p`` is raised to a power, the
derivative of the posterior mean of ``x`` in that power is ``cov(x, log p)``, so no refit is needed.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from censmix.inference.integration.weighted_sample import WeightedSample
from censmix.inference.results.posterior import Posterior
from censmix.models.data.lifetest import LifeTest
from censmix.models.errors import ModelError
from censmix.models.families.lifetime import on_whole_line
from censmix.models.numerics.backend import Array, quiet
from censmix.models.numerics.support import REAL_LINE
from censmix.models.output.display import Page
from censmix.models.structures.centring import centred
from censmix.models.structures.unknowns import Coefficient, Unknown
from censmix.validation.check import Check
from censmix.validation.cross_checks.typical_unit import at_stated_covariates
from censmix.validation.model_checks.default_priors import by_default

FAIL, REMARK = 0.5, 0.2
"""The shifts, in posterior standard deviations per unit of power, above which the check fails and remarks."""
_MOSTLY, _ROWS, _NAMED = 0.975, 10, 5
_NEGLIGIBLE = 1e-6
"""Weighted points reach so far that a formula may overflow at some. This much probability goes unremarked."""
_LEGEND = (
    "A shift is the move in a number's log, in posterior standard deviations, per unit of the power to which the "
    f"prior is raised. A stronger prior raises a number whose shift is positive. The limit is {FAIL}."
)


@dataclass(frozen=True, eq=False, repr=False)
class PriorCheck(Check):
    """What ``check_priors`` returns. It shows only the largest shifts, and ``table`` holds them all."""

    def _page(self) -> Page:
        return Page(self.verdict, [largest_shifts(self), *self.notes])


class _PriorTerm(NamedTuple):
    """One factor of the joint prior, with its log density at each draw."""

    name: str
    unknowns: tuple[Unknown, ...]
    default: bool
    logs: Array


def check_priors(posterior: Posterior) -> Check:
    """Measure how far each reported number leans on each prior.

    The numbers are the parameters and weights, mean life, B10, median life, and the reliability at three times
    across the data. A number's shift is how far its log moves, in posterior standard deviations, per unit of the
    power to which one prior is raised. The prior's density is taken on the log scale too. A weight, or a parameter
    whose prior has two ends, is taken on the logit scale. The check fails if a shift is above 0.5 in size, and
    remarks on one above 0.2.

    A real number, such as a regression's coefficient, is taken on its own scale. Under a regression, lives are
    those of a typical unit of the data, unless ``at`` has fixed the covariates.

    Parameters
    ----------
    posterior : Posterior
        The result of ``fit``, by any method. If it did not converge, its priors are "not checked".

    Returns
    -------
    Check
        Its ``table`` has a row for each ``(number, prior)``, with the ``shift``, its Monte Carlo ``error``, and
        whether the prior is a ``default``.

    Examples
    --------
    >>> import censmix as cm
    >>> data = cm.LifeTest.from_failures({"a": [2, 3, 7]})
    >>> model = cm.Mixture({"a": cm.Exponential(cm.priors.InverseGamma(10, 500))})
    >>> check = check_priors(cm.fit(model, data, method="exact"))
    >>> check.status, round(float(check.table.loc[("B10", "scale[a]"), "shift"]), 1)
    ('failed', 0.6)
    """
    if not isinstance(posterior, Posterior):
        raise ModelError(f"check_priors takes the result of fit, not a {type(posterior).__name__}.")
    posterior, units = at_stated_covariates(posterior)
    sample = posterior._source.sample
    terms = list(_prior_terms(posterior, sample))
    numbers, notes = _finite(sample, dict(_numbers(posterior, sample)))
    rows = {
        (number, term.name): (*_shift(sample, logs, term.logs), term.default)
        for number, logs in numbers.items()
        for term in terms
    }
    index = pd.MultiIndex.from_tuples(list(rows), names=["number", "prior"])
    table = pd.DataFrame(list(rows.values()), index, ["shift", "error", "default"])
    if flat := [term.name for term in terms if not term.logs.any()]:
        notes.append(
            f"No power changes a prior that is flat on the log scale, so the shifts of {_listed(flat)} are 0. "
            "To see what such a prior does, fit again with another."
        )
    if real := [x.label for x in posterior.model.unknowns if x.transform == REAL_LINE]:
        notes.append(f"No log is taken of {_listed(real)}, which may be negative.")
    if intercepts := [x.label for x in posterior.model.unknowns if _is_centred(x)]:
        notes.append(f"The prior of {_listed(intercepts)} is for a unit whose terms are at their means.")
    check = PriorCheck(False, "", table, (_LEGEND, *units, *notes))
    if not posterior.converged:
        verdict = "NOT CHECKED: the fit did not converge, so its shifts cannot be trusted. Mend that first."
        return replace(check, verdict=verdict, checked=False)
    if table.empty or table["shift"].isna().any():
        verdict = "NOT CHECKED: the draws do not vary, or a prior's density is not finite at one of them."
        return replace(check, verdict=verdict, checked=False)
    passed = bool(table["shift"].abs().max() <= FAIL)
    sentences = [*_verdict(table, passed), *_narrowing(sample, numbers, terms) * passed]
    return replace(check, passed=passed, verdict=" ".join(sentences))


def largest_shifts(check: Check) -> pd.DataFrame:
    """The rows of a result of ``check_priors`` that matter most, laid out for reading."""
    rows = check.table.sort_values("shift", key=abs, ascending=False, kind="stable").head(_ROWS)
    names = [f"{number}, by the prior of {prior}" for number, prior in rows.index]
    return rows[["shift", "error"]].round({"shift": 3}).set_axis(names).rename_axis(columns="largest shifts")


def deciding_defaults(check: Check) -> list[str]:
    """A warning for each default prior on which a result of ``check_priors`` failed."""
    if check.status != "failed":
        return []
    found = _leaning(check.table[check.table["default"]], FAIL, "decides")
    return [f"{sentence} Give a prior that states what you know." for sentence in found]


def _is_centred(unknown: Unknown) -> bool:
    return isinstance(unknown, Coefficient) and unknown.centred


def _inside(unknown: Unknown, draws: Mapping[str, Array]) -> Array:
    """The draws, with any that were rounded to an end of their range moved just inside it."""
    ends = unknown.transform.lower, unknown.transform.upper
    return np.asarray(np.clip(draws[unknown.label].ravel(), *np.nextafter(ends, ends[::-1])))


def _prior_terms(posterior: Posterior, sample: WeightedSample) -> Iterator[_PriorTerm]:
    model = posterior.model
    draws = centred(model.unknowns, sample.draws)
    for unknown in model.unknowns:
        if not unknown.is_weight:
            values, axis = _inside(unknown, draws), unknown.transform
            logs = unknown.prior.logpdf(values) + axis.log_jacobian(axis.free(values))
            yield _PriorTerm(
                unknown.label, (unknown,), by_default(posterior.observations, unknown), _centred(sample, logs)
            )
    if (concentration := model.concentration) is not None:
        weights = tuple(unknown for unknown in model.unknowns if unknown.is_weight)
        # On the scale of log ratios, a Dirichlet density is the product of weight^concentration.
        logs = concentration @ np.log([_inside(weight, draws) for weight in weights])
        yield _PriorTerm("the weights", weights, bool((concentration == 1).all()), _centred(sample, logs))


def _numbers(posterior: Posterior, sample: WeightedSample) -> list[tuple[str, Array]]:
    """The log of each reported number at each draw."""
    population = sample.population
    found = [
        # The bounds of a centred intercept's prior are not those of the intercept itself.
        (
            x.label,
            sample.draws[x.label].ravel() if _is_centred(x) else x.transform.free(_inside(x, sample.draws)),
        )
        for x in posterior.model.unknowns
    ]
    with np.errstate(all="ignore"):
        found.append(("mean life", population.log_moment(1)))
        for name, share in (("B10", 0.1), ("median life", 0.5)):
            found.append((name, np.log(population.time_at(np.float64(-math.log1p(-share))))))
        for time in _times(posterior.data):
            found.append((f"R({time:.12g})", on_whole_line(population.log_survival, np.float64(time), 0.0)))
    return [(name, np.broadcast_to(logs, sample.draws[found[0][0]].size)) for name, logs in found]


def _times(data: LifeTest) -> list[float]:
    ends = np.concatenate([data.rows.lower, data.rows.upper])
    last = data.stop or ends[np.isfinite(ends)].max(initial=0.0)
    span = last or 2 * data.typical_time(2 if data.sum_squares else 1)
    return [float(f"{share * span:.2g}") for share in (0.1, 0.5, 1)]


@quiet
def _centred(sample: WeightedSample, logs: Array) -> Array:
    """The logs less their mean, or zeros if they differ only by rounding."""
    if np.ptp(logs) <= 1e-12 * max(1.0, np.abs(logs).max()) < math.inf:
        return np.zeros(logs.shape)
    return np.asarray(logs - sample.mean(logs)[0])


def _finite(sample: WeightedSample, numbers: dict[str, Array]) -> tuple[dict[str, Array], list[str]]:
    """The numbers that can shift, centred and scaled, and what was done about those that are not finite."""
    kept, notes = {}, []
    for name, logs in numbers.items():
        finite = np.isfinite(logs)
        share = float(sample.mean(1.0 * ~finite)[0])
        if sample.average(np.isnan(logs)) > _NEGLIGIBLE:
            notes.append(f"There is no shift for {name}, which could not be computed at every draw.")
        elif share > _MOSTLY:
            what = "infinite" if (logs == np.inf).any() else "zero"
            notes.append(f"There is no shift for {name}, which is {what} at all or nearly all draws.")
        else:
            if not finite.all():  # The extremes would depend on how far a method's points reach.
                low, middle, high = np.quantile(
                    logs[finite], [0.01, 0.5, 0.99], weights=sample.masses[finite], method="inverted_cdf"
                )
                logs = np.nan_to_num(logs, nan=middle, posinf=high, neginf=low)
            logs = _centred(sample, logs)
            if logs.any():
                kept[name] = logs / np.abs(logs).max()
            if share > _NEGLIGIBLE:
                notes.append(
                    f"The log of {name} is infinite with probability {share:.2g}, and there the 1st or 99th "
                    "percentile of its finite values stands in."
                )
    return kept, notes


@quiet
def _shift(sample: WeightedSample, x: Array, log_prior: Array) -> tuple[float, float]:
    """``cov(x, log prior) / sd(x)``, and its error."""
    mean, square, level, product = sample.mean(np.array([x, x * x, log_prior, x * log_prior]))
    approximations = (product - mean * level) / np.sqrt(square - mean**2)
    return float(approximations[0]), sample.error(approximations)


def _narrowing(sample: WeightedSample, numbers: dict[str, Array], terms: list[_PriorTerm]) -> list[str]:
    """A prior on which the posterior is centred shifts nothing, even if it is all that is known."""
    labels = []
    for term in terms:
        for unknown in term.unknowns:
            if (x := numbers.get(unknown.label)) is not None:
                variance, slope = sample.mean(np.array([x * x, x * x * term.logs]))[:, 0]
                # For normal laws, this fall in the log variance is the prior's share of the precision.
                labels += [unknown.label] * bool(-slope / variance > 0.5)
    remark = (
        "Still, the prior does more than the data to narrow {}, so make sure that it states what you know."
    )
    return [remark.format(_listed(labels))] if labels else []


def _verdict(table: pd.DataFrame, passed: bool) -> list[str]:
    sizes = table["shift"].abs()
    largest, error = float(sizes.max()), float(table["error"].iloc[int(sizes.argmax())])
    close = ["That is within Monte Carlo error of the limit."] * (abs(largest - FAIL) < 2 * error)
    if not passed:
        advice = (
            "Either the data say too little, or they are at odds with the prior, as they can be if the model does "
            "not suit them. If a prior states what you know, report it beside the numbers. If not, give one that "
            "does, or fit again with a wider one and report both answers."
        )
        return ["FAILED:", *_leaning(table, FAIL, "decides"), *close, advice]
    if remarks := _leaning(table, REMARK, "has some pull on"):
        advice = "If a decision is close, fit again with another prior that you could defend."
        return [f"PASSED: No shift is above {FAIL} posterior sd.", *remarks, *close, advice]
    return [f"PASSED: The priors matter little: the largest shift is {largest:.2g} posterior sd.", *close]


def _leaning(table: pd.DataFrame, limit: float, verb: str) -> list[str]:
    """A sentence for each prior that shifts a number by more than the limit, the worst first."""
    rows = table.assign(size=table["shift"].abs()).sort_values("size", ascending=False, kind="stable")
    sentences = []
    for prior, own in rows[rows["size"] > limit].reset_index().groupby("prior", sort=False):
        kind = "default prior" if own["default"].iloc[0] else "prior"
        names, most = _listed(list(own["number"])), own["size"].iloc[0]
        sentences.append(
            f"The {kind} of {prior} {verb} {names} (by shifts of up to {most:.2f} posterior sd)."
        )
    return sentences


def _listed(names: list[str]) -> str:
    if len(names) > _NAMED + 1:
        names = [*names[:_NAMED], f"{len(names) - _NAMED} others"]
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
