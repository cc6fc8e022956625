"""Draws from a user's own sampler, read as a posterior of the reference's model."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from censmix.inference.distributions.tail_quadrature import follow_tails
from censmix.inference.integration.diagnostics import diagnose
from censmix.inference.integration.weighted_sample import WeightedSample
from censmix.inference.results.posterior import Posterior
from censmix.inference.search.space import Space
from censmix.models.errors import ModelError, counted, quoted
from censmix.models.numerics.backend import Array
from censmix.models.structures.model import Model
from censmix.models.structures.unknowns import Unknown
from censmix.validation.cross_checks.summaries import BareDraws

type Names = Mapping[str, str | tuple[str, int | str]]
"""For each label, its variable, with a position or a coordinate if that is a vector."""

R_HAT, LEAST_ESS, LEAST_DRAWS = 1.01, 400, 20
_ROUNDING = 1e-4
"""Weights that went through single precision or a text file may miss a sum of 1 by this much."""


def as_posterior(given: Any, names: Names | None, reference: Posterior) -> Posterior:
    """Its ``problems`` are those of the chains, and its ``notes`` say what was done to the draws."""
    model, notes = reference.model, list[str]()
    draws = _by_label(given, names, model)
    if len({values.shape for values in draws.values()}) > 1:
        shapes = ", ".join(f"{label} has {values.shape}" for label, values in draws.items())
        raise ModelError(f"the draws differ in shape: {shapes}. Give each as (chains, draws).")
    draws = _in_order(_with_all_weights(draws, model), reference, notes)
    draws = {label: draws[label] for label in model.labels if label in draws}
    if missing := [label for label in model.labels if label not in draws]:
        notes.append(
            f"There are no draws of {quoted(missing)}, so only the other unknowns were compared, and no "
            "reliability or prediction."
        )
    sample = WeightedSample(model, draws, markov=True)
    if sample.shape[0] == 1:
        notes.append("There is one chain, so R-hat could only compare its two halves.")
    # Which tails so many draws would miss is asked of the reference: wrong draws must not excuse themselves.
    tails = follow_tails(reference.observations, reference._source.sample.thinned(sample.size))
    source = BareDraws(reference.observations, sample, tails)
    return Posterior(source, _problems(draws), notes, reference._quantities.existence)


def _by_label(given: Any, names: Names | None, model: Model) -> dict[str, Array]:
    if "posterior" in getattr(given, "children", ()):
        given = given["posterior"]
    labelled = hasattr(given, "data_vars")
    variables, unknowns = dict(given.data_vars if labelled else given), {x.label: x for x in model.unknowns}
    if names is not None and not isinstance(names, Mapping):
        raise ModelError(f"names must be a dict from labels to variables, not a {type(names).__name__}.")
    if names is None and labelled:
        names = {x.label: name for x in model.unknowns for name in (x.name, x.label) if name in variables}
    elif names is None:
        names = {label: label for label in variables}
    if odd := [str(label) for label in names if label not in unknowns]:
        raise ModelError(
            f"the reference has no unknown {quoted(odd)}. Its labels are {quoted(unknowns)}: use those, or give "
            "names={label: variable}."
        )
    if not names:
        raise ModelError(
            f"none of the draws is named for an unknown. Give names={{label: variable}} for any of {quoted(unknowns)}."
        )
    draws: dict[str, Array] = {}
    for label, choice in names.items():
        name, place = choice if isinstance(choice, tuple) and len(choice) == 2 else (choice, None)
        if not isinstance(name, str) or name not in variables:
            raise ModelError(
                f"the draws have no variable {name!r}. They have {quoted([str(each) for each in variables])}. For "
                'one element of a vector, give its position from 0, as in ("theta", 0).'
            )
        draws[label] = _validated(_element(variables[name], name, place, unknowns[label]), unknowns[label])
    return draws


def _element(variable: Any, name: str, place: int | str | None, unknown: Unknown) -> Array:
    """A variable's draws, or one element's. By default that is the element whose coordinate is the cause."""
    coordinates: list[Any] = []
    if dims := getattr(variable, "dims", ()):
        variable = variable.expand_dims("chain") if "chain" not in dims and "draw" in dims else variable
        if "draw" not in dims:
            raise ModelError(f'"{name}" has no dimension "draw". Give it the dimensions "chain" and "draw".')
        variable = variable.transpose("chain", "draw", ...)
        coordinates = variable[variable.dims[2]].to_numpy().tolist() if variable.ndim == 3 else []
    try:
        values = np.atleast_2d(np.array(variable, dtype=float))
    except (TypeError, ValueError):
        raise ModelError(
            f'"{name}" is no array of numbers. Give chains of one length, as (chains, draws).'
        ) from None
    if values.ndim == 2 and place is None:
        return values
    if values.ndim != 3:
        wanted = "(chains, draws)" if place is None else "(chains, draws, elements)"
        raise ModelError(f'"{name}" has the shape {values.shape}. Give it as {wanted}.')
    if place is None:
        place = 0 if values.shape[2] == 1 else unknown.cause
    if isinstance(place, str) and place in coordinates:
        place = coordinates.index(place)
    if not (isinstance(place, int | np.integer) and 0 <= place < values.shape[2]):
        raise ModelError(
            f'"{name}" has {counted(values.shape[2], "element")}, and none is {place!r}. Say which is meant by its '
            f'position from 0, as in names={{"{unknown.label}": ("{name}", 0)}}.'
        )
    return values[:, :, place]


def _validated(values: Array, unknown: Unknown) -> Array:
    (chains, length), label, allowed = values.shape, unknown.label, unknown.transform
    if chains > length > 0:
        raise ModelError(
            f'"{label}" has {chains:,} chains of {counted(length, "draw")}, so it looks transposed. Give it as '
            "(chains, draws), for instance with .T."
        )
    if length < LEAST_DRAWS or not chains:
        raise ModelError(
            f'"{label}" has the shape {values.shape}: too few draws to check. Take 1000 a chain.'
        )
    if bad := int((~np.isfinite(values)).sum()):
        raise ModelError(
            f'"{label}" is NaN or infinite in {counted(bad, "draw")}. Find out why the sampler gave them: leaving '
            "them out would hide the fault."
        )
    outside = (values < allowed.lower) | (values > allowed.upper)
    if not unknown.is_weight:  # A weight may round to 0 or 1.
        outside |= values == unknown.support.lower
    if outside.any():
        raise ModelError(
            f'"{label}" is outside ({allowed.lower:g}, {allowed.upper:g}), which the model and its prior allow, in '
            f"{counted(int(outside.sum()), 'draw')}, such as {values[outside][0]:g}. If the sampler works with a "
            "log or a logit, transform the draws back. Otherwise it lacks this bound."
        )
    return np.maximum(values, 1e-300) if unknown.is_weight else values


def _with_all_weights(draws: dict[str, Array], model: Model) -> dict[str, Array]:
    """One missing weight is what the others leave."""
    weights = [unknown.label for unknown in model.unknowns if unknown.is_weight]
    missing = [label for label in weights if label not in draws]
    if len(missing) == len(weights):
        return draws
    total = np.sum([draws[label] for label in weights if label in draws], axis=0)
    excess = total - 1 if missing else np.abs(total - 1)
    if excess.max() > _ROUNDING:
        raise ModelError(
            f"the weights must sum to 1, and in one draw they sum to {total.flat[excess.argmax()]:.6g}. Check which "
            "variable is which weight, and that their draws are in the same order."
        )
    return draws | {missing[0]: np.maximum(1 - total, 1e-300)} if len(missing) == 1 else draws


def _in_order(draws: dict[str, Array], reference: Posterior, notes: list[str]) -> dict[str, Array]:
    """Components that nothing tells apart are put in order of median life, as the reference's are."""
    model = reference.model
    alike = {j for members in reference.observations.exchangeable for j in members}
    if not any(unknown.component in alike and unknown.label in draws for unknown in model.unknowns):
        return draws
    if missing := [label for label in model.labels if label not in draws]:
        raise ModelError(
            f"nothing tells the components {quoted([model.causes[j] for j in sorted(alike)])} apart, so each draw "
            f"must be put in order of median life. Give the draws of {quoted(missing)} too."
        )
    space = Space(reference.observations)
    points = np.nan_to_num(space.free(draws), posinf=700, neginf=-700)
    if not (moved := ~space.in_order(points)).any():
        return draws
    notes.append(
        f"In {moved.mean():.0%} of the draws, components that nothing tells apart were relabelled in order of "
        "median life, as the reference's are."
    )
    return space.values(space.ordered(points))


def _problems(draws: Mapping[str, Array]) -> list[str]:
    found = diagnose(draws)
    r_hat, sizes = found["r_hat"].fillna(np.inf), found[["ess_bulk", "ess_tail"]].fillna(0).min(axis=1)
    remedy = "Drop the warm-up, and run longer chains."
    if stuck := [label for label, values in draws.items() if not np.ptp(values, axis=1).all()]:
        return [f"A chain of {quoted(stuck)} never moves. Check the sampler's step for it."]
    if r_hat.max() > R_HAT:
        return [f"R-hat is {r_hat.max():.3f} for {r_hat.idxmax()}, above {R_HAT}. {remedy}"]
    if sizes.min() < LEAST_ESS:
        return [
            f"The effective sample size is {sizes.min():.0f} for {sizes.idxmin()}, below {LEAST_ESS}. {remedy}"
        ]
    return []
