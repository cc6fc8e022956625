"""Posteriors that were computed independently of censmix, good to six digits or more."""

import json
from pathlib import Path

import censmix as cm

CASES = {case["name"]: case for case in json.loads(Path(__file__).with_suffix(".json").read_text())}

GENERAL = {case["name"]: case for case in json.loads(Path(__file__).with_name("general.json").read_text())}
"""Simulated cases beyond the exact route, whose means come with their own Monte Carlo errors."""

LOSSES = {
    loss.name: loss
    for loss in (
        cm.losses.SquaredError(),
        cm.losses.WeightedSquaredError(),
        cm.losses.Precautionary(),
        cm.losses.Quadratic(),
        cm.losses.DeGroot(),
        cm.losses.SquaredLog(),
        cm.losses.GeneralEntropy(1.2),
        cm.losses.GeneralEntropy(-1.2),
    )
}


def build(case):
    """A case's model and data."""

    def family(family, **parameters):
        given = {
            name: getattr(cm.priors, value[0])(*value[1:]) if isinstance(value, list) else value
            for name, value in parameters.items()
        }
        return getattr(cm, family)(**given)

    components = {cause: family(**component) for cause, component in case["components"].items()}
    if table := case.get("table"):
        return getattr(cm, case.get("structure", "Mixture"))(components), _life_test(table)
    constructor = cm.LifeTest.from_summary if "sum_squares" in case["data"] else cm.LifeTest.from_failures
    return cm.Mixture(components, cm.priors.Dirichlet(case["weights"])), constructor(**case["data"])


def _life_test(table):
    if "lower" not in table:
        return cm.LifeTest.from_frame(table)
    upper = [float("inf") if end is None else end for end in table["upper"]]
    causes = [None if cause in ("?", "") else cause for cause in table["cause"]]
    return cm.LifeTest.from_intervals(
        table["lower"], upper, cause=causes, entry=table.get("entry"), count=table.get("count")
    )
