"""A mixture and its data as a PyMC model.

Every number in the model is ``pm.Data``: observations, known parameters and hyperparameters. Models of the
same ``structure`` therefore differ only in ``model_data``, and one compiled model serves them all.
"""

import math
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from censmix.models.families.introspection import unwritable
from censmix.models.likelihood.observations import Observations, Term
from censmix.models.likelihood.row_likelihood import term_log_likelihood
from censmix.models.numerics.backend import Array, Tensor, double_precision, symbolic
from censmix.models.priors import Prior
from censmix.models.priors.preliz_prior import PreliZ
from censmix.models.priors.restricted import unrestricted
from censmix.models.regression.regression import Regression, setting, terms
from censmix.models.structures.centring import uncentred
from censmix.models.structures.evaluation import population_at
from censmix.models.structures.model import Model
from censmix.models.structures.unknowns import Coefficient, Unknown

_KIND_NAMES = {
    "exact": "failures",
    "right": "survivors",
    "left": "left_censored",
    "interval": "intervals",
    "entry": "entries",
}


class Variable(NamedTuple):
    """One PyMC random variable: the same parameter of the components whose priors are of one kind."""

    name: str
    members: tuple[Unknown, ...]
    priors: tuple[Prior, ...]


def by_name(model: Model) -> dict[str, list[Unknown]]:
    """The unknowns of each name, such as ``"scale"``, with the weights last."""
    names: dict[str, list[Unknown]] = {}
    for unknown in sorted(model.unknowns, key=lambda unknown: unknown.is_weight):
        names.setdefault(unknown.name, []).append(unknown)
    return names


def dimension(model: Model, name: str, members: Sequence[Unknown]) -> str:
    """``"cause"`` for a variable that every component has; otherwise a dimension of its own."""
    return "cause" if len(members) == len(model.causes) else f"{name}_cause"


def variables(model: Model) -> list[Variable]:
    """The random variables for the families' parameters, in the order in which they are created."""
    found = []
    for name, members in by_name(model).items():
        if members[0].is_weight:
            continue
        kinds: dict[Hashable, list[tuple[Unknown, Prior]]] = {}
        for unknown in members:
            kinds.setdefault((_kind(unknown.prior), _centred(unknown)), []).append((unknown, unknown.prior))
        for i, pairs in enumerate(kinds.values()):
            suffix = "_centred" * _centred(pairs[0][0]) + f"_{i}" * (len(kinds) > 1)
            found.append(Variable(name + suffix, *zip(*pairs, strict=True)))
    return found


def _centred(unknown: Unknown) -> bool:
    return isinstance(unknown, Coefficient) and unknown.centred


def _means_name(unknown: Unknown) -> str:
    return f"{unknown.name}_means_{unknown.component}"


def _kind(prior: Prior) -> Hashable:
    """All that the graph of a prior's density and transform depends on."""
    inner = unrestricted(prior)
    return type(prior), inner if isinstance(inner, PreliZ) else type(inner), *map(math.isinf, prior.support)


def _term_name(term: Term) -> str:
    return "_".join([_KIND_NAMES[term.kind], *map(str, term.owners)])


def structure(observations: Observations) -> Hashable:
    """Everything about the PyMC model but its numbers and the causes' names."""
    model, concentration = observations.model, observations.model.concentration
    return (
        type(model),
        tuple((type(family), family.unknown) for family in model.families),
        tuple((unknown.name, _centred(unknown)) for unknown in model.unknowns),
        # Known coefficients are part of the graph.
        repr(
            [
                [
                    setting(x, term, cause) if isinstance(setting(x, term, cause), float) else term
                    for term in terms(x)
                    for cause in model.causes
                ]
                for x in model._regressions
            ]
        ),
        tuple(isinstance(x, Regression) for family in model.families for x in family.parameters.values()),
        tuple(_kind(prior) for variable in variables(model) for prior in variable.priors),
        tuple(unknown.component for variable in variables(model) for unknown in variable.members),
        None if concentration is None else bool(concentration.all()),
        tuple((term.kind, term.owners, term.statistics is None) for term in observations.terms),
    )


def model_data(observations: Observations) -> dict[str, Array]:
    """The value of each ``pm.Data``, by name."""
    model = observations.model
    values: dict[str, Any] = {}
    for variable in variables(model):
        columns = zip(*(prior.hyperparameters for prior in variable.priors), strict=True)
        values |= {f"{variable.name}_prior_{i}": column for i, column in enumerate(columns)}
        if variable.priors[0].pymc_name is None:
            ends = zip(
                ("lower", "upper"), np.transpose([prior.support for prior in variable.priors]), strict=True
            )
            values |= {f"{variable.name}_{name}": end for name, end in ends if np.isfinite(end).all()}
    for j, family in enumerate(model.families):
        values |= {
            f"known_{name}_{j}": value
            for name, value in family.parameters.items()
            if name not in family.unknown
        }
    if model.concentration is not None:
        values["concentration"] = model.concentration
    elif isinstance(model.weights, tuple) and len(model.weights) > 1:
        values["known_weight"] = model.weights
    for x in model.unknowns:
        if isinstance(x, Coefficient) and x.centred and x.regression.design:
            values[_means_name(x)] = x.regression.design.means
    for term in observations.terms:
        values |= {f"{_term_name(term)}_{name}": array for name, array in term.arrays.items()}
    return {name: np.asarray(value, dtype=np.float64) for name, value in values.items()}


