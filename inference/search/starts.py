"""Starting points for an optimiser: one for each plausible way to allocate the units of unknown subpopulation.

Each start maximises the likelihood that the data would have if they were allocated that way. That
likelihood has a factor for each component and no rival peaks, so the start lands in the basin that it stands for.
"""

import itertools
import math
from dataclasses import replace

import numpy as np

from censmix.inference.search.newton import maximise
from censmix.inference.search.space import Space
from censmix.models.data.condensing import condense
from censmix.models.likelihood.observations import Term
from censmix.models.likelihood.row_likelihood import CHUNK, log_rows, term_log_likelihood, width
from censmix.models.numerics.backend import NUMPY, Array, quiet
from censmix.models.regression.design_matrix import INTERCEPT
from censmix.models.structures.unknowns import WEIGHT, Coefficient, Unknown

PANELS = 193
"""Longer terms are condensed to 200 rows with their extremes, which is close enough for a start.

Terms with covariates keep five times as many.
"""

SPLITS = 40
"""The most ways in which failures of unknown cause are split by age."""

type Responsibilities = dict[Term, Array]
"""For each term, the fraction of each row (last axis) that goes to each of its owners."""


def _in_proportion(term: Term, sizes: Array) -> Array:
    own = sizes[list(term.owners)] + 0.5
    return np.repeat((own / own.sum())[:, None], term.group.count.size, axis=1)


def _all_to(term: Term, owner: int, sizes: Array) -> Array:
    if owner not in term.owners:
        return _in_proportion(term, sizes)
    return np.repeat(np.equal(term.owners, owner)[:, None], term.group.count.size, axis=1).astype(float)


def _by_age(term: Term, order: Array, cuts: Array) -> Array:
    """The youngest failures go to the first of ``order``, up to the fraction ``cuts[0]``, and so on."""
    edges = np.append(0, np.cumsum(term.group.count)) / term.group.count.sum()
    below = np.clip((np.concatenate([[0], cuts, [1]])[:, None] - edges[:-1]) / np.diff(edges), 0, 1)
    # A trace of every row for everyone keeps a component from collapsing onto one time.
    shares = (np.equal.outer(term.owners, order) @ np.diff(below, axis=0)) + 1e-3
    return np.asarray(shares / shares.sum(axis=0))


def _splits(owners: list[int], alike: bool) -> list[tuple[Array, Array]]:
    """Orders of the owners with the fractions at which one gives way to the next."""
    if len(owners) == 2:
        pairs = [owners] if alike else [owners, owners[::-1]]
        early = [([a, b], [cut]) for a, b in pairs for cut in (0.05, 0.15, 0.3, 0.5, 0.7, 0.85, 0.95)]
        inside = [([a, b, a], [cut, cut + 0.3]) for a, b in pairs for cut in (0.1, 0.35, 0.6)]
        return [(np.array(order), np.array(cuts)) for order, cuts in early + inside]
    rng = np.random.default_rng(0)  # The search must not depend on the user's seed.
    orders = [rng.permutation(owners) for _ in range(SPLITS)]
    orders = [np.append(order, order[0]) if i % 4 == 3 else order for i, order in enumerate(orders)]
    return [(order, np.cumsum(rng.dirichlet(np.full(order.size, 2.0)))[:-1]) for order in orders]


def _allocations(space: Space, shared: list[Term]) -> list[Responsibilities]:
    sizes = space.observations.own_units
    failed, alive = [t for t in shared if t.group.failed], [t for t in shared if not t.group.failed]
    failures: list[Responsibilities] = [{term: _in_proportion(term, sizes) for term in failed}]
    survivor_owners = sorted({j for term in alive for j in term.owners})
    survivors: list[Responsibilities] = [{term: _in_proportion(term, sizes) for term in alive}]
    survivors += [{term: _all_to(term, j, sizes) for term in alive} for j in survivor_owners]
    ways = [failures[0] | each for each in survivors]
    owners = sorted({j for term in failed for j in term.owners})
    # A few masked failures among many of known cause cannot move a component far enough to make a new mode.
    if any(sum(term.group.size for term in failed if j in term.owners) > sizes[j] / 4 for j in owners):
        splits = _splits(owners, owners in space.observations.exchangeable)
        failures = [{term: _by_age(term, *split) for term in failed} for split in splits]
        failures += [{term: _all_to(term, j, sizes) for term in failed} for j in owners if sizes.all()]
        pairs = list(itertools.product(failures, survivors[1:] or survivors))
        ways += [first | second for first, second in pairs[:: _stride(len(pairs), len(survivor_owners))]]
    return ways


