"""Independent draws from the exact posterior, as a transformation of uniforms so that they may be quasi-random."""

import numpy as np
from scipy import special

from censmix.inference.exact.allocation_draws import draw, locate
from censmix.inference.exact.solution import LOG_OWN, LOG_SURVIVAL, Solution
from censmix.inference.integration.lattice import Lattice
from censmix.models.numerics.backend import Array, quiet


def dimension(solution: Solution) -> int:
    """How many uniforms one draw takes."""
    components = solution.components
    return 2 * (len(components) - 1) + sum(len(component.unknowns) for component in components)


@quiet
def transform(solution: Solution, uniforms: Array) -> dict[str, Array]:
    """A draw of every unknown for each row of ``uniforms``, by label."""
    law, count = solution.allocations, len(solution.components)
    # An order that follows the data, so that listing the components differently gives the same draws.
    shares = [float(np.exp(log_p[0]) @ k) for log_p, k in zip(law.log_p, law.k, strict=True)]
    order = sorted(range(count), key=lambda j: (solution.observations.own_units[j], round(shares[j], 6)))
    drawn = draw([law.factors[j][0] for j in order], law.spare, uniforms[:, : count - 1])
    k = {j: drawn[:, place] + law.k[j][0] for place, j in enumerate(order)}
    columns = iter(uniforms[:, count - 1 :].T)
    values: dict[str, Array] = {}
    for j in order:
        component = solution.components[j]
        if closed := component.conjugate(k[j]):
            values[component.unknowns[0].label] = closed[0].quantile(next(columns))
        elif component.unknowns:
            lattice = solution.density(j).with_nodes(600 if len(component.unknowns) == 1 else 4000).lattice
            own_uniforms = np.column_stack([next(columns) for _ in component.unknowns])
            values |= component.values(
                _from_lattice(lattice, _rounded(k[j], component.failures), own_uniforms)
            )
    if solution.strengths is not None:
        labels = [unknown.label for unknown in solution.model.unknowns if unknown.is_weight]
        left, rest = np.ones(len(uniforms)), solution.strengths.sum() + solution.survivors
        for j in order[:-1]:
            own = solution.strengths[j] + k[j]
            rest = rest - own
            u = next(columns)
            # Each side is inverted in its own tail, so that neither rounds to 0.
            small = own < rest
            part = special.betaincinv(np.minimum(own, rest), np.maximum(own, rest), np.where(small, u, 1 - u))
            values[labels[j]] = left * np.where(small, part, 1 - part)
            left = left * np.where(small, 1 - part, part)
        values[labels[order[-1]]] = left
    return {label: values[label] for label in solution.model.labels}


def _rounded(k: Array, failures: int) -> Array:
    """Round large ``k`` by so little that the component moves under a fortieth of its standard deviation."""
    ratio = 0.05 / np.sqrt(failures + 1)
    return np.where(k * ratio > 2, np.exp(np.round(np.log(k) / ratio) * ratio), k)


def _from_lattice(lattice: Lattice, k: Array, uniforms: Array) -> Array:
    """Pick a row, then a cell in it, then a place in the cell. The error is of fourth order in the step."""
    base = lattice.terms(lambda points, values: values[:, [LOG_OWN]])[:, 0]
    log_survival = lattice.values[:, LOG_SURVIVAL]
    sides = [(lattice.neighbours(axis, -1), lattice.neighbours(axis, 1)) for axis in range(lattice.size)]
    edges = np.append(lattice.rows, base.size)
    z = np.empty(uniforms.shape)
    for draws in _places(k):
        heights = base + k[draws[0]] * log_survival
        # A missing neighbour has the position -1, where a node of no mass is put.
        heights = np.append(np.maximum(heights - heights.max(), -600.0), -600.0)
        density = np.exp(heights)
        mass = density[:-1] * (1 - lattice.size / 12)
        for before, after in sides:
            mass += (density[before] + density[after]) / 24
        total = np.concatenate([[0.0], np.cumsum(mass)])
        row, first = locate(total[edges], uniforms[draws, 0] * total[-1])
        node, within = edges[row], [first]
        if lattice.size == 2:
            start, end = total[edges[row]], total[edges[row + 1]]
            node, second = locate(total, start + uniforms[draws, 1] * (end - start))
            within.append(second)
        for axis, ((before, after), u) in enumerate(zip(sides, within, strict=True)):
            slope = np.clip((heights[after[node]] - heights[before[node]]) / 2, -4, 4) + 1e-100
            z[draws, axis] = lattice.z[node, axis] + lattice.step * (
                np.log1p(u * np.expm1(slope)) / slope - 0.5
            )
    return lattice.frame.points(z)


def _places(values: Array) -> list[Array]:
    """The positions of each distinct value."""
    order = np.argsort(values, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(values[order])) + 1)
