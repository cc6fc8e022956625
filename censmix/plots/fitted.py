"""A model's curves at each of a posterior's draws, or at its known values."""

import numpy as np
from matplotlib.artist import Artist

from censmix.inference.results.posterior import Posterior
from censmix.models.errors import ModelError, probability
from censmix.models.families import Family
from censmix.models.numerics.backend import NUMPY, Array, quiet
from censmix.models.structures.mixture import Mixture
from censmix.plots.canvas import Canvas, percent

type Model = Posterior | Mixture | Family

DRAWS = 4096


class Fitted:
    """Curves are arrays ``(time, draw)``; a distribution has one draw."""

    def __init__(self, model: Model, level: float | None) -> None:
        self.posterior = model if isinstance(model, Posterior) else None
        if isinstance(model, Posterior):
            sample = model._source.sample.reduced(DRAWS)
            self.mixture, self.population, self.masses = model.model, sample.population, sample.masses
        elif isinstance(model, Mixture | Family):
            self.mixture = model if isinstance(model, Mixture) else Mixture({type(model).__name__: model})
            self.population, self.masses = self.mixture.formulas(), np.ones(1)
        else:
            raise ModelError(
                f"this plot needs the result of fit, or a Mixture with known values, not a {type(model).__name__}."
            )
        level = None if level is None else probability(level, "level")
        self.level = level if self.posterior else None
        self.failing = [j for j, family in enumerate(self.mixture.families) if family.fails]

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
    def part(self, j: int, formula: str, times: Array, *, weighted: bool = True) -> Array:
        """The log of a component's ``"density"``, ``"survival"`` or ``"cumulative"``."""
        logs = getattr(self.population.families[j], f"log_{formula}")(times[:, None], NUMPY)
        return np.asarray(logs + self.population.log_weights[j] if weighted else logs)

    @quiet
    def whole(self, formula: str, times: Array) -> Array:
        """The same for the mixture."""
        return np.asarray(getattr(self.population, f"log_{formula}")(times[:, None], NUMPY))

    @quiet
    def failed(self, times: Array, start: float, j: int | None = None) -> Array:
        """The share of those that outlive ``start`` that has failed by each time, of cause ``j`` or of any."""

        def log(formula: str, at: Array) -> Array:
            return self.whole(formula, at) if j is None else self.part(j, formula, at)

        if start == 0:
            return np.exp(log("cumulative", times))
        first = np.array([start])
        alive = self.whole("survival", first)
        return np.asarray(np.exp(log("survival", first) - alive) - np.exp(log("survival", times) - alive))

    @quiet
    def bounds(self, values: Array) -> Array:
        """The lower and upper pointwise credible bounds."""
        assert self.level is not None
        tails = [(1 - self.level) / 2, (1 + self.level) / 2]
        return self._across_draws(values, tails)

    def median(self, values: Array) -> Array:
        return np.asarray(self._across_draws(values, [0.5])[0])

    @quiet
    def mean(self, values: Array) -> Array:
        return np.asarray((values * self.masses).sum(axis=1))

    def _across_draws(self, values: Array, levels: list[float]) -> Array:
        """Weighted quantiles at each time. A curve that depends on no unknown has only one column."""
        masses = self.masses if values.shape[1] > 1 else None
        return np.asarray(np.quantile(values, levels, axis=1, method="inverted_cdf", weights=masses))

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
