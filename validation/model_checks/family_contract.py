"""The contract that a family must keep, as checks of its formulas against each other."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from itertools import combinations, pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import integrate, special

from censmix.models.data.failures import Failures
from censmix.models.data.rows import TIME_RANGE
from censmix.models.errors import counted
from censmix.models.families import Family
from censmix.models.families.bounded import UNBOUNDED, ends
from censmix.models.families.introspection import find_time_powers, unwritable
from censmix.models.numerics.backend import NUMPY, Array, Tensor, symbolic
from censmix.models.numerics.roots import first_time
from censmix.models.numerics.support import Support
from censmix.models.structures.mixture import Mixture
from censmix.models.structures.population import Population

FORMULAS = ("log_density", "log_survival", "log_cumulative")
DRAWS = 20_000
FAR = 1e8
"""The tails are tried up to this factor from the median life."""

type Errors = Iterator[tuple[str, Tensor]]
"""What was compared, and the errors found. NaN counts as infinite."""


def _log_error(got: Tensor, expected: Tensor) -> Tensor:
    """The difference of two logs: absolute near 0, relative far from it."""
    return np.where(got == expected, 0.0, np.abs(got - expected) / np.maximum(1, np.abs(expected)))


class FamilyTrial:
    """A family with the times at which to try it, which come from its log survival alone."""

    def __init__(self, family: Family, reference: Any) -> None:
        self.family, self.law, self.reference = family, family.formulas(), reference
        self.axis = Support(*map(float, ends(family)))
        """Maps the lifetimes to the real line: by their log, unless they are bounded."""

    def clear_of_ends(self, times: Array, gap: float) -> Array:
        """Beside an end other than 0, a time has too few digits to say how far away it is."""
        lower, upper = self.axis.lower, self.axis.upper
        least = min(lower * (1 + gap), (lower + self.median) / 2)
        return np.asarray(np.clip(times, least, max(upper * (1 - gap), (upper + self.median) / 2)))

    def lowered(self, name: str, step: float) -> float:
        """A slightly smaller value of a parameter, within its support."""
        support = Support(*self.law.supports.get(name, UNBOUNDED))
        return float(support.value(support.free(self.law.parameters[name]) - step))

    def value(self, formula: str, t: Tensor, **parameters: Tensor) -> Tensor:
        return getattr(self.law.at(**parameters), formula)(t, NUMPY)

    def log_density_along(self, u: Tensor) -> Tensor:
        """The log density of the coordinate on ``axis``."""
        return self.value("log_density", self.axis.value(u)) + self.axis.log_jacobian(u)

    def reaching(self, hazard: Tensor) -> Array:
        return first_time(
            lambda t: np.nan_to_num(-self.value("log_survival", t) - hazard, nan=1.0), *TIME_RANGE
        )

    @cached_property
    def median(self) -> float:
        return float(self.reaching(np.log(2)))

    @cached_property
    def spread(self) -> float:
        """The width of the law's middle, along ``axis``."""
        return float(np.ptp(self.axis.free(self.reaching(np.array([0.3, 1.4])))))

    @cached_property
    def body(self) -> Array:
        """From a cdf of 1e-6 to a reliability of 1e-6."""
        return self.clear_of_ends(self.reaching(np.logaddexp(0, np.linspace(-14, 14, 29))), 1e-6)

    @cached_property
    def early(self) -> Array:
        levels = np.array([-10.0, -40, -100])
        times = first_time(lambda t: self.value("log_cumulative", t) - levels, *TIME_RANGE)
        return self.clear_of_ends(np.maximum(times, self.median / FAR), 1e-6)

    @cached_property
    def late(self) -> Array:
        times = self.reaching(np.array([10.0, 50, 800, 1e4]))
        return self.clear_of_ends(np.minimum(times, self.median * FAR), 1e-6)

    @cached_property
    def times(self) -> Array:
        return self.clear_of_ends(np.concatenate([self.early, self.body[::4], self.late]), 1e-3)

    @cached_property
    def symbolic_values(self) -> dict[str, list[Array]]:
        """Each formula in PyTensor at ``times``, followed by its derivative in each parameter."""
        import pytensor.tensor as pt
        from pytensor.gradient import grad

        # One copy of a parameter per time makes the gradient of the sum the derivative at each time.
        t, inputs = pt.dvector(), {name: pt.dvector() for name in self.law.parameters}
        given = {inputs[name]: np.full(self.times.size, value) for name, value in self.law.parameters.items()}
        results = {}
        for formula in FORMULAS:
            try:
                value = getattr(self.law.at(**inputs), formula)(t, symbolic())
            except (TypeError, ValueError) as problem:
                raise unwritable([self.law], "PyTensor", problem) from problem
            slopes = grad(value.sum(), list(inputs.values()), disconnected_inputs="ignore") if inputs else []
            results[formula] = _interpret([value, *slopes], {t: self.times, **given})
        return results


