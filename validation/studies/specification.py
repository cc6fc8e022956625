"""What a study is asked to do, checked before any work starts."""

import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from itertools import product
from typing import Any, Literal

import numpy as np
import pandas as pd

from censmix.inference.decisions.losses import Loss, as_loss
from censmix.inference.fitting import MOST_DRAWS
from censmix.inference.runtime.limits import at_most
from censmix.inference.runtime.seeds import as_seed
from censmix.models.data.lifetest import LifeTest
from censmix.models.designs import Allocation, Design, design_for
from censmix.models.errors import ModelError, positive, probability, quoted, whole
from censmix.models.structures.model import Model, Seed
from censmix.models.structures.unknowns import label_of
from censmix.validation.truths import (
    CovariateTable,
    covariate_table,
    model_at,
    require_exact_route,
    true_value,
    use_condition,
    with_terms,
    without_values,
)

type Method = Literal["exact", "importance", "nuts", "mle"]
type Estimator = Callable[[LifeTest], Mapping[str, float]]

BAYESIAN = ("exact", "importance", "nuts")
METHODS = (*BAYESIAN, "mle")
ONE_NEW_UNIT = ((1, 1),)
MOST_FITS = 10_000_000
"""Every answer is held until the end: a few gigabytes at this many."""


def grid(
    n: int | Iterable[int],
    *,
    stop: float | Iterable[float | None] | None = None,
    failures: int | Iterable[int | None] | None = None,
) -> list[Design]:
    """A design for every combination of a number of units with a stop time, a number of failures, both or neither.

    Parameters
    ----------
    n : int or list of int
        The numbers of units on test.
    stop : float or list of float, optional
        The times at which a test stops; ``None`` for no stop time.
    failures : int or list of int, optional
        The numbers of failures at which a test stops; ``None`` for no such number.

    Returns
    -------
    list of Design
        ``n`` varies fastest. With both a stop and failures, a test ends at whichever comes first.

    Examples
    --------
    >>> grid([30, 50], stop=[4, None])
    [TypeI(n=30, stop=4.0), TypeI(n=50, stop=4.0), Complete(n=30), Complete(n=50)]
    """
    settings = product(_listed(stop), _listed(failures), _listed(n))
    return [design_for(units, time, count) for time, count, units in settings]


class StudyQuestions:
    """What is asked of every fit, from the arguments of ``study``."""

    def __init__(self, losses: Any, times: Any, level: Any, futures: Any) -> None:
        self.losses = _named(losses, "loss", _loss, lambda loss: loss.name)
        self.times = _distinct(positive(t, "a time") for t in _listed(times))
        self.levels = () if level is None else _distinct(probability(p, "a level") for p in _listed(level))
        self.futures = (
            () if futures is None else _distinct(_future(pair, futures) for pair in _listed(futures))
        )

    @property
    def tails(self) -> list[float]:
        """The probability below each level's lower and upper limit, in turn."""
        return [q for level in self.levels for q in ((1 - level) / 2, (1 + level) / 2)]

    def targets(self, model: Model) -> list[str]:
        return [*model.labels, *map(reliability_label, self.times)]


@dataclass(frozen=True)
class Cell:
    """One design, allocation, model and method: all that a worker needs to run any of its replicates."""

    truth: Model
    design: Design
    allocation: Allocation
    model: Model
    method: Method | Estimator
    questions: StudyQuestions
    seed: int
    draws: int
    chains: int
    covariates: pd.DataFrame | None
    at: dict[str, Any] | None
    """The covariates of the units that the reliability and the predictions are about."""

    def life_test(self, replicate: int) -> LifeTest:
        return self.truth.simulate(
            self.design,
            allocation=self.allocation,
            seed=self.generator(replicate),
            covariates=self.covariates,
        )

    def generator(self, replicate: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, replicate])

    def fit_seed(self, replicate: int) -> int:
        return int(np.random.SeedSequence([self.seed, replicate], spawn_key=(1,)).generate_state(1)[0])


