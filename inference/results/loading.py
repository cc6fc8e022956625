"""``load``: a posterior from the file that ``Posterior.save`` wrote."""

import os
from collections.abc import Iterable

from censmix.inference.results.posterior import Posterior
from censmix.inference.results.saving import read


def load(path: str | os.PathLike[str], *, families: type | Iterable[type] = ()) -> Posterior:
    """Open a posterior that ``Posterior.save`` wrote. The file holds only text and numbers, and none of it is run.

    Parameters
    ----------
    path : str or path-like
        The file.
    families : class or iterable of classes, optional
        Your own ``Family`` and ``Prior`` classes, if the model has any. The file holds only their names.

    Returns
    -------
    Posterior
        The posterior as it was saved.

    Raises
    ------
    DataError
        If the file is missing, cut short, damaged, not a saved posterior, or of a newer format.
    ModelError
        If a class is not in ``families``, or its formulas are not those that were fitted.

    Examples
    --------
    >>> import tempfile, censmix as cm
    >>> data = cm.LifeTest.from_failures({"a": [2, 3, 7]})
    >>> posterior = cm.fit(cm.Mixture({"a": cm.Exponential()}), data, method="exact")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     posterior.save(f"{folder}/fit.nc")
    ...     load(f"{folder}/fit.nc").estimate().equals(posterior.estimate())
    True
    """
    saved = read(path, list(families) if isinstance(families, Iterable) else [families])
    posterior = Posterior(saved.source, saved.problems, saved.notes)
    posterior.idata, posterior.versions = saved.idata, saved.versions
    return posterior
