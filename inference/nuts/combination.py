"""Runs from several modes, combined into one set of equally weighted chains.

The space is cut into a region for each mode. Within a region the draws follow the posterior, whether or not
chains cross between regions; only the regions' proportions are wrong. Bridge sampling supplies those.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from censmix.inference.integration.diagnostics import diagnose
from censmix.inference.nuts.evidence import bridge, least_draws
from censmix.inference.nuts.run_settings import Chains
from censmix.inference.search.modes import Mode, describe, nearest, shares
from censmix.inference.search.space import Space
from censmix.models.numerics.backend import Array, quiet

REMEDY = (
    'Use method="exact" where it applies, take more draws, or give priors that rule out all modes but one.'
)

LEAST_INSIDE = 0.25
"""A run that spends less of its time than this in its own region is repeated with the other modes suppressed."""

type ModeSampler = Callable[[Mode, Sequence[Mode]], Chains]
"""Samples around a mode, with these other modes suppressed."""


class Combined(NamedTuple):
    chains: Chains
    divergences: int
    """In every region that has draws here, including at draws that were left out."""
    modes: str = ""
    """The modes in words, if several matter."""
    problems: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()


def _single_run(space: Space, chains: Chains, *problems: str) -> Combined:
    ordered = chains._replace(points=space.ordered(chains.points))
    return Combined(ordered, int(chains.stats["diverging"].sum()), problems=problems)


def _regions(space: Space, modes: Sequence[Mode], points: Array) -> list[Mode]:
    """The modes, reshaped by the first half of their own runs where those stayed in their regions."""
    regions, early = list(modes), points[:, :, : points.shape[2] // 2]
    for _ in range(2):
        inside = [run[nearest(regions, run) == k] for k, run in enumerate(early)]
        least = max(least_draws(space), LEAST_INSIDE * early[0, ..., 0].size)
        regions = [
            Mode.fitted(own, mode.log_mass) if len(own) >= least else mode
            for mode, own in zip(modes, inside, strict=True)
        ]
    return regions


def _runs(space: Space, modes: Sequence[Mode], run: ModeSampler) -> tuple[list[Mode], Chains, Array]:
    """The regions, a run for each along a new first axis, and each draw's region, or -1 if it is not to be used."""
    runs = [run(mode, ()) for mode in modes]
    points = space.ordered(np.array([each.points for each in runs]))
    regions = _regions(space, modes, points)
    label = nearest(regions, points)
    for k, region in enumerate(regions):
        if (label[k] == k).mean() < LEAST_INSIDE:
            runs[k] = run(region, [each for each in regions if each is not region])
            points[k] = runs[k].points
            inside = (nearest(regions, points[k]) == k) & space.in_order(points[k])
            label[k] = np.where(inside, k, -1)
    stats = {name: np.array([each.stats[name] for each in runs]) for name in runs[0].stats}
    return regions, Chains(points, stats), label