class Plan:
    """Everything that decides a study's numbers, from the arguments of ``study``."""

    def __init__(
        self,
        truth: Model,
        designs: Any,
        models: Any,
        questions: StudyQuestions,
        allocation: Any,
        methods: Any,
        replicates: int,
        seed: Seed,
        draws: int,
        chains: int,
        estimators: Any = None,
        covariates: CovariateTable | None = None,
        at: Any = None,
    ) -> None:
        if not isinstance(truth, Model):
            raise ModelError(
                f'the truth must be a Mixture or CompetingRisks, such as Mixture({{"a": Weibull(2, 9)}}), not {truth!r}.'
            )
        given = [] if models is None else models.values() if isinstance(models, Mapping) else _listed(models)
        models = models if isinstance(models, Mapping | None) else given  # It may be an iterator.
        table = self.covariates = covariate_table(
            covariates, truth, *(x for x in given if isinstance(x, Model))
        )
        truth = with_terms(truth, table, estimated=False)
        truth.formulas()
        if models is None:
            models = {"default": without_values(truth)}
        self.truth, self.questions, self.seed = truth, questions, as_seed(seed)
        self.designs = _named(designs, "design", _design, _design_name)
        self.allocations: tuple[Allocation, ...] = _choices(allocation, "allocation", ("random", "fixed"))
        self.models = _named(models, "model", lambda model: _model(model, truth, table), _model_name)
        self.at = use_condition(at, truth, *self.models.values())
        self.estimators = _estimators(estimators)
        alone = self.estimators and not _listed(methods)
        self.methods: tuple[Method, ...] = () if alone else _choices(methods, "method", METHODS)
        self.replicates = whole(replicates, "the number of replicates")
        self.draws, self.chains = whole(draws, "draws"), whole(chains, "chains")
        at_most(self.draws * self.chains, MOST_DRAWS, "draws over all the chains")
        at_most(self.replicates * len(self.cells()), MOST_FITS, "replicates over all the settings")
        for model in self.models.values() if "exact" in self.methods else ():
            require_exact_route(model)
        if table is not None and self.at is None and (questions.times or questions.futures):
            raise ModelError(
                "under a regression, times and futures depend on the covariates. Say for which units you ask, "
                "with at={...}."
            )
        if table is not None and "fixed" in self.allocations:
            raise ModelError('units with covariates need allocation="random".')
        # A test that would never end is refused now, not an hour in.
        for design, each in product(self.designs.values(), self.allocations):
            truth.simulate(
                design, allocation=each, seed=np.random.default_rng([self.seed, 0]), covariates=table
            )

    @property
    def axes(self) -> dict[str, list[str]]:
        """The dimensions that ``cells`` runs through, the last one fastest."""
        # Not "method", which `Dataset.sel` takes for an option of its own.
        along = (self.designs, self.allocations, self.models, [*self.methods, *self.estimators])
        return dict(zip(("design", "allocation", "model", "inference"), map(list, along), strict=True))

    def cells(self) -> list[Cell]:
        shared = self.questions, self.seed, self.draws, self.chains, self.covariates, self.at
        methods: list[Method | Estimator] = [*self.methods, *self.estimators.values()]
        settings = product(self.designs.values(), self.allocations, self.models.values(), methods)
        return [
            Cell(self.truth, design, allocation, model, method, *shared)
            for design, allocation, model, method in settings
        ]

    def true_values(self, model: Model) -> dict[str, float]:
        """By target. A parameter of another family than the truth's has no true value, whatever its name."""
        values: list[Any] = [true_value(self.truth, model, unknown) for unknown in model.unknowns]
        values += [model_at(self.truth, self.at).sf(t) for t in self.questions.times]
        return dict(zip(self.questions.targets(model), map(float, values), strict=True))


def target_parts(models: Iterable[Model], times: Iterable[float] = ()) -> dict[str, tuple[str, str]]:
    """By label, each target's name and what it belongs to: a cause, or for the reliability a time."""
    parts = {u.label: (u.name, u.cause) for model in models for u in model.unknowns}
    return parts | {reliability_label(t): ("reliability", _number(t)) for t in times}


def reliability_label(time: float) -> str:
    return label_of("reliability", _number(time))


def trial_values(loss: Loss) -> list[str]:
    """A loss at two decisions, to the digits on which machines agree."""
    with np.errstate(all="ignore"):
        return [f"{value:.9g}" for value in np.ravel(loss(np.array([0.4, 0.6]), np.array([0.5, 0.5])))]


def _number(value: float) -> str:
    return repr(value).removesuffix(".0")


def _listed(values: Any) -> list[Any]:
    single = isinstance(values, str) or not isinstance(values, Iterable) or getattr(values, "ndim", 1) == 0
    return [values] if single else list(values)


