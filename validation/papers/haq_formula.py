"""Haq and Al-Omari's Fisher information, differentiated by hand: a second witness for ``mle``."""

import numpy as np
import pandas as pd
from scipy import special

from censmix.models.data.lifetest import LifeTest
from censmix.models.designs import Complete, TypeI
from censmix.models.errors import ModelError
from censmix.models.families import Rayleigh
from censmix.models.likelihood.observations import Observations
from censmix.models.numerics.backend import Array
from censmix.models.output.display import literal_frame
from censmix.models.structures.mixture import Mixture
from censmix.models.structures.unknowns import WEIGHT, label_of
from censmix.validation.papers.mahmoud_formula import require_one_stop


def haq_information(mixture: Mixture, test: LifeTest | TypeI | Complete) -> pd.DataFrame:
    """The information about a Rayleigh mixture's scales and all its weights but the last.

    This is the derivative of Haq and Al-Omari's score equations 10 and 11, for any number of components.
    The survivors' term of equation 10 is taken with a plus sign, as the likelihood gives it.

    Parameters
    ----------
    mixture : Mixture
        Rayleigh components with a number for every scale and weight.
    test : LifeTest, TypeI or Complete
        A ``LifeTest`` gives the observed information. A ``designs.TypeI`` or ``designs.Complete`` gives
        Fisher's expected information, with each unit's subpopulation drawn at random.

    Returns
    -------
    DataFrame
        The information matrix, with the labels on both axes.

    Examples
    --------
    >>> import censmix as cm
    >>> truth = cm.Mixture({"a": cm.Rayleigh(1), "b": cm.Rayleigh(2)}, weights=[0.5, 0.5])
    >>> cm.papers.haq_information(truth, cm.designs.Complete(100))
               scale[a]  scale[b]  weight[a]
    scale[a]      200.0       0.0        0.0
    scale[b]        0.0      50.0        0.0
    weight[a]       0.0       0.0      400.0
    """
    if not isinstance(mixture, Mixture) or not all(type(family) is Rayleigh for family in mixture.families):
        raise ModelError("Haq and Al-Omari's information is for a Mixture of Rayleighs. Use mle for others.")
    p = np.exp(mixture.formulas().log_weights)
    theta = np.array([family.parameters["scale"] for family in mixture.families])
    failures, squares, survivors, stop = _statistics(mixture, test, theta, p)

    # With R = Σ p·S, the survivors add m·log R, whose Hessian is m·(R''/R - (R'/R)²).
    z = (stop / theta) ** 2
    share = special.softmax(np.log(p) - z / 2)
    slope = z / theta
    gradient = np.concatenate([share * slope, share / p])
    cross = np.diag(share * slope / p)
    curvature = np.block([[np.diag(share * slope * (slope - 3 / theta)), cross], [cross, 0 * cross]])
    own = np.concatenate([3 * squares / theta**4 - 2 * failures / theta**2, failures / p**2])
    information = np.diag(own) - survivors * (curvature - np.outer(gradient, gradient))

    # The last weight is one minus the others.
    free = np.eye(2 * p.size)[:, :-1]
    free[-1, p.size :] = -1
    labels = [label_of(name, cause) for name in ("scale", WEIGHT) for cause in mixture.causes][:-1]
    return literal_frame(pd.DataFrame(free.T @ information @ free, index=labels, columns=labels))


def _statistics(mixture: Mixture, test: object, theta: Array, p: Array) -> tuple[Array, Array, float, float]:
    """Failures, ``Σt²``, survivors and the stop. The information is linear in the first three."""
    if isinstance(test, Complete):
        return test.n * p, test.n * p * 2 * theta**2, 0.0, 0.0
    if isinstance(test, TypeI):
        hazard = (test.stop / theta) ** 2 / 2
        squares = test.n * p * 2 * theta**2 * special.gammainc(2, hazard)
        return -test.n * p * np.expm1(-hazard), squares, test.n * float(p @ np.exp(-hazard)), test.stop
    if not isinstance(test, LifeTest):
        raise ModelError(f"test must be a LifeTest, designs.TypeI or designs.Complete, not {test!r}.")
    Observations(mixture, test)
    require_one_stop(test, "Haq and Al-Omari's information")
    totals = (test.failures, test.sum_squares)
    failures, squares = np.array([[each.get(cause, 0.0) for cause in mixture.causes] for each in totals])
    return failures, squares, test.survivors, test.stop or 0.0
