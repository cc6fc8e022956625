"""Running a study: first what can be done for many replicates at once, then the rest singly."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from os import PathLike
from typing import Any

import numpy as np
import xarray as xr

from censmix.inference.decisions.losses import LossLike
from censmix.inference.runtime.parallel import Runner, Workers
from censmix.inference.runtime.progress import progress as progress_bar
from censmix.models.designs import Allocation, Design
from censmix.models.structures.model import Model, Seed
from censmix.validation.studies import batch_fits
from censmix.validation.studies.checkpoints import Checkpoint, study_settings
from censmix.validation.studies.outcomes import Outcomes, Status
from censmix.validation.studies.single_fits import fit_each
from censmix.validation.studies.specification import ONE_NEW_UNIT, Estimator, Method, Plan, StudyQuestions
from censmix.validation.studies.summary import LeftOutWarning, summarise
from censmix.validation.truths import CovariateTable

FITS_PER_TASK, SAMPLED_FITS_PER_TASK = 20, 4
_RESUME = "Finished work is kept in {}: repeat the call, with fewer workers, to resume."
_NOT_KEPT = 'Run it again with fewer workers, and with checkpoint="folder" so that it can resume.'


def study(
    truth: Model,
    designs: Design | Iterable[Design] | Mapping[str, Design],
    models: Model | Iterable[Model] | Mapping[str, Model] | None = None,
    *,
    losses: LossLike | Iterable[LossLike] | Mapping[str, LossLike] = None,
    methods: Method | Sequence[Method] = "exact",
    estimators: Mapping[str, Estimator] | None = None,
    allocation: Allocation | Sequence[Allocation] = "random",
    replicates: int = 1000,
    times: float | Iterable[float] = (),
    level: float | Iterable[float] | None = 0.95,
    futures: Iterable[tuple[int, int]] = ONE_NEW_UNIT,
    covariates: CovariateTable | None = None,
    at: Mapping[str, Any] | None = None,
    seed: Seed = None,
    draws: int = 1000,
    chains: int = 4,
    keep: bool = False,
    workers: Workers = None,
    checkpoint: str | PathLike[str] | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Simulate life tests of a known population, fit each, and average how the answers fare.

    Replicate ``i`` is ``truth.simulate(design, allocation=allocation, seed=[seed, i])`` for every model and
    method, and on any number of workers.

    Parameters
    ----------
    truth : Mixture or CompetingRisks
        A model whose parameters and weights are all numbers.
    designs : Design, or a list or dict of them
        Designs from ``censmix.designs``, such as ``censmix.studies.grid(n=[30, 50], stop=[4, 6])`` makes.
    models : Mixture or CompetingRisks, or a list or dict of them, optional
        The models to fit, by name: one for each choice of priors. By default the truth's families with
        default priors.
    losses : Loss or callable, or a list or dict of them, optional
        Losses, or functions of ``(decision, truth)``; squared error by default. A mapping names them.
    methods : str or list of str
        Any of ``"exact"``, ``"importance"``, ``"nuts"`` and ``"mle"``. Maximum likelihood ignores the priors,
        gives the same estimate under every loss, and has Wald intervals for the unknowns but no predictions.
        ``"exact"`` serves neither a regression nor competing risks.
    estimators : dict of callable, optional
        Your own estimators by name. ``function(data)`` gets each simulated ``LifeTest`` and returns
        ``{label: value}``, and its name joins ``inference``. If it raises, the replicate counts as ``refused``;
        a target that it omits or gives as NaN counts as ``nonexistent``. With ``methods=[]`` they run alone.
    allocation : str or list of str
        ``"random"``, ``"fixed"`` (``n · weight`` units in each component), or both.
    replicates : int
        How many life tests to simulate for each setting. A study may have 10,000,000 fits in all.
    times : float or list of float
        Also estimate the reliability at these times, as the targets ``"reliability[0.3]"``.
    level : float or list of float, optional
        One or several levels for equal-tailed intervals; ``None`` for no intervals.
    futures : list of (int, int)
        Pairs ``(order, size)``: predict failure number ``order`` among ``size`` new units.
    covariates : DataFrame or dict, optional
        For a regression, a row for each unit, or a number of rows that divides every design's ``n``.
    at : dict, optional
        For a regression, the covariates of the units that ``times`` and ``futures`` are about. Without it,
        nothing is predicted by default.
    seed : int or numpy.random.Generator, optional
        By default the checkpoint's, or else a new one. It is kept as ``results.seed``.
    draws, chains : int
        As in ``fit``.
    keep : bool
        Also return every replicate's answers: ``replicate_estimate``, ``replicate_posterior_risk``,
        ``replicate_credible``, ``replicate_predictive``, ``replicate_predictive_mean``, ``replicate_status``
        and ``replicate_taken_over``.
    workers : int or dask.distributed.Client, optional
        A number of processes, or a ``dask.distributed.Client``. By default every core, once the study has
        proved long enough to repay starting processes.
    checkpoint : str or path, optional
        A folder for finished work. The same call resumes from it, and a different study is refused.
        So is a loss or a family that holds something whose state cannot be read, such as an open file.
    progress : bool, optional
        Whether to show a progress bar. By default it shows on a terminal and in Jupyter.

    Returns
    -------
    xarray.Dataset
        Every variable has the dimensions ``design`` (with the coordinates ``n``, ``stop`` and ``failures``),
        ``allocation``, ``model`` and ``inference`` (the method or estimator). Each average ``x`` has its
        Monte Carlo error ``x_error``.

        - By ``target`` and ``loss``: ``estimate``, ``bias``, ``posterior_risk`` and ``frequentist_risk`` (the mean
          loss against the truth). ``used`` replicates went into the estimate and ``nonexistent`` had none;
          ``posterior_risk_used`` and ``posterior_risk_nonexistent`` likewise.
        - By ``target`` and ``level``: ``credible_lower``, ``credible_upper``, ``credible_length``,
          ``credible_coverage``, ``credible_used`` and ``credible_nonexistent``; ``confidence_`` likewise for ``"mle"``.
        - By ``future`` (``"3 of 5"``) and ``level``: the same for ``predictive_``. Its coverage is the mean
          probability, under the truth, that the future failure falls inside.
        - ``predictive_mean``, of one new unit, if ``futures`` has ``(1, 1)``.
        - ``refused`` and ``unconverged`` count replicates that are in no average, and ``note`` says why.
        - ``taken_over`` counts the replicates of ``"nuts"`` in which it could not converge and importance sampling
          gave the answer, as in ``fit``. They are in the averages.

        ``truth`` holds the true values by ``model`` and ``target``. The coordinates ``target_name`` and
        ``target_of`` hold the two parts of a target's label, such as ``scale`` and ``a``.

    Warns
    -----
    censmix.studies.LeftOutWarning
        If any average leaves out any replicate.

    Examples
    --------
    >>> import censmix as cm
    >>> truth = cm.Mixture({"a": cm.Exponential(2)})
    >>> model = cm.Mixture({"a": cm.Exponential(cm.priors.Jeffreys())})
    >>> results = cm.study(truth, cm.designs.Complete(11), model, replicates=4000, seed=1)
    >>> round(results.bias.item(), 1), round(results.credible_coverage.item(), 1) >= 0.9
    (0.2, True)
    """
    if futures is ONE_NEW_UNIT and covariates is not None and at is None:
        futures = ()
    saved, questions = Checkpoint(checkpoint), StudyQuestions(losses, times, level, futures)
    seed = saved.seed if seed is None else seed
    plan = Plan(
        truth,
        designs,
        models,
        questions,
        allocation,
        methods,
        replicates,
        seed,
        draws,
        chains,
        estimators,
        covariates,
        at,
    )
    runner = Runner(workers, _RESUME.format(saved.folder) if saved.folder else _NOT_KEPT)
    if saved.folder:
        saved.claim(plan.seed, study_settings(plan))
    cells = plan.cells()
    outcomes = [Outcomes.blank(cell, np.arange(plan.replicates)) for cell in cells]
    with progress_bar("Simulating", len(cells) * plan.replicates, progress) as advance:
        for stage, work in (("batch", batch_fits.fit_batch), ("single", fit_each)):
            tasks, owners = {}, {}
            for i, cell in enumerate(cells):
                singly = SAMPLED_FITS_PER_TASK if cell.method in ("nuts", "importance") else FITS_PER_TASK
                size = batch_fits.block_size(cell) if stage == "batch" else singly
                pending = np.flatnonzero(outcomes[i].status == Status.PENDING)
                for start in range(0, pending.size, size) if size else ():
                    name, rows = f"{i}-{stage}-{start}", pending[start : start + size]
                    if (found := saved.read(name, partial(Outcomes.from_arrays, rows))) is None:
                        tasks[name], owners[name] = partial(work, cell, rows), i
                    else:
                        advance(outcomes[i].take_in(found))
            for name, found in runner.run(tasks):
                saved.write(name, found.arrays())
                advance(outcomes[owners[name]].take_in(found))
    results = summarise(plan, outcomes, keep=keep)
    if "left_out" in results.attrs:
        warnings.warn(results.attrs["left_out"], LeftOutWarning, stacklevel=2)
    return results
