"""Plots of life tests, models, posteriors, checks and studies. Each takes ``ax=`` and returns the axes.

For traces, ranks, pairs and energy, give ``posterior.idata`` to ArviZ. To add a plot, start at ``curves.py`` for
an example, and at ``canvas.py`` for the axes, legend and footnotes that all plots share.
"""

from censmix.plots.cross_check import crosscheck
from censmix.plots.curves import density, hazard, reliability
from censmix.plots.event_plot import timeline
from censmix.plots.fit_to_data import incidence, kaplan_meier, probability
from censmix.plots.groups import probability_by_group
from censmix.plots.marginal_posteriors import losses, marginal, marginals
from censmix.plots.prediction import predictive
from censmix.plots.prior_curves import prior_reliability
from censmix.plots.regression import coefficients, life_stress
from censmix.plots.study_results import coverage, risk

__all__ = [
    "coefficients",
    "coverage",
    "crosscheck",
    "density",
    "hazard",
    "incidence",
    "kaplan_meier",
    "life_stress",
    "losses",
    "marginal",
    "marginals",
    "predictive",
    "prior_reliability",
    "probability",
    "probability_by_group",
    "reliability",
    "risk",
    "timeline",
]