def _stride(count: int, cycle: int) -> int:
    """A step that leaves about ``2 · SPLITS`` of ``count`` and meets every place in a cycle."""
    return next(
        step for step in itertools.count(math.ceil(count / (2 * SPLITS))) if math.gcd(step, cycle or 1) == 1
    )


def _guess(space: Space, terms: list[Term], shares: Responsibilities) -> Array:
    """Each component near its time on test for each failure, with weights as the units fall."""
    model = space.model
    units, failures, exposure = np.zeros((3, len(model.causes)))
    for term in terms:
        group, owners = term.group, list(term.owners)
        if group.failures is not None and len(owners) == 1:
            count, time = np.array([[group.size]]), np.array([group.failures.mean_time(1)])
        else:
            count = shares.get(term, np.ones((1, 1))) * group.count
            time = (group.lower + group.upper) / 2 if group.failed else group.lower
        units[owners] += count.sum(axis=1)
        failures[owners] += count.sum(axis=1) * group.failed
        exposure[owners] += count @ time
    times = (exposure + 0.1 * space.observations.data.typical_time()) / (failures + 0.1)
    values = {x.label: x.typical(times[x.component]) for x in space.parameters}
    for x in space.parameters:
        if isinstance(x, Coefficient) and x.term == INTERCEPT and x.parameter != WEIGHT:
            parent = Unknown.of(model.families[x.component], x.component, x.parameter, x.cause)
            values[x.label] = parent.support.free(parent.typical(times[x.component]))
    guess = space.free(values | {x.label: units[x.component] + 0.5 for x in space.weights})
    # Outside a prior's range, start in its middle, or as far above its lower end as that is above zero.
    inside = [math.log(x.lower) if x.lower > 0 and x.upper == math.inf else 0.0 for x in space.axes]
    return np.where(np.isfinite(guess), guess, np.pad(inside, (0, space.size - len(inside))))


@quiet
def starts(space: Space, *, priors: bool = True) -> Array:
    """Points ``(n, space.size)`` from which Newton's method reaches the peaks of the posterior, or of the likelihood."""
    terms = [term for term in space.observations.terms if term.group.size and term.kind != "entry"]
    terms = [
        replace(t, group=condense(t.group, PANELS * (5 if t.group.design else 1)))
        if t.statistics is None
        else t
        for t in terms
    ]
    shared = [term for term in terms if len(term.owners) > 1]
    ways = _allocations(space, shared)
    guesses = np.array([_guess(space, terms, shares) for shares in ways])
    counts = {term: np.array([shares[term] for shares in ways]) * term.group.count for term in shared}
    step = max(10 * CHUNK // (len(ways) * max(width(terms), 1)), 1)

    def completed(u: Array) -> Array:
        if u.shape[1] > step:
            return np.hstack([completed(u[:, i : i + step]) for i in range(0, u.shape[1], step)])
        population = space.population(u)
        # A weak penalty holds a component to which nothing was given.
        total = -((u - guesses[:, None]) ** 2).sum(axis=-1) / 50 + (space.log_prior(u) if priors else 0)
        for term in terms:
            if term not in counts:
                total += term_log_likelihood(population, term, term.arrays, NUMPY)[..., 0]
                continue
            for i, j in enumerate(term.owners):
                each = log_rows(population, term.kind, [j], term.arrays, NUMPY)
                count = counts[term][:, None, i]
                total += np.where(count > 0, count * each, 0).sum(axis=-1)
        return np.asarray(total)

    return maximise(completed, guesses, tolerance=0.05, iterations=30).points
