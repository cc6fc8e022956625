"""Plots of life tests, models, posteriors, checks and studies. Each takes ``ax=`` and returns the axes.

For traces, ranks, pairs and energy, give ``posterior.idata`` to ArviZ.
"""

from censmix.plots.agreement import crosscheck
from censmix.plots.curves import density, hazard, reliability
from censmix.plots.fit_to_data import incidence, kaplan_meier, probability
from censmix.plots.future import predictive
from censmix.plots.performance import coverage, risk
from censmix.plots.units import timeline
from censmix.plots.unknowns import losses, marginal, marginals

__all__ = [
    "coverage",
    "crosscheck",
    "density",
    "hazard",
    "incidence",
    "kaplan_meier",
    "losses",
    "marginal",
    "marginals",
    "predictive",
    "probability",
    "reliability",
    "risk",
    "timeline",
]
