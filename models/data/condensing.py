"""Thousands of times replaced by a few hundred weighted ones over which a smooth function has the same sum."""

import numpy as np

from censmix.models.numerics.backend import Array

_PANELS = 48
_NODES = 5


def condense(times: Array, counts: Array) -> tuple[Array, Array]:
    """Gauss's rule for the observed log times in each of many panels; exact for polynomials of degree 9.

    ``times`` are distinct and in order. All weights are positive, so a sum of logs cannot change sign.
    """
    zero = times == 0
    x, mass = np.log(times[~zero]), counts[~zero]
    even = np.searchsorted(x, np.linspace(x[0], x[-1], _PANELS, endpoint=False))
    starts = np.union1d(even, np.linspace(0, x.size, _PANELS, endpoint=False).astype(int))
    rules = [
        _gauss(panel, weights) if panel.size > 4 * _NODES else (panel, weights)
        for panel, weights in zip(np.split(x, starts[1:]), np.split(mass, starts[1:]), strict=True)
    ]
    nodes, weights = (np.concatenate(column) for column in zip(*rules, strict=True))
    return np.concatenate([times[zero], np.exp(nodes)]), np.concatenate([counts[zero], weights])


def _gauss(x: Array, mass: Array) -> tuple[Array, Array]:
    # Golub and Welsch's method, with the orthogonal polynomials taken from a QR factorisation.
    middle, half = (x[-1] + x[0]) / 2, (x[-1] - x[0]) / 2
    if half == 0:
        return x[:1], mass.sum(keepdims=True)
    y = (x - middle) / half
    basis = np.linalg.qr(np.sqrt(mass)[:, None] * np.polynomial.legendre.legvander(y, _NODES - 1))[0]
    nodes, vectors = np.linalg.eigh(basis.T @ (y[:, None] * basis))
    return middle + half * nodes, mass.sum() * vectors[0] ** 2
