"""``plan``: the number of units that gives a quantile of life to a stated precision."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd
from scipy import special

from censmix.inference.runtime.limits import at_most
from censmix.inference.runtime.parallel import Runner, Workers
from censmix.inference.runtime.progress import progress as progress_bar
from censmix.inference.runtime.seeds import as_seed
from censmix.models.designs import TypeI
from censmix.models.errors import ModelError, counted, finite, positive, probability, quoted, whole
from censmix.models.output.display import Alert, Displayed, Page, Part
from censmix.models.structures.model import Model, Seed
from censmix.validation.check import Check
from censmix.validation.planning.information import Outlook, StressLevels, outlook
from censmix.validation.planning.simulation import Rehearsal, judged
from censmix.validation.truths import (
    CovariateTable,
    covariate_table,
    model_at,
    use_condition,
    with_terms,
    without_values,
)

FEW_FAILURES = 10
LEAST_TESTS, MOST_TESTS = 100, 1_000_000
_PER_TASK = 20


@dataclass(frozen=True, eq=False, repr=False)
class SampleSize(Displayed):
    """The size of a life test, as ``plan`` gives it.

    Attributes
    ----------
    n : int
        The fewest units for which the large-sample interval is narrow enough. With covariates, it is the fewest
        that can also be shared among their rows in the given proportions.

    Examples
    --------
    >>> import censmix as cm
    >>> cm.plan(cm.Mixture({"a": cm.Exponential(100)}), stop=100, life_quantile=0.5, factor=1.5).n
    37
    """

    n: int
    _truth: Model
    _levels: StressLevels
    _at: Mapping[str, Any] | None
    _stop: float
    _q: float
    _factor: float
    _level: float
    _outlook: Outlook

    def check(
        self,
        replicates: int = 1000,
        *,
        n: int | None = None,
        seed: Seed = None,
        workers: Workers = None,
        progress: bool | None = None,
    ) -> Check:
        """Simulate the test, fit each replicate with ``mle``, and see whether the intervals are as planned.

        The check fails if the log of the median factor is over 1.1 times the planned one, if intervals miss the
        truth over 1.5 times as often as they should, or if over 1% of the fits give no interval: in each case by
        more than two Monte Carlo errors.

        Parameters
        ----------
        replicates : int, default 1000
            How many life tests to simulate, at least 100.
        n : int, optional
            Another number of units to try.
        seed : int or numpy.random.Generator, optional
            By default a new one, which the notes give.
        workers : int or dask.distributed.Client, optional
            As in ``study``. A seed gives the same result on any number of them.
        progress : bool, optional
            Whether to show a progress bar. By default it shows on a terminal and in Jupyter.

        Returns
        -------
        Check
            Its table has the rows ``factor``, ``coverage`` and ``failed fits``, and the columns ``planned``,
            ``achieved``, ``error`` (the Monte Carlo error) and ``limit``.

        Examples
        --------
        >>> import censmix as cm
        >>> size = cm.plan(cm.Mixture({"a": cm.Exponential(100)}), stop=100, life_quantile=0.5, factor=1.5)
        >>> size.check(100, seed=1).passed
        True
        """
        replicates = whole(replicates, "replicates", LEAST_TESTS)
        at_most(replicates, MOST_TESTS, "replicates")
        design, block = TypeI(self.n if n is None else n, self._stop), int(self._levels.count.sum())
        if design.n % block:
            raise ModelError(
                f"the covariates share the units out in sets of {block}. Make n a multiple of that."
            )
        task = Rehearsal(self._truth, design, self._levels.units, self._at, self._q, as_seed(seed))
        starts, found = range(0, replicates, _PER_TASK), {}
        tasks = {start: partial(task.run, range(replicates)[start : start + _PER_TASK]) for start in starts}
        with progress_bar("Simulating", replicates, progress) as advance:
            for start, estimates in Runner(workers).run(tasks):
                found[start] = estimates
                advance(len(estimates))
        estimates = [each for start in starts for each in found[start]]
        return judged(task, estimates, self._outlook.quantile, self._factor, self._level)

    def _page(self) -> Page:
        found, truth, rows, count = self._outlook, self._truth, self._levels.rows, self._levels.count
        factor = math.exp(special.ndtri((1 + self._level) / 2) * math.sqrt(found.variance / self.n))
        where = (
            " at " + ", ".join(f"{name} = {value}" for name, value in self._at.items()) if self._at else ""
        )
        expected = pd.Series(self.n * found.failures, pd.Index(truth.causes, name="cause"))
        expected = expected[[family.fails for family in truth.families]]
        parts: list[Part] = [
            f"If the planning values are right, the {self._q:g} quantile of life{where} is {found.quantile:.4g}. Its "
            f"large-sample {100 * self._level:g}% interval runs from the estimate divided by {factor:.4g} to the "
            f"estimate times {factor:.4g}. The aim was {self._factor:g}.",
            expected.to_frame("expected failures"),
        ]
        if rows is not None:
            units = pd.Index([self.n // int(count.sum()) * int(each) for each in count], name="units")
            parts.append(rows[truth._covariates].set_axis(units).reset_index(allow_duplicates=True))
        if few := list(expected.index[expected < FEW_FAILURES]):
            parts.append(
                Alert(
                    f"Fewer than {FEW_FAILURES} failures of {quoted(few)} are expected, so n may be far too small."
                )
            )
        parts.append(
            "A small test can fall short of the large-sample figure. Try this one out with .check()."
        )
        return Page(f"Test {counted(self.n, 'unit')} until {self._stop:g}", parts)


def plan(
    truth: Model,
    *,
    stop: float,
    life_quantile: float,
    factor: float,
    level: float = 0.95,
    covariates: CovariateTable | None = None,
    at: Mapping[str, Any] | None = None,
) -> SampleSize:
    """Find how many units a life test needs, to estimate a quantile of life to within a factor.

    The large-sample interval ``[x / factor, x · factor]`` comes from the expected Fisher information of a test that
    stops at a fixed time, in which each failure shows its time and its cause. Every parameter, coefficient and
    weight is taken as to be estimated. An infinite quantile or a singular information is refused.

    Parameters
    ----------
    truth : Mixture or CompetingRisks
        The planning values: a model in which everything is a number.
    stop : float
        The time at which the test ends.
    life_quantile : float
        The share of units that have failed by the life in question: 0.1 for B10.
    factor : float
        The precision that is wanted, above 1.
    level : float, default 0.95
        The interval's confidence level.
    covariates : DataFrame or dict, optional
        For a regression, the conditions of the test. Each row gets an equal share of the units, so repeat a row to
        give it more.
    at : dict, optional
        For a regression, the covariates of the units whose quantile is wanted.

    Returns
    -------
    SampleSize
        It holds ``n``, displays the expected failures, and can ``check`` itself by simulation.

    Examples
    --------
    >>> import censmix as cm
    >>> truth = cm.Mixture({"a": cm.Weibull(2, 1000)})
    >>> plan(truth, stop=600, life_quantile=0.1, factor=1.3, level=0.9).n
    72
    """
    if not isinstance(truth, Model):
        raise ModelError(
            f'the truth must be a Mixture or CompetingRisks, such as Mixture({{"a": Weibull(2, 9)}}), not {truth!r}.'
        )
    stop, q, level = (
        positive(stop, "stop"),
        probability(life_quantile, "life_quantile"),
        probability(level, "level"),
    )
    if (factor := finite(factor, "factor")) <= 1:
        raise ModelError(f"factor must be above 1, not {factor:g}. For an interval of about ±20%, write 1.2.")
    table = covariate_table(covariates, truth)
    truth = with_terms(truth, table)
    if truth.unknowns:
        raise ModelError(
            f"a plan needs a value for {quoted(truth.labels)}. Give your best guess as a number."
        )
    if (at := use_condition(at, truth)) is None and truth._regressions:
        raise ModelError(
            f"the quantile depends on {quoted(truth._covariates)}. Say for which units you want it, with at={{...}}."
        )
    if not any(family.fails for family in truth.families):
        raise ModelError("no unit ever fails, so every quantile is infinite. Add a component that fails.")
    model, levels = without_values(truth), StressLevels.of(truth, table)
    found = outlook(truth, model, model_at(model, at), levels, stop, q)
    needed, block = (
        found.variance * (special.ndtri((1 + level) / 2) / math.log(factor)) ** 2,
        levels.count.sum(),
    )
    n = int(block) * max(math.ceil(needed / block), 1)
    return SampleSize(n, truth, levels, at, stop, q, factor, level, found)
