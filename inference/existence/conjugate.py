"""Closed rules for conjugate pairs, on arrays of any shape."""

import numpy as np

from censmix.models.numerics.backend import Array, Tensor

ROUNDING = 1e-12
"""An exponent this close to its limit is on it: 0.1 + 0.2 must not pass for more than 0.3."""


def scale_moment_exists(shape: Tensor, rate: Tensor, power: int, c: float = 0.0) -> Array:
    """Whether the posterior is proper and ``E[θ^c]`` is finite, when ``θ^-power`` is gamma.

    The rule is ``rate > 0`` and ``shape > max(c / power, 0)``. Log moments exist whenever the posterior
    is proper, and ``E[exp(c·θ)]`` exists for no ``c > 0``.

    Parameters
    ----------
    shape, rate
        The prior's ``gamma_kernel`` plus the component's own failures and exposure. In a mixture, leave
        out the survivors, since all of them may belong to another component.
    power
        1 for an exponential scale and 2 for a Rayleigh scale.
    c
        The order of the moment. With 0, only propriety is asked.

    Returns
    -------
    ndarray of bool
        True where the moment is finite.

    Examples
    --------
    The mean of a Rayleigh scale under a flat prior, after 0, 1 and 2 failures:

    >>> scale_moment_exists(np.arange(3) - 0.5, 4.0, power=2, c=1).tolist()
    [False, False, True]
    """
    return np.asarray((np.asarray(shape) > max(c / power + ROUNDING, 0)) & (np.asarray(rate) > 0))


def weight_moment_exists(strength: Tensor, c: float = 0.0) -> Array:
    """Whether a weight's posterior is proper and ``E[weight^c]`` is finite: ``strength > max(-c, 0)``.

    Parameters
    ----------
    strength
        The Dirichlet concentration plus the units known to belong to the component.
    c
        The order of the moment. With 0, only propriety is asked.

    Returns
    -------
    ndarray of bool
        True where the moment is finite.

    Examples
    --------
    >>> weight_moment_exists(np.array([1, 2, 3]), c=-2).tolist()
    [False, False, True]
    """
    return np.asarray(np.asarray(strength) > (ROUNDING - c if c < 0 else 0))
