"""A model matched with its data: which components could have given each observation."""

import copy
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from censmix.models.data.failures import Failures
from censmix.models.data.lifetest import LifeTest
from censmix.models.data.rows import Group, Kind
from censmix.models.errors import DataError, ModelError, quoted
from censmix.models.families import Family
from censmix.models.families.summary_statistics import MissingConstants, is_sufficient, missing_constant
from censmix.models.likelihood.suitability import require_suitable
from censmix.models.likelihood.thresholds import limited
from censmix.models.numerics.backend import Array
from censmix.models.priors import Dirichlet
from censmix.models.regression import Regression
from censmix.models.structures.mixture import Mixture
from censmix.models.structures.model import Model

JUST_AFTER_ZERO = 1e-200
"""Stands for time 0 in a formula: far below any real time, yet its product with any rate has a finite inverse."""


@dataclass(frozen=True, eq=False)
class Term:
    """Observations of one kind that any of the components ``owners`` could have given."""

    owners: tuple[int, ...]
    group: Group
    statistics: Array | None = None
    """Sufficient statistics, for failures of one owner whose family has them."""

    @property
    def kind(self) -> Kind:
        return self.group.kind

    @property
    def arrays(self) -> dict[str, Array]:
        """What the likelihood needs of these observations."""
        group = self.group
        if self.statistics is not None:
            return {"statistics": self.statistics}
        if group.kind == "interval":
            return {"lower": group.lower, "upper": group.upper, "count": group.count, **group.design}
        return {
            "time": group.upper if group.kind == "left" else group.lower,
            "count": group.count,
            **group.design,
        }


