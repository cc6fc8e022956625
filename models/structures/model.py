"""What mixtures and competing risks have in common: named components, unknowns, priors and covariates."""

import copy
import re
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from types import MappingProxyType
from typing import Any, Self

import numpy as np
import pandas as pd

from censmix.models.data.lifetest import LifeTest
from censmix.models.data.rows import cause_names
from censmix.models.designs import Allocation, Design, design_for
from censmix.models.errors import DataError, ModelError, counted, quoted, whole
from censmix.models.families import Family
from censmix.models.families.lifetime import Lifetime
from censmix.models.numerics.backend import Array, Tensor, quiet
from censmix.models.output.display import Page
from censmix.models.priors import Dirichlet, LogNormal, Normal, Prior
from censmix.models.regression.formula import variables
from censmix.models.regression.regression import (
    LOGISTIC,
    Regression,
    setting,
    terms,
    with_default_priors,
    with_design,
)
from censmix.models.structures.centring import uncentred
from censmix.models.structures.evaluation import coefficient_values, population_at
from censmix.models.structures.population import Population
from censmix.models.structures.unknowns import WEIGHT, Coefficient, Unknown, Weight, label_of

MAX_COMPONENTS = 20

type Seed = int | np.random.SeedSequence | np.random.Generator | None


type Weights = Dirichlet | Regression | tuple[float, ...]


