"""Posteriors that were computed independently of censmix, good to six digits or more."""

import json
from pathlib import Path

import censmix as cm

CASES = {case["name"]: case for case in json.loads(Path(__file__).with_suffix(".json").read_text())}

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
    constructor = cm.LifeTest.from_summary if "sum_squares" in case["data"] else cm.LifeTest.from_failures
    return cm.Mixture(components, cm.priors.Dirichlet(case["weights"])), constructor(**case["data"])