class Observations:
    """The data, checked against the model and sorted into the terms of its likelihood.

    Every component that can fail has a term of failures, and there is always a term of survivors, even
    if they are empty. Life tests of one design then share one structure, and so one compiled model.
    """

    def __init__(self, model: Model, data: LifeTest) -> None:
        if not isinstance(model, Model):
            raise ModelError(
                f'the model must be a Mixture such as Mixture({{"a": Weibull()}}), not {type(model).__name__}.'
            )
        if model._at is not None:
            raise ModelError(
                "this model is for units with fixed covariates. Fit the model itself, without .at(...)."
            )
        self.given, self.model, self.data = model, model.with_defaults(data), data
        self.plain = isinstance(model, Mixture) and not model._regressions
        """Whether this is a mixture without covariates, which has sufficient statistics and closed rules."""
        self.design = self.model._design(data.covariates, data.rows.number) if model._regressions else {}
        """The columns of every regression, with a value for each of the data's rows."""
        require_suitable(model, self.model, data)
        named = dict.fromkeys(cause for group in data.groups for cause in group.causes)
        if lacking := [cause for cause in named if cause not in model.causes]:
            raise ModelError(
                f"the data have the cause{'s' * (len(lacking) > 1)} {quoted(lacking)}, "
                f"but the model has only {quoted(model.causes)}. "
                "Add a component for each, or ignore causes with data.without_causes()."
            )
        everyone = tuple(range(len(model.causes)))
        found: dict[tuple[Kind, tuple[int, ...]], list[Group]] = {
            ("exact", (j,)): [] for j in everyone if model.families[j].fails
        }
        found["right", everyone] = []
        for group in data.groups:
            for owners, part in self._by_owners(group.kind, group.causes, group.lower):
                columns = group.lower[part], group.upper[part], group.count[part]
                piece = group if isinstance(part, slice) else Group.merged(group.kind, group.causes, *columns)
                found.setdefault((group.kind, owners), []).append(piece)
        self.terms = tuple(self._term(kind, owners, found[kind, owners]) for kind, owners in sorted(found))
        if self.design:
            self.terms = tuple(self._with_design(term.kind, term.owners) for term in self.terms)
        components = {
            cause: limited(
                family, cause, [x.group for x in self.own(j)], [x.group for x in self.shared if j in x.owners]
            )
            for j, (cause, family) in enumerate(self.model.components.items())
        }
        self.model = self.model._replace(list(components.values()))

    def with_terms(self, terms: Iterable[Term]) -> "Observations":
        """The same model and data, with other terms standing for them in the likelihood."""
        other = copy.copy(self)
        vars(other).pop("shared", None)
        other.terms = tuple(terms)
        return other

    @cached_property
    def time(self) -> float:
        """A typical lifetime."""
        return self.data.typical_time()

    def owners(self, kind: Kind, causes: tuple[str, ...]) -> tuple[int, ...]:
        """The components that could give an observation of this kind with one of these causes."""
        model = self.model
        allowed = [j for j, cause in enumerate(model.causes) if not causes or cause in causes]
        owners = tuple(j for j in allowed if kind in ("right", "entry") or model.families[j].fails)
        if not owners:
            raise ModelError(
                f"the data have failures of {quoted(causes or model.causes)}, which the model says never fails. "
                "Give that cause a family other than Cured()."
            )
        return owners

    def _by_owners(
        self, kind: Kind, causes: tuple[str, ...], times: Array
    ) -> list[tuple[tuple[int, ...], slice | Array]]:
        """These observations by their possible owners. Only a family with a density at 0 can own a failure there."""
        owners = self.owners(kind, causes)
        able = tuple(j for j in owners if self.model.families[j].fails_at_zero)
        if kind != "exact" or able in ((), owners) or times.all():
            return [(owners, slice(None))]
        return [(each, part) for each, part in ((able, times == 0), (owners, times > 0)) if part.any()]

    @cached_property
    def places(self) -> list[tuple[Kind, tuple[int, ...], Array]]:
        """The data's rows, as indices, by their kind and their possible owners."""
        rows = self.data.rows
        return [
            (kind, owners, indices[part])
            for (kind, causes), indices in rows.places.items()
            for owners, part in self._by_owners(kind, causes, rows.lower[indices])
        ]

    def _term(self, kind: Kind, owners: tuple[int, ...], groups: list[Group]) -> Term:
        if len(groups) == 1:
            group = groups[0]
        else:
            columns = ([getattr(group, name) for group in groups] for name in ("lower", "upper", "count"))
            group = Group.merged(kind, (), *(np.concatenate([*column, []]) for column in columns))
        if kind == "right" and group.lower.size and group.lower[0] == 0:
            return self._without_zero(owners, group)
        if group.failures is None:
            return Term(owners, group)
        for j in owners:
            self._check_failures(j, group.failures)
        return Term(
            owners,
            group,
            self.model.families[owners[0]].statistics(group.failures)
            if len(owners) == 1 and self.plain
            else None,
        )

    def _with_design(self, kind: Kind, owners: tuple[int, ...]) -> Term:
        rows = self.data.rows
        parts = [part for *key, part in self.places if key == [kind, owners]]
        places = (
            np.flatnonzero(rows.entry > 0) if kind == "entry" else np.concatenate([*parts, np.empty(0, int)])
        )
        lower, upper = (
            (rows.entry[places],) * 2 if kind == "entry" else (rows.lower[places], rows.upper[places])
        )
        lower = np.maximum(lower, JUST_AFTER_ZERO) if kind == "right" else lower
        design = {name: column[places] for name, column in self.design.items()}
        return Term(owners, Group.merged(kind, (), lower, upper, rows.count[places], design=design))

    def _without_zero(self, owners: tuple[int, ...], group: Group) -> Term:
        """Formulas hold for ``t > 0``. A survivor at 0 says nothing, unless it names its subpopulation."""
        lower = group.lower.copy()
        lower[0] = JUST_AFTER_ZERO
        keep = slice(1 if len(owners) == len(self.model.causes) else 0, None)
        return Term(owners, Group("right", group.causes, lower[keep], group.upper[keep], group.count[keep]))

    def own(self, component: int) -> list[Term]:
        """The terms that only this component could have given."""
        return [term for term in self.terms if term.owners == (component,) and term.group.size]

    @cached_property
    def shared(self) -> list[Term]:
        """The terms that several components could have given."""
        return [term for term in self.terms if len(term.owners) > 1 and term.group.size]

    @cached_property
    def own_units(self) -> Array:
        """How many units are known to belong to each component."""
        components = range(len(self.model.causes))
        return np.array(
            [sum(term.group.size for term in self.own(j) if term.kind != "entry") for j in components]
        )

    def own_failures(self, component: int) -> int:
        return int(sum(term.group.size for term in self.own(component) if term.group.failed))

    @property
    def lacks_constant(self) -> frozenset[str]:
        """The causes whose likelihood lacks a constant such as ``Π t``, which a summary does not give."""
        families = self.model.components
        return MissingConstants.of({x: missing_constant(families[x], self.time) for x in self.data.summaries})

    @cached_property
    def exchangeable(self) -> list[list[int]]:
        """Sets of components that neither the model nor the data tell apart."""
        model = self.model
        if self.design:  # The order of median lives may change with the covariates.
            return []
        weights = model.weights
        strengths = weights.concentration if isinstance(weights, Dirichlet) else weights or model.families
        assert not isinstance(strengths, Regression)
        alike: dict[object, list[int]] = {}
        for j, family in enumerate(model.families):
            seen = tuple(j in term.owners for term in self.terms if term.group.size)
            if family.unknown and any(term.group.failed and j in term.owners for term in self.shared):
                alike.setdefault((family, strengths[j], seen), []).append(j)
        return [members for members in alike.values() if len(members) > 1]

    def _check_failures(self, component: int, failures: Failures) -> None:
        cause, family = self.model.causes[component], self.model.families[component]
        kind = type(family).__name__
        if failures.times is None:
            needed = {1: "sums", 2: "sum_squares"}.get(family.summary_power or 0)
            if needed is None:
                raise DataError(
                    f'{kind} needs the failure times of "{cause}", but the data hold only their sums. '
                    "Use LifeTest.from_failures, or an Exponential, Rayleigh or HalfNormal component. "
                    "In a family of your own, set summary_power to 1 if Σt is sufficient, or to 2 if Σt² is."
                )
            if (failures.sum if needed == "sums" else failures.sum_squares) is None:
                raise DataError(f'{kind} needs {needed} for "{cause}". Give it to LifeTest.from_summary.')
            derived = type(family).statistics is Family.statistics
            if not is_sufficient(family, self.time) if derived else family.statistics(failures) is None:
                raise DataError(
                    f'{kind} needs the failure times of "{cause}": {needed} is not a sufficient statistic for '
                    f"{quoted(family.unknown) or 'it'}. Use LifeTest.from_failures, give a shape a known "
                    "value, or correct summary_power."
                )
        elif failures.times.size and failures.times[0] == 0 and not family.fails_at_zero:
            rows = self.data.rows
            row = next(
                i
                for i in np.flatnonzero(rows.upper == 0)
                if component in (owners := self.owners("exact", rows.cause_sets[rows.code[i]]))
                and not any(self.model.families[j].fails_at_zero for j in owners)
            )
            raise DataError(
                f'row {rows.number[row]}: a failure at time 0 is impossible under the {kind} family of "{cause}". '
                "Correct the time, give it as an interval from 0, or use a family that allows it, such as Exponential."
            )
