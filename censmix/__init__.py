"""Bayesian inference on censored mixtures of lifetime distributions."""

from censmix.models import designs, priors
from censmix.models.errors import ConvergenceWarning, DataError, ModelError
from censmix.models.families import (
    BurrXII,
    Cured,
    Exponential,
    Family,
    GeneralizedExponential,
    Gompertz,
    HalfNormal,
    InverseWeibull,
    LogNormal,
    Parameter,
    Rayleigh,
    ShiftedGompertz,
    Weibull,
)
from censmix.models.lifetest import LifeTest
from censmix.models.mixture import Mixture

__all__ = [
    "BurrXII",
    "ConvergenceWarning",
    "Cured",
    "DataError",
    "Exponential",
    "Family",
    "GeneralizedExponential",
    "Gompertz",
    "HalfNormal",
    "InverseWeibull",
    "LifeTest",
    "LogNormal",
    "Mixture",
    "ModelError",
    "Parameter",
    "Rayleigh",
    "ShiftedGompertz",
    "Weibull",
    "designs",
    "priors",
]