def _interpret(outputs: list[Tensor], given: dict[Tensor, Tensor]) -> list[Array]:
    """Evaluate a graph as it is written, which takes milliseconds where compiling it takes seconds."""
    import pytensor
    from pytensor.compile.mode import Mode

    function = pytensor.function(list(given), outputs, mode=Mode("py", None), on_unused_input="ignore")
    return list(function(*given.values()))


def _range(trial: FamilyTrial) -> Errors:
    axis, lower, upper = trial.axis, trial.axis.lower, trial.axis.upper
    log_sf = trial.value(
        "log_survival", axis.value(axis.free(trial.median) + np.linspace(-1, 1, 201) * np.log(FAR))
    )
    yield "log_survival, which is NaN or above 0", log_sf
    yield "log_survival, which rises", np.diff(np.exp(log_sf))
    # A heavy tail may not have arrived even this far out, but then it is still on its way.
    first = lower * (1 + np.array([1e-14, 1e-10])) if lower else [1e-100, 1e-90]
    final = upper * (1 - np.array([1e-10, 1e-14])) if upper < np.inf else [1e90, 1e100]
    log_sf = trial.value("log_survival", np.r_[first, final])
    for place, (last, before) in (("start at 1", -np.expm1(log_sf[:2])), ("end at 0", np.exp(log_sf[:1:-1]))):
        yield f"the reliability, which does not {place}", last if last >= 0.99 * before else 0.0
    edges = np.array([0, lower, upper, np.inf])
    for law in (trial.family, Mixture({"alone": trial.family})):
        for t, got, right in zip(edges, law.cdf(edges), (0, 0, 1, 1), strict=True):
            yield f"the cdf at {t:g}, which is {got:g} and not {right}", abs(got - right)
        yield "the density at infinity, which is not 0", np.abs(law.pdf(np.inf))
    if trial.law.fails_at_zero:
        at_zero, just_after = trial.value("log_density", np.array([0, 1e-30 * trial.median]))
        yield "log_density at 0, which fails_at_zero says is finite", np.abs(at_zero - just_after)


def _density(trial: FamilyTrial) -> Errors:
    def integrand(u: float) -> float:
        return float(np.exp(trial.log_density_along(u)))

    for span in pairwise(np.unique(trial.body)):
        before, after = trial.value("log_survival", np.array(span))
        expected = -np.exp(before) * np.expm1(after - before)
        area = integrate.quad(
            integrand, *trial.axis.free(np.array(span)), epsabs=0, epsrel=1e-9, full_output=True
        )[0]
        place = f"t from {span[0]:.4g} to {span[1]:.4g}: {area:.7g} against {expected:.7g}"
        yield place, abs(area / expected - 1)


def _complement(trial: FamilyTrial) -> Errors:
    log_cdf, log_sf = (trial.value(formula, trial.body) for formula in ("log_cumulative", "log_survival"))
    yield "log_cumulative", np.abs(log_cdf / NUMPY.log1mexp(log_sf) - 1)


def _tail(trial: FamilyTrial, formula: str, times: Array) -> Errors:
    """Whether the tail shrinks by the density's integral. Both are taken relative to it, so neither underflows."""
    nodes, weights = special.roots_sh_legendre(24)
    for t in times:
        here, u = trial.value(formula, t), trial.axis.free(t)
        step = np.sign(t - trial.median) / max(1, np.exp(trial.log_density_along(u) - here))
        area = np.abs(step) * weights @ np.exp(trial.log_density_along(u + step * nodes) - here)
        lost = -np.expm1(trial.value(formula, trial.axis.value(u + step)) - here)
        yield f"{formula} near t = {t:.4g}", np.abs(area / lost - 1)