def _labels(fractions: Array, errors: Array, total: int, rng: np.random.Generator) -> tuple[Array, int]:
    """A region for each draw, in the right numbers and in random order, and the length of their blocks.

    Whoever computes a Monte Carlo error from the draws sees the error of proportions counted in ``total / block``
    independent draws. The block length makes that no smaller than the true error.
    """
    variances = (fractions**2) * (((fractions * errors) ** 2).sum() + (1 - 2 * fractions) * errors**2)
    ratios = total * variances / np.maximum(fractions * (1 - fractions), 1 / total)
    block = int(np.clip(np.ceil(ratios.max()), 1, total))
    blocks = -(-total // block)
    label = np.searchsorted(np.cumsum(fractions)[:-1], (np.arange(blocks) + rng.uniform()) / blocks)
    return np.repeat(rng.permutation(label), block)[:total], block


def _systematic_resample(weights: Array, count: int, rng: np.random.Generator) -> Array:
    """``count`` indices in order, as often as their weights say, but none twice unless there are too few."""
    chance = weights / weights.sum() * count
    for _ in range(50):
        if chance.max() <= 1 + 1e-9:
            break
        chance = np.minimum(chance, 1)
        chance *= count / chance.sum()
    places = np.searchsorted(np.cumsum(chance), np.arange(count) + rng.uniform())
    return np.asarray(np.minimum(places, weights.size - 1))


def _agree(points: Array, inside: Array) -> bool:
    """Whether the chains agree within one region, which R-hat over all regions would hardly notice."""
    own = [points[:, chain][inside[:, chain]] for chain in range(points.shape[1])]
    length = min(map(len, own))
    if length < 100:
        return True
    columns = np.array([each[np.linspace(0, len(each) - 1, length).astype(int)] for each in own])
    return bool(diagnose({str(j): columns[..., j] for j in range(columns.shape[-1])})["r_hat"].max() < 1.05)


def _inside(regions: Sequence[Mode], k: int, u: Array) -> Array:
    return np.asarray(nearest(regions, u) == k)


def _listed(space: Space, modes: Sequence[Mode], which: Array | None = None) -> str:
    fractions = shares(modes)
    ranked = [k for k in np.argsort(-fractions, kind="stable") if which is None or which[k]]
    return "; ".join(f"{100 * fractions[k]:.3g}% at {describe(space, modes[k], modes)}" for k in ranked)


@quiet
def combine(
    space: Space, modes: Sequence[Mode], run: ModeSampler, total: int, rng: np.random.Generator
) -> Combined:
    """One set of chains from a run of ``total`` draws at each mode."""
    # A mode that does not stand out from a heavier one's slope has no region of its own.
    modes = [mode for k, mode in enumerate(modes) if k == 0 or nearest(modes, mode.centre) == k]
    if len(modes) == 1:
        return _single_run(space, run(modes[0], ()))
    if total < 4 * least_draws(space):
        named = _listed(space, modes)
        problem = f"{total} draws are too few to weigh the posterior's modes, roughly {named}. {REMEDY}"
        return _single_run(space, run(modes[0], ()), problem)
    regions, (points, stats), label = _runs(space, modes, run)
    _, chains, draws, size = points.shape

    weighed, errors = [], np.empty(len(regions))
    for k, region in enumerate(regions):
        late = points[:, :, draws // 2 :][label[:, :, draws // 2 :] == k]
        log_mass, errors[k] = -math.inf, 0.0
        if len(late) >= 8:
            log_mass, errors[k] = bridge(space, [region], late[None], rng, partial(_inside, regions, k))
        weighed.append(Mode(region.centre, region.factor, log_mass))
    unvisited = np.isinf([mode.log_mass for mode in weighed])
    if (shares(regions)[unvisited] > 1 / total).any():
        problem = (
            "The posterior has modes that chains would not stay in, so they could not be weighed: roughly "
            f"{_listed(space, regions)}. {REMEDY}"
        )
        return _single_run(space, Chains(points[0], {k: x[0] for k, x in stats.items()}), problem)
    fractions = shares(weighed)
    wanted, block = _labels(fractions, np.minimum(errors, 10), total, rng)

    # A run counts as its own mode's mass does, so that one mode's tail is not overdrawn in the other's region.
    run_weights = fractions + 1e-9
    run_of, chain_of, _ = np.indices(label.shape).reshape(3, -1)
    picks = np.empty(total, dtype=int)
    for k in np.unique(wanted):
        pool = np.flatnonzero(label == k)
        pool = pool[np.argsort(chain_of[pool], kind="stable")]
        picks[wanted == k] = pool[
            _systematic_resample(run_weights[run_of[pool]], int((wanted == k).sum()), rng)
        ]
    chosen = {name: each.ravel()[picks].reshape(chains, draws) for name, each in stats.items()}
    result = Chains(points.reshape(-1, size)[picks].reshape(chains, draws, size), chosen)
    divergences = int(stats["diverging"][np.isin(label, wanted)].sum())

    drawn, problems, notes = fractions * total >= 1, [], []
    named = _listed(space, weighed, drawn) if drawn.sum() > 1 else ""
    agreed = all(_agree(points, label == k) for k in np.flatnonzero(fractions > 0.02))
    if named and (not agreed or (block > 1 and total / block < 400)):
        problems.append(
            f"The posterior has modes that could not be weighed with confidence: roughly {named}. {REMEDY}"
        )
    elif named:
        notes.append(
            f"The posterior has {drawn.sum()} modes, sampled apart and combined by their masses: {named}."
        )
    # How far each light mode lies from the rest, in their standard deviations.
    rest = np.array(list(space.values(points.reshape(-1, size)[picks[drawn[wanted]]]).values()))
    centres = np.array(list(space.values(np.array([mode.centre for mode in weighed])).values()))
    distance = (np.abs(centres.T - rest.mean(axis=1)) / (rest.std(axis=1) + 1e-300)).max(axis=1) * ~drawn
    if (missed := fractions * distance**2 > 0.05).any():
        serious = (fractions * distance).max() > 2 / math.sqrt(total) or (fractions * distance**2).max() > 0.5
        (problems if serious else notes).append(
            f"A far mode is too light for {total} draws to represent, though it adds about "
            f"{100 * (fractions * distance**2).max():.0f}% to a variance: {_listed(space, weighed, missed)}. {REMEDY}"
        )
    return Combined(result, divergences, named, tuple(problems), tuple(notes))