@double_precision()
def build(observations: Observations) -> Any:
    """The ``pm.Model``, in double precision."""
    import pymc as pm
    import pytensor.tensor as pt

    model, xp = observations.model, symbolic()
    rows = {
        f"{_term_name(term)}_{name}": f"{_term_name(term)}_row"
        for term in observations.terms
        for name in term.arrays
        if name != "statistics"
    }
    with pm.Model(coords={"cause": model.causes}, model=None) as built:
        data = {
            name: pm.Data(name, value, dims=rows.get(name), shape=None if name in rows else value.shape)
            for name, value in model_data(observations).items()
        }

        def dims(name: str, members: Sequence[Unknown]) -> str:
            dim = dimension(model, name, members)
            if dim not in built.coords:
                built.add_coord(dim, [unknown.cause for unknown in members])
            return dim

        values: dict[str, Tensor] = {}
        for variable in variables(model):
            vector = _random_variable(
                variable, data, dims(variable.name, variable.members), observations.time
            )
            values |= {unknown.label: vector[i] for i, unknown in enumerate(variable.members)}
        means = {x.label: data[_means_name(x)] for x in model.unknowns if _centred(x)}
        values = uncentred(model.unknowns, values, means)
        for name, members in by_name(model).items():
            if not members[0].is_weight and name not in built.named_vars:
                stacked = pt.stack([values[unknown.label] for unknown in members])
                pm.Deterministic(name, stacked, dims=dims(name, members))
        log_weights = _log_weights(model, data)
        population = population_at(
            model,
            values,
            lambda name, j, _: data[f"known_{name}_{j}"],
            [log_weights[j] for j in range(len(model.causes))],
        )
        parts = []
        for term in observations.terms:
            arrays = {name: data[f"{_term_name(term)}_{name}"] for name in term.arrays}
            try:
                parts.append(term_log_likelihood(population, term, arrays, xp))
            except (TypeError, ValueError) as problem:
                raise unwritable([model.families[j] for j in term.owners], "PyTensor", problem) from problem
        pm.Potential("likelihood", pt.add(*parts))
    return built


def _random_variable(variable: Variable, data: dict[str, Tensor], dim: str, time: float) -> Tensor:
    import pymc as pm

    name, priors = variable.name, variable.priors
    prior, hyperparameters = (
        priors[0],
        [data[f"{name}_prior_{i}"] for i in range(len(priors[0].hyperparameters))],
    )
    options: dict[str, Any] = {"dims": dim, "shape": (len(priors),)}
    if not prior.proper or prior.pymc_name is None:
        # PyMC would start at 1, whatever the time unit.
        options["initval"] = np.array([_start(unknown, time) for unknown in variable.members])
    if prior.pymc_name is not None:
        return getattr(pm, prior.pymc_name)(name, *hyperparameters, **options)
    ends = {side: data[f"{name}_{side}"] for side in ("lower", "upper") if f"{name}_{side}" in data}

    def bounds(*inputs: Tensor) -> tuple[Tensor, Tensor]:
        given = dict(zip(ends, inputs[-len(ends) :], strict=True))
        return given.get("lower"), given.get("upper")

    def log_density(value: Tensor, *given: Tensor) -> Tensor:
        return prior.log_density(value, symbolic(), *given[: len(hyperparameters)])

    def draw(*given: Array, rng: np.random.Generator, size: tuple[int, ...]) -> Array:
        return np.stack([each.sample(rng, tuple(size[:-1])) for each in priors], axis=-1)

    if ends:
        options["default_transform"] = pm.distributions.transforms.Interval(bounds_fn=bounds)
    return pm.CustomDist(name, *hyperparameters, *ends.values(), logp=log_density, random=draw, **options)


def _start(unknown: Unknown, time: float) -> float:
    prior, axis = unknown.prior, unknown.transform
    value = np.median(prior.sample(np.random.default_rng(0), 101)) if prior.proper else unknown.typical(time)
    return float(value if axis.lower < value < axis.upper else axis.value(0.0))


def _log_weights(model: Model, data: dict[str, Tensor]) -> Tensor:
    import pymc as pm
    import pytensor.tensor as pt

    size = len(model.causes)
    if model.concentration is None:
        return pt.log(data["known_weight"]) if "known_weight" in data else pt.zeros(size)
    if model.concentration.all():
        return pt.log(pm.Dirichlet("weight", data["concentration"], dims="cause", shape=(size,)))
    # PyMC's Dirichlet refuses a concentration of 0, so a uniform one is reweighted.
    log_weights = pt.log(pm.Dirichlet("weight", np.ones(size), dims="cause", shape=(size,)))
    pm.Potential("weight_prior", ((data["concentration"] - 1) * log_weights).sum() - math.lgamma(size))
    return log_weights
