"""Priors: what is believed of each parameter and of the weights before the test.

Start at ``base.py``. ``standard.py`` holds the built-in priors, and ``preliz_prior.py`` wraps PreliZ's.
"""

from censmix.models.priors.base import Prior
from censmix.models.priors.dirichlet import Dirichlet
from censmix.models.priors.from_range import between
from censmix.models.priors.standard import (
    Flat,
    Gamma,
    InverseGamma,
    Jeffreys,
    LogNormal,
    Normal,
    SqrtInverseGamma,
    Uniform,
)

__all__ = [
    "Dirichlet",
    "Flat",
    "Gamma",
    "InverseGamma",
    "Jeffreys",
    "LogNormal",
    "Normal",
    "Prior",
    "SqrtInverseGamma",
    "Uniform",
    "between",
]
