"""A one-dimensional density between the nodes of a lattice: its distribution function and quantiles."""

from collections.abc import Callable

import numpy as np
from scipy import interpolate

from censmix.models.numerics.backend import Array, quiet
from censmix.models.numerics.roots import newton

_X, _W = np.polynomial.legendre.leggauss(6)
_X, _W = (_X + 1) / 2, _W / 2
_GRADES = 8.0 ** -np.arange(1, 8)
_PARTS, _DEPTH = 16, 9
"""A panel on which two rules disagree is cut into this many parts, at most this often."""


def _weights(nodes: Array) -> Array:
    """Those that integrate polynomials over [0, 1]."""
    moments = np.eye(nodes.size)[0]
    return np.asarray(
        np.linalg.solve(np.polynomial.legendre.legvander(2 * nodes - 1, nodes.size - 1).T, moments)
    )


# Clenshaw and Curtis's nested rules. They hold a panel's ends, so that no step can hide next to one.
_NESTED = (1 - np.cos(np.linspace(0, np.pi, 13))) / 2
_FINE, _ROUGH = _weights(_NESTED), _weights(_NESTED[::2])


class SplineDensity:
    """A spline through the logs of a density at evenly spaced ``z``. Where nodes are missing it is zero."""

    @quiet
    def __init__(self, z: Array, log_density: Array, step: float) -> None:
        # Nodes on a cliff would make the spline ring, and hold no mass.
        drop = np.abs(np.diff(log_density)) > 25
        joined = (np.diff(z) < 1.5 * step) & ~drop & np.isfinite(log_density[1:] + log_density[:-1])
        runs = [run for run in np.split(np.arange(z.size), np.flatnonzero(~joined) + 1) if run.size > 1]
        top = log_density.max()
        self._splines = [
            interpolate.make_interp_spline(z[run], log_density[run] - top, k=min(5, run.size - 1))
            for run in runs
        ]
        self._ends = [(z[run[0]], z[run[-1]]) for run in runs]
        self.starts, self.step = z[:-1][joined], step
        self._log_total = 0.0
        masses = self._integral(self.starts, self.starts + step)
        self._log_total = float(np.log(masses.sum()))
        self._below = np.concatenate([[0.0], np.cumsum(masses)]) / masses.sum()

    def log_density(self, z: Array) -> Array:
        found = np.full(z.shape, -np.inf)
        for (first, last), spline in zip(self._ends, self._splines, strict=True):
            inside = (z >= first) & (z <= last)
            found[inside] = spline(z[inside])
        return np.asarray(found - self._log_total)

    def _integral(self, lower: Array, upper: Array) -> Array:
        width = upper - lower
        return np.asarray(np.exp(self.log_density(lower[..., None] + width[..., None] * _X)) @ _W * width)

    def cdf(self, z: Array) -> Array:
        panel = np.maximum(np.searchsorted(self.starts, z, side="right") - 1, 0)
        start = self.starts[panel]
        within = self._integral(start, np.clip(z, start, start + self.step))
        return np.asarray(np.minimum(self._below[panel] + within, 1.0))

    @quiet
    def quantile(self, q: Array) -> Array:
        panel = np.clip(np.searchsorted(self._below, q) - 1, 0, self.starts.size - 1)
        start, wanted = self.starts[panel], q - self._below[panel]

        def step(z: Array, _: Array) -> Array:
            return np.asarray(
                np.nan_to_num((wanted - self._integral(start, z)) / np.exp(self.log_density(z)))
            )

        return newton(step, start + self.step / 2, 1e-12, (start, start + self.step), self.step)

    @quiet
    def mean(self, f: Callable[[Array], Array], split: float) -> float:
        """The mean of a function that may have kinks and steps anywhere, and fine detail around ``split``."""
        near = split + self.step * np.concatenate([-_GRADES, [0.0], _GRADES])
        cuts = np.unique(np.concatenate([self.starts, self.starts + self.step, near]))
        lower, width, total, size = cuts[:-1], np.diff(cuts), 0.0, 0.0
        for depth in range(_DEPTH + 1):
            z = lower[:, None] + width[:, None] * _NESTED
            density = np.exp(self.log_density(z)) * width[:, None]
            terms, held = np.zeros(z.shape), density > 0
            terms[held] = f(z[held]) * density[held]
            size = size or float((np.abs(terms) @ _FINE).sum())
            fine = terms @ _FINE
            rough = (np.abs(fine - terms[:, ::2] @ _ROUGH) > 1e-14 * size) & (
                depth < _DEPTH and lower.size < 5000
            )
            total += fine[~rough].sum()
            if not rough.any():
                break
            width = np.repeat(width[rough] / _PARTS, _PARTS)
            lower = np.repeat(lower[rough], _PARTS) + width * (np.arange(width.size) % _PARTS)
        return float(total)
