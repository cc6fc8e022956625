"""Parameters that depend on covariates.

Start at ``regression.py``. ``design_matrix.py`` turns covariates into columns, and ``formula.py`` vets a formula.
"""

from censmix.models.regression.regression import Regression

__all__ = ["Regression"]
