"""How often ``check_fit`` fails on simulated life tests: ``python tests/fit_scenarios.py [tests] [word]``.

The check refits the model, and takes only its starting point from a posterior. Here it starts from the true
values if the model is right, and from the maximum of the likelihood if it is wrong.
"""

import sys
import warnings
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import censmix as cm
from censmix.models.likelihood.observations import Observations
from censmix.models.numerics.backend import Array
from censmix.validation.model_checks.goodness_of_fit import goodness_of_fit

type Watch = Callable[[Array, Array, np.random.Generator], cm.LifeTest]
"""What is seen of units with these lifetimes and causes."""


def _seen(
    lower: Array, upper: Array, causes: Array, end: Array | float, entry: Array | None = None
) -> cm.LifeTest:
    failed = upper <= end
    return cm.LifeTest.from_intervals(
        np.where(failed, lower, end),
        np.where(failed, upper, np.inf),
        cause=np.where(failed, causes, None),
        entry=entry,
    )


def stopped(at: float) -> Watch:
    return lambda t, causes, rng: _seen(t, t, causes, at)


def type_two(t: Array, causes: Array, rng: np.random.Generator) -> cm.LifeTest:
    return _seen(t, t, causes, np.sort(t)[t.size // 2])


def withdrawn(t: Array, causes: Array, rng: np.random.Generator) -> cm.LifeTest:
    return _seen(t, t, causes, rng.uniform(0, 25, t.size))


def late_entry(t: Array, causes: Array, rng: np.random.Generator) -> cm.LifeTest:
    entry = rng.uniform(0, 8, t.size)
    t, causes, entry = (each[t > entry] for each in (t, causes, entry))
    return _seen(t, t, causes, entry + rng.uniform(0, 20, t.size), entry)


def left_censored(t: Array, causes: Array, rng: np.random.Generator) -> cm.LifeTest:
    return _seen(np.where(t < 4, 0, t), np.maximum(t, 4), causes, 20)


def inspected(t: Array, causes: Array, rng: np.random.Generator) -> cm.LifeTest:
    return _seen(np.floor(t / 2) * 2, np.floor(t / 2) * 2 + 2, causes, 16)


def inspected_apart(t: Array, causes: Array, rng: np.random.Generator) -> cm.LifeTest:
    step = rng.uniform(2, 6, t.size)
    before = np.floor(t / step)
    return _seen(before * step, (before + 1) * step, causes, 4 * step)


def inspected_once(t: Array, causes: Array, rng: np.random.Generator) -> cm.LifeTest:
    when = rng.uniform(0, 20, t.size)
    return _seen(np.zeros(t.size), np.where(t <= when, when, np.inf), causes, when)


def rounded(rule: Callable[[Array], Array], step: float) -> Watch:
    def watch(t: Array, causes: Array, rng: np.random.Generator) -> cm.LifeTest:
        recorded = np.where(t <= 20, np.maximum(rule(t / step), 1) * step, np.inf)
        return _seen(recorded, recorded, causes, 20)

    return watch


def masked(share: float) -> Watch:
    return lambda t, causes, rng: withdrawn(t, np.where(rng.random(t.size) < share, None, causes), rng)


class Scenario(NamedTuple):
    truth: cm.Mixture
    watch: Watch
    n: int
    model: cm.Mixture | None = None
    """The wrong model, if it is not the truth's own families."""


def one(family: cm.Family) -> cm.Mixture:
    return cm.Mixture({"a": family})


WEIBULL, FALLING = one(cm.Weibull(shape=1.5, scale=10)), one(cm.Weibull(shape=0.6, scale=10))
CURED = cm.Mixture({"a": cm.Weibull(shape=1.5, scale=4), "cured": cm.Cured()}, [0.4, 0.6])
TWO = cm.Mixture({"a": cm.Weibull(shape=1.5, scale=3), "b": cm.Weibull(shape=4, scale=14)}, [0.4, 0.6])

RIGHT = {
    "Complete, 12 units": Scenario(WEIBULL, stopped(1e9), 12),
    "Complete": Scenario(WEIBULL, stopped(1e9), 100),
    "One stop time, 30 units": Scenario(WEIBULL, stopped(12), 30),
    "One stop time, 1% of 3,000 fail": Scenario(WEIBULL, stopped(0.47), 3000),
    "Stopped at the 51st failure": Scenario(WEIBULL, type_two, 100),
    "Many censoring times": Scenario(WEIBULL, withdrawn, 100),
    "Late entry": Scenario(WEIBULL, late_entry, 100),
    "Left censoring": Scenario(WEIBULL, left_censored, 100),
    "Shared inspections": Scenario(WEIBULL, inspected, 100),
    "Each unit's own inspections": Scenario(WEIBULL, inspected_apart, 100),
    "One inspection of each unit": Scenario(WEIBULL, inspected_once, 100),
    "Rounded to the nearest 2, 1,000 units": Scenario(WEIBULL, rounded(np.round, 2), 1000),
    "Rounded up to 2, 1,000 units": Scenario(WEIBULL, rounded(np.ceil, 2), 1000),
    "Cured part": Scenario(CURED, withdrawn, 100),
    "Two causes": Scenario(TWO, withdrawn, 100),
    "Two causes, 40% masked": Scenario(TWO, masked(0.4), 100),
    "Two components, no causes": Scenario(TWO, masked(1), 100),
}
WRONG = {
    "Rayleigh for a falling hazard": Scenario(FALLING, withdrawn, 30, one(cm.Rayleigh())),
    "Gompertz for a falling hazard": Scenario(FALLING, withdrawn, 100, one(cm.Gompertz())),
    "Exponential for a Weibull of shape 1.5": Scenario(WEIBULL, withdrawn, 100, one(cm.Exponential())),
    "The same, with late entry": Scenario(WEIBULL, late_entry, 100, one(cm.Exponential())),
    "The same, with shared inspections": Scenario(WEIBULL, inspected, 100, one(cm.Exponential())),
    "Weibull for a cured part": Scenario(CURED, withdrawn, 100, one(cm.Weibull())),
    "Weibull for two components": Scenario(TWO, masked(1), 100, one(cm.Weibull())),
    "Weibull for a log-normal": Scenario(
        one(cm.LogNormal(shape=1, scale=10)), stopped(1e9), 100, one(cm.Weibull())
    ),
}


def statuses(scenario: Scenario, tests: int, seed: int = 0) -> Counter[str]:
    """How many of these simulated life tests get each status."""
    truth, rng, found = scenario.truth, np.random.default_rng(seed), Counter[str]()
    model = scenario.model or cm.Mixture({cause: type(f)() for cause, f in truth.components.items()})
    weights = np.exp(truth.formulas().log_weights)
    for _ in range(tests):
        component = rng.choice(weights.size, scenario.n, p=weights)
        causes = np.array(truth.causes, dtype=object)[component]
        data = scenario.watch(truth.formulas().lifetimes(component, rng), causes, rng)
        if scenario.model is None:
            start = {
                u.label: weights[u.component] if u.is_weight else getattr(truth.families[u.component], u.name)
                for u in model.unknowns
            }
        else:
            with warnings.catch_warnings(action="ignore", category=cm.ConvergenceWarning):
                best = cm.mle(model, data).table["estimate"]
            start = {u.label: np.nan_to_num(best[u.label], nan=u.typical(10)) for u in model.unknowns}
        found[goodness_of_fit(Observations(model, data), start).status] += 1
    return found


if __name__ == "__main__":
    size, word = int(sys.argv[1]) if sys.argv[1:] else 400, "".join(sys.argv[2:3])
    for title, cases in (("right", RIGHT), ("wrong", WRONG)):
        for name, case in cases.items():
            if word in f"{title} {name}":
                counts = statuses(case, size)
                print(
                    f"{title} | {name} | {counts['failed'] / size:.1%} | {counts['not checked']} not checked",
                    flush=True,
                )