class Model(Lifetime):
    """A family for each cause. A subclass says how they combine."""

    _weights: Weights = ()
    _at: dict[str, float] | None = None
    """The row of the design for which a regression answers, once ``at`` has given it."""
    _given: Mapping[Any, Any] = MappingProxyType({})
    """The covariates from which that row was made."""

    def __init__(self, components: Mapping[Any, Family]) -> None:
        self._causes = cause_names(components, "a model's components", ModelError)
        self._families = tuple(components.values())
        if not 1 <= len(self._causes) <= MAX_COMPONENTS:
            raise ModelError(
                f"a model has from 1 to {MAX_COMPONENTS} components, not {len(self._causes)}. "
                "Give a family for each cause, and pool rare causes."
            )
        for cause, family in components.items():
            if not isinstance(family, Family):
                raise ModelError(
                    f'the component "{cause}" must be a family such as Weibull(), not {family!r}.'
                )
            if WEIGHT in family.parameters:
                raise ModelError(f'the family of "{cause}" has a parameter called weight. Rename it.')
            for end in family.time_support:
                if isinstance(end, str) and isinstance(getattr(family, end), Regression):
                    raise ModelError(
                        f'the {end} of "{cause}" is an end of its lifetimes, so it cannot be a regression.'
                    )

    @abstractmethod
    def _combined(self, families: Sequence[Family], log_weights: Sequence[Tensor]) -> Population: ...

    def _checked(self, weights: Any) -> Weights:
        return ()

    def _replace(self, families: Sequence[Family], weights: Any = None) -> Self:
        """The same kind of model with other families and, if they are given, other weights."""
        model = copy.copy(self)
        model._families, model._weights = (
            tuple(families),
            self._weights if weights is None else self._checked(weights),
        )
        return model

    @property
    def causes(self) -> tuple[str, ...]:
        """The components' names, in order."""
        return self._causes

    @property
    def families(self) -> tuple[Family, ...]:
        """The components' families, in order."""
        return self._families

    @property
    def components(self) -> Mapping[str, Family]:
        """Each cause's family."""
        return MappingProxyType(dict(zip(self._causes, self._families, strict=True)))

    @property
    def labels(self) -> tuple[str, ...]:
        """The names of the rows of a table of estimates."""
        return tuple(unknown.label for unknown in self.unknowns)

    @property
    def improper(self) -> tuple[str, ...]:
        """The labels whose priors are improper."""
        return tuple(unknown.label for unknown in self.unknowns if not unknown.proper)

    def prior(self, unknown: Unknown) -> Prior | None:
        """Look up the prior of a family's parameter.

        Parameters
        ----------
        unknown : Unknown
            One of ``unknowns`` that is not a weight.

        Returns
        -------
        Prior or None
            The prior, or ``None`` if it was left out.

        Examples
        --------
        >>> import censmix as cm
        >>> model = cm.Mixture({"a": cm.Exponential(cm.priors.Gamma(2, 1))})
        >>> model.prior(model.unknowns[0])
        Gamma(shape=2, rate=1)
        """
        # It may be another model's unknown, such as that of the same model before its defaults were filled in.
        own = next((each for each in self.unknowns if each == unknown), None)
        if own is None:
            known: Prior | None = self._families[unknown.component].parameters[unknown.name]
            return known
        return None if own.by_default else own.prior

    def with_defaults(self, data: LifeTest) -> Self:
        """Fill in a default prior for each one that was left out, as ``fit`` does.

        Parameters
        ----------
        data : LifeTest
            The life test whose typical failure time centres the priors.

        Returns
        -------
        Mixture
            The same model, with a prior for every unknown.

        Examples
        --------
        >>> import censmix as cm
        >>> data = LifeTest.from_failures({"a": [50, 150]})
        >>> cm.Mixture({"a": cm.Exponential()}).with_defaults(data).components["a"]
        Exponential(scale=LogNormal(mu=4.60517, sigma=2.5))
        """
        if not isinstance(data, LifeTest):
            raise DataError(
                f"the data must be a LifeTest, not {type(data).__name__}. Use LifeTest.from_frame or read."
            )

        rows = data.rows
        model = self._with_designs(data.covariates, rows.count, rows.number) if self._regressions else self

        def regression(given: Regression, typical: Normal, causes: Sequence[str]) -> Regression:
            assert given.design is not None
            return with_default_priors(
                given, typical, causes, given.design.matrix(data.covariates, rows.number)
            )

        def filled(family: Family, cause: str) -> Family:
            changes: dict[str, Prior | Regression] = {}
            for name, value in family.parameters.items():
                if value is None or (isinstance(value, Regression) and set(terms(value)) - set(value.priors)):
                    prior = family.default_prior(name, data.typical_time(family.summary_power or 1))
                    changes[name] = (
                        prior if value is None else regression(value, _on_the_link(prior), [cause])
                    )
            return replace(family, **changes)

        weights = model._weights
        if isinstance(weights, Regression):
            weights = regression(weights, LOGISTIC, self._causes[:-1])
        return model._replace(
            [filled(*each) for each in zip(model._families, self._causes, strict=True)], weights
        )

    def with_values(self, values: Mapping[str, float]) -> Self:
        """Turn the model into a distribution by giving every unknown a value.

        Parameters
        ----------
        values : mapping of str to float
            A value for each of ``labels``.

        Returns
        -------
        Mixture
            The mixture with every parameter and weight known.

        Examples
        --------
        >>> import censmix as cm
        >>> round(cm.Mixture({"a": cm.Exponential()}).with_values({"scale[a]": 4}).mean(), 9)
        4.0
        """
        if missing := [label for label in self.labels if label not in values]:
            raise ModelError(f"there is no value for {quoted(missing)}. Give one for each of model.labels.")
        values = dict(values)

        def known(given: Any, name: str, causes: Sequence[str]) -> Any:
            if not isinstance(given, Regression):
                return values[label_of(name, causes[0])]
            by_cause = {cause: coefficient_values(given, name, cause, values) for cause in causes}
            numbers = {term: {cause: each[term] for cause, each in by_cause.items()} for term in terms(given)}
            return replace(given, priors=numbers if len(causes) > 1 else by_cause[causes[0]], centred=False)

        families = [
            replace(family, **{name: known(getattr(family, name), name, [cause]) for name in family.unknown})
            for cause, family in self.components.items()
        ]
        if isinstance(self._weights, Dirichlet):
            return self._replace(families, [values[label_of(WEIGHT, cause)] for cause in self._causes])
        regressed = isinstance(self._weights, Regression)
        return self._replace(families, known(self._weights, WEIGHT, self._causes[:-1]) if regressed else None)

    @quiet
    def population(self, values: Mapping[str, Tensor]) -> Population:
        """Bind the formulas to arrays of values, unchecked, to evaluate them at many draws at once.

        Parameters
        ----------
        values : mapping of str to ndarray
            Values for each of ``labels``, which broadcast together.

        Returns
        -------
        Population
            An object with the formulas of a family, such as ``log_survival``.

        Examples
        --------
        >>> import censmix as cm
        >>> from censmix.models.numerics.backend import NUMPY
        >>> population = cm.Mixture({"a": cm.Exponential()}).population({"scale[a]": np.array([1.0, 2.0])})
        >>> population.log_survival(4.0, NUMPY).round(6).tolist()
        [-4.0, -2.0]
        """
        return population_at(
            self, values, lambda name, j, value: np.float64(value), self._log_weights(values)
        )

    @quiet
    def sample_prior(self, size: int, seed: Seed = None) -> dict[str, Array]:
        """Draw every unknown from its prior. Each prior must be given, and be proper.

        Parameters
        ----------
        size : int
            The number of draws.
        seed : int, SeedSequence or Generator, optional
            The same seed gives the same result.

        Returns
        -------
        dict of str to ndarray
            The draws, by label.

        Examples
        --------
        >>> import censmix as cm
        >>> cm.Mixture({"a": cm.Exponential(cm.priors.Gamma(2, 1))}).sample_prior(3, seed=1)["scale[a]"].shape
        (3,)
        """
        if self.improper:
            raise ModelError(
                f"nothing can be drawn from the improper prior of {quoted(self.improper)}. Use a proper one."
            )
        size, rng = whole(size, "size", 0), _generator(seed)
        concentration = self.concentration
        weights = np.empty(0) if concentration is None else rng.dirichlet(concentration, size).T
        draws = {}
        for unknown in self.unknowns:
            if unknown.is_weight:
                draws[unknown.label] = weights[unknown.component]
            elif (prior := self.prior(unknown)) is not None:
                draws[unknown.label] = np.asarray(prior.sample(rng, size))
            else:
                raise ModelError(
                    f"{unknown.label} has the default prior, which depends on the data's time unit. "
                    "Give it a prior, or use model.with_defaults(data)."
                )
        return uncentred(self.unknowns, draws)

    def formulas(self) -> Population:
        if self.unknowns:
            raise ModelError(
                f"this model is not a distribution yet: it has no value for {quoted(self.labels)}. "
                "Give numbers for the parameters and weights, or fit it and ask the posterior."
            )
        return self.population({})

    @quiet
    def simulate(
        self,
        n: int | Design,
        stop: float | None = None,
        *,
        failures: int | None = None,
        allocation: Allocation = "random",
        seed: Seed = None,
        covariates: pd.DataFrame | Mapping[str, Any] | None = None,
    ) -> LifeTest:
        """Run a life test on this population.

        Parameters
        ----------
        n : int or Design
            The number of units, or a design from ``censmix.designs``.
        stop : float, optional
            End the test at this time (type I).
        failures : int, optional
            End the test at this failure (type II). With ``stop`` too, the earlier of the two ends it.
        allocation : {"random", "fixed"}, default "random"
            ``"random"`` draws each unit's subpopulation. ``"fixed"`` puts ``n · weight`` units in each.
        seed : int, SeedSequence or Generator, optional
            The same seed gives the same result.
        covariates : DataFrame or dict, optional
            For a regression, a row for each unit. A number of rows that divides ``n`` is repeated.

        Returns
        -------
        LifeTest
            What is seen of the units.

        Examples
        --------
        >>> import censmix as cm
        >>> truth = cm.Mixture({"a": cm.Rayleigh(1), "b": cm.Rayleigh(3)}, weights=[0.4, 0.6])
        >>> truth.simulate(30, failures=20, seed=1).survivors
        10
        """
        design, rng = design_for(n, stop, failures), _generator(seed)
        if covariates is None:
            return design.observe(*self.formulas().draw(design.n, allocation, rng), self._causes, rng)
        if allocation != "random":
            raise ModelError(
                'a fixed allocation would tie the components to the covariates. Use allocation="random".'
            )
        if self._at is not None:
            raise ModelError(
                "this model's covariates are fixed already. Leave out either .at(...) or covariates=."
            )
        frame = pd.DataFrame(covariates).reset_index(drop=True)
        if not len(frame) or design.n % len(frame):
            raise DataError(
                f"{len(frame)} rows of covariates cannot be shared among {design.n} units. Give one each."
            )
        frame = pd.concat([frame] * (design.n // len(frame)), ignore_index=True)
        model = self._with_designs(frame, np.ones(design.n), frame.index + 1)
        population = model.formulas().at_rows(model._design(frame))
        data = design.observe(*population.draw(design.n, allocation, rng), self._causes, rng)
        return replace(data, rows=replace(data.rows, covariates=frame))

    def to_pymc(self, data: LifeTest) -> Any:
        """Build a plain PyMC model of these data, to extend or to sample yourself.

        Parameters
        ----------
        data : LifeTest
            The life test.

        Returns
        -------
        pymc.Model
            The model, whose censored likelihood is the Potential ``"likelihood"``.

        Examples
        --------
        >>> import censmix as cm
        >>> model = cm.Mixture({"a": cm.Exponential()}).to_pymc(LifeTest.from_failures({"a": [2, 3, 7]}))
        >>> "likelihood" in model.named_vars
        True
        """
        from censmix.models.likelihood.observations import Observations
        from censmix.models.likelihood.pymc_model import build

        return build(Observations(self, data))

    def _identity(self) -> tuple[Any, ...]:
        return type(self), self._causes, self._families, self._weights, self._at and tuple(self._at.items())

    def __eq__(self, other: object) -> bool:
        return self._identity() == other._identity() if isinstance(other, Model) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._identity())

    def _repr_html_(self) -> str:
        def shown(value: object) -> str:
            if value is None:
                return "default prior"
            return f"{value:.6g}" if isinstance(value, float) else repr(value)

        table = pd.DataFrame(
            {
                "family": [type(family).__name__ for family in self._families],
                "parameters": [
                    "; ".join(f"{name}: {shown(value)}" for name, value in family.parameters.items())
                    for family in self._families
                ],
            },
            index=pd.Index(self._causes, name="cause"),
        )
        if isinstance(self._weights, Regression):
            table["weight"] = repr(self._weights)
        elif self._weights and self.concentration is None:
            table["weight"] = np.array(self._weights)
        elif self._weights:
            table["Dirichlet concentration"] = self.concentration
        title = f"{type(self).__name__} of {counted(len(self._causes), 'component')}"
        return Page(title, [table]).html()

    @property
    def unknowns(self) -> tuple[Unknown, ...]:
        """What a fit estimates: each component's unknown parameters, and then its weight."""
        found: list[Unknown] = []
        for j, (cause, family) in enumerate(zip(self._causes, self._families, strict=True)):
            for name in family.unknown:
                plain = not isinstance(given := getattr(family, name), Regression)
                found += (
                    [Unknown.of(family, j, name, cause)] if plain else _coefficients(given, j, name, cause)
                )
            if isinstance(self._weights, Dirichlet):
                found.append(Weight.under(self._weights, j, cause))
            elif isinstance(self._weights, Regression) and cause != self._causes[-1]:
                found += _coefficients(self._weights, j, WEIGHT, cause)
        return tuple(found)

    @property
    def concentration(self) -> Array | None:
        """The Dirichlet concentrations; ``None`` if the weights are known."""
        return np.array(self._weights.concentration) if isinstance(self._weights, Dirichlet) else None

    @property
    def weights(self) -> Weights:
        """The weights' prior, with one concentration for each cause; or their regression; or their known values.

        Competing risks have none, and this is then empty.
        """
        return self._weights

    def at(self, covariates: Mapping[str, Any] | None = None, /, **named: Any) -> Self:
        """Fix the covariates of a regression, so that the model describes units with these values.

        Parameters
        ----------
        covariates : dict, optional
            A value for each covariate, by name.
        **named : object
            The same, as keywords.

        Returns
        -------
        Mixture or CompetingRisks
            With known coefficients it is a distribution.

        Examples
        --------
        >>> import censmix as cm
        >>> scale = cm.Regression("load", {"Intercept": 3, "load": -1})
        >>> round(cm.Mixture({"a": cm.Exponential(scale)}).at(load=3).mean(), 9)
        1.0
        """
        given = {**({} if covariates is None else dict(covariates)), **named}
        if not self._regressions:
            raise ModelError(
                "the model has no regression, so it is the same for all units. Leave out .at(...)."
            )
        if odd := [str(name) for name in given if name not in self._covariates]:
            raise ModelError(f"the model has no covariate {quoted(odd)}. It has {quoted(self._covariates)}.")
        if several := [name for name, value in given.items() if np.ndim(value)]:
            raise ModelError(f"give one value of {quoted(several)}, and call at once for each.")
        frame = pd.DataFrame({name: [value] for name, value in given.items()}, index=[0])
        if any(
            not x.design and re.search(r"(center|scale|standardize|poly|bs|cr)\(", x.formula)
            for x in self._regressions
        ):
            raise ModelError("this formula learns from the data. Use model.with_defaults(data).at(...).")
        model = self._with_designs(frame, np.ones(1), None)
        model._given = given
        model._at = {name: float(column[0]) for name, column in model._design(frame).items()}
        return model

    @property
    def _regressions(self) -> list[Regression]:
        given = (*(value for family in self._families for value in family.parameters.values()), self._weights)
        return [value for value in given if isinstance(value, Regression)]

    @property
    def _covariates(self) -> list[str]:
        return sorted({name for regression in self._regressions for name in variables(regression.formula)})

    def _with_designs(self, covariates: pd.DataFrame, count: Array, names: Any) -> Self:
        def bound(value: Any) -> Any:
            return with_design(value, covariates, count, names) if isinstance(value, Regression) else value

        families = [
            replace(x, **{k: bound(value) for k, value in x.parameters.items()}) for x in self._families
        ]
        return self._replace(families, bound(self._weights))

    def _design(self, covariates: pd.DataFrame, names: Any = None) -> dict[str, Array]:
        """The columns of every regression's design, under the names by which a ``Population`` asks for them."""
        return {
            f"x{i}_{k}": column
            for i, regression in enumerate(self._regressions)
            if regression.design
            for k, column in enumerate(regression.design.matrix(covariates, names).T)
        }

    def _log_weights(self, values: Mapping[str, Tensor]) -> list[Tensor]:
        if isinstance(self._weights, Dirichlet):
            return [np.log(values[label_of(WEIGHT, cause)]) for cause in self._causes]
        return list(np.log(self._weights)) if isinstance(self._weights, tuple) else []


def _coefficients(regression: Regression, component: int, name: str, cause: str) -> list[Unknown]:
    unknown = [term for term in terms(regression) if not isinstance(setting(regression, term, cause), float)]
    return [Coefficient.in_(regression, component, name, cause, term) for term in unknown]


def _on_the_link(prior: Prior) -> Normal:
    """A parameter's default prior, as a normal law for its linear predictor."""
    return Normal(prior.mu, prior.sigma) if isinstance(prior, LogNormal | Normal) else LOGISTIC


def _generator(seed: Seed) -> np.random.Generator:
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise ModelError(
            f"seed must be a whole number of at least 0, a Generator or None, not {seed!r}."
        ) from None
