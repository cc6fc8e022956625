"""A model's curves at each of a posterior's draws, or at its known values."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.artist import Artist

from censmix.inference.results.posterior import Posterior
from censmix.models.errors import ModelError, probability
from censmix.models.families import Family
from censmix.models.numerics.backend import NUMPY, Array, quiet
from censmix.models.structures.mixture import Mixture
from censmix.models.structures.model import Model
from censmix.models.structures.population import Population
from censmix.models.structures.series_system import SeriesSystem
from censmix.plots.canvas import Canvas, percent
from censmix.plots.text import short

type Drawable = Posterior | Model | Family

DRAWS = 4096


def described(covariates: Mapping[Any, Any]) -> str:
    values = (f"{x:.10g}" if isinstance(x, float) else short(str(x)) for x in covariates.values())
    return ", ".join(f"{short(str(name))} = {x}" for name, x in zip(covariates, values, strict=True))


def covariate_notes(model: Model, posterior: Posterior | None = None) -> list[str]:
    """For which units a regression's curves are, and whether that extrapolates."""
    remark = "" if posterior is None else posterior._remark
    return [f"For units with {described(model._given)}. {remark}".strip()] if model._given else []


@quiet
def step_chances(population: Population, edges: Array, j: int | None) -> tuple[Array, Array]:
    """For a unit that reaches each edge, the chance of failing by the next: of any cause, and of cause ``j``.

    Competing risks share a step's failures as they share its cumulative hazard, which needs the steps to be short.
    """

    def hazard(law: Any) -> Array:
        logs = np.maximum(law.log_survival(edges[:, None], NUMPY), -1e6)
        return np.asarray(-np.where(edges[:, None] > 0, logs, 0.0))

    total = hazard(population)
    anyhow = -np.expm1(-np.diff(total, axis=0))
    if j is None:
        return anyhow, anyhow
    own = hazard(population.families[j])
    if isinstance(population, SeriesSystem):
        return anyhow, anyhow * np.nan_to_num(np.diff(own, axis=0) / np.diff(total, axis=0)).clip(0, 1)
    belongs = np.exp(population.log_weights[j] - own + total)[:-1]
    return anyhow, belongs * -np.expm1(-np.diff(own, axis=0))


@quiet
def failed_by_steps(anyhow: Array, own: Array) -> Array:
    """The share failed by the end of each step, from `step_chances`."""
    reached = np.cumprod(np.vstack([np.ones_like(anyhow[:1]), 1 - anyhow[:-1]]), axis=0)
    return np.asarray(np.cumsum(reached * own, axis=0))


class Fitted:
    """Curves are arrays ``(time, draw)``; a distribution has one draw."""

    def __init__(self, model: Drawable, level: float | None) -> None:
        self.posterior = model if isinstance(model, Posterior) else None
        if isinstance(model, Posterior):
            sample = model._source.sample.reduced(DRAWS)
            self.model, self.population, self.masses = model.model, sample.population, sample.masses
        elif isinstance(model, Model | Family):
            self.model = model if isinstance(model, Model) else Mixture({type(model).__name__: model})
            self.population, self.masses = self.model.formulas(), np.ones(1)
        else:
            raise ModelError(
                f"this plot needs the result of fit, or a Mixture with known values, not a {type(model).__name__}."
            )
        level = None if level is None else probability(level, "level")
        self.level = level if self.posterior else None
        self.notes = covariate_notes(self.model, self.posterior)
        self._last: tuple[Array, Array] | None = None
        self.failing = [j for j, family in enumerate(self.model.families) if family.fails]

    @quiet
    def quantiles(self, q: Array) -> Array:
        """Typical times by which these shares of each component have failed."""
        hazard = -np.log1p(-q)[:, None]
        found = [self.median(self.population.families[j].time_at(hazard)) for j in self.failing]
        times = np.concatenate([*found, []])
        return times[np.isfinite(times) & (times > 0)]

    def grid(self, start: float, end: float) -> Array:
        """Times that resolve every component, however narrow, and that serve a logarithmic axis too."""
        shares = np.concatenate([np.geomspace(1e-6, 0.02, 40, endpoint=False), np.linspace(0.02, 1, 150)])
        marks = self.quantiles(np.concatenate([[1e-3, 0.005], np.linspace(0.02, 0.98, 25), [0.995, 0.999]]))
        times = start + (end - start) * shares
        return np.unique(np.concatenate([times, marks[(marks > times[0]) & (marks < end)]]))

    @quiet
    def whole(self, formula: str, times: Array) -> Array:
        """The log of the whole population's ``"density"``, ``"survival"`` or ``"cumulative"``."""
        return np.asarray(getattr(self.population, f"log_{formula}")(times[:, None], NUMPY))

    @quiet
    def failed(self, times: Array, start: float, j: int | None = None) -> Array:
        """The share of those that outlive ``start`` that has failed by each time, of cause ``j`` or of any."""
        if start == 0 and j is None:
            return np.exp(self.whole("cumulative", times))
        return failed_by_steps(*step_chances(self.population, np.append(start, times), j))

    def bounds(self, values: Array) -> Array:
        """The lower and upper pointwise credible bounds."""
        assert self.level is not None
        return self._across_draws(values)[1:]

    def median(self, values: Array) -> Array:
        return np.asarray(self._across_draws(values)[0])

    @quiet
    def mean(self, values: Array) -> Array:
        return np.asarray((values * self.masses).sum(axis=1))

    @quiet
    def _across_draws(self, values: Array) -> Array:
        """The weighted median at each time, and then any bounds. Sorting is slow, so the last answer is kept."""
        if self._last is None or self._last[0] is not values:
            tails = [(1 - self.level) / 2, (1 + self.level) / 2] if self.level else []
            # A curve that depends on no unknown has only one column.
            masses = self.masses if values.shape[1] > 1 else None
            self._last = (
                values,
                np.quantile(values, [0.5, *tails], axis=1, method="inverted_cdf", weights=masses),
            )
        return self._last[1]

    def band(
        self, canvas: Canvas, times: Array, values: Array, colour: str, alpha: float = 0.2
    ) -> list[Artist]:
        if self.level is None:
            return []
        return [canvas.ax.fill_between(times, *self.bounds(values), color=colour, alpha=alpha, linewidth=0)]

    def name(self, centre: str) -> str:
        """What to call the central curve and its band."""
        if self.posterior is None:
            return "model"
        return f"posterior {centre}" + (f", {percent(self.level)} band" if self.level else "")
