"""The parameter object: one quantity that a fit estimates."""

from dataclasses import replace
from typing import ClassVar, NamedTuple, Self

from censmix.models.families import Family
from censmix.models.families.bounded import UNBOUNDED
from censmix.models.numerics.support import REAL_LINE, UNIT_INTERVAL, Support
from censmix.models.priors import Dirichlet, Prior
from censmix.models.priors.restricted import Restricted
from censmix.models.regression.design_matrix import INTERCEPT
from censmix.models.regression.regression import Regression, setting

WEIGHT = "weight"


def label_of(name: str, cause: str) -> str:
    """``scale[seal]``. Labels are written here, and are never parsed."""
    return f"{name}[{cause}]"


class _Identity(NamedTuple):
    component: int
    name: str
    cause: str


class Unknown(_Identity):
    """A parameter of one component's family. It compares and unpacks as ``(component, name, cause)``."""

    is_weight: ClassVar[bool] = False
    family: Family

    @classmethod
    def of(cls, family: Family, component: int, name: str, cause: str) -> Self:
        unknown = cls(component, name, cause)
        unknown.family = family
        return unknown

    @property
    def label(self) -> str:
        return label_of(self.name, self.cause)

    @property
    def prior(self) -> Prior:
        """Its prior, in a model whose defaults are filled in."""
        prior: Prior = getattr(self.family, self.name)
        return prior

    @property
    def by_default(self) -> bool:
        """Whether its prior was left out."""
        return getattr(self.family, self.name) is None

    @property
    def proper(self) -> bool:
        return self.by_default or self.prior.proper

    @property
    def support(self) -> Support:
        """The values that the parameter can take, whatever its prior."""
        return Support(*self.family.supports.get(self.name, UNBOUNDED))

    @property
    def transform(self) -> Support:
        """The part of its support that its prior allows, which is what the routes map to the real line."""
        return self.support if self.by_default else Support(*self.prior.support)

    def axis(self, time: float, *, prior: bool = True) -> Support:
        """Its coordinate in a fit to lifetimes near ``time``. Without the ``prior``, only the data limit its range."""
        found = self.transform
        if not prior:
            found = self.support.within(
                self.prior.possible if isinstance(self.prior, Restricted) else REAL_LINE
            )
        return replace(found, unit=time**self.time_power) if found == REAL_LINE else found

    @property
    def time_power(self) -> float:
        """The power of time in its unit: 1 for a scale, -1 for a rate."""
        return self.family.time_powers.get(self.name, 0)

    def typical(self, time: float) -> float:
        """A value that puts lifetimes near ``time``."""
        return self.family.typical(self.name, time)


class Weight(Unknown):
    """A component's share of the population. All the weights have one ``dirichlet`` prior, and no ``prior``."""

    is_weight, by_default, time_power = True, False, 0.0
    support = transform = UNIT_INTERVAL
    dirichlet: Dirichlet

    @classmethod
    def under(cls, dirichlet: Dirichlet, component: int, cause: str) -> Self:
        weight = cls(component, WEIGHT, cause)
        weight.dirichlet = dirichlet
        return weight

    @property
    def proper(self) -> bool:
        return bool(self.dirichlet.concentration[self.component] > 0)


class Coefficient(Unknown):
    """One term of a regression. Its ``name`` joins the parameter's and the term's, as in ``scale:age``."""

    support, time_power = REAL_LINE, 0.0
    parameter: str
    term: str
    regression: Regression

    @classmethod
    def in_(cls, regression: Regression, component: int, parameter: str, cause: str, term: str) -> Self:
        # Neither PyMC nor NetCDF takes a slash in a variable's name.
        coefficient = cls(component, f"{parameter}:{term}".replace("/", "÷"), cause)
        coefficient.regression, coefficient.parameter, coefficient.term = regression, parameter, term
        return coefficient

    @property
    def label(self) -> str:
        return f"{label_of(self.parameter, self.cause)}:{self.term}"

    @property
    def prior(self) -> Prior:
        prior = setting(self.regression, self.term, self.cause)
        assert isinstance(prior, Prior)
        return prior

    @property
    def by_default(self) -> bool:
        return setting(self.regression, self.term, self.cause) is None

    @property
    def centred(self) -> bool:
        """Whether it is an intercept whose prior is for a unit with average covariates."""
        return self.regression.centred and self.term == INTERCEPT

    def typical(self, time: float) -> float:
        return 0.0