def _distinct[T](values: Iterable[T]) -> tuple[T, ...]:
    return tuple(dict.fromkeys(values))


def _choices(given: Any, what: str, allowed: Sequence[str]) -> tuple[Any, ...]:
    chosen = _listed(given)
    if not chosen or any(not isinstance(each, str) or each not in allowed for each in chosen):
        raise ModelError(f"the {what} must be one or more of {quoted(allowed)}, not {given!r}.")
    return _distinct(map(str, chosen))


def _named[T](given: Any, what: str, check: Callable[[Any], T], name: Callable[[T], str]) -> dict[str, T]:
    """Things by the names that a mapping gives them, or else by their own, numbered where those repeat."""
    if isinstance(given, Mapping):
        named = {str(key): check(value) for key, value in given.items()}
        if len(named) < len(given):
            raise ModelError(f"two of {list(given)!r} give a {what} the same name. Rename one.")
    else:
        named = {}
        for value in map(check, _listed(given)):
            key, count = name(value), 1
            while key in named:
                count += 1
                key = f"{name(value)} #{count}"
            named[key] = value
    if not named:
        raise ModelError(f"a study needs at least one {what}, and none was given.")
    return named


def _estimators(given: Any) -> dict[str, Estimator]:
    if not isinstance(given, Mapping | None):
        raise ModelError(f'estimators must be a dict such as {{"moments": function}}, not {given!r}.')
    named: dict[str, Estimator] = _named(given, "estimator", lambda each: each, str) if given else {}
    for name, function in named.items():
        if name in METHODS or not name.strip():
            raise ModelError(f"an estimator needs a name, and none of {quoted(METHODS)}. Rename {name!r}.")
        try:
            inspect.signature(function).bind("data")
        except ValueError:  # Compiled functions may have no signature.
            continue
        except TypeError as problem:
            raise ModelError(
                f"the estimator {name!r} must be a function of one life test that returns "
                f"{{label: value}}: {problem}."
            ) from None
    return named


def _loss(given: Any) -> Loss:
    loss = as_loss(given)
    try:
        values = trial_values(loss)
    except (TypeError, ValueError) as problem:
        raise ModelError(
            f"the loss {loss.name} must take (decision, truth) and give a number: {problem}"
        ) from problem
    if len(values) != 2:
        raise ModelError(
            f"the loss {loss.name} must give one number for each decision. Do not sum or average."
        )
    return loss


def _design(given: Any) -> Design:
    if not isinstance(given, Design):
        raise ModelError(
            f"a design comes from censmix.designs, such as TypeI(30, stop=4), not {given!r}. "
            "censmix.studies.grid(n=[30, 50], stop=[4, 6]) makes several."
        )
    return given


def _design_name(design: Design) -> str:
    shown = {field.name: getattr(design, field.name) for field in fields(design) if field.repr}
    settings = (f"{k}={_number(v) if isinstance(v, float) else repr(v)}" for k, v in shown.items())
    return " ".join(f"{type(design).__name__}({', '.join(settings)})".split())


def _model(given: Any, truth: Model, covariates: pd.DataFrame | None) -> Model:
    if not isinstance(given, Model):
        raise ModelError(
            f"a model is a Mixture or CompetingRisks whose families hold the priors, not {given!r}."
        )
    model = with_terms(given, covariates)
    if not model.unknowns:
        raise ModelError("a model has nothing to estimate. Give its parameters priors, or leave them out.")
    failing = [cause for cause, family in given.components.items() if family.fails]
    if lacking := [c for c, family in truth.components.items() if family.fails and c not in failing]:
        raise ModelError(
            f"the truth has failures of {quoted(lacking)}, but a model has them only of {quoted(failing)}. "
            "Use the same names for the causes in both."
        )
    return model


def _model_name(model: Model) -> str:
    kinds = ("default" if u.by_default else type(u.prior).__name__ for u in model.unknowns if not u.is_weight)
    return ", ".join(_distinct(kinds)) or "Dirichlet"


def _future(pair: Any, given: Any) -> tuple[int, int]:
    if len(both := _listed(pair)) != 2:
        raise ModelError(f"futures must be pairs (order, size), such as [(1, 1), (3, 5)], not {given!r}.")
    order, size = whole(both[0], "a future's order"), whole(both[1], "a future's size")
    if order > size:
        raise ModelError(f"{size} new units cannot give failure number {order}. Write (order, size).")
    return order, size
