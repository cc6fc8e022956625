"""The mixture: what is assumed about the population on test."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd

from censmix.models.data.lifetest import LifeTest
from censmix.models.data.rows import cause_names
from censmix.models.designs import Allocation, Design, allocate, design_for
from censmix.models.errors import DataError, ModelError, counted, positive, quoted, whole
from censmix.models.families import Family
from censmix.models.families.lifetime import Lifetime
from censmix.models.numerics.backend import Array, Tensor, quiet
from censmix.models.output.display import Page
from censmix.models.priors import Dirichlet, Prior
from censmix.models.priors.dirichlet import in_order
from censmix.models.priors.preliz_prior import is_preliz
from censmix.models.structures.population import Population
from censmix.models.structures.unknowns import WEIGHT, Unknown, Weight, label_of

MAX_COMPONENTS = 20

type Seed = int | np.random.SeedSequence | np.random.Generator | None


class Mixture(Lifetime):
    """A population in which each unit belongs to one subpopulation: ``S(t) = Σ weight_j · S_j(t)``.

    With every parameter and weight a number it is a distribution. Otherwise it is a model to ``fit``.

    Parameters
    ----------
    components : mapping of str to Family
        A family for each cause.
    weights : Dirichlet, sequence or mapping, optional
        A ``priors.Dirichlet`` (uniform by default), or known weights as a sequence or a mapping by cause.

    Examples
    --------
    >>> import censmix as cm
    >>> truth = cm.Mixture({"seal": cm.Exponential(2), "bearing": cm.Weibull(1, 12)}, weights=[0.3, 0.7])
    >>> round(truth.mean(), 9)
    9.0
    >>> cm.Mixture({"seal": cm.Exponential(), "bearing": cm.Weibull(shape=3)}).labels
    ('scale[seal]', 'weight[seal]', 'scale[bearing]', 'weight[bearing]')
    """

    def __init__(
        self,
        components: Mapping[Any, Family],
        weights: Dirichlet | Sequence[float] | Mapping[Any, float] | None = None,
    ) -> None:
        self._causes = cause_names(components, "a mixture's components", ModelError)
        self._families = tuple(components.values())
        if not 1 <= len(self._causes) <= MAX_COMPONENTS:
            raise ModelError(
                f"a mixture has from 1 to {MAX_COMPONENTS} components, not {len(self._causes)}. "
                "Give a family for each cause, and pool rare causes."
            )
        for cause, family in components.items():
            if not isinstance(family, Family):
                raise ModelError(
                    f'the component "{cause}" must be a family such as Weibull(), not {family!r}.'
                )
            if WEIGHT in family.parameters:
                raise ModelError(f'the family of "{cause}" has a parameter called weight. Rename it.')
        self._weights = _weights(Dirichlet(1) if weights is None else weights, self._causes)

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
    def weights(self) -> Dirichlet | tuple[float, ...]:
        """The prior on the weights with one concentration per cause, or the known weights."""
        return self._weights

    @property
    def concentration(self) -> Array | None:
        """The Dirichlet concentrations; ``None`` if the weights are known."""
        return np.array(self._weights.concentration) if isinstance(self._weights, Dirichlet) else None

    @property
    def unknowns(self) -> tuple[Unknown, ...]:
        """What a fit estimates: each component's unknown parameters, and then its weight."""
        found: list[Unknown] = []
        for j, (cause, family) in enumerate(zip(self._causes, self._families, strict=True)):
            found += [Unknown.of(family, j, name, cause) for name in family.unknown]
            if isinstance(self._weights, Dirichlet):
                found.append(Weight.under(self._weights, j, cause))
        return tuple(found)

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
        >>> model = Mixture({"a": cm.Exponential(cm.priors.Gamma(2, 1))})
        >>> model.prior(model.unknowns[0])
        Gamma(shape=2, rate=1)
        """
        prior: Prior | None = self._families[unknown.component].parameters[unknown.name]
        return prior

    def with_defaults(self, data: LifeTest) -> "Mixture":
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
        >>> Mixture({"a": cm.Exponential()}).with_defaults(data).components["a"]
        Exponential(scale=LogNormal(mu=4.60517, sigma=2.5))
        """
        if not isinstance(data, LifeTest):
            raise DataError(
                f"the data must be a LifeTest, not {type(data).__name__}. Use LifeTest.from_frame or read."
            )

        def filled(family: Family) -> Family:
            missing = [name for name, value in family.parameters.items() if value is None]
            time = data.typical_time(family.summary_power or 1) if missing else 1.0
            return replace(family, **{name: family.default_prior(name, time) for name in missing})

        return Mixture({cause: filled(family) for cause, family in self.components.items()}, self._weights)

    def with_values(self, values: Mapping[str, float]) -> "Mixture":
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
        components = {
            cause: replace(family, **{name: values[label_of(name, cause)] for name in family.unknown})
            for cause, family in self.components.items()
        }
        if isinstance(self._weights, Dirichlet):
            return Mixture(components, [values[label_of(WEIGHT, cause)] for cause in self._causes])
        return Mixture(components, self._weights)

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
        >>> population = Mixture({"a": cm.Exponential()}).population({"scale[a]": np.array([1.0, 2.0])})
        >>> population.log_survival(4.0, NUMPY).round(6).tolist()
        [-4.0, -2.0]
        """
        families = [
            family.at(
                **{
                    name: values[label_of(name, cause)] if name in family.unknown else np.float64(value)
                    for name, value in family.parameters.items()
                }
            )
            for cause, family in self.components.items()
        ]
        if isinstance(self._weights, Dirichlet):
            return Population(families, [np.log(values[label_of(WEIGHT, cause)]) for cause in self._causes])
        return Population(families, list(np.log(self._weights)))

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
        >>> Mixture({"a": cm.Exponential(cm.priors.Gamma(2, 1))}).sample_prior(3, seed=1)["scale[a]"].shape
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
        return draws

    def formulas(self) -> Population:
        if self.unknowns:
            raise ModelError(
                f"this mixture is not a distribution yet: it has no value for {quoted(self.labels)}. "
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
        design, population = design_for(n, stop, failures), self.formulas()
        rng = _generator(seed)
        component = allocate(np.exp(population.log_weights), design.n, allocation, rng)
        return design.observe(population.lifetimes(component, rng), component, self._causes, rng)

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
        >>> model = Mixture({"a": cm.Exponential()}).to_pymc(LifeTest.from_failures({"a": [2, 3, 7]}))
        >>> "likelihood" in model.named_vars
        True
        """
        from censmix.models.likelihood.observations import Observations
        from censmix.models.likelihood.pymc_model import build

        return build(Observations(self, data))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Mixture):
            return NotImplemented
        return (self._causes, self._families, self._weights) == (
            other._causes,
            other._families,
            other._weights,
        )

    def __hash__(self) -> int:
        return hash((self._causes, self._families, self._weights))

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
        if self.concentration is None:
            table["weight"] = np.array(self._weights)
        else:
            table["Dirichlet concentration"] = self.concentration
        title = f"Mixture of {counted(len(self._causes), 'component')}"
        return Page(title, [table]).html()

    def __repr__(self) -> str:
        lines = "".join(f"    {cause!r}: {family!r},\n" for cause, family in self.components.items())
        return f"Mixture({{\n{lines}}}{f', weights={self._weights!r}' if len(self._causes) > 1 else ''})"


def _generator(seed: Seed) -> np.random.Generator:
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise ModelError(
            f"seed must be a whole number of at least 0, a Generator or None, not {seed!r}."
        ) from None


def _weights(weights: Any, causes: tuple[str, ...]) -> Dirichlet | tuple[float, ...]:
    if is_preliz(weights) and type(weights).__name__ == "Dirichlet" and weights.is_frozen:
        weights = Dirichlet(weights.alpha)
    if isinstance(weights, Dirichlet):
        prior = weights.for_causes(causes)
        return prior if len(causes) > 1 else (1.0,)
    if not hasattr(weights, "items") and np.asarray(weights, dtype=object).ndim != 1:
        raise ModelError(
            f"weights must be priors.Dirichlet(...) or a number for each cause, not {weights!r}."
        )
    known = [positive(weight, "a known weight") for weight in in_order(weights, causes, "weights")]
    total = math.fsum(known)
    if abs(total - 1) > 1e-6:
        raise ModelError(f"the weights add up to {total:.8g}, not 1. Divide them by their sum.")
    return tuple(known) if abs(total - 1) < 1e-14 else tuple(weight / total for weight in known)
