"""One replicate of a calibration: draw a truth from the prior, simulate, fit, and rank the truth among the draws."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from censmix.inference.fitting import fit
from censmix.inference.results.idata import relabelled
from censmix.inference.results.posterior import Posterior
from censmix.inference.results.replication import ObservationScheme
from censmix.models.data.lifetest import LifeTest
from censmix.models.designs import Design
from censmix.models.errors import ConvergenceWarning, DataError, ModelError, quoted
from censmix.models.likelihood.observations import Observations
from censmix.models.likelihood.row_likelihood import log_likelihood
from censmix.models.numerics.backend import Array
from censmix.models.structures.model import Model

KEPT = 99
"""How many draws each truth is ranked among, so that ranks run from 0 to 99."""
CORRELATED = 0.4
"""Four standard errors of the rank autocorrelation of that many independent draws."""
LOG_LIKELIHOOD = "log likelihood"

type Simulator = Callable[[Model, np.random.Generator], LifeTest]
type Fitter = Callable[[Model, LifeTest, int], Posterior | Mapping[str, ArrayLike]]


class RankedReplicate(NamedTuple):
    status: Literal["fitted", "unconverged", "failed"]
    note: str
    ranks: Array
    """Of each unknown and then of the log likelihood; NaN if the replicate failed."""
    method: str = ""
    """That of the posterior, if the fit gave one."""


@dataclass(frozen=True, eq=False)
class CalibrationTask:
    """Everything that a worker needs. A replicate's numbers depend only on ``seed`` and its own number."""

    model: Model
    design: Design | ObservationScheme | Simulator
    method: Literal["nuts", "exact", "importance"] | Fitter
    seed: int
    draws: int
    chains: int
    covariates: pd.DataFrame | None

    def simulate(self, replicate: int) -> tuple[dict[str, float], LifeTest]:
        rng = np.random.default_rng([self.seed, replicate, 0])
        truth = {label: float(value[0]) for label, value in self.model.sample_prior(1, rng).items()}
        if isinstance(self.design, ObservationScheme):
            return truth, self.design.life_test(truth, rng)
        if isinstance(self.design, Design):
            return truth, self.model.with_values(truth).simulate(
                self.design, seed=rng, covariates=self.covariates
            )
        data = self.design(self.model.with_values(truth), rng)
        if not isinstance(data, LifeTest):
            raise DataError(f"the design must return a LifeTest, not a {type(data).__name__}.")
        return truth, data

    def run(self, replicates: Sequence[int]) -> list[RankedReplicate]:
        return [self._attempt(replicate) for replicate in replicates]

    def _attempt(self, replicate: int) -> RankedReplicate:
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):  # They are counted.
            try:
                return self._ranked(replicate)
            # A fit that crashes on some data is a finding, not the end of the run.
            except Exception as problem:
                note = f"{type(problem).__name__}: {problem}"
                return RankedReplicate("failed", note, np.full(len(self.model.labels) + 1, np.nan))

    def _ranked(self, replicate: int) -> RankedReplicate:
        truth, data = self.simulate(replicate)
        rng = np.random.default_rng([self.seed, replicate, 1])
        seed = int(rng.integers(2**31))
        if callable(self.method):
            result = self.method(self.model, data, seed)
        elif self.method != "nuts":  # The draws are independent, so they need no thinning.
            result = fit(self.model, data, self.method, seed, KEPT, 1)
        else:
            result = fit(self.model, data, "nuts", seed, self.draws, self.chains, progress=False)
        draws, problems = _thinned(result, self.model.labels)
        values = {label: np.append(truth[label], each) for label, each in draws.items()}
        observations = Observations(self.model, data)
        values = relabelled(observations, values)
        population = self.model.population({label: each[:, None] for label, each in values.items()})
        logs = np.broadcast_to(log_likelihood(population, observations.terms), (KEPT + 1, 1))[:, 0]
        table = np.array([*values.values(), np.where(np.isnan(logs), -np.inf, logs)])
        below, ties = (table[:, 1:] < table[:, :1]).sum(axis=1), (table[:, 1:] == table[:, :1]).sum(axis=1)
        status: Literal["fitted", "unconverged"] = "unconverged" if problems else "fitted"
        ranks = (below + rng.integers(ties + 1)).astype(float)
        method = result.method if isinstance(result, Posterior) else ""
        return RankedReplicate(status, next(iter(problems), ""), ranks, method)


def _thinned(result: Any, labels: Sequence[str]) -> tuple[dict[str, Array], list[str]]:
    """``KEPT`` of a fit's draws by label, and why they are not to be trusted."""
    given = result.draws if isinstance(result, Posterior) else result
    if not hasattr(given, "keys") or any(label not in given for label in labels):
        raise ModelError(
            f"the fitting function must return a posterior, or draws by label for {quoted(labels)}."
        )
    draws = {label: np.atleast_2d(np.asarray(given[label], dtype=float)) for label in labels}
    first = draws[labels[0]]
    if first.ndim > 2 or first.size < KEPT or any(each.shape != first.shape for each in draws.values()):
        raise ModelError(
            f"every label needs the same number of draws, at least {KEPT}: flat, or (chain, draw)."
        )
    if bad := [label for label, each in draws.items() if np.isnan(each).any()]:
        raise ModelError(f"some draws of {quoted(bad)} are NaN.")
    # Evenly through every chain: as far apart as they can be, and so as nearly independent.
    places = (2 * np.arange(KEPT) + 1) * first.size // (2 * KEPT)
    thinned = {label: each.ravel()[places] for label, each in draws.items()}
    problems = list(result.problems) if isinstance(result, Posterior) else []
    order = np.array([each.argsort(kind="stable").argsort() for each in thinned.values()]) - (KEPT - 1) / 2
    correlation = (order[:, 1:] * order[:, :-1]).sum(axis=1) / (order**2).sum(axis=1)
    if correlation.max() > CORRELATED:
        problems.append(
            f"Thinned to {KEPT}, the draws of {labels[int(correlation.argmax())]} still have an autocorrelation of "
            f"{correlation.max():.2f}. Take more draws."
        )
    return thinned, problems
