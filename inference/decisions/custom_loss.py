"""Minimising the posterior mean of a loss that is known only as a function."""

import math

import numpy as np
from scipy import optimize, special

from censmix.inference.decisions.losses import Custom
from censmix.inference.integration.error_estimates import Unresolved
from censmix.inference.integration.law import Law
from censmix.inference.integration.moments import Moment
from censmix.models.errors import ModelError
from censmix.models.numerics.backend import Array, quiet


def _far_off(loss: Custom, decision: float, truth: float) -> float:
    try:
        return abs(float(loss(decision, np.array(truth))))
    except OverflowError:
        return math.inf
    except (
        ValueError,
        ZeroDivisionError,
    ):  # It is defined only on the quantity's own range, such as a weight's.
        return math.nan


@quiet
def growth(loss: Custom, centre: float) -> list[Moment]:
    """The moments that must be finite for the expected loss to be, from how it grows at each end."""
    moments = []
    for side in (1, -1):
        near, far = (_far_off(loss, centre, centre * 10.0 ** (side * decades)) for decades in (8, 16))
        if far == math.inf and side > 0:
            truths = centre * 2.0 ** np.arange(60)
            logs = np.log([_far_off(loss, centre, truth) for truth in truths])
            last = max(int(np.isfinite(logs[1:]).sum()), 2)
            rate = (logs[last] - logs[last - 1]) / (truths[last] - truths[last - 1])
            moments.append(Moment("cumulant", float(f"{rate:.6g}") if 0 < rate < math.inf else 700 / centre))
        elif far > 1.001 * near > 0:
            power = min(round(math.log10(far / near) / 8, 2), 50.0)
            moments.append(Moment("power", side * power) if power > 0.16 else Moment("log", 2))
    return moments


@quiet
def minimise(law: Law, loss: Custom) -> tuple[Array, Array]:
    """The approximations of the best decision and of its expected loss."""
    grid = np.unique([law.quantile(q).value for q in special.expit(np.linspace(-7, 7, 29))])
    signed = bool(grid[0] < 0)
    grid = grid[(signed | (grid > 0)) & np.isfinite(grid)]
    if grid.size < 3:
        raise Unresolved("the quantity takes too few distinct values")
    centre, spread = float(grid[grid.size // 2]), law.quantile(0.6).value - law.quantile(0.4).value
    typical = float(np.abs(loss(centre, grid)).max())
    if not math.isfinite(typical) or loss(centre, grid).shape != grid.shape:
        raise ModelError(
            f"the loss {loss.name} must give one finite number for each truth, and does not near {centre:.4g}. "
            "Write it as a function of (decision, truth), such as abs(decision - truth)."
        )
    average = law.averager(lambda truth: np.nan_to_num(np.abs(loss(centre, truth))) + (typical or 1.0))

    def approximations(decision: float) -> Array:
        return average(lambda truth: loss(decision, truth), decision)

    def risk(decision: float) -> float:
        return float(np.nan_to_num(approximations(decision)[0], nan=np.inf))

    decisions, risks = list(grid), [risk(decision) for decision in grid]
    for stretch in (1.0 if signed else math.log(grid[-1] / grid[0])) * 2.0 ** np.arange(-2, 12):
        best = int(np.argmin(risks))
        if 0 < best < len(risks) - 1 or stretch > 100:
            break
        place = len(risks) if best else 0
        edge, move = decisions[best], stretch if best else -stretch
        decisions.insert(place, edge + move * np.ptp(grid) if signed else edge * math.exp(move))
        risks.insert(place, risk(decisions[place]))
    best = int(np.argmin(risks))
    if not 0 < best < len(risks) - 1 or not risks[best] + 1e-12 * abs(risks[best]) < min(risks[0], risks[-1]):
        raise Unresolved(
            f"the expected loss {loss.name} has no minimum{' among positive decisions' * (not signed)}"
        )
    low, high = decisions[best - 1], decisions[best + 1]
    found = optimize.minimize_scalar(
        lambda x: risk(low + x * (high - low)), bounds=(0, 1), method="bounded", options={"xatol": 1e-9}
    )
    decision = low + found.x * (high - low) if found.fun < risks[best] else decisions[best]
    step = spread / 2 if signed else min(spread / 2, decision / 2)
    before, here, after = (approximations(decision + move) for move in (-step, 0.0, step))
    bend = abs(after[0] + before[0] - 2 * here[0]) / step**2

    def moved(slope: Array) -> Array:
        return np.append(decision, decision - (slope[1:] - slope[0]) / bend)

    estimates = moved((after - before) / (2 * step))
    # Over draws, a loss with a step has a ragged mean, whose slope is noisier the shorter the span. What moves
    # the minimum is the slope over a span as long as the error itself.
    for _ in range(3 if law.beyond(0.5) < math.inf else 0):
        span = law.error(estimates)
        if not 0 < span < step:
            break
        slope = (approximations(decision + span) - approximations(decision - span)) / (2 * span)
        estimates = max(estimates, moved(slope), key=law.error)
    # A minimum is flat, so rounding hides its place to about the square root of the precision.
    estimates[-1] += math.sqrt(4e-15 * abs(here[0]) / bend) if bend else 0.0
    return estimates, here
