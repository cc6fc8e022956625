"""Families of lifetime distributions, one to a file.

Start at ``base.py``, which says what a family must provide, and copy ``gompertz.py`` to add one.
``lifetime.py`` builds ``pdf``, ``quantile``, ``mean`` and the like from those formulas.
"""

from censmix.models.families.base import Family, Parameter
from censmix.models.families.burr_xii import BurrXII
from censmix.models.families.cured import Cured
from censmix.models.families.exponential import Exponential
from censmix.models.families.gamma import Gamma
from censmix.models.families.generalized_exponential import GeneralizedExponential
from censmix.models.families.generalized_gamma import GeneralizedGamma
from censmix.models.families.gompertz import Gompertz
from censmix.models.families.half_normal import HalfNormal
from censmix.models.families.inverse_weibull import InverseWeibull
from censmix.models.families.kumaraswamy import Kumaraswamy
from censmix.models.families.lindley import Lindley
from censmix.models.families.log_logistic import LogLogistic
from censmix.models.families.log_normal import LogNormal
from censmix.models.families.lomax import Lomax
from censmix.models.families.maxwell import Maxwell
from censmix.models.families.pareto import Pareto
from censmix.models.families.rayleigh import Rayleigh
from censmix.models.families.shifted import Shifted
from censmix.models.families.shifted_gompertz import ShiftedGompertz
from censmix.models.families.weibull import Weibull

__all__ = [
    "BurrXII",
    "Cured",
    "Exponential",
    "Family",
    "Gamma",
    "GeneralizedExponential",
    "GeneralizedGamma",
    "Gompertz",
    "HalfNormal",
    "InverseWeibull",
    "Kumaraswamy",
    "Lindley",
    "LogLogistic",
    "LogNormal",
    "Lomax",
    "Maxwell",
    "Parameter",
    "Pareto",
    "Rayleigh",
    "Shifted",
    "ShiftedGompertz",
    "Weibull",
]
