"""One component's share of the exact posterior: its prior, its own observations, and its chance of surviving."""

import numpy as np

from censmix.inference.exact.conjugate import GammaScale
from censmix.models.data.condensing import condense
from censmix.models.data.rows import Kind
from censmix.models.families import Exponential, Family, Rayleigh
from censmix.models.families.intervals import log_between
from censmix.models.likelihood.observations import Observations
from censmix.models.likelihood.row_likelihood import CHUNK
from censmix.models.numerics.backend import NUMPY, Array, Tensor, quiet
from censmix.models.numerics.support import Support
from censmix.models.priors import Prior

CONDENSE_ABOVE = 1000
"""More distinct times than this are condensed, where that is found to leave the likelihood unchanged."""

type Sum = tuple[Kind, dict[str, Array]]


class Component:
    """The integrand of ``I(k) = ∫ prior · own likelihood · S(stop)^k``, in unbounded coordinates."""

    def __init__(self, observations: Observations, index: int, stop: float | None) -> None:
        model = observations.model
        self.cause, self.family, self.stop = model.causes[index], model.families[index], stop
        self.names = self.family.unknown
        self.priors: list[Prior] = [self.family.parameters[name] for name in self.names]
        self.axes = [Support(*prior.support) for prior in self.priors]
        self.terms = observations.own(index)
        self.failures = observations.own_failures(index)
        self.typical_time = observations.data.typical_time()
        known = {name: value for name, value in self.family.parameters.items() if name not in self.names}
        self._known = self.family.at(**{name: np.float64(value) for name, value in known.items()})
        self._complete: list[Sum] = [(term.kind, term.arrays) for term in self.terms]
        self._sums = [(kind, _condensed(arrays)) for kind, arrays in self._complete]

    @property
    def cost(self) -> int:
        """How many evaluations of a formula one point takes."""
        return _cost(self._sums)

    def values(self, points: Array) -> dict[str, Array]:
        return {name: self.axes[i].value(points[..., i]) for i, name in enumerate(self.names)}

    def at(self, points: Array) -> Family:
        """The family at these points, with a last axis of length 1 for times to broadcast along."""
        return self._known.at(**self.values(points[..., None, :]))

    def evaluate(self, points: Array) -> Array:
        """The log of prior × own likelihood, and ``log S(stop)``, as two columns."""
        return self._evaluate(points, self._sums)

    @quiet
    def condensing_holds(self, points: Array) -> bool:
        """Compare with the sum over every time at these points; if it differs, use every time from now on."""
        if self.cost == _cost(self._complete):
            return True
        short, full = (self._evaluate(points, sums)[:, 0] for sums in (self._sums, self._complete))
        if np.allclose(short, full, rtol=1e-13, atol=1e-8):
            return True
        self._sums = self._complete
        return False

    @quiet
    def _evaluate(self, points: Array, sums: list[Sum]) -> Array:
        found = np.zeros((len(points), 2))
        step = max(CHUNK // _cost(sums), 1)
        for start in range(0, len(points), step):
            part, total = points[start : start + step], found[start : start + step]
            family = self.at(part)
            for i, (name, prior) in enumerate(zip(self.names, self.priors, strict=True)):
                total[:, :1] += prior.log_density(getattr(family, name), NUMPY, *prior.hyperparameters)
                total[:, 0] += self.axes[i].log_jacobian(part[:, i])
            for kind, arrays in sums:
                if "statistics" in arrays:
                    total[:, :1] += family.log_density_sum(arrays["statistics"], NUMPY)
                else:
                    total[:, 0] += _log_rows(family, kind, arrays) @ arrays["count"]
            if self.stop is not None:
                total[:, 1:] = family.log_survival(np.array([self.stop]), NUMPY)
        broken = ~np.isfinite(found[:, 0]) | np.isnan(found[:, 1])
        found[broken] = -np.inf, 0.0
        found[:, 1] = np.clip(found[:, 1], -1e280, 0.0)
        return found

    def conjugate(self, k: Tensor) -> tuple[GammaScale, float] | None:
        """The scale's posterior given ``k`` more survivors, and the constant of ``I(k)``, if they have closed forms."""
        power = self.family.summary_power if type(self.family) in (Exponential, Rayleigh) else None
        kernel = self.priors[0].gamma_kernel(power) if power and self.priors else None
        if not power or kernel is None or any(term.kind not in ("exact", "right") for term in self.terms):
            return None
        exposure, constant = k * (self.stop or 0.0) ** power, kernel.log_constant
        for term in self.terms:
            failures = term.group.failures
            if failures is None:
                exposure = exposure + term.group.count @ term.group.lower**power
            else:
                exposure = exposure + (failures.sum if power == 1 else failures.sum_squares)
                constant += (failures.sum_logs or 0.0) if power == 2 else 0.0
        return GammaScale.given(kernel, power, self.failures, exposure), constant


def _condensed(arrays: dict[str, Array]) -> dict[str, Array]:
    if "time" not in arrays or arrays["time"].size <= CONDENSE_ABOVE:
        return arrays
    return dict(zip(("time", "count"), condense(arrays["time"], arrays["count"]), strict=True))


def _cost(sums: list[Sum]) -> int:
    return 2 + sum(arrays["count"].size if "count" in arrays else 1 for _, arrays in sums)


def _log_rows(family: Family, kind: Kind, arrays: dict[str, Array]) -> Tensor:
    """Written apart from the row likelihood on purpose, so that this route can check it."""
    if kind == "interval":
        return log_between(family, arrays["lower"], arrays["upper"], NUMPY)
    formula = {"exact": family.log_density, "left": family.log_cumulative}.get(kind, family.log_survival)
    return formula(arrays["time"], NUMPY) * (-1 if kind == "entry" else 1)