def _arrays(trial: FamilyTrial) -> Errors:
    questions: dict[str, Callable[[Family], Tensor]] = {
        "log_density": lambda law: law.log_density(trial.body, NUMPY),
        "log_survival": lambda law: law.log_survival(trial.body, NUMPY),
        "log_cumulative": lambda law: law.log_cumulative(trial.body, NUMPY),
        "time_at": lambda law: np.log(law.time_at(np.array([0.1, 1, 5]))),
        "log_moment": lambda law: np.atleast_1d(law.log_moment(1)),
    }
    for name, value in trial.law.parameters.items():
        values = np.array([value, trial.lowered(name, 0.01)])
        for formula, ask in questions.items():
            one_by_one = np.array([ask(trial.law.at(**{name: each})) for each in values])
            at_once = ask(trial.law.at(**{name: values[:, None]}))
            yield f"{formula} for several values of {name}", _log_error(at_once, one_by_one)


def _pytensor(trial: FamilyTrial) -> Errors:
    for formula, (value, *_) in trial.symbolic_values.items():
        yield formula, _log_error(value, trial.value(formula, trial.times))


def _gradients(trial: FamilyTrial) -> Errors:
    # A short step suffers from rounding and a long one from curvature. A right slope agrees with one of them.
    steps = np.array([[1e-9], [1e-6], [1e-3]])
    for formula, (value, *slopes) in trial.symbolic_values.items():
        for (name, theta), slope in zip(trial.law.parameters.items(), slopes, strict=True):
            size = abs(theta) or 1.0
            down, up = (
                trial.value(formula, trial.times, **{name: theta + size * h}) for h in (-steps, steps)
            )
            expected = (up - down) / (2 * steps)
            errors = np.fmin.reduce(
                np.abs(size * slope - expected) / (1 + np.abs(expected) + 1e-3 * np.abs(value)), 0
            )
            yield f"the slope of {formula} in {name} at t = {trial.times[np.argmax(errors)]:.4g}", errors


def _quantiles(trial: FamilyTrial) -> Errors:
    times = np.concatenate([trial.body, trial.late])
    yield "time_at", np.abs(np.log(trial.law.time_at(-trial.value("log_survival", times)) / times))


def _moments(trial: FamilyTrial) -> Errors:
    reach = np.arcsinh(400 / trial.spread)
    x, step = np.linspace(-reach, reach, 40_001, retstep=True)
    u = trial.axis.free(trial.median) + trial.spread * np.sinh(x)
    log_density = trial.log_density_along(u)
    usable = np.isfinite(log_density)
    u, log_density = u[usable], log_density[usable]
    log_width = np.log(trial.spread * np.cosh(x[usable]) * step)
    if trial.law.time_support != UNBOUNDED and abs(special.logsumexp(log_density + log_width)) > 1e-6:
        return  # Some of the probability lies within rounding of an end.
    for order in (-1, 0.5, 1, 2):
        terms = order * np.log(trial.axis.value(u)) + log_density
        expected = special.logsumexp(terms + log_width)
        end, inner = terms[[0, 50] if order < 0 else [-1, -51]]
        if end > expected - 20:
            if end < inner - 1e-6:
                continue  # It converges too slowly for floating point to say to what.
            expected = np.inf
        yield f"log_moment({order})", _log_error(trial.law.log_moment(order), expected)


def _sampling(trial: FamilyTrial) -> Errors:
    draws = Population([trial.law], [0.0]).lifetimes(np.zeros(DRAWS, dtype=int), np.random.default_rng(0))
    observed = np.searchsorted(np.sort(draws), trial.body) / DRAWS
    yield "simulated lifetimes", np.abs(observed + np.expm1(trial.value("log_survival", trial.body)))


