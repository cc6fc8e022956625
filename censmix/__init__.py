"""Bayesian inference on censored mixtures of lifetime distributions."""

from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

if find_spec("censmix.models") is None:
    # Run from a checkout, this folder shadows an installed censmix, and the layers lie beside it, not inside it.
    __path__.append(str(Path(__file__).parent.parent))

from censmix import designs, priors
from censmix.models.data.lifetest import LifeTest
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
from censmix.models.structures.mixture import Mixture

if TYPE_CHECKING:
    from censmix import datasets, losses, papers, plots, studies
    from censmix.inference.fitting import fit
    from censmix.inference.likelihood_maximum import mle
    from censmix.inference.results.loading import load
    from censmix.inference.results.posterior import Posterior, bayes_factor
    from censmix.reading import read
    from censmix.reporting import report
    from censmix.validation.calibration.running import calibrate
    from censmix.validation.cross_checks.verdict import crosscheck
    from censmix.validation.formula_checks.checking import check_formula
    from censmix.validation.model_checks.comparison import compare_families
    from censmix.validation.model_checks.family_check import check_family
    from censmix.validation.studies import study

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
    "Posterior",
    "Rayleigh",
    "ShiftedGompertz",
    "Weibull",
    "bayes_factor",
    "calibrate",
    "check_family",
    "check_formula",
    "compare_families",
    "crosscheck",
    "datasets",
    "designs",
    "fit",
    "load",
    "losses",
    "mle",
    "papers",
    "plots",
    "priors",
    "read",
    "report",
    "studies",
    "study",
]

# These load on first use, so that a program pays only for the libraries that it needs.
_MODULES = ("datasets", "losses", "papers", "plots", "studies")
_HOMES = {
    "Posterior": "inference.results.posterior",
    "bayes_factor": "inference.results.posterior",
    "fit": "inference.fitting",
    "mle": "inference.likelihood_maximum",
    "read": "reading",
    "check_family": "validation.model_checks.family_check",
    "check_formula": "validation.formula_checks.checking",
    "crosscheck": "validation.cross_checks.verdict",
    "study": "validation.studies",
    "calibrate": "validation.calibration.running",
    "compare_families": "validation.model_checks.comparison",
    "load": "inference.results.loading",
    "report": "reporting",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name in _MODULES:
            return import_module(f"censmix.{name}")
        if name in _HOMES:
            return getattr(import_module(f"censmix.{_HOMES[name]}"), name)
        if name == "__version__":
            return import_module("importlib.metadata").version("censmix")
        raise AttributeError(f"module 'censmix' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
