"""The life tests on which a formula is tried, and the smaller ones next to each."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from censmix.models.data.lifetest import LifeTest
from censmix.models.designs import Design
from censmix.models.errors import ModelError, quoted
from censmix.models.families.bounded import UNBOUNDED, ends
from censmix.models.numerics.backend import Array
from censmix.models.structures.mixture import Mixture
from censmix.models.structures.unknowns import Unknown

type TrialScheme = Literal["complete", "type I", "type II"]
SCHEMES: tuple[TrialScheme, ...] = ("complete", "type I", "type II")

# Each is the most failures of a cause, and the survivors. Tests stay under 170 units, past which
# factorials overflow, so that a formula may be typed as it is printed.
_CENSORED_COUNTS = ((6, 1), (6, 2), (6, 3), (6, 5), (6, 10), (6, 20), (6, 40), (5, 80), (4, 120), (25, 7))
_SMALL = (0, 1, 2, 3)


@dataclass(frozen=True)
class Trial:
    """One life test. ``scheme`` is ``None`` if the user chose its design, which must then stay as it is."""

    data: LifeTest
    scheme: TrialScheme | None = None

    @property
    def fewest(self) -> int:
        """The failures of the cause that has the fewest."""
        return min(self.data.failures.values(), default=0)

    def smaller(self) -> Iterator["Trial"]:
        """Tests of the same scheme with fewer units, the boldest cuts first."""
        if self.scheme is None:
            return
        times, survivors = self._times(), self.data.survivors
        for fewer in sorted({0, 1, survivors // 2, survivors * 3 // 4, survivors - 1}):
            if 0 <= fewer < survivors:
                yield from _trial(times, fewer, self.data.stop, self.scheme)
        for cause, values in times.items():
            for keep in sorted({values.size // 2, values.size - 1}):
                if 0 <= keep < values.size:
                    kept = {**times, cause: values[values.size - keep :]}
                    yield from _trial(kept, survivors, self.data.stop, self.scheme)

    def rescaled(self, change: float) -> "Trial":
        """The same test with every time multiplied by ``1 + change``."""
        rows, stop = self.data.rows, self.data.stop
        rows = replace(rows, lower=rows.lower * (1 + change), upper=rows.upper * (1 + change))
        return replace(self, data=replace(self.data, rows=rows, stop=stop and stop * (1 + change)))

    def code(self) -> str:
        """Python that builds this life test."""
        data = self.data
        if data.summaries or data.stopped_by is None:
            return f"# {data.describe()}\ncheck.smallest.to_frame()"
        times = {cause: values.tolist() for cause, values in self._times().items()}
        stop = f", stop={data.stop!r}" if data.stopped_by == "time" else ""
        return f"cm.LifeTest.from_failures({times!r}, n={data.n}{stop})"

    def _times(self) -> dict[str, Array]:
        return {cause: self.data.times(cause) for cause in self.data.causes}


def trials(
    model: Mixture,
    designs: object,
    truth: Mixture | None,
    time: float | None,
    count: int,
    rng: np.random.Generator,
) -> list[Trial]:
    """About ``count`` life tests of the given schemes and designs, and any that were given whole."""
    if truth is not None and (not isinstance(truth, Mixture) or set(truth.causes) != set(model.causes)):
        raise ModelError(f"truth must be a Mixture with the model's causes, {quoted(model.causes)}.")
    chosen = _chosen(designs)
    schemes = [scheme for scheme in SCHEMES if scheme in chosen]
    whole = [item for item in chosen if isinstance(item, Design)]
    found = [Trial(item) for item in chosen if isinstance(item, LifeTest)]
    for i in range(count if whole else 0):
        design = whole[i % len(whole)]
        population = truth or _truth(model, getattr(design, "stop", time), rng)
        found.append(Trial(population.simulate(design, seed=rng)))
    for plan in _plans(model, schemes, count, rng) if schemes else ():
        found.extend(_generate(truth or _truth(model, time, rng), model.causes, *plan, rng))
    return found


def _chosen(designs: object) -> list[object]:
    if designs is None:
        return list(SCHEMES)
    chosen = list(designs) if isinstance(designs, Sequence) and not isinstance(designs, str) else [designs]
    for item in chosen or [designs]:
        if not (isinstance(item, Design | LifeTest) or (isinstance(item, str) and item in SCHEMES)):
            raise ModelError(
                f"designs has {item!r}. Give {quoted(SCHEMES)}, a design such as designs.TypeI(30, stop=4), "
                "a LifeTest, or a list of these."
            )
    return chosen


def _plans(
    model: Mixture, schemes: Sequence[TrialScheme], count: int, rng: np.random.Generator
) -> Iterator[tuple[TrialScheme, Array, int]]:
    """Each test's scheme, failures by cause and survivors: the edge cases, then random ones up to ``count``."""
    fails = np.array([family.fails for family in model.families])
    censored = [scheme for scheme in schemes if scheme != "complete"]

    def failures(most: int) -> Array:
        return np.asarray(fails * rng.integers(2, min(most, 150 // fails.size) + 1, fails.size))

    plans = [(scheme, failures(most), 0) for scheme in schemes for most in (5, 40)]
    plans += [
        (censored[i % len(censored)], failures(r), m) for i, (r, m) in enumerate(_CENSORED_COUNTS) if censored
    ]
    for i, few in enumerate(_SMALL):
        for j in range(fails.size):
            counts = failures(6)
            counts[j] = few * fails[j]
            scheme = schemes[(i + j) % len(schemes)]
            plans.append((scheme, counts, 0 if scheme == "complete" else int(rng.integers(1, 5))))
    if "type I" in schemes:
        plans.append(("type I", 0 * failures(2), 6))
    while len(plans) < count:
        scheme = schemes[len(plans) % len(schemes)]
        survivors = 0 if scheme == "complete" else int(np.exp(rng.uniform(0, 3.5)))
        plans.append((scheme, failures(int(rng.choice([4, 10, 20]))), survivors))
    yield from plans


def _generate(
    truth: Mixture,
    causes: Sequence[str],
    scheme: TrialScheme,
    counts: Array,
    survivors: int,
    rng: np.random.Generator,
) -> Iterator[Trial]:
    """A test with these counts, stopped when about that share of ``truth`` has failed."""
    share = (counts.sum() + 0.5) / (counts.sum() + survivors + 1) * truth.cdf(np.inf)
    stop = _rounded(truth.quantile(share))
    spans = {cause: ends(truth.components[cause]) for cause in causes}
    # The test must run past the least lifetime of each cause that is to fail, and leave the survivors room to live.
    for cause, count in zip(causes, counts, strict=True):
        if count and stop <= 1.02 * spans[cause][0]:
            stop = _rounded(max(truth.components[cause].quantile(0.3), 1.03 * spans[cause][0]))
    if survivors and stop >= max(upper for _, upper in spans.values()):
        return
    times = {}
    for cause, count in zip(causes, counts, strict=True):
        family, (lower, upper) = truth.components[cause], spans[cause]
        reached = family.cdf(stop) * rng.uniform(0.001, 1, count)
        # A component with next to no mass before the stop still has to fail there.
        drawn = (
            family.quantile(reached) if reached.all() else lower + (stop - lower) * rng.uniform(0.5, 1, count)
        )
        times[cause] = np.clip([_rounded(t) for t in np.sort(drawn)], _rounded(stop * 1e-9), stop)
        if family.time_support != UNBOUNDED:
            # Rounding would put failures on an end, or tie them beside it.
            times[cause] = np.clip(np.sort(drawn), lower * (1 + 1e-9), min(upper * (1 - 1e-9), stop))
    yield from _trial(times, survivors, stop, scheme)


def _trial(
    times: dict[str, Array], survivors: int, stop: float | None, scheme: TrialScheme
) -> Iterator[Trial]:
    """The test, unless it is impossible."""
    failures = sum(values.size for values in times.values())
    if failures or (survivors and scheme == "type I"):
        yield Trial(
            LifeTest.from_failures(times, failures + survivors, stop if scheme == "type I" else None), scheme
        )


def _rounded(time: float) -> float:
    """Three digits, so that a test can be typed in again."""
    return float(f"{time:.3g}")


def _truth(model: Mixture, time: float | None, rng: np.random.Generator) -> Mixture:
    """A population that the model finds plausible, with lifetimes near ``time`` where it has no view."""
    known = [family.median() for family in model.families if family.fails and not family.unknown]
    time = time or (known[0] if known else float(10 ** rng.uniform(-0.5, 1.2)))
    weights = rng.dirichlet(np.full(len(model.causes), 5.0))
    values = {u.label: weights[u.component] if u.is_weight else _value(u, time, rng) for u in model.unknowns}
    return model.with_values(values)


def _value(unknown: Unknown, time: float, rng: np.random.Generator) -> float:
    if not unknown.by_default and unknown.proper:
        with np.errstate(divide="ignore", over="ignore"):
            middle = np.sort(unknown.prior.sample(rng, 100))[25:75]
        # A vague prior's draws span hundreds of orders of magnitude, and make no sensible life test.
        if unknown.transform.lower < 0:
            narrow = middle[-1] - middle[0] < 5 * time**unknown.time_power
        else:
            narrow = middle[-1] < 100 * middle[0]
        if narrow or unknown.transform != unknown.support:
            return float(rng.choice(middle))
    axis = unknown.axis(time)
    typical = axis.free(unknown.typical(time))
    return float(axis.value((typical if np.isfinite(typical) else 0.0) + rng.normal(0, 0.3)))