def _statistics(trial: FamilyTrial) -> Errors:
    import pytensor.tensor as pt

    law, times = trial.law, trial.body[10:19:2]
    samples = Failures.at(times, np.arange(1.0, 6)), Failures.at(np.empty(0), np.empty(0))
    names = list(law.parameters)
    for unknown in (some for size in range(len(names) + 1) for some in combinations(names, size)):
        model = replace(trial.family, **dict.fromkeys(unknown))
        moved = law.at(**{name: trial.lowered(name, 0.1) for name in unknown})
        for failures in samples:
            if (statistics := model.statistics(failures)) is None:
                continue
            place = f"log_density_sum of {counted(failures.count, 'failure')}"
            expected = moved.log_density(failures.times, NUMPY) @ failures.counts
            yield place, _log_error(moved.log_density_sum(statistics, NUMPY), expected)
            constants = {
                name: pt.constant(value, dtype="float64") for name, value in moved.parameters.items()
            }
            vector = pt.dvector()
            total = law.at(**constants).log_density_sum(vector, symbolic())
            yield f"{place} in PyTensor", _log_error(_interpret([total], {vector: statistics})[0], expected)


def _time_unit(trial: FamilyTrial) -> Errors:
    law = trial.law
    if type(law).time_powers is Family.time_powers and find_time_powers(type(law)) is None:
        return
    if any(not isinstance(end, str) and 0 < end < np.inf for end in law.time_support):
        return
    for factor in (1e-7, 1e7):
        scaled = {
            name: value * factor ** law.time_powers.get(name, 0) for name, value in law.parameters.items()
        }
        for formula in FORMULAS:
            jacobian = np.log(factor) if formula == "log_density" else 0
            got = trial.value(formula, factor * trial.body, **scaled) + jacobian
            yield f"{formula} with times × {factor:g}", _log_error(got, trial.value(formula, trial.body))


def _reference(trial: FamilyTrial) -> Errors:
    if trial.reference is not None:
        yield (
            "the density",
            _log_error(trial.value("log_density", trial.body), trial.reference.logpdf(trial.body)),
        )
        cdf = -np.expm1(trial.value("log_survival", trial.body))
        yield "the cdf", np.abs(trial.reference.cdf(trial.body) - cdf)


class Requirement(NamedTuple):
    errors: Callable[[FamilyTrial], Errors]
    tolerance: float
    remedy: str


_CLOSED_FORM = "Correct the closed form, or delete it to get the numerical default."
CONTRACT = {
    "range": Requirement(
        _range,
        1e-9,
        "It must fall from 1 to 0 within time_support. For units that never fail, add a Cured() component.",
    ),
    "density": Requirement(
        _density, 1e-6, "The density must be minus the slope of S. Look for a lost factor or sign."
    ),
    "cdf": Requirement(_complement, 1e-6, f"It must be log(1 - S). {_CLOSED_FORM}"),
    "early tail": Requirement(
        lambda trial: _tail(trial, "log_cumulative", trial.early),
        1e-5,
        "If the density is right and above 0 from t = 0 on, digits are lost: use xp.log1p and xp.expm1, "
        "or write log_cumulative.",
    ),
    "late tail": Requirement(
        lambda trial: _tail(trial, "log_survival", trial.late),
        1e-5,
        "If the density is right, digits are lost: write each log directly, never as the log of f, S or 1 - F.",
    ),
    "arrays": Requirement(_arrays, 1e-9, "Parameters may be arrays, so use elementwise operations only."),
    "PyTensor": Requirement(_pytensor, 1e-8, "NUTS needs one formula to serve both libraries."),
    "gradients": Requirement(
        _gradients, 1e-4, "A NaN in either branch of xp.where spoils a gradient, so clip its input."
    ),
    "quantiles": Requirement(_quantiles, 1e-6, _CLOSED_FORM),
    "moments": Requirement(
        _moments, 1e-5, "Write log_moment in closed form, with inf where the moment diverges."
    ),
    # By the Dvoretzky-Kiefer-Wolfowitz inequality, a right sampler strays further once in a billion trials.
    "sampling": Requirement(
        _sampling, float(np.sqrt(np.log(2e9) / (2 * DRAWS))), "Lifetimes are drawn through time_at."
    ),
    "statistics": Requirement(
        _statistics, 1e-8, "It must equal Σ log f, constants included. Or delete statistics."
    ),
    "time unit": Requirement(_time_unit, 1e-6, "Correct time_powers, or delete it to have it worked out."),
    "reference": Requirement(_reference, 1e-6, "Check how the two are parametrised."),
}
