"""A regression's curve for units whose covariates differ, to lay over the one estimate that pools them."""

import numpy as np

from censmix.models.data.rows import Rows
from censmix.models.numerics.backend import NUMPY, Array, quiet
from censmix.models.structures.population import Population
from censmix.plots.fitted import DRAWS, Drawable, Fitted, failed_by_steps, step_chances

_ROWS, _FEWEST_DRAWS = 400, 512


def over(model: Drawable, level: float | None, rows: Rows) -> Fitted:
    """The fit to compare with these rows: at their own covariates, if they have those that the model needs."""
    fitted = Fitted(model, level)
    needed = fitted.model._covariates
    if needed and rows.covariates is not None and set(needed) <= set(rows.covariates):
        return Averaged(model, level, rows)
    _ = (
        fitted.population.families
    )  # A regression with no covariates from either side says here what it needs.
    return fitted


class Averaged(Fitted):
    """At each age, the hazard is averaged over the units then at risk, as in Ederer's second method.

    That is what Kaplan–Meier estimates even if censoring or entry depends on the covariates, as it does in a test that
    stops each stress at its own time. A plain average of the units' curves is not.
    """

    def __init__(self, model: Drawable, level: float | None, rows: Rows) -> None:
        super().__init__(model, level)
        assert rows.covariates is not None
        whole = self.model._replace(self.model.families)
        whole._at = None
        whole = whole._with_designs(rows.covariates, rows.count, rows.number)
        design = whole._design(rows.covariates, rows.number)
        patterns, which = np.unique(np.column_stack([*design.values()]), axis=0, return_inverse=True)
        self._count, self.notes = rows.count, []
        if len(patterns) > 1:
            self.notes.append("The fit is averaged over the covariates of the units at risk.")
        if len(patterns) > _ROWS:
            self._count = _even_selection(rows)
            self.notes.append(f"An even selection of {_ROWS} units stands for them all.")
        used = np.unique(which[self._count > 0])
        values = {}
        if self.posterior is not None:
            sample = self.posterior._source.sample.reduced(max(_FEWEST_DRAWS, DRAWS // used.size))
            values, self.masses = {label: x.ravel() for label, x in sample.draws.items()}, sample.masses
        by_row = whole.population(values) if values else whole.formulas()
        self._rows = rows
        self._kinds = [
            (by_row.at_rows(dict(zip(design, patterns[i], strict=True))), (which == i) & (self._count > 0))
            for i in used
        ]
        self.population = max(self._kinds, key=lambda kind: self._count[kind[1]].sum())[0]

    @quiet
    def failed(self, times: Array, start: float, j: int | None = None) -> Array:
        edges = np.append(start, times)
        anyhow, own, total = np.zeros((1, 1)), np.zeros((1, 1)), np.zeros((1, 1))
        for population, places in self._kinds:
            # Once nobody is at risk, all units count alike.
            weights = (self._at_risk(population, places, edges) + 1e-9 * self._count[places].sum())[:, None]
            chances = step_chances(population, edges, j)
            anyhow, own, total = anyhow + weights * chances[0], own + weights * chances[1], total + weights
        return failed_by_steps(anyhow / total, own / total)

    def _at_risk(self, population: Population, places: Array, edges: Array) -> Array:
        """The units at risk in each step. One that failed inside an interval counts by its chance of still working."""
        spans, which = np.unique(
            np.column_stack([self._rows.entry, self._rows.lower, self._rows.upper])[places],
            axis=0,
            return_inverse=True,
        )
        (entry, lower, upper), begins = spans.T, edges[:-1, None]
        working = (begins < lower).astype(float)
        if (vague := (lower < upper) & np.isfinite(upper)).any():
            curve = self.mean(np.exp(np.nan_to_num(population.log_survival(edges[:, None], NUMPY))))
            first, last = np.interp(lower[vague], edges, curve), np.interp(upper[vague], edges, curve)
            working[:, vague] = np.nan_to_num((curve[:-1, None] - last) / (first - last)).clip(0, 1)
        return np.asarray((working * (entry < edges[1:, None])) @ np.bincount(which, self._count[places]))


def _even_selection(rows: Rows) -> Array:
    """How many of each row's units are among those spaced evenly by the time at which they were last seen working."""
    order = np.argsort(rows.lower, kind="stable")
    reached = np.cumsum(rows.count[order])
    chosen = order[np.searchsorted(reached, (np.arange(_ROWS) + 0.5) / _ROWS * reached[-1])]
    return np.bincount(chosen, minlength=order.size)
