"""Compute the papers' tables again, and give each printed number a verdict."""

import math
from collections.abc import Sequence
from os import PathLike

import pandas as pd

from censmix.inference.runtime.parallel import Runner, Workers
from censmix.inference.runtime.progress import progress as progress_bar
from censmix.models.errors import ModelError, quoted, whole
from censmix.validation.papers import printed, reruns
from censmix.validation.papers.verdicts import Reproduction, verdict
from censmix.validation.studies.checkpoints import Checkpoint, versions, writable_folder
from censmix.validation.studies.fingerprints import fingerprint

QUICK_THINNING = 20
UNFINISHED = "unfinished"
"""The checkpoint's folder, inside the one for the results."""


def reproduce(
    paper: str | Sequence[str] | None = None,
    out: str | PathLike[str] | None = None,
    *,
    quick: bool = False,
    workers: Workers = None,
    seed: int | None = None,
    progress: bool | None = None,
) -> Reproduction:
    """Compute every legible table of the five papers again, at each paper's own number of replicates.

    A cell ``agrees`` if ``|published - reproduced| ≤ a unit in its last printed digit + 4·error``, and
    otherwise ``differs``. ``error`` is the standard error of that difference, and counts both simulations.
    A cell is ``not comparable`` if it depends on a setting that the paper's text does not give, or if more
    than 1% of the replicates have no value.

    Parameters
    ----------
    paper : str or list of str, optional
        ``"tahir"``, ``"haq"``, ``"sindhu-half-normal"``, ``"mahmoud"``, ``"sindhu-shifted-gompertz"`` or a
        list of these. By default all five.
    out : str or path, optional
        A folder for ``cells.csv`` and ``summary.md``. Until they are written, finished work is kept in its
        subfolder ``unfinished``. The same call resumes from there, and one with other settings is refused.
    quick : bool
        Simulate only each table's smallest ``n``, with a twentieth of the replicates.
    workers : int or dask.distributed.Client, optional
        A number of processes, or a ``dask.distributed.Client``. By default every core.
    seed : int, optional
        By default 0. A cell's value depends neither on the workers nor on which other papers are run.
    progress : bool, optional
        Whether to show a progress bar. By default it shows on a terminal and in Jupyter.

    Returns
    -------
    Reproduction
        Its ``cells`` has a verdict on each printed number, and its ``counts`` adds them up.

    Examples
    --------
    >>> import censmix as cm
    >>> cells = cm.papers.reproduce("tahir", quick=True, workers=1).cells
    >>> cells[cells.table == 16].verdict.tolist()
    ['agrees', 'agrees', 'agrees', 'agrees']
    """
    seed = 0 if seed is None else whole(seed, "seed", 0)
    papers = _papers(paper)
    cells = [cell for name in papers for cell in printed.cells(name)]
    if quick:
        cells = [cell for cell in cells if reruns.is_smallest(cell)]
    runner = Runner(workers)
    # Made before the work starts, so that minutes of it are not lost to a mistyped path.
    folder = None if out is None else writable_folder(out)
    saved = Checkpoint(folder and folder / UNFINISHED)
    settings = {
        "papers": papers,
        "quick setting": bool(quick),
        "seed": seed,
        "printed tables": printed.sources(),
    }
    saved.claim(seed, versions() | {name: fingerprint(value) for name, value in settings.items()})
    jobs = reruns.jobs(cells, seed, QUICK_THINNING if quick else 1)
    values: dict[printed.PrintedCell, reruns.Recomputed] = {}
    with progress_bar("Reproducing the tables", len(jobs), progress) as advance:
        waiting = {}
        for i, job in enumerate(jobs):
            if (kept := saved.read(str(i), lambda arrays: arrays["values"].tolist())) is None:
                waiting[i] = job
            else:
                values.update(zip(job.cells, map(reruns.Recomputed._make, kept), strict=True))
                advance()
        for i, found in runner.run(waiting):
            saved.write(str(i), {"values": found})
            values.update(zip(jobs[i].cells, found, strict=True))
            advance()
    unknown = reruns.Recomputed(math.nan, math.nan)
    result = Reproduction(pd.DataFrame(_row(cell, values.get(cell, unknown)) for cell in cells), seed, quick)
    if folder is not None:
        result.save(folder)
        saved.discard()
    return result


def _row(cell: printed.PrintedCell, value: reruns.Recomputed) -> dict[str, object]:
    published = float(cell.row["published"])
    judged = verdict(published, cell.unit, *value) if cell.comparable else "not comparable"
    return {
        "paper": cell.paper,
        "table": int(cell.row["table"]),
        "cell": cell.name,
        "published": published,
        "reproduced": value.value,
        "error": value.error,
        "verdict": judged,
        "place": cell.place,
        "printed": cell.row["published"],
        "setting": "alternative" if cell.alternative else "stated",
        "missing": value.missing,
    }


def _papers(paper: object) -> list[str]:
    given = printed.PAPERS if paper is None else paper if isinstance(paper, list | tuple) else [paper]
    names = [str(name).lower().replace("_", "-") for name in given]
    if not names or not set(names) <= set(printed.PAPERS):
        raise ModelError(f"there is no paper {paper!r}. Choose from {quoted(printed.PAPERS)}.")
    return [name for name in printed.PAPERS if name in names]
